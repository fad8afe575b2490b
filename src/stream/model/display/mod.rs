//! Output order: gives each picture its time, and a stand-in to each lost one that was no reference.
//!
//! Such a picture leaves no gap in `frame_num` or in an RPS, but only a hole among the POCs. This
//! follows the DPB's bumping (H.264, C.4.5.3; H.265, C.5.2.2): once more pictures than
//! `max_num_reorder_frames`, here the *depth*, lie beyond a hole, nothing can fill it. So an intact
//! stream is never read ahead. At a hole it is, since POCs need not be evenly spaced.
//!
//! A *time* is a POC plus a base, which makes it rise across IDR pictures.

mod holes;
mod references;
mod timestamps;

use std::collections::{BTreeSet, VecDeque};

use super::{
    numbering::{Cause, Explanation, LONGEST_GAP, LONGEST_LEAD, Missing},
    slot::{Content, NextArrival, Slot},
};
use crate::{
    bitstream::header::{Poc, Role},
    stream::arrival::{Arrival, Link},
};

/// The most pictures that are read ahead to judge a hole.
const LOOKAHEAD: usize = 20;
/// For how many pictures times, holes and reported losses are remembered.
const MEMORY: usize = 48;
/// So many evenly spaced POCs after a hole show that it was a loss; so many more holes, that the
/// sender drops pictures on purpose.
const RUN: usize = 4;

/// No more stand-ins are made than this, and so many for each picture that arrives.
const MOST_MADE: i64 = 1200;
const MADE_FOR_EACH: i64 = 8;

/// A picture in decoding order that waits while the holes before it are judged.
#[derive(Debug)]
struct Entry {
    content: Content,
    poc: Option<i64>,
    /// Its POC is a guess.
    placed: bool,
    /// It is a missing reference that nothing predicts from.
    optional: bool,
    /// If POCs start again with it, how many pictures were lost just before it.
    rebases: Option<i64>,
    /// Every hole before it was a picture.
    proven: bool,
    joins: bool,
}

impl Entry {
    fn arrival(&self) -> Option<&Arrival> {
        if let Content::Arrived(arrival) = &self.content { Some(arrival) } else { None }
    }

    fn ends_sequence(&self) -> bool {
        self.arrival().is_some_and(|Arrival { parts, origin, .. }| {
            parts.iter().any(|part| part.picture.ends_sequence(origin.codec()))
        })
    }

    fn is_disposable(&self) -> bool {
        self.arrival().is_some_and(|arrival| !arrival.claim.header.identity.reference)
    }

    fn is_anchor(&self) -> bool {
        self.arrival().is_some_and(|arrival| arrival.claim.header.anchor)
    }
}

/// What the pictures so far have shown of the stream.
#[derive(Debug, Default)]
struct GopPattern {
    declared_depth: Option<usize>,
    /// The depth that it has really used.
    depth: usize,
    /// `SpsMaxLatencyPictures`.
    latency: Option<usize>,
    usual_step: i64,
    /// `MaxPicOrderCntLsb`, or 0 if POCs are not sent.
    poc_modulus: i64,
    /// H.264: a lost reference leaves a gap in `frame_num`, so a hole without one was no reference.
    has_frame_num: bool,
    has_disposable: bool,
    /// A B picture has been a reference.
    pyramid: bool,
    /// H.264: a P picture has been shown before an earlier one, so anchors end no groups.
    is_shuffled: bool,
    /// A picture has been shown before an earlier one that is no reference.
    overtakes: bool,
    reports_losses: bool,
    /// For how many more pictures a loss that the transport reported may account for a hole.
    recent_loss: usize,
    /// The same for a reference that was surely lost.
    recent_gap: usize,
    /// For how many more pictures holes are taken to be deliberate.
    thinned: usize,
}

#[derive(Debug, Default)]
pub(super) struct Display {
    queue: VecDeque<Entry>,
    gop: GopPattern,
    /// The latest POCs to arrive since they started again.
    arrived: VecDeque<i64>,
    /// That of the last of them that is no reference.
    last_disposable: Option<i64>,
    /// What turns a POC into a time, which never starts again.
    base: i64,
    /// What [`Self::find_base`] found for the entry in front.
    next_base: Option<(i64, i64)>,
    /// The latest times given out, and those that the DPB has not yet bumped.
    times: BTreeSet<i64>,
    unshown: BTreeSet<i64>,
    /// The time of the last picture to be bumped, and that up to which holes are judged.
    settled: Option<i64>,
    judged: Option<i64>,
    /// The latest time that was no guess.
    latest_sure: i64,
    /// All under this was sent before some picture that arrived.
    complete: Option<i64>,
    last_was_anchor: bool,
    /// The time of the last IRAP picture that may have leading pictures.
    irap: Option<i64>,
    /// The distance from one time to the next, and whether it has been a steady one.
    step: i64,
    steady: bool,
    /// Times with their timestamps, and the timestamps of pictures that were all but lost.
    stamps: VecDeque<(i64, i64)>,
    lost_stamps: BTreeSet<i64>,
    /// How many pictures have been made that none has yet arrived for.
    made: i64,
}

