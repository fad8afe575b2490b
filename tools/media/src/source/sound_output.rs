//! Where a source puts what goes with its video, from any thread.

use std::collections::BTreeSet;

use framemend_av::{container::Tracks, ffmpeg::Packet};

pub(crate) enum Passed {
    Tracks(Box<Tracks>),
    Packet(Packet),
    End,
}

/// Dropping it ends the tracks.
pub(crate) struct SoundOutput {
    /// It returns whether more is wanted.
    take: Box<dyn Fn(Passed) -> bool + Send>,
    heard: BTreeSet<usize>,
}

impl SoundOutput {
    pub(crate) fn new(take: impl Fn(Passed) -> bool + Send + 'static) -> Self {
        Self { take: Box::new(take), heard: BTreeSet::new() }
    }

    pub(super) fn describe(&self, tracks: Tracks) {
        (self.take)(Passed::Tracks(Box::new(tracks)));
    }

    /// As [`Self::send`], for a demuxer, which may learn of a track only with its first packet.
    pub(super) fn pass(&mut self, packet: Packet, tracks: impl FnOnce() -> Tracks) -> bool {
        if self.heard.insert(packet.stream()) {
            self.describe(tracks());
        }
        self.send(packet)
    }

    /// Returns whether it is still wanted.
    pub(super) fn send(&self, packet: Packet) -> bool {
        (self.take)(Passed::Packet(packet))
    }
}

impl Drop for SoundOutput {
    fn drop(&mut self) {
        (self.take)(Passed::End);
    }
}
