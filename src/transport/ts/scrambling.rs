//! Stretches of a track that are scrambled.

use super::packet::Packet;
use crate::{
    bitstream::Codec,
    error::{Result, ensure},
    stream::{Mark, Place, Stream},
};

#[derive(Debug, Default)]
pub(super) struct Scrambling {
    /// Where the stretch under way began.
    since: Option<u64>,
    /// A descrambler has left the flags set on packets that are clear.
    flags_lie: bool,
    any_clear: bool,
}

impl Scrambling {
    /// Whether the packet can be read. Warns where a stretch begins that cannot.
    pub(super) fn is_clear(&mut self, packet: &Packet, stream: &mut Stream) -> bool {
        if packet.counter().is_none() {
            return true;
        }
        if packet.is_scrambled() && packet.starts_unit() {
            self.flags_lie = packet.opening().and_then(Codec::shown_by).is_some()
                || (self.flags_lie && packet.opening().is_some());
        }
        let clear = !packet.is_scrambled() || self.flags_lie;
        if !clear && self.since.is_none() {
            let what = "the video is scrambled from here, and is skipped until it is clear";
            stream.mark(Mark::Warning(Place::Byte(packet.offset), what.into()));
        }
        self.since = self.since.or(Some(packet.offset)).filter(|_| !clear);
        self.any_clear |= clear;
        clear
    }

    /// It is an error if nothing else came.
    pub(super) fn end(&self) -> Result<()> {
        let Some(offset) = self.since else { return Ok(()) };
        ensure!(self.any_clear, Unsupported, "byte {offset}: the video is scrambled");
        Ok(())
    }
}
