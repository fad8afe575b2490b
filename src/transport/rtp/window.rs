//! Puts packets in order, drops repeats, and notices when the sender has started again.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rtp_types::RtpPacket;

use crate::{
    stream,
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
/// A delimiter and SEI may come before the parameter sets that open a sequence.
const BEFORE_SETS: i64 = 2;
/// How far a packet that only fills a gap may be ahead of the video.
const MOST_AHEAD: i64 = 256;

#[derive(Clone, Debug)]
pub(super) struct Packet {
    pub(super) ssrc: u32,
    pub(super) number: u16,
    pub(super) timestamp: u32,
    pub(super) marker: bool,
    pub(super) payload: Vec<u8>,
    pub(super) arrival: Option<i64>,
    /// It did not come, and was got back from parity or a copy in another.
    pub(super) recovered: bool,
}

impl Packet {
    pub(super) fn of(packet: &RtpPacket<'_>, arrival: Option<i64>) -> Self {
        Self {
            ssrc: packet.ssrc(),
            number: packet.sequence_number(),
            timestamp: packet.timestamp(),
            marker: packet.marker_bit(),
            payload: packet.payload().to_vec(),
            arrival,
            recovered: false,
        }
    }
}

/// A repeat has the same, whenever it comes. A copy in RED lacks the marker.
fn digest(packet: &Packet) -> u64 {
    stream::digest(&(packet.ssrc, packet.number, packet.timestamp, &packet.payload))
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
    /// Packets that came to fill a gap before it had opened.
    fillers: BTreeMap<i64, Packet>,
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

    /// The payloads of the packets that are waiting.
    pub(super) fn payloads(&mut self) -> impl Iterator<Item = &mut Vec<u8>> {
        self.held.values_mut().map(|packet| &mut packet.payload)
    }

    /// How far a number and a timestamp are ahead of the highest so far.
    pub(super) fn lead(&self, number: u16, timestamp: u32) -> Option<(i64, i64)> {
        let head = self.head?;
        let leap = distance(head.number as u64, number.into(), 16);
        Some((leap, distance(head.timestamp.into(), timestamp.into(), 32)))
    }

    /// `opens` says that the packet begins a sequence, so that none before it is needed.
    pub(super) fn push(&mut self, packet: Packet, opens: bool) {
        let own =
            Head { ssrc: packet.ssrc, number: packet.number.into(), timestamp: packet.timestamp };
        let head = *self.head.get_or_insert(own);
        let (leap, elapsed) = self.lead(packet.number, packet.timestamp).unwrap_or_default();
        let number = head.number + leap;
        let plausible = (-10 * CLOCK_RATE..600 * CLOCK_RATE).contains(&elapsed);
        let in_line = leap == 1 || (plausible && leap.abs() <= DROPOUT.max(elapsed / 2));
        // A numbering that began again just below the old one soon runs into it.
        let follows_rival = self.rivals.last().is_some_and(|last| {
            !self.rivals_late
                && (last.ssrc, last.number.wrapping_add(1)) == (packet.ssrc, packet.number)
        });
        if packet.ssrc != head.ssrc || !in_line || follows_rival {
            return self.rival(packet, false);
        }
        let passed = self.passed.binary_search_by_key(&number, |passed| passed.0).ok();
        match passed.map(|index| self.passed[index].1).or(self.held.get(&number).map(digest)) {
            Some(known) if known == digest(&packet) => return self.counts.repeated += 1,
            Some(_) => return self.rival(packet, false),
            None if self.next.is_some_and(|next| number < next) => {
                let missed =
                    self.passed.front().is_some_and(|first| first.0 - BEFORE_SETS <= number);
                return self.rival(packet, missed && elapsed <= 0);
            }
            None => {}
        }
        if leap > 0 {
            self.head = Some(Head { number, ..own });
            self.rivals.truncate(if elapsed == 0 { usize::MAX } else { 0 });
        }
        self.hold(number, packet, opens);
    }

    /// Takes a packet that was sent again, or that only takes up a number. It can but fill a gap.
    pub(super) fn fill(&mut self, packet: Packet, opens: bool) {
        let (Some(head), Some((leap, elapsed))) =
            (self.head, self.lead(packet.number, packet.timestamp))
        else {
            return;
        };
        let (number, packet) = (head.number + leap, Packet { ssrc: head.ssrc, ..packet });
        let near =
            (-(MEMORY as i64)..=MOST_AHEAD).contains(&leap) && elapsed.abs() < 10 * CLOCK_RATE;
        match leap > 0 {
            _ if !near || self.held.contains_key(&number) || Some(number) < self.next => {}
            true => _ = self.fillers.insert(number, packet),
            false => self.hold(number, packet, opens),
        }
    }

    fn hold(&mut self, number: i64, packet: Packet, opens: bool) {
        let highest = self.head.map_or(number, |head| head.number);
        self.counts.reordered += u64::from(number < highest && !packet.recovered);
        self.held.insert(number, packet);
        let ahead = self.fillers.split_off(&(highest + 1));
        for (number, copy) in std::mem::replace(&mut self.fillers, ahead) {
            self.held.entry(number).or_insert(copy);
        }
        let first = self.held.first_key_value().map_or(number, |(&first, _)| first);
        if self.next.is_none() && opens && number - first <= BEFORE_SETS {
            self.next = Some(first);
        }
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
            self.counts.recovered += u64::from(packet.recovered);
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
        let after = self.head.map_or(0, |head| head.number + 1);
        let copies = (after..).map_while(|number| self.fillers.remove_entry(&number));
        self.held.extend(copies);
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

    /// Says that the next packet is the first of another stream.
    pub(super) fn restart(&mut self) {
        self.forget();
        self.rivals.clear();
        self.turns.push_back(Turn::Restart);
    }

    fn forget(&mut self) {
        self.flush();
        (self.head, self.next) = (None, None);
        self.passed.clear();
        self.fillers.clear();
    }

    fn take_over(&mut self) {
        let old = self.head.map(|head| (head.ssrc, head.timestamp));
        self.forget();
        // Inside a picture it is only the numbers that begin again.
        if self.rivals.first().map(|first| (first.ssrc, first.timestamp)) != old {
            self.turns.push_back(Turn::Restart);
        }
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
