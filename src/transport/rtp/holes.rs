//! Turns counts of lost packets into how many pictures a hole can have swallowed.

use std::collections::VecDeque;

use super::window::Packet;
use crate::stream::{Hole, Mark, Place, Stream};

/// Of how many pictures the sizes are remembered.
const MEMORY: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Holes {
    /// The timestamp of the last packet, and whether that had the marker.
    last: Option<(u32, bool)>,
    /// Packets that are missing before the next one with a payload.
    lost: u32,
    /// The sender uses the marker.
    marks: bool,
    /// How many packets each of the last pictures had.
    sizes: VecDeque<u32>,
}

impl Holes {
    pub(super) fn restart(&mut self) {
        (self.last, self.lost) = (None, 0);
    }

    /// Takes note of the packets that are missing before one, and warns of them.
    pub(super) fn miss(&mut self, lost: u32, place: Place, stream: &mut Stream) {
        if lost > 0 {
            let missing =
                if lost == 1 { "1 packet is".into() } else { format!("{lost} packets are") };
            stream.mark(Mark::Warning(place, format!("{missing} missing before it")));
        }
        self.lost = self.lost.saturating_add(lost);
    }

    /// Takes note of a packet that came and is of no use.
    pub(super) fn drop_one(&mut self) {
        self.lost = self.lost.saturating_add(1);
    }

    /// The hole before a packet. `unfinished` and `headless` say that a unit is known to go on
    /// into it, and to come out of it.
    pub(super) fn before(
        &mut self,
        packet: &Packet,
        unfinished: bool,
        headless: bool,
    ) -> Option<Hole> {
        let lost = Some(std::mem::take(&mut self.lost)).filter(|&lost| lost > 0)?;
        // Each picture has a packet at least, and those on either side may need one of the lost.
        let (timestamp, marker) = self.last.unwrap_or((!packet.timestamp, true));
        let unfinished = unfinished || (self.marks && !marker);
        let spare = lost.saturating_sub(u32::from(unfinished) + u32::from(headless));
        let most = if timestamp == packet.timestamp { 0 } else { spare };
        let mut sizes = Vec::from(self.sizes.clone());
        sizes.sort_unstable();
        let usual = sizes.get(sizes.len() / 2).map_or(1, |&size| size.max(1));
        let likely = (most.saturating_add(usual / 2) / usual).clamp(most.min(1), most);
        Some(Hole { most, likely, doubtful: false })
    }

    /// Takes note of a packet. Returns whether it has a new timestamp.
    pub(super) fn pass(&mut self, packet: &Packet, stream: &mut Stream) -> bool {
        let last = self.last.replace((packet.timestamp, packet.marker));
        if last.is_none() {
            stream.mark(Mark::ReportsLosses);
            stream.is_numbered = true;
        }
        self.marks |= packet.marker;
        let new = last.is_none_or(|(timestamp, _)| timestamp != packet.timestamp);
        if new {
            self.sizes.drain(..self.sizes.len().saturating_sub(MEMORY - 1));
            self.sizes.push_back(0);
        }
        if let Some(size) = self.sizes.back_mut() {
            *size = size.saturating_add(1);
        }
        new
    }
}
