//! Puts packets in order, drops repeats, and notices when the sender has started again.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::{
    stream::digest,
    transport::{
        clock::{CLOCK_RATE, distance},
        reader::Counts,
    },
};

/// How many packets may wait for a missing one.
const MOST_HELD: usize = 256;
/// How many that were passed on are remembered, to know them again.
const MEMORY: usize = 1024;
/// A greater leap in numbers must be borne out by the timestamps (RFC 3550 A.1).
const DROPOUT: i64 = 3000;
/// A new numbering is followed once it has had this many timestamps, or packets, to itself.
const TAKEOVER: (usize, usize) = (3, 2048);
/// More late packets in a row than this are not late.
const MOST_LATE: usize = 64;

#[derive(Clone, Debug, Hash)]
pub(super) struct Packet {
    pub(super) ssrc: u32,
    pub(super) number: u16,
    pub(super) timestamp: u32,
    pub(super) marker: bool,
    pub(super) payload: Vec<u8>,
}

#[derive(Debug)]
pub(super) enum Turn {
    /// The next packet, and how many are missing before it.
    Packet(Packet, u32),
    Restart,
}

/// The packet with the highest number so far, which is without wraps.
#[derive(Clone, Copy, Debug)]
struct Head {
    ssrc: u32,
    number: i64,
    timestamp: u32,
}

#[derive(Debug, Default)]
pub(super) struct Window {
    head: Option<Head>,
    /// The number to pass on next. `None` while an earlier packet than the first may yet come.
    next: Option<i64>,
    held: BTreeMap<i64, Packet>,
    /// The numbers and digests of those passed on, ascending.
    passed: VecDeque<(i64, u64)>,
    /// Packets that do not fit the numbering, and whether all could merely be late.
    rivals: Vec<Packet>,
    rivals_late: bool,
    pub(super) turns: VecDeque<Turn>,
    pub(super) counts: Counts,
}

impl Window {
    pub(super) fn ssrc(&self) -> Option<u32> {
        self.head.map(|head| head.ssrc)
    }

    pub(super) fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// `opens` says that the packet begins a sequence, so that none before it is needed.
    pub(super) fn push(&mut self, packet: Packet, opens: bool) {
        let own =
            Head { ssrc: packet.ssrc, number: packet.number.into(), timestamp: packet.timestamp };
        let head = *self.head.get_or_insert(own);
        let leap = distance(head.number as u64, packet.number.into(), 16);
        let elapsed = distance(head.timestamp.into(), packet.timestamp.into(), 32);
        let number = head.number + leap;
        let plausible = (-10 * CLOCK_RATE..600 * CLOCK_RATE).contains(&elapsed);
        let in_line = leap == 1 || (plausible && leap.abs() <= DROPOUT.max(elapsed / 2));
        if packet.ssrc != head.ssrc || !in_line {
            return self.rival(packet, false);
        }
        let passed = self.passed.binary_search_by_key(&number, |passed| passed.0).ok();
        match passed.map(|index| self.passed[index].1).or(self.held.get(&number).map(digest)) {
            Some(known) if known == digest(&packet) => return self.counts.repeated += 1,
            Some(_) => return self.rival(packet, false),
            None if self.next.is_some_and(|next| number < next) => return self.rival(packet, true),
            None => {}
        }
        if leap > 0 {
            self.head = Some(Head { number, ..own });
            self.rivals.truncate(if elapsed == 0 { usize::MAX } else { 0 });
        }
        self.counts.reordered += u64::from(leap < 0);
        let first = self.held.first_key_value().map_or(number, |(&first, _)| first.min(number));
        let two_pictures = elapsed != 0 && leap > 0 && self.held.len() > 2;
        if self.next.is_none() && ((opens && number == first) || two_pictures) {
            self.next = Some(first);
        }
        self.held.insert(number, packet);
        self.pass(MOST_HELD);
    }

    /// Passes on the packets that are next, and as many more as leave at most `most` waiting.
    fn pass(&mut self, most: usize) {
        while let Some((&number, _)) = self.held.first_key_value()
            && (self.next == Some(number) || self.held.len() > most)
            && let Some(packet) = self.held.remove(&number)
        {
            let lost = number - self.next.replace(number + 1).unwrap_or(number);
            self.passed.push_back((number, digest(&packet)));
            self.passed.drain(..self.passed.len().saturating_sub(MEMORY));
            self.counts.received += 1;
            self.counts.lost += lost as u64;
            self.turns.push_back(Turn::Packet(packet, lost as u32));
        }
    }

    pub(super) fn flush(&mut self) {
        self.pass(0);
    }

    pub(super) fn end(&mut self) {
        if self.rivals.len() > 2 && !self.rivals_late {
            self.take_over();
        }
        self.flush();
    }

    fn rival(&mut self, packet: Packet, late: bool) {
        self.rivals.retain(|rival| rival.ssrc == packet.ssrc);
        self.rivals_late = late && (self.rivals_late || self.rivals.is_empty());
        self.rivals.push(packet);
        let timestamps: BTreeSet<_> = self.rivals.iter().map(|rival| rival.timestamp).collect();
        let lasts = timestamps.len() >= TAKEOVER.0 || self.rivals.len() >= TAKEOVER.1;
        if lasts && (!self.rivals_late || self.rivals.len() > MOST_LATE) {
            self.take_over();
        }
    }

    fn take_over(&mut self) {
        self.flush();
        self.turns.push_back(Turn::Restart);
        (self.head, self.next) = (None, None);
        self.passed.clear();
        // The last is the surest, so it sets the numbering. What does not fit it is dropped.
        let mut rivals = std::mem::take(&mut self.rivals);
        let Some(last) = rivals.last().map(|last| (last.number, last.timestamp)) else { return };
        rivals.retain(|rival| {
            distance(rival.number.into(), last.0.into(), 16).abs() <= DROPOUT
                && distance(rival.timestamp.into(), last.1.into(), 32).abs() < 10 * CLOCK_RATE
        });
        rivals.sort_by_key(|rival| distance(last.0.into(), rival.number.into(), 16));
        rivals.dedup_by_key(|rival| rival.number);
        rivals.into_iter().for_each(|rival| self.push(rival, true));
    }
}
