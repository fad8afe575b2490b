//! Display order: gives each picture its time, and each hole among the times a stand-in.
//!
//! A stream says how many pictures may be decoded before one and shown after it: its depth. Once
//! more than that lie beyond a hole, nothing will fill it. So an intact stream is never read ahead.
//! At a hole it is, to see whether it was a loss or is how the sender numbers its pictures.

mod holes;
mod references;
mod timestamps;

use std::collections::{BTreeSet, VecDeque};

use super::{
    numbering::{Cause, Explanation, LONGEST_GAP, Missing},
    slot::{Content, Slot},
};
use crate::stream::{
    arrival::{Arrival, Link},
    header::Role,
};

/// The most pictures that are read ahead to judge a hole.
const LOOKAHEAD: usize = 20;
/// For how many pictures times, holes and reported losses are remembered.
const MEMORY: usize = 48;
/// So many pictures in step show that a hole before them was an accident, and so many holes that it was not.
const RUN: usize = 4;

/// No more pictures are made than this, and so many for each one that arrives.
const MOST_MADE: i64 = 1200;
const MADE_FOR_EACH: i64 = 8;

/// A picture that waits for its turn.
#[derive(Debug)]
struct Entry {
    content: Content,
    count: Option<i64>,
    /// Its count is a guess.
    placed: bool,
    optional: bool,
    /// If counts start again with it, how many pictures were lost just before it.
    rebases: Option<i64>,
    /// Every hole before it was a picture.
    proven: bool,
    joins: bool,
}

impl Entry {
    fn arrival(&self) -> Option<&Arrival> {
        if let Content::Arrived(arrival) = &self.content { Some(arrival) } else { None }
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
    usual_step: i64,
    /// References are numbered, so a hole that leaves no gap in the numbers was no reference.
    numbered: bool,
    has_disposable: bool,
    /// A B picture has been a reference.
    pyramid: bool,
    reports_losses: bool,
    /// For how many more pictures a loss that the transport reported may account for a hole.
    recent_loss: usize,
    /// For how many more pictures holes are taken to be deliberate.
    thinned: usize,
}

#[derive(Debug, Default)]
pub(super) struct Display {
    queue: VecDeque<Entry>,
    gop: GopPattern,
    /// The latest counts to arrive since they started again.
    arrived: VecDeque<i64>,
    /// What turns a count into a time, which never starts again.
    base: i64,
    /// What [`Self::find_base`] found for the entry in front.
    next_base: Option<(i64, i64)>,
    /// The latest times given out, and those of them that may not be shown yet.
    times: BTreeSet<i64>,
    unshown: BTreeSet<i64>,
    /// Up to here all is shown, and all holes are judged.
    settled: Option<i64>,
    judged: Option<i64>,
    /// The latest time that was no guess.
    latest_sure: i64,
    /// All under this was sent before some picture that arrived.
    complete: Option<i64>,
    last_was_anchor: bool,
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
        let count = if header.resets { 0 } else { explanation.count };
        if explanation.cause != Cause::GoesOn || header.resets {
            self.arrived.clear();
            gop.depth = if header.depth.is_some() { 0 } else { gop.depth };
        }
        gop.depth = gop.depth.max(self.arrived.iter().filter(|&&known| known > count).count());
        self.arrived.push_back(count);
        self.arrived.drain(..self.arrived.len().saturating_sub(16));
        (gop.declared_depth, gop.usual_step) = (header.depth, header.usual_step);
        gop.numbered = header.identity.number.is_some();
        gop.has_disposable |= !header.identity.reference;
        gop.pyramid |= header.identity.reference && !header.anchor;
        gop.reports_losses = arrival.claim.link.reports_losses;
        gop.recent_loss = gop.recent_loss.saturating_sub(1);
        self.note_losses(&arrival.claim.link);

        self.made = (self.made + missing.len() as i64 - MADE_FOR_EACH).max(0);