impl Display {
    /// How many more pictures may be made now.
    pub(super) fn allowance(&self) -> i64 {
        (MOST_MADE - self.made).max(0)
    }

    pub(super) fn push(
        &mut self,
        missing: Vec<Missing>,
        explanation: &Explanation,
        arrival: Arrival,
    ) {
        let (header, gop) = (&arrival.claim.header, &mut self.gop);
        let poc = if header.mmco5 { 0 } else { explanation.poc };
        if explanation.cause != Cause::GoesOn || header.mmco5 {
            self.arrived.clear();
            self.last_disposable = None;
            gop.depth = if header.depth.is_some() { 0 } else { gop.depth };
        }
        let later = self.arrived.iter().filter(|&&known| known > poc).count();
        gop.depth = gop.depth.max(later);
        gop.is_shuffled |= later > 0 && header.anchor;
        gop.overtakes |= self.last_disposable > Some(poc);
        if !header.identity.reference {
            self.last_disposable = Some(poc);
        }
        self.arrived.push_back(poc);
        self.arrived.drain(..self.arrived.len().saturating_sub(16));
        (gop.declared_depth, gop.latency) = (header.depth, header.latency);
        gop.usual_step = header.usual_step;
        gop.poc_modulus = if let Poc::Sent(low) = header.identity.poc { low.modulus() } else { 0 };
        gop.has_frame_num = header.identity.frame_num.is_some();
        gop.has_disposable |= !header.identity.reference;
        gop.pyramid |= header.identity.reference && !header.anchor;
        gop.reports_losses = arrival.claim.link.reports_losses;
        gop.recent_loss = gop.recent_loss.saturating_sub(1);
        let has_gap = missing.iter().any(|each| !each.optional);
        gop.recent_gap = if has_gap { MEMORY } else { gop.recent_gap.saturating_sub(1) };
        self.note_losses(&arrival.claim.link);

        self.made = (self.made + missing.len() as i64 - MADE_FOR_EACH).max(0);

        let Explanation { cause, lost_before, proven, seamless, .. } = *explanation;
        self.queue.extend(missing.into_iter().map(|Missing { role, poc, optional }| Entry {
            content: Content::Missing(role),
            poc,
            placed: poc.is_none(),
            optional,
            rebases: (role == Role::Key).then_some(lost_before),
            proven,
            joins: role == Role::Key,
        }));
        self.queue.push_back(Entry {
            rebases: (cause == Cause::Begins || header.mmco5)
                .then_some(if cause == Cause::Begins { lost_before } else { 0 }),
            content: Content::Arrived(Box::new(arrival)),
            poc: Some(poc),
            placed: false,
            optional: false,
            proven,
            joins: cause == Cause::Begins && !seamless,
        });
    }

    pub(super) fn note_losses(&mut self, link: &Link) {
        if link.hole.is_some_and(|hole| hole.most > 0) || !link.lost_stamps.is_empty() {
            self.gop.recent_loss = MEMORY;
        }
        self.lost_stamps.extend(&link.lost_stamps);
        while self.lost_stamps.len() > LONGEST_GAP as usize {
            self.lost_stamps.pop_first();
        }
    }

