//! Finds every picture that was sent in a damaged H.264 or HEVC stream, and what is left of each.
//!
//! A [`Stream`] finds pictures from their slice headers, and says where one is missing. A picture's
//! [`Coverage`] tells its lost blocks exactly, before any decoder has seen it. A
//! [`Mender`](crate::mend::Mender) then makes it valid. For other codecs, [`paint`] finds the
//! macroblocks that a decoder left alone.
//!
//! ```text
//! bytes -> splitter -> assembler -> model -> writer -> pictures
//!          (units)     (arrivals)   (slots)
//! ```

mod arrival;
mod assembler;
pub(crate) mod coverage;
pub mod garbage;
mod model;
mod opening;
pub mod paint;
mod picture;
mod salvage;
mod splitter;
mod stamps;
mod writer;

pub(crate) use arrival::digest;
pub use coverage::Coverage;
pub(crate) use picture::Place;
pub use picture::{CodedPicture, Unit};
pub use salvage::{Found, Scanner};

pub use crate::bitstream::{Codec, Geometry, NalHeader, Structure, UnitKind, annexb::nal_units};
pub(crate) use splitter::{Hole, Mark};

use self::{
    assembler::Assembler, model::Model, splitter::Splitter, stamps::Stamps, writer::Writer,
};
use crate::{
    bitstream::annexb::HEADER_BYTES,
    error::{Result, ensure},
};

/// Reads an Annex B byte stream, of either codec, into pictures in decoding order.
///
/// Push a raw stream's bytes yourself, or have a [`transport`](crate::transport) write to it. A
/// picture comes out as soon as it is known whole: when the transport says so, or else when the
/// next one's first slice begins. Only at a loss, or at a keyframe that may have leading pictures,
/// is the stream read further ahead.
#[derive(Debug, Default)]
pub struct Stream {
    splitter: Splitter,
    /// The offset of the last unit whose start was looked at before it was whole.
    peeked: Option<u64>,
    ended: bool,
    finished: bool,
    assembler: Assembler,
    model: Model,
    writer: Writer,
    last_warnings: Vec<String>,
    /// The assembler of another codec, which waits for the last pictures of this one to come out.
    successor: Option<Assembler>,
    /// What is added to this codec's times, and the latest so far.
    epoch: i64,
    latest: i64,
    pub(crate) stamps: Stamps,
    /// Its transport numbers its packets, and marks a hole for each that is missing.
    pub(crate) is_numbered: bool,
}

/// Room for the pictures that are shown before a new codec's first.
const EPOCH_GAP: i64 = 1 << 16;

impl Stream {
    /// An empty stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds bytes, cut anywhere.
    ///
    /// # Errors
    /// The stream has ended, or a NAL unit is longer than 256 MiB.
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        ensure!(!self.ended, Invalid, "the stream has ended");
        self.splitter.push(bytes)
    }

    /// Gives the next picture to begin its timestamp, on any clock that does not wrap.
    pub fn set_time(&mut self, timestamp: i64) {
        self.mark(Mark::Time(timestamp));
    }

    /// Says how many ticks of those timestamps make a second, so that a break can be told from a
    /// loss. A [`transport`](crate::transport) does this itself.
    pub fn set_clock_rate(&mut self, rate: i64) {
        self.assembler.set_clock_rate(rate);
    }

    /// Says that the bytes so far end with a whole picture, so that it need not wait for the next.
    pub fn end_picture(&mut self) {
        self.mark(Mark::PictureEnd);
    }

    pub(crate) fn clock_rate(&self) -> Option<i64> {
        self.assembler.clock_rate()
    }

    /// Whether units have come that cannot be read yet.
    pub(crate) fn lacks_parameter_sets(&self) -> bool {
        self.assembler.has_early_units()
    }

    pub(crate) fn mark(&mut self, mark: Mark) {
        self.splitter.mark(mark);
    }

    /// Says that no more bytes will come, so that the last pictures come out.
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// The codec, once a sequence parameter set has shown it.
    pub fn codec(&self) -> Option<Codec> {
        self.assembler.codec()
    }

    /// The next picture. `None` until more bytes come, or for good after [`Self::end`].
    ///
    /// # Errors
    /// A picture is beyond the limits. Mere damage is no error: it shows in
    /// [`CodedPicture::warnings`].
    pub fn next_picture(&mut self) -> Result<Option<CodedPicture>> {
        loop {
            if let Some(mut picture) = self.writer.pictures.pop_front() {
                picture.codec = self.codec().unwrap_or(picture.codec);
                picture.suspect |= picture.near_hole || picture.missing || !self.is_numbered;
                picture.stamp = self.stamps.of(&picture);
                picture.info.time += self.epoch;
                picture.settled = picture.settled.saturating_add(self.epoch);
                self.latest = self.latest.max(picture.info.time);
                return Ok(Some(picture));
            }
            self.assembler.whole.drain(..).for_each(|arrival| self.model.push(arrival));
            let upcoming: Vec<_> = self.assembler.upcoming().collect();
            if let Some(slot) = self.model.next(&upcoming) {
                self.writer.write(slot, self.model.next_arrival());
            } else if !self.read()? {
                return Ok(None);
            }
        }
    }

    /// What was wrong after the last picture, once that has come out.
    pub fn last_warnings(&mut self) -> Vec<String> {
        self.last_warnings.drain(..).chain(self.model.last_warnings()).collect()
    }

    fn finish(&mut self) {
        let link;
        (link, self.last_warnings) = self.assembler.finish();
        self.model.end(&link);
    }

    /// Gives the assembler something more. Returns whether there was anything.
    fn read(&mut self) -> Result<bool> {
        if let Some(successor) = self.successor.take() {
            (self.assembler, self.model, self.writer) =
                (successor, Model::default(), Writer::default());
            self.epoch = self.latest + EPOCH_GAP;
        }
        if let Some(piece) = self.splitter.next(self.ended) {
            self.successor = self.assembler.successor(&piece);
            self.successor.as_mut().unwrap_or(&mut self.assembler).take(piece)?;
            if self.successor.is_some() {
                self.finish();
            }
            return Ok(true);
        }
        if self.ended {
            if std::mem::replace(&mut self.finished, true) {
                return Ok(false);
            }
            self.finish();
            return Ok(true);
        }
        let (offset, partial) = (Some(self.splitter.offset()), self.splitter.partial());
        let start = &partial[..partial.len().min(HEADER_BYTES)];
        let learnt =
            self.peeked != offset && (self.assembler.peek(start) || start.len() == HEADER_BYTES);
        self.peeked = if learnt { offset } else { self.peeked };
        Ok(learnt)
    }
}
