//! libavcodec, as the library's loop wants a decoder.

use std::collections::VecDeque;

use framemend::recovery::{Backend, Packet};

use crate::{
    error::{Error, Result},
    ffi::{codec::Context, frame::Writable},
};

/// libavcodec advises against more.
const MOST_THREADS: usize = 16;
/// The tag of a step with no picture.
const IDLE: i64 = -1;

pub(crate) struct Libavcodec {
    /// Opened by the first picture.
    context: Option<Context>,
    threads: usize,
    /// As many as it is to have after the next flush.
    wanted_threads: usize,
    delay: usize,
    /// The tags of the last steps.
    tags: VecDeque<i64>,
    outputs: VecDeque<(i64, Writable)>,
    has_concealed: bool,
    /// Pictures a second, as a fraction, if the stream says.
    pub(crate) frame_rate: Option<[i32; 2]>,
}

impl Libavcodec {
    pub(crate) fn new(threads: usize) -> Self {
        let threads = threads.clamp(1, MOST_THREADS);
        Self {
            context: None,
            threads,
            wanted_threads: threads,
            delay: 0,
            tags: VecDeque::new(),
            outputs: VecDeque::new(),
            has_concealed: false,
            frame_rate: None,
        }
    }

    pub(crate) fn set_threads(&mut self, threads: usize) {
        self.wanted_threads = threads.clamp(1, MOST_THREADS);
    }

    fn step(&mut self, data: &[u8], tag: i64) -> Result<Option<Writable>> {
        self.context.iter_mut().try_for_each(|context| context.send(data, tag))?;
        self.collect_outputs();
        self.tags.push_back(tag);
        let finished = (self.tags.len() > self.delay).then(|| self.tags.pop_front()).flatten();
        let Some((context, tag)) = self.context.as_mut().zip(finished) else { return Ok(None) };
        self.frame_rate = context.frame_rate().or(self.frame_rate);
        Ok(context.take(tag)?.map(Writable))
    }

    fn collect_outputs(&mut self) {
        while let Some((index, output)) = self.context.as_mut().and_then(Context::output) {
            self.has_concealed |= output.has_errors();
            self.outputs.push_back((index, Writable(output)));
        }
    }
}

/// As `av_image_check_size` has it. libavcodec would only say that it cannot read the slices.
fn check_size([width, height]: [usize; 2]) -> Result<()> {
    if (width + 128) * (height + 128) < i32::MAX as usize / 8 {
        return Ok(());
    }
    Err(Error::unsupported(format!(
        "a picture of {width}x{height} is more than libavcodec decodes: its limit is the area of 16240x16240"
    )))
}

impl Backend for Libavcodec {
    type Buffer = Writable;
    type Error = Error;

    fn decode(&mut self, packet @ &Packet { coded, .. }: &Packet<'_>) -> Result<Option<Writable>> {
        check_size(coded.geometry.size)?;
        // A first field is repaired before its second is sent, which frame threads do not allow.
        let delay =
            if coded.syntax.is_some_and(|own| own.interlaced) { 0 } else { self.threads - 1 };
        if delay != self.delay || self.context.as_ref().is_none_or(|own| own.codec() != coded.codec)
        {
            (self.context, self.delay) = (Some(Context::open(coded.codec, delay + 1)?), delay);
        }
        self.step(packet.data, packet.index)
    }

    fn delay(&self) -> usize {
        self.delay
    }

    fn idle(&mut self) -> Result<Option<Writable>> {
        self.step(&[], IDLE)
    }

    fn has_concealed(&mut self) -> bool {
        std::mem::take(&mut self.has_concealed)
    }

    fn output(&mut self) -> Option<(i64, Writable)> {
        self.outputs.pop_front()
    }

    fn wants_flush(&self) -> bool {
        self.threads != self.wanted_threads
    }

    fn flush(&mut self) {
        self.threads = self.wanted_threads;
        self.context.iter_mut().for_each(Context::end);
        self.collect_outputs();
        self.context.iter_mut().for_each(Context::restart);
        self.tags.clear();
    }
}
