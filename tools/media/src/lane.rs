//! One video's decoder, set up for its input and for what is wanted of it.

use framemend::{Method, stream::Codec};
use framemend_av::{Decoder, Decodes, Entry, Input, Lookahead};

use crate::{
    options::Options,
    source::{Pace, Video},
};

/// What is wanted of the decoders.
#[derive(Clone, Copy)]
pub(crate) struct Role {
    pub(crate) checks: bool,
    /// The codecs whose mended streams are written.
    pub(crate) copies: &'static [Codec],
    /// That is for somebody who watches, and cannot wait for a decoder to catch up.
    pub(crate) is_watched: bool,
    /// Somebody will look at which macroblocks are damaged.
    pub(crate) follows_damage: bool,
}

/// One video on its way.
pub(crate) struct Lane {
    pub(crate) input: Input,
    /// The places in decoding order that the decoders before this one took, and the highest so far.
    pub(crate) orders: [u64; 2],
    pub(crate) decoder: Decoder,
    pub(crate) lookahead: Option<Lookahead>,
}

impl Lane {
    pub(crate) fn new(
        video: &Video,
        pace: Pace,
        given: &Options,
        Role { checks, copies, is_watched, follows_damage }: Role,
    ) -> Result<Self, framemend_av::Error> {
        let mut options = framemend_av::Options::default();
        (options.settings, options.patience) =
            (given.settings, given.patience.unwrap_or(options.patience));
        let is_waited_for =
            is_watched && pace != Pace::File && given.settings.method != Method::Vectors;
        let needs_all = given.lookahead || (!checks && (copies.is_empty() || is_waited_for));
        (options.decodes, options.coded) =
            (if needs_all { Decodes::All } else { Decodes::Damaged }, copies);
        // A recording's TS may have been through other hands since its packets were counted.
        options.verify = checks || (pace == Pace::File && matches!(video.input, Input::Ts { .. }));
        let cores = if pace == Pace::File {
            std::thread::available_parallelism().map_or(1, |own| own.get().min(16))
        } else {
            1
        };
        options.settings.threads = given.threads.unwrap_or(if needs_all { cores } else { 1 });
        options.parsers = given.threads.map_or(cores, |own| own.min(cores));
        let threads =
            given.threads.unwrap_or(if cores > 1 { framemend_av::threads_for_files() } else { 1 });
        options.follow_damage = follows_damage;
        options.keep_originals = given.preview.is_some();
        let [seconds, ticks] = video.time_base.map(i64::from);
        options.clock_rate = ticks.checked_div(seconds);
        Ok(Self {
            input: video.input.clone(),
            orders: [0; 2],
            decoder: Decoder::with_threads(video.input.clone(), options, threads)?,
            lookahead: given.lookahead.then(|| Lookahead::new(options.settings)).transpose()?,
        })
    }

    pub(crate) fn next_picture(
        &mut self,
        at_end: bool,
    ) -> Result<Option<Entry>, framemend_av::Error> {
        let Some(lookahead) = &mut self.lookahead else { return self.decoder.receive_any() };
        loop {
            if let Some(picture) = lookahead.pop() {
                return Ok(Some(picture.into()));
            }
            match self.decoder.receive()? {
                Some(picture) => lookahead.push(picture)?,
                None if at_end => {
                    return lookahead.end().map(|()| lookahead.pop().map(Entry::from));
                }
                None => return Ok(None),
            }
        }
    }
}