        let Explanation { cause, lost_before, proven, seamless, .. } = *explanation;
        self.queue.extend(missing.into_iter().map(|Missing { role, count, optional }| Entry {
            content: Content::Missing(role),
            count,
            placed: count.is_none(),
            optional,
            rebases: (role == Role::Key).then_some(lost_before),
            proven,
            joins: role == Role::Key,
        }));
        self.queue.push_back(Entry {
            rebases: (cause == Cause::Begins || header.resets)
                .then_some(if cause == Cause::Begins { lost_before } else { 0 }),
            content: Content::Arrived(Box::new(arrival)),
            count: Some(count),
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

    /// Also returns its count, unless counts start again first.
    pub(super) fn next_arrival(&mut self) -> Option<(&mut Arrival, Option<i64>)> {
        let mut rebases = false;
        self.queue.iter_mut().find_map(|entry| {
            rebases |= entry.rebases.is_some();
            let Content::Arrived(arrival) = &mut entry.content else { return None };
            Some((&mut **arrival, entry.count.filter(|_| !rebases)))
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
                return Some(self.stand_in(time, false));
            };
            // Until a stream that does not say has shown its step, any count may have one before it.
            let untried =
                self.gop.declared_depth.is_none() && self.times.len() + self.queue.len() <= RUN;
            if untried && !at_end {
                return None;
            }
            let Some(count) = front.count else {
                self.place_references(at_end)?;
                continue;
            };
            let (optional, rebases, proven) = (front.optional, front.rebases, front.proven);
            let (base, end) = match rebases {
                Some(lost_before) => {
                    self.next_base =
                        self.next_base.or_else(|| self.find_base(count, lost_before, at_end));
                    self.next_base?
                }
                None => (self.base, self.next_shown(self.base + count)),
            };
            let time = base + count;
            if optional && !self.wants(time, at_end)? {
                self.queue.pop_front();
                continue;
            }
            let proven = rebases.map_or(proven, |lost_before| lost_before > 0);
            if let Some(hole) = self.due_hole(end, proven, at_end)? {
                // Stand-ins before a keyframe get their timestamps with the help of its own.
                let stamp = self.queue.front().and_then(|front| front.arrival()?.claim.timestamp);
                self.note_stamp(time, stamp);
                return Some(self.stand_in(hole, rebases.is_some()));
            }
            let entry = self.queue.pop_front()?;
            (self.base, self.next_base) = (base, None);
            if !entry.placed {
                self.latest_sure = self.latest_sure.max(time);
            }
            self.last_was_anchor = entry.is_anchor();
            let disposable =
                entry.arrival().is_some_and(|arrival| !arrival.claim.header.identity.reference);
            if disposable || self.last_was_anchor {
                self.complete = self.complete.max(if disposable {
                    Some(time)
                } else {
                    self.times.last().copied()
                });
            }
            let slot = self.release(entry.content, time);
            return Some(Slot { rebases: rebases.is_some(), joins: entry.joins, ..slot });
        }
    }

    fn depth(&self) -> usize {
        self.gop.depth.max(self.gop.declared_depth.unwrap_or(0))
    }

    /// The time that is shown once a picture at `time` has been decoded, if any is.
    fn next_shown(&self, time: i64) -> i64 {
        match self.unshown.len() >= self.depth() {
            true => self.unshown.first().map_or(time, |&first| first.min(time)),
            false => i64::MIN,
        }
    }

    /// Under which time holes are losses at the end. Not all are, since a stream may stop between a
    /// P picture and its B pictures.
    fn last_time(&self) -> Option<i64> {
        let latest = self.stamps.iter().max().map(|stamp| stamp.1);
        let more = latest.is_some() && self.lost_stamps.last().copied() > latest;
        if more { Some(self.latest() + 2 * self.step) } else { self.complete }
    }

    /// The base for the entry in front, which starts counts again, and the first time after the old.
    /// `None` to wait for the pictures that may be shown before it.
    fn find_base(&self, count: i64, lost_before: i64, at_end: bool) -> Option<(i64, i64)> {
        let own = self.queue.iter().skip(1).take_while(|entry| entry.rebases.is_none());
        let first = own.clone().filter_map(|entry| entry.count).fold(count, i64::min);
        let Some(&latest) = self.times.last() else { return Some((-count, i64::MIN)) };
        let arrival = self.queue.front().and_then(Entry::arrival);
        let stamp =
            self.stamps.iter().max().zip(arrival.and_then(|arrival| arrival.claim.timestamp));
        let tick = stamp
            .and_then(|(&(time, last), _)| Some(self.timestamp(time + self.step)?.abs_diff(last)))
            .unwrap_or(0);
        let adjacent = stamp.is_some_and(|(&(_, last), stamp)| {
            stamp.abs_diff(last) < tick.saturating_add(tick / 2)
        });
        let led = arrival.is_none_or(|arrival| arrival.claim.header.may_be_led && !adjacent);
        let only_leading = own.clone().count() + 1 == self.queue.len()
            && own.clone().all(|entry| entry.count < Some(count));
        if led && only_leading && !at_end && self.queue.len() < LOOKAHEAD {
            return None;
        }
        let mut lost = self.latest_sure + (lost_before + 1) * self.step;
        if led
            && !self.gop.numbered
            && self.gop.recent_loss > 0
            && let Some((_, stamp)) = stamp
        {
            // The first of them to be shown may be lost too, which only the keyframe's timestamp tells.
            let mut times = (1..LOOKAHEAD as i64).map(|pictures| latest + pictures * self.step);
            let timed = times.find(|&time| {
                self.timestamp(time).is_some_and(|own| own.abs_diff(stamp) <= tick / 4)
            });
            lost = lost.max(timed.unwrap_or(lost));
        }
        let base = (lost - count).max(latest + self.step - first);
        Some((base, base + first))
    }

    fn latest(&self) -> i64 {
        self.times.last().copied().unwrap_or(0)
    }

    /// The times of the queued pictures that surely were sent, until counts start again.
    fn ahead(&self) -> impl Iterator<Item = i64> {
        let own = self.queue.iter().take_while(|entry| entry.rebases.is_none());
        own.filter(|entry| !entry.optional).filter_map(|entry| Some(self.base + entry.count?))
    }

    fn known(&self) -> BTreeSet<i64> {
        self.ahead().take(4 * LOOKAHEAD).chain(self.times.iter().copied()).collect()
    }

    fn stand_in(&mut self, time: i64, before_key: bool) -> Slot {
        self.made += 1;
        let plain = self.depth() == 0 && !self.gop.has_disposable;
        let reference = plain && (before_key || !self.gop.numbered || self.queue.is_empty());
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
            count: time - self.base,
            rebases: false,
            joins: false,
            time,
            settled,
            timestamp,
        }
    }
}