    pub(super) fn next_arrival(&mut self) -> Option<NextArrival<'_>> {
        let mut rebases = false;
        self.queue.iter_mut().enumerate().find_map(|(index, entry)| {
            rebases |= entry.rebases.is_some();
            let Content::Arrived(arrival) = &mut entry.content else { return None };
            Some(NextArrival { arrival, poc: entry.poc.filter(|_| !rebases), follows: index == 0 })
        })
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<Slot> {
        if !self.steady {
            self.learn_step();
        }
        loop {
            let Some(front) = self.queue.front() else {
                let proven = self.gop.recent_loss > 0 && self.steady;
                let time = self.due_hole(self.last_time().filter(|_| at_end)?, proven, true)??;
                return Some(self.stand_in(time, true));
            };
            // With no bitstream_restriction in the VUI (E.2.1), the first pictures must show the depth.
            let untried =
                self.gop.declared_depth.is_none() && self.times.len() + self.queue.len() <= RUN;
            if untried && !at_end {
                return None;
            }
            let Some(poc) = front.poc else {
                self.place_references(at_end)?;
                continue;
            };
            let (optional, rebases, proven) = (front.optional, front.rebases, front.proven);
            let is_in_turn = front.is_disposable() && rebases.is_none() && !self.gop.overtakes;
            let (base, first) = match rebases {
                Some(lost_before) => {
                    self.next_base =
                        self.next_base.or_else(|| self.find_base(poc, lost_before, at_end));
                    self.next_base.map(|(base, first)| (base, Some(first)))?
                }
                None => (self.base, None),
            };
            let time = base + poc;
            let end = self.due_under(time, first);
            if optional && !self.wants(time, at_end)? {
                self.queue.pop_front();
                continue;
            }
            let proven = rebases.map_or(proven, |lost_before| lost_before > 0);
            let outage_end = self.outage_end(time).filter(|_| proven);
            let end = outage_end.map_or(end, |far| far.max(end));
            // The DPB may have no room to keep one that is no reference while an earlier is decoded.
            let due = if is_in_turn { end.max(time) } else { end };
            if let Some(hole) = self.due_hole(due, proven, at_end)? {
                // The next picture shows whether the sender overtakes, as in HEVC's temporal layers.
                if hole >= end && self.queue.len() == 1 && !at_end {
                    return None;
                }
                // Stand-ins before a keyframe get their timestamps with the help of its own.
                let stamp = self.queue.front().and_then(|front| front.arrival()?.claim.timestamp);
                self.note_stamp(time, stamp);
                return Some(self.stand_in(hole, rebases.is_some() || outage_end.is_some()));
            }
            (self.base, self.next_base) = (base, None);
            return self.queue.pop_front().map(|entry| self.admit(entry, time));
        }
    }

    /// Under which time holes must be filled before the entry in front, which is shown at `time`. If it
    /// begins a sequence, `first` is where that does.
    fn due_under(&self, time: i64, first: Option<i64>) -> i64 {
        let end = match first {
            Some(first) => first,
            // No stand-in may follow the end of a sequence, so what was sent before it is due now.
            None if self.queue[0].ends_sequence() => {
                self.next_shown(time).max(time.min(self.latest()))
            }
            None => self.next_shown(time).max(self.overdue(time)),
        };
        // No leading picture may follow a trailing one (H.265, 7.4.2.2), so those are due now.
        self.irap.filter(|&irap| irap < time).map_or(end, |irap| irap.max(end))
    }

    /// Nothing that is yet to come lies this far before `time`, so an outage is bridged in display order.
    fn outage_end(&self, time: i64) -> Option<i64> {
        let far = time - (LONGEST_LEAD * self.step).max(self.gop.poc_modulus / 4);
        (!self.gop.has_frame_num && far > self.latest()).then_some(far + 1)
    }

    /// Lets an entry go, once no hole is due before it.
    fn admit(&mut self, entry: Entry, time: i64) -> Slot {
        if !entry.placed {
            self.latest_sure = self.latest_sure.max(time);
        }
        self.last_was_anchor = entry.is_anchor();
        if entry.arrival().is_some_and(|arrival| arrival.claim.header.may_have_leading) {
            self.irap = Some(time);
        }
        // What the first picture refers to was sent before the stream was joined, and is no hole.
        if let Some(first) =
            entry.arrival().filter(|own| self.times.is_empty() && !own.claim.header.intra)
        {
            self.judged = first.claim.header.rps.iter().map(|other| time + other.delta).max();
        }
        if entry.is_disposable() {
            self.complete = self.complete.max(Some(time));
        } else if self.last_was_anchor {
            self.complete = self.complete.max(self.times.last().copied());
        }
        let slot = self.release(entry.content, time);
        Slot { rebases: entry.rebases.is_some(), joins: entry.joins, ..slot }
    }

    fn depth(&self) -> usize {
        self.gop.depth.max(self.gop.declared_depth.unwrap_or(0))
    }

    /// The time that is bumped once a picture at `time` is in the DPB, if any is.
    fn next_shown(&self, time: i64) -> i64 {
        match self.unshown.len() >= self.depth() {
            true => self.unshown.first().map_or(time, |&first| first.min(time)),
            false => i64::MIN,
        }
    }

    /// Under which time holes are filled before a picture at `time`. A decoder shows that one once so
    /// many earlier ones have followed it, whatever else is to come (H.265, C.5.2.3).
    fn overdue(&self, time: i64) -> i64 {
        let (Some(latency), Some(judged)) = (self.gop.latency, self.judged) else {
            return i64::MIN;
        };
        let below = (judged + 1..=time - self.step).rev().step_by(self.step as usize);
        let mut holes =
            below.take(LONGEST_GAP as usize).filter(|time| !self.unshown.contains(time));
        holes.nth(latency).map_or(i64::MIN, |hole| hole + 1)
    }

