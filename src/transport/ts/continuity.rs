//! Follows one track's continuity counter, through losses, repeats and datagrams that come late.
//!
//! The counter has four bits, so a datagram of seven packets that comes twice looks like a loss of
//! nine, and two that change places like three losses. Repeats are told by their bytes, and a late
//! run by its fitting the gap exactly.

use std::collections::VecDeque;

use super::packet::Packet;
use crate::{stream::digest, transport::reader::Counts};

const MODULUS: usize = 16;
/// How many packets may wait for late ones, and how many are remembered to know them again.
const MOST_HELD: usize = 48;
const MEMORY: usize = 128;

#[derive(Debug)]
pub(super) enum Turn {
    Packet(Packet),
    /// This many packets, or a multiple of 16 more, are missing before the one at `offset`.
    Hole {
        offset: u64,
        lost: usize,
    },
    Discontinuity,
}

#[derive(Debug)]
struct Held {
    packet: Packet,
    counter: u8,
    /// So many packets may be missing before it that its counter proves nothing.
    unproven: bool,
}

#[derive(Debug, Default)]
pub(super) struct Continuity {
    /// The counter that is to be passed on next. `None` if any will do.
    expected: Option<u8>,
    held: VecDeque<Held>,
    digests: VecDeque<u64>,
    /// How many packets, of any track, are known to be missing since the last of this one.
    suspected: usize,
    pub(super) turns: Vec<Turn>,
    pub(super) counts: Counts,
}

fn after(counter: u8) -> u8 {
    (counter + 1) % MODULUS as u8
}

impl Continuity {
    pub(super) fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn suspect(&mut self, packets: usize) {
        self.suspected = self.suspected.saturating_add(packets);
    }

    pub(super) fn restart(&mut self) {
        self.flush();
        self.expected = None;
        self.turns.push(Turn::Discontinuity);
    }

    pub(super) fn push(&mut self, packet: Packet) {
        let own = digest(&(packet.counter(), packet.payload()));
        let follows =
            packet.counter() == self.held.back().map(|last| after(last.counter)).or(self.expected);
        if packet.counter().is_some() && !follows && self.digests.contains(&own) {
            return self.counts.repeated += 1;
        }
        if packet.signals_discontinuity() {
            self.restart();
        }
        let Some(counter) = packet.counter().filter(|_| !packet.is_scrambled()) else { return };
        self.digests.push_back(own);
        self.digests.drain(..self.digests.len().saturating_sub(MEMORY));
        let unproven = std::mem::take(&mut self.suspected) >= MODULUS && self.expected.is_some();
        self.held.push_back(Held { packet, counter, unproven });
        self.pass(MOST_HELD);
    }

    pub(super) fn flush(&mut self) {
        self.pass(0);
    }

    /// Passes on the packets that are next, and as many more as leave at most `most` waiting.
    fn pass(&mut self, most: usize) {
        while let Some(Held { packet, counter, unproven }) = self.held.front() {
            let lost = self
                .expected
                .map_or(0, |expected| usize::from(counter.wrapping_sub(expected)) % MODULUS);
            let (offset, counter, unproven, doubtful) =
                (packet.offset, *counter, *unproven, packet.doubtful);
            if lost > 0 && !unproven && self.bring_forward(lost, most == 0) {
                continue;
            }
            let next =
                self.held.get(1).map(|next| next.counter == after(counter) && !next.unproven);
            if ((lost > 0 && !unproven) || (doubtful && next.is_none())) && self.held.len() <= most
            {
                return;
            }
            if lost > 0 || unproven {
                let lost = if lost == 0 { MODULUS } else { lost };
                self.counts.lost += lost as u64;
                self.turns.push(Turn::Hole { offset, lost });
            }
            // If packets went missing with the sync, the end of the last was among them.
            let sound = !doubtful || next != Some(false);
            self.expected = Some(if sound { after(counter) } else { counter });
            self.counts.received += u64::from(sound);
            self.turns.extend(
                self.held.pop_front().filter(|_| sound).map(|held| Turn::Packet(held.packet)),
            );
        }
    }

    /// Moves to the front a run that is just the `lost` packets expected, if one has come.
    fn bring_forward(&mut self, lost: usize, at_end: bool) -> bool {
        let held = self.held.make_contiguous();
        let (len, mut end) = (held.len(), 0);
        let late = held.chunk_by(|a, b| after(a.counter) == b.counter).any(|run| {
            end += run.len();
            Some(run[0].counter) == self.expected && run.len() == lost && (end < len || at_end)
        });
        if late {
            held[..end].rotate_right(lost);
            self.counts.reordered += lost as u64;
        }
        late
    }
}
