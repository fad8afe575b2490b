//! An Annex B stream in bare datagrams, which have no numbers and no times.

use super::reader::{Counts, Transport};
use crate::{
    bitstream::{Codec, annexb::without_start_code},
    error::Result,
    stream::{Hole, Mark, Place, Stream},
};

/// So many pictures show that the sender ends a datagram with each.
const HABIT: u32 = 2;

/// Reads datagrams of a raw stream into a [`Stream`].
///
/// Most senders fill every datagram but a picture's last. So if a full one is followed by a start
/// code, the end of a picture is likely lost. Other holes show only in the slices.
#[derive(Debug, Default)]
pub struct Bare {
    /// The length of the last datagram, and of those that a unit goes on from.
    last: usize,
    full: usize,
    /// How many shorter ones were followed by a start code.
    ends: u32,
    counts: Counts,
}

impl Bare {
    /// A reader that has seen no datagram.
    pub fn new() -> Self {
        Self::default()
    }

    /// The codec, if a datagram has the parameter set that begins a sequence.
    pub fn codec_of(datagram: &[u8]) -> Option<Codec> {
        Codec::proved_in(datagram)
    }
}

impl Transport for Bare {
    fn push(&mut self, datagram: &[u8], stream: &mut Stream) -> Result<()> {
        self.counts.received += 1;
        let last = std::mem::replace(&mut self.last, datagram.len());
        if without_start_code(datagram).is_none() {
            self.full = self.full.max(last);
        } else if last < self.full {
            self.ends = self.ends.saturating_add(1);
        } else if last == self.full && self.ends >= HABIT {
            stream.mark(Mark::Hole(Hole { doubtful: true, ..Hole::UNMEASURED }));
        }
        stream.mark(Mark::Place(Place::Datagram(self.counts.received)));
        stream.push(datagram)
    }

    fn is_waiting(&self) -> bool {
        false
    }

    fn flush(&mut self, _: &mut Stream) -> Result<()> {
        Ok(())
    }

    fn end(&mut self, stream: &mut Stream) -> Result<()> {
        stream.end();
        Ok(())
    }

    fn counts(&self) -> Counts {
        self.counts
    }
}
