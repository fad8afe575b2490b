//! The whole receiver, around any decoder: packets in, repaired pictures out.
//!
//! It has no clock and does no I/O. [Hand](Recovery::handle) it each input with the time, and
//! [poll](Recovery::poll) it until it says to wait. The decoder is a [`Backend`], and the crate
//! `framemend-av` has one for libavcodec.
//!
//! ```text
//! feed -> stream -> admission -> mender -> [backend] -> repairer -> queue
//! (units)  (every picture sent)  (valid)   (decode)     (pixels)   (display order)
//!                                   \----------------------\-----> access units
//! ```
//!
//! The backend is only ever given valid pictures, whose holes are known. Its buffer is its
//! reference too, so repairing that in place makes later pictures predict from the repair.
//!
//! ```
//! use framemend::{recovery::*, stream::Stream};
//! use std::time::Duration;
//!
//! fn decode<B: Backend>(backend: B, file: &[u8]) -> Result<Vec<Picture<B::Buffer>>, B::Error> {
//!     let mut recovery = Recovery::new(backend, Stream::new(), Framing::AnnexB, Options::default())?;
//!     recovery.handle(Input::Data(file, None), Duration::ZERO)?;
//!     recovery.handle(Input::End, Duration::ZERO)?;
//!     let mut pictures = Vec::new();
//!     loop {
//!         match recovery.poll()? {
//!             Output::Picture(picture) => pictures.push(picture),
//!             Output::Warning(text) => eprintln!("{text}"),
//!             Output::Wait => return Ok(pictures),
//!             _ => {}
//!         }
//!     }
//! }
//! ```

mod admission;
mod backend;
mod backlog;
mod coded;
mod damage;
mod decoding;
mod feed;
mod options;
mod original;
mod outlook;
mod picture;
mod pipeline;
mod queue;
mod record;
mod repair;
mod requests;
mod sets;

use std::{mem::take, time::Duration};

pub use backend::{Backend, Buffer, Packet};
pub use coded::AccessUnit;
pub use feed::Framing;
pub use options::{Decodes, Options};
pub use original::Original;
pub use picture::Picture;

use self::{admission::Admission, decoding::Decoding, feed::Feed};
use crate::{
    Error, Method, bitstream::Codec, conceal::workers::Workers, stream::Stream, transport::Counts,
};

