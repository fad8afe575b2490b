//! Follows one track's continuity counter, through losses, repeats and datagrams that come late.
//!
//! The counter has four bits, so a datagram of seven packets that comes twice looks like a loss of
//! nine, and two that change places like three losses. Repeats are told by their bytes, and a late
//! run by its fitting the gap exactly. Two losses that add up to sixteen can fit as well, but then
//! the times of their PES packets do not.

use std::collections::VecDeque;

use super::packet::Packet;
use crate::{
    bitstream::Codec,
    stream::digest,
    transport::{clock, reader::Counts},
};

const MODULUS: usize = 16;
/// So many packets may overtake a late run, and that run must be seen to end.
const OVERTAKING: usize = 48;
const MOST_HELD: usize = OVERTAKING + MODULUS;
/// How many are remembered, to know them again.
const MEMORY: usize = 128;
/// A counter that stands still for so many packets in a row has not lost fifteen each time.
const STUCK: u32 = 3;

#[derive(Debug)]
pub(super) enum Turn {
    /// The next packet, and how many are missing before it, short of a multiple of 16.
    Packet(Packet, usize),
    /// As that, but its own end is missing too.
    Broken(Packet, usize),
    Discontinuity,
}

#[derive(Debug)]
struct Held {
    packet: Packet,
    counter: u8,
    /// So many packets may be missing before it that its counter proves nothing.
    unproven: bool,
}

impl Held {
    fn follows(&self, before: &Self) -> bool {
        self.counter == after(before.counter)
    }
}

/// The counter as it was sent.
#[derive(Clone, Copy, Debug)]
struct Sent {
    counter: u8,
    /// How many packets in a row have had it. One that has never moved begins as stuck.
    run: u32,
    /// What is added to it, for the packets during which it stood still.
    offset: u8,
}

#[derive(Debug, Default)]
pub(super) struct Continuity {
    /// The counter that is to be passed on next. `None` if any will do.
    expected: Option<u8>,
    sent: Option<Sent>,
    held: VecDeque<Held>,
    digests: VecDeque<u64>,
    /// How many packets, of any track, are known to be missing since the last of this one.
    suspected: usize,
    /// The packet passed on last was stuffed, and such a one has been seen not to end its PES packet.
    stuffed: bool,
    stuffs_inside: bool,
    /// The last decoding time passed on. Where they have gone back, the sender gives no DTS.
    time: Option<u64>,
    times_go_back: bool,
    pub(super) turns: Vec<Turn>,
    pub(super) counts: Counts,
}

fn after(counter: u8) -> u8 {
    (counter + 1) % MODULUS as u8
}

fn distance(from: u8, to: u8) -> usize {
    usize::from(to.wrapping_sub(from)) % MODULUS
}

fn goes_back(from: Option<u64>, to: Option<u64>) -> bool {
    from.zip(to).is_some_and(|(from, to)| clock::distance(from, to, 33) < 0)
}

impl Continuity {
    pub(super) fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether the sender's counter does not move, so that it shows no loss.
    pub(super) fn is_stuck(&self) -> bool {
        self.sent.is_some_and(|sent| sent.run > STUCK + 1)
    }

    pub(super) fn suspect(&mut self, packets: usize) {
        self.suspected = self.suspected.saturating_add(packets);
    }

    pub(super) fn restart(&mut self) {
        self.flush();
        (self.expected, self.sent) = (None, None);
        self.turns.push(Turn::Discontinuity);
    }

    pub(super) fn push(&mut self, packet: Packet) {
        let own = digest(&(packet.counter(), packet.payload()));
        let follows = self.sent.is_some_and(|sent| {
            let counter = packet.counter().map(|own| (own + sent.offset) % MODULUS as u8);
            counter == self.next() || (sent.run >= STUCK && packet.counter() == Some(sent.counter))
        });
        if packet.counter().is_some() && !follows && self.digests.contains(&own) {
            return self.counts.repeated += 1;
        }
        if packet.signals_discontinuity() {
            self.restart();
        }
        let Some(counter) = packet.counter().map(|sent| self.number(sent)) else { return };
        self.digests.push_back(own);
        self.digests.drain(..self.digests.len().saturating_sub(MEMORY));
        let unproven = std::mem::take(&mut self.suspected) >= MODULUS && self.expected.is_some();
        self.held.push_back(Held { packet, counter, unproven });
        self.pass(MOST_HELD);
    }

    pub(super) fn flush(&mut self) {
        self.pass(0);
    }

    /// The counter that would follow the last packet.
    fn next(&self) -> Option<u8> {
        self.held.back().map(|last| after(last.counter)).or(self.expected)
    }

