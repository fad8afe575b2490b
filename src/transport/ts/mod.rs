//! MPEG-TS (ISO/IEC 13818-1): one video track of it.

mod choice;
mod continuity;
mod framing;
mod packet;
mod pes;
mod scrambling;
mod tables;

pub use tables::Track;

use self::{
    choice::Choice,
    continuity::{Continuity, Turn},
    framing::Framer,
    packet::{PACKET, Packet},
    pes::Depacketiser,
    scrambling::Scrambling,
    tables::Tables,
};
use super::reader::{Counts, Transport};
use crate::{
    error::Result,
    stream::{Mark, Place, Stream},
};

/// Reads MPEG-TS, in packets of 188, 192 or 204 bytes, into a [`Stream`].
///
/// A late datagram is put back if up to 48 of the track's packets have overtaken it.
#[derive(Debug)]
pub struct Ts {
    framer: Framer,
    tables: Tables,
    choice: Choice,
    scrambling: Scrambling,
    continuity: Continuity,
    warned_stuck: bool,
    pes: Depacketiser,
}

impl Ts {
    /// Reads the track with this PID, or else the first H.264 or HEVC track that the tables list.
    /// If they move it, it is followed; and if they are missing or wrong, the payloads tell.
    pub fn new(pid: Option<u16>) -> Self {
        Self {
            framer: Framer::default(),
            tables: Tables::default(),
            choice: Choice::new(pid),
            scrambling: Scrambling::default(),
            continuity: Continuity::default(),
            warned_stuck: false,
            pes: Depacketiser::default(),
        }
    }

    /// Where the first packet begins in `bytes`, and how far apart packets are, if they hold a run
    /// of them. Five are a run, and so are fewer that fill `bytes`.
    pub fn find_packets(bytes: &[u8]) -> Option<(usize, usize)> {
        framing::find(bytes, true)
    }

    /// The video tracks, of any codec, that the tables list or the payloads have shown.
    pub fn tracks(&self) -> &[Track] {
        &self.tables.tracks
    }

    /// Whether the tables of every programme have come.
    pub fn knows_all_tracks(&self) -> bool {
        self.tables.are_complete()
    }

    /// Says that about this many bytes are missing here, which the counter cannot show if they held
    /// sixteen of the track's packets.
    pub(super) fn lose(&mut self, bytes: usize) {
        self.continuity.suspect(bytes / PACKET);
    }

    /// Says that what follows is another stream.
    pub(super) fn restart(&mut self, stream: &mut Stream) -> Result<()> {
        self.flush(stream)?;
        self.continuity.restart();
        Ok(())
    }

    fn read(&mut self, at_end: bool, stream: &mut Stream) -> Result<()> {
        while let Some(packet) = self.framer.next(at_end) {
            self.lose(packet.skipped);
            let (own, starts) = (Some(packet.pid()) == self.choice.pid, packet.starts_unit());
            if packet.is_errored() {
                self.continuity.suspect(own.into());
                continue;
            }
            self.tables.sight(&packet);
            if own {
                self.take(packet, stream)?;
                continue;
            }
            if self.tables.take(&packet) {
                self.choice.consult(&self.tables);
            } else {
                self.choice.keep(packet, &self.tables);
            }
            if starts {
                self.choose(false, stream)?;
            }
        }
        if at_end { self.choose(true, stream) } else { Ok(()) }
    }

    fn choose(&mut self, at_end: bool, stream: &mut Stream) -> Result<()> {
        let Some(kept) = self.choice.turn(&self.tables, at_end) else { return Ok(()) };
        if self.counts().received > 0 || self.is_waiting() {
            self.restart(stream)?;
        }
        kept.into_iter().try_for_each(|packet| self.take(packet, stream))
    }

    /// Takes a packet of the chosen track.
    fn take(&mut self, packet: Packet, stream: &mut Stream) -> Result<()> {
        let place = Place::Byte(packet.offset);
        if packet.counter().is_some() {
            self.choice.hear();
        }
        match self.scrambling.is_clear(&packet, stream) {
            true => self.continuity.push(packet),
            false => self.continuity.suspect(1),
        }
        if self.continuity.is_stuck() && !std::mem::replace(&mut self.warned_stuck, true) {
            let what = "the continuity counter does not move, so it cannot show a loss";
            stream.mark(Mark::Warning(place, what.into()));
        }
        self.deliver(stream)
    }

    fn deliver(&mut self, stream: &mut Stream) -> Result<()> {
        for turn in self.continuity.turns.drain(..) {
            if let Turn::Packet(packet, lost @ 1..) | Turn::Broken(packet, lost @ 1..) = &turn {
                self.pes.hole(packet, *lost, stream);
            }
            match turn {
                Turn::Packet(packet, _) => self.pes.push(&packet, stream)?,
                Turn::Broken(..) => {}
                Turn::Discontinuity => self.pes.discontinuity(),
            }
        }
        Ok(())
    }
}

impl Transport for Ts {
    fn push(&mut self, bytes: &[u8], stream: &mut Stream) -> Result<()> {
        stream.is_numbered = true;
        self.framer.push(bytes);
        self.read(false, stream)
    }

    fn is_waiting(&self) -> bool {
        self.continuity.is_waiting()
    }

    fn flush(&mut self, stream: &mut Stream) -> Result<()> {
        self.continuity.flush();
        self.deliver(stream)
    }

    fn end(&mut self, stream: &mut Stream) -> Result<()> {
        let read = self.read(true, stream);
        let flushed = self.flush(stream);
        self.pes.end(self.framer.leftover(), stream);
        read.and(flushed).and(self.scrambling.end())
    }

    fn counts(&self) -> Counts {
        self.continuity.counts
    }
}