/// What a [`Recovery`] is handed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Input<'a> {
    /// More of the stream, and the timestamp of the next picture to begin in it. RTP and MPEG-TS
    /// bring their own.
    Data(&'a [u8], Option<i64>),
    /// When the packets that follow arrived, in nanoseconds on any clock, for the pictures' stamps.
    Arrival(Option<i64>),
    /// An `avcC` or `hvcC` record for the packets that follow, or parameter sets with start codes
    /// if those packets have start codes too.
    Extradata(&'a [u8]),
    /// Parameter sets with start codes, whatever the framing.
    ParameterSets(&'a [u8]),
    /// The picture with this timestamp is to be decoded and not shown, as an edit list may want.
    Discard(i64),
    /// Time has passed. A live receiver hands this in after each packet, and at each
    /// [deadline](Recovery::deadline). Without it, only a count of packets limits a wait.
    Tick,
    /// No more will come.
    End,
}

/// What a [`Recovery`] has to say.
#[derive(Debug)]
#[non_exhaustive]
pub enum Output<F> {
    /// The next picture in display order.
    Picture(Picture<F>),
    /// The same, for one that [need not be decoded](Options::decodes).
    Undecoded(Picture<()>),
    /// The next of the mended stream, in decoding order, if [that is wanted](Options::coded). It
    /// comes before its picture.
    Coded(AccessUnit),
    /// Now is the time to ask the sender for a keyframe.
    KeyframeRequest,
    /// Something was wrong with the input, at the place that this names.
    Warning(String),
    /// There is nothing until more is handed in, or for good after the end.
    Wait,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Receiving,
    /// The input has ended, and some of it is still to be decoded.
    Draining,
    Drained,
}

/// Receives one H.264 or HEVC stream, and repairs it in the prediction loop.
pub struct Recovery<B: Backend> {
    state: State,
    patience: Duration,
    verifies: bool,
    parsers: Workers,
    feed: Feed,
    admission: Admission,
    decoding: Decoding<B>,
}

impl<B: Backend> Recovery<B> {
    /// `stream` is new, but for parameter sets that it may have been given.
    ///
    /// # Errors
    /// A setting is out of range.
    pub fn new(
        backend: B,
        mut stream: Stream,
        framing: Framing,
        options: Options,
    ) -> Result<Self, Error> {
        options.clock_rate.into_iter().for_each(|rate| stream.set_clock_rate(rate));
        Ok(Self {
            state: State::Receiving,
            patience: options.patience,
            verifies: options.verify,
            parsers: Workers::new(options.parsers)?,
            feed: Feed::new(stream, framing),
            admission: Admission::new(&options),
            decoding: Decoding::new(backend, &options)?,
        })
    }

    /// Takes an input at the time `now`, counted from any start. Nothing is decoded until [`Self::poll`].
    ///
    /// # Errors
    /// The input has ended, is beyond a limit, or is scrambled or interleaved; or extradata is malformed.
    pub fn handle(&mut self, input: Input<'_>, now: Duration) -> Result<(), Error> {
        self.decoding.requests.now = now;
        match (input, self.state) {
            (Input::Data(data, timestamp), _) => self.feed.send(data, timestamp)?,
            (Input::Arrival(arrival), _) => self.feed.arrival = arrival,
            (Input::Extradata(extradata), _) => self.feed.configure(extradata)?,
            (Input::ParameterSets(sets), _) => self.feed.add_sets(sets)?,
            (Input::Discard(timestamp), _) => _ = self.decoding.discarded.insert(timestamp),
            (Input::Tick, State::Receiving) => self.feed.tick(now, self.patience)?,
            (Input::End, State::Receiving) => {
                self.state = State::Draining;
                self.feed.end()?;
            }
            (Input::Tick | Input::End, _) => {}
        }
        Ok(())
    }

    /// Decodes until there is something to say.
    ///
    /// # Errors
    /// The backend cannot decode the stream, a picture is beyond the limits, or memory ran out.
    pub fn poll(&mut self) -> Result<Output<B::Buffer>, B::Error> {
        loop {
            if !self.decoding.warnings.is_empty() {
                return Ok(Output::Warning(self.decoding.warnings.remove(0)));
            }
            if take(&mut self.decoding.requests.due) {
                return Ok(Output::KeyframeRequest);
            }
            if let Some(unit) = self.decoding.units.ready.pop_front() {
                return Ok(Output::Coded(unit));
            }
            if let Some(picture) = self.decoding.pop()? {
                return Ok(match picture.with(()) {
                    (picture, Some(buffer)) => Output::Picture(picture.with(buffer).0),
                    (picture, None) => Output::Undecoded(picture),
                });
            }
            if !self.step()? {
                return Ok(Output::Wait);
            }
        }
    }

    /// Returns whether there was anything to do.
    fn step(&mut self) -> Result<bool, B::Error> {
        if self.admission.wants_more()
            && let Some(mut coded) = self.feed.stream.next_picture()?
        {
            self.decoding.warnings.append(&mut coded.warnings);
            coded.suspect |= self.verifies;
            let is_parsed = coded.suspect || self.decoding.mender.is_wary();
            if let Some(slices) = coded.slices.clone().filter(|_| is_parsed) {
                self.parsers.offer(move || _ = slices.parse());
            }
            self.admission.push(coded, &mut self.decoding.warnings);
        } else if (self.state == State::Draining || !self.admission.holds_back())
            && let Some((coded, fate)) =
                self.admission.pop(self.feed.stream.clock_rate(), &mut self.decoding.warnings)
        {
            let following = if coded.missing { self.admission.following() } else { Vec::new() };
            self.decoding.push((coded, fate), &following)?;
        } else if self.state != State::Draining {
            let awaits_keyframe = self.admission.awaits_keyframe();
            if self.state == State::Receiving
                && (awaits_keyframe || self.feed.stream.lacks_parameter_sets())
            {
                self.decoding.requests.lack_entry(awaits_keyframe);
            }
            return Ok(self.decoding.requests.due);
        } else if self.admission.end() {
            self.decoding.warnings.push("the stream has no keyframe".into());
        } else {
            self.decoding.warnings.extend(self.feed.stream.last_warnings());
            self.decoding.end()?;
            self.state = State::Drained;
        }
        Ok(true)
    }

    /// When a wait for a late packet ends, and so [`Input::Tick`] is due if nothing else comes.
    pub fn deadline(&self) -> Option<Duration> {
        self.feed.waiting_since().map(|since| since.saturating_add(self.patience))
    }

    /// Changes [`Options::patience`], as when a jitter buffer turns out to have waited already.
    pub fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// Changes [`Options::live`], for the outages that are still to be found.
    pub fn set_live(&mut self, live: bool) {
        self.admission.live = live;
    }

    /// Changes the method, as when time is short. After `Vectors`, another is used from the next IDR picture on.
    pub fn set_method(&mut self, method: Method) {
        self.decoding.set_method(method);
    }

    /// The decoder.
    pub fn backend(&self) -> &B {
        &self.decoding.pipeline.backend
    }

    /// The same, to change its settings.
    pub fn backend_mut(&mut self) -> &mut B {
        &mut self.decoding.pipeline.backend
    }

    /// The codec, once a parameter set has shown it.
    pub fn codec(&self) -> Option<Codec> {
        self.feed.stream.codec()
    }

    /// The parameter sets so far, with start codes: all that is worth keeping across a seek.
    pub fn parameter_sets(&self) -> &[u8] {
        &self.decoding.sets.annex_b
    }

    /// How many decoded pictures are waiting for others that are shown before them.
    pub fn delay(&self) -> usize {
        self.decoding.delay()
    }

    /// For a transport, what became of the packets.
    pub fn counts(&self) -> Option<Counts> {
        self.feed.counts()
    }

    /// As [`Transport::take_multiplex`](crate::transport::Transport::take_multiplex).
    pub fn take_multiplex(&mut self) -> Vec<u8> {
        self.feed.take_multiplex()
    }
}