    /// The counter that a packet should have had, if the sender's stands still.
    fn number(&mut self, counter: u8) -> u8 {
        let Some(last) = self.sent else {
            self.sent = Some(Sent { counter, run: STUCK - 1, offset: 0 });
            return counter;
        };
        let run = if counter == last.counter { last.run.saturating_add(1) } else { 1 };
        if run == STUCK
            && self.counts.received > 1
            && let Some(second) = self.held.back_mut()
        {
            second.counter = after(second.counter);
        }
        let offset = match self.next().filter(|_| run.max(last.run) >= STUCK) {
            Some(next) => distance(counter, next) as u8,
            None => last.offset,
        };
        self.sent = Some(Sent { counter, run, offset });
        (counter + offset) % MODULUS as u8
    }

    /// Passes on the packets that are next, and as many more as leave at most `most` waiting.
    fn pass(&mut self, most: usize) {
        if self.counts.received == 0 && self.expected.is_none() && !self.find_start(most) {
            return;
        }
        while let Some(Held { packet, counter, unproven }) = self.held.front() {
            let lost = self.expected.map_or(0, |expected| distance(expected, *counter));
            let (counter, unproven, doubtful) = (*counter, *unproven, packet.doubtful);
            let (starts, stuffed, time) =
                (packet.starts_unit(), packet.is_stuffed(), packet.decoding_time());
            if lost > 0 && !unproven && self.bring_forward(lost, most == 0) {
                continue;
            }
            let next =
                self.held.get(1).map(|next| next.counter == after(counter) && !next.unproven);
            if ((lost > 0 && !unproven) || (doubtful && next.is_none())) && self.held.len() <= most
            {
                return;
            }
            let lost = if unproven && lost == 0 { MODULUS } else { lost };
            // If packets went missing with the sync, the end of the last was among them.
            let sound = !doubtful || next != Some(false);
            self.expected = Some(if sound { after(counter) } else { counter });
            self.counts.lost += lost as u64;
            self.counts.received += u64::from(sound);
            self.stuffs_inside |= self.stuffed && lost == 0 && !starts;
            self.times_go_back |= goes_back(self.time, time);
            (self.stuffed, self.time) = (stuffed, time.or(self.time));
            let turn = if sound { Turn::Packet } else { Turn::Broken };
            self.turns.extend(self.held.pop_front().map(|held| turn(held.packet, lost)));
        }
    }

    /// The very first datagram may be late too. Returns whether to stop waiting for it.
    fn find_start(&mut self, most: usize) -> bool {
        let opens = |held: &Held| held.packet.opening().and_then(Codec::proved_in).is_some();
        let Some(first) = self.held.iter().position(opens) else { return self.held.len() > most };
        if first > 0 && !self.held[first].follows(&self.held[first - 1]) {
            self.expected = Some(self.held[first].counter);
        }
        true
    }

    /// Moves to the front a run that is just the `lost` packets expected, if one has come.
    fn bring_forward(&mut self, lost: usize, at_end: bool) -> bool {
        let held = self.held.make_contiguous();
        let is_late = |&start: &usize| {
            let Some(run) = held.get(start..start + lost) else { return false };
            let (before, last) = (&held[start - 1], &run[lost - 1]);
            let fits = Some(run[0].counter) == self.expected
                && run.windows(2).all(|pair| pair[1].follows(&pair[0]));
            let joins = |stuffed: bool, next: &Held| {
                !stuffed || self.stuffs_inside || next.packet.starts_unit()
            };
            let fits =
                fits && joins(self.stuffed, &run[0]) && joins(last.packet.is_stuffed(), &held[0]);
            let time = |all: &[Held]| all.iter().find_map(|held| held.packet.decoding_time());
            let fits = fits && (self.times_go_back || !goes_back(time(run), time(&held[..start])));
            // Either those around it go on from each other, or it goes on from neither.
            fits && match held.get(start + lost) {
                // If the counters fit the run after it as well, it must be all of a datagram.
                Some(next) if next.follows(before) => {
                    let apart = |a: &Held, b: &Held| a.packet.datagram != b.packet.datagram;
                    let whole =
                        apart(before, &run[0]) && !apart(&run[0], last) && apart(last, next);
                    (!run[0].follows(before) || whole) && joins(before.packet.is_stuffed(), next)
                }
                next => !run[0].follows(before) && next.map_or(at_end, |next| !next.follows(last)),
            }
        };
        let Some(start) = (1..held.len()).find(is_late) else { return false };
        held[..start + lost].rotate_right(lost);
        self.counts.reordered += lost as u64;
        true
    }
}
