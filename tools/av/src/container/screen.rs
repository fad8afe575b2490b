//! Finds the frames of sound that have a hole in them.
//!
//! libavformat's parsers join what is on either side of a hole, into a frame that looks whole. But
//! then the next PES packet's time does not follow on. So each one's frames are held until the next
//! begins, and on such a sign they are decoded. Only a frame that fails to is marked corrupt.

use std::mem::take;

use ffmpeg_next::{
    Packet,
    codec::{Context, Parameters},
    decoder::Check,
    frame::Audio,
    packet::Flags,
};

/// More frames than a PES packet has.
const MOST_HELD: usize = 128;

pub(super) struct Screen {
    parameters: Parameters,
    held: Vec<Packet>,
}

impl Screen {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self { parameters, held: Vec::new() }
    }

    /// Returns the frames that this one lets go.
    pub(super) fn push(&mut self, frame: Packet) -> Vec<Packet> {
        // Only the first frame of a PES packet has a position.
        let begins = frame.position() >= 0 || self.held.len() == MOST_HELD;
        let follows = self.held.last().is_some_and(|last| {
            let step = frame.dts().zip(last.dts()).map(|(own, last)| own.saturating_sub(last));
            step.is_some_and(|step| step.abs_diff(last.duration()) <= last.duration() as u64 / 2)
        });
        let released = if begins { self.release(follows) } else { Vec::new() };
        self.held.push(frame);
        released
    }

    /// `is_followed` says that the next frame has the time that it should.
    pub(super) fn release(&mut self, is_followed: bool) -> Vec<Packet> {
        let mut frames = take(&mut self.held);
        if !frames.is_empty() && (!is_followed || frames.iter().any(Packet::is_corrupt)) {
            self.decode(&mut frames);
        }
        frames
    }

    /// Without a decoder, they keep libavformat's marks.
    fn decode(&self, frames: &mut [Packet]) -> Option<()> {
        let mut decoder = Context::from_parameters(self.parameters.clone()).ok()?.decoder();
        decoder.check(Check::CRC | Check::EXPLODE);
        let (mut decoder, mut samples) = (decoder.audio().ok()?, Audio::empty());
        for frame in frames {
            let (mut flags, failed) = (frame.flags(), decoder.send_packet(frame).is_err());
            while decoder.receive_frame(&mut samples).is_ok() {}
            flags.set(Flags::CORRUPT, failed);
            frame.set_flags(flags);
        }
        Some(())
    }
}