    /// Under which time holes are losses at the end. Not all are, since a stream may stop between a
    /// P picture and its B pictures.
    fn last_time(&self) -> Option<i64> {
        let latest = self.stamps.iter().max().map(|stamp| stamp.1);
        let more = latest.is_some() && self.lost_stamps.last().copied() > latest;
        if more { Some(self.latest() + 2 * self.step) } else { self.complete }
    }

    /// The base for the entry in front, which is an IDR picture or has MMCO 5 (H.264, 8.2.1), and the
    /// first time after the old sequence. `None` to wait for its leading pictures.
    fn find_base(&self, poc: i64, lost_before: i64, at_end: bool) -> Option<(i64, i64)> {
        let own = self.queue.iter().skip(1).take_while(|entry| entry.rebases.is_none());
        let first = own.clone().filter_map(|entry| entry.poc).fold(poc, i64::min);
        let Some(&latest) = self.times.last() else { return Some((-poc, i64::MIN)) };
        let arrival = self.queue.front().and_then(Entry::arrival);
        // After a restart the timestamps are made to go on, and say nothing of leading pictures.
        let timed = arrival.filter(|arrival| !arrival.claim.link.restart);
        let stamp = self.stamps.iter().max().zip(timed.and_then(|arrival| arrival.claim.timestamp));
        let tick = stamp
            .and_then(|(&(time, last), _)| Some(self.timestamp(time + self.step)?.abs_diff(last)))
            .unwrap_or(0);
        let adjacent = stamp.is_some_and(|(&(_, last), stamp)| {
            stamp.abs_diff(last) < tick.saturating_add(tick / 2)
        });
        let led = arrival.map(|arrival| &arrival.claim.header).is_none_or(|header| {
            let joins = header.identity.key.is_none() && !header.mmco5 && self.depth() > 0;
            (header.may_have_leading || joins) && !adjacent
        });
        let only_leading = own.clone().count() + 1 == self.queue.len()
            && own.clone().all(|entry| entry.poc < Some(poc));
        if led && only_leading && !at_end && self.queue.len() < LOOKAHEAD {
            return None;
        }
        let mut lost = self.latest_sure + (lost_before + 1) * self.step;
        if led
            && !self.gop.has_frame_num
            && self.gop.recent_loss > 0
            && let Some((_, stamp)) = stamp
        {
            // A lost RADL picture is in no later RPS (H.265, 8.3.2), so only the timestamp shows it.
            let mut times = (1..LOOKAHEAD as i64).map(|pictures| latest + pictures * self.step);
            let timed = times.find(|&time| {
                self.timestamp(time).is_some_and(|own| own.abs_diff(stamp) <= tick / 4)
            });
            lost = lost.max(timed.unwrap_or(lost));
        }
        let base = (lost - poc).max(latest + self.step - first);
        Some((base, base + first))
    }

    fn latest(&self) -> i64 {
        self.times.last().copied().unwrap_or(0)
    }

    /// The times of the queued pictures that surely were sent, until POCs start again.
    fn ahead(&self) -> impl Iterator<Item = i64> {
        let own = self.queue.iter().take_while(|entry| entry.rebases.is_none());
        own.filter(|entry| !entry.optional).filter_map(|entry| Some(self.base + entry.poc?))
    }

    fn known(&self) -> BTreeSet<i64> {
        self.ahead().take(4 * LOOKAHEAD).chain(self.times.iter().copied()).collect()
    }

    /// One that `bridges` a run of any length is a reference, as the high bits of a POC come from the last.
    fn stand_in(&mut self, time: i64, bridges: bool) -> Slot {
        self.made += 1;
        let plain = self.depth() == 0 && !self.gop.has_disposable && !self.gop.has_frame_num;
        let reference = plain || (bridges && time > self.latest());
        self.release(
            Content::Missing(if reference { Role::Reference } else { Role::Disposable }),
            time,
        )
    }

    fn release(&mut self, content: Content, time: i64) -> Slot {
        let arrival = if let Content::Arrived(arrival) = &content { Some(arrival) } else { None };
        let own = arrival.and_then(|arrival| arrival.claim.timestamp);
        let timestamp = own.or_else(|| self.recover_timestamp(time));
        self.note_stamp(time, own);
        self.times.insert(time);
        if self.times.len() > MEMORY {
            self.times.pop_first();
        }
        self.unshown.insert(time);
        while self.unshown.len() > self.depth() {
            self.settled = self.settled.max(self.unshown.pop_first());
        }
        self.judged = self.judged.max(self.settled);
        self.gop.thinned = self.gop.thinned.saturating_sub(1);
        let settled = self.settled.unwrap_or(i64::MIN);
        Slot {
            content,
            poc: time - self.base,
            rebases: false,
            joins: false,
            time,
            settled,
            timestamp,
        }
    }
}
