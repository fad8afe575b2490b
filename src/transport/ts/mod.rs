//! MPEG-TS (ISO/IEC 13818-1): one video track of it.

mod continuity;
mod framing;
mod packet;
mod pes;
mod tables;

pub use tables::Track;

use self::{
    continuity::{Continuity, Turn},
    framing::Framer,
    packet::PACKET,
    pes::Depacketiser,
    tables::Tables,
};
use super::reader::{Counts, Transport};
use crate::{
    error::{Result, ensure},
    stream::Stream,
};

/// Reads MPEG-TS, in packets of 188, 192 or 204 bytes, into a [`Stream`].
///
/// After a gap in the continuity counter it holds up to 48 packets, in case a datagram is late.
#[derive(Debug)]
pub struct Ts {
    framer: Framer,
    tables: Tables,
    /// The track that was asked for, and the one being read.
    wanted: Option<u16>,
    pid: Option<u16>,
    continuity: Continuity,
    pes: Depacketiser,
}

impl Ts {
    /// Reads the track with this PID, or else the first H.264 or HEVC track that the tables list.
    pub fn new(pid: Option<u16>) -> Self {
        Self {
            framer: Framer::default(),
            tables: Tables::default(),
            wanted: pid,
            pid,
            continuity: Continuity::default(),
            pes: Depacketiser::default(),
        }
    }

    /// Where the first packet begins in `bytes`, and how far apart packets are, if they hold a run
    /// of them. Five are a run, and so are fewer that fill `bytes`.
    pub fn find_packets(bytes: &[u8]) -> Option<(usize, usize)> {
        framing::find(bytes, true)
    }

    /// The video tracks, of any codec, that the tables have listed.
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
            if packet.is_errored() {
                self.continuity.suspect(usize::from(Some(packet.pid()) == self.pid));
            } else if Some(packet.pid()) == self.pid {
                ensure!(
                    !packet.is_scrambled() || self.counts().received > 0,
                    Unsupported,
                    "byte {}: the video is scrambled",
                    packet.offset
                );
                self.continuity.push(packet);
                self.deliver(stream)?;
            } else if self.tables.take(&packet) {
                self.follow_tables(stream)?;
            }
        }
        Ok(())
    }

    /// Chooses a track, or another if the one being read has gone.
    fn follow_tables(&mut self, stream: &mut Stream) -> Result<()> {
        let readable = || self.tables.tracks.iter().filter(|track| track.codec().is_some());
        if self.wanted.is_none() && !readable().any(|track| Some(track.pid) == self.pid) {
            let pid = readable().next().map(|track| track.pid);
            if std::mem::replace(&mut self.pid, pid).is_some() {
                self.restart(stream)?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, stream: &mut Stream) -> Result<()> {
        self.continuity.turns.drain(..).try_for_each(|turn| match turn {
            Turn::Packet(packet) => self.pes.push(&packet, stream),
            Turn::Hole { offset, lost } => {
                self.pes.hole(offset, lost, stream);
                Ok(())
            }
            Turn::Discontinuity => {
                self.pes.discontinuity();
                Ok(())
            }
        })
    }
}

impl Transport for Ts {
    fn push(&mut self, bytes: &[u8], stream: &mut Stream) -> Result<()> {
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
        read.and(flushed)
    }

    fn counts(&self) -> Counts {
        self.continuity.counts
    }
}
