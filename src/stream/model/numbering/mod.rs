//! What the numbers of the pictures so far lead one to expect of the next.

mod explain;

use std::collections::VecDeque;

use super::pace::{Due, Pace};
use crate::stream::{
    arrival::Claim,
    header::{Count, Header, Held, Identity, Role},
    splitter::Hole,
};

/// More pictures than this missing at once are not filled in.
pub(super) const LONGEST_GAP: i64 = 4096;
/// In pictures: sixteen B pictures, and their anchor.
const LONGEST_LEAD: i64 = 17;
/// The cost of a number and a count that disagree on how many are lost, or parameter sets that announce nothing.
const AT_ODDS: i64 = 8;
/// How many counts, and how many whole pictures, are remembered.
const COUNTS: usize = 64;
const PICTURES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The numbering goes on, past whatever was lost.
    GoesOn,
    /// It began again with a keyframe that was lost.
    LostKey,
    /// It begins again here, at a keyframe or not.
    Begins,
    Repeated,
    Late,
    /// The header is damaged.
    Garbled,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Explanation {
    pub(super) cause: Cause,
    pub(super) cost: i64,
    /// The picture's order count.
    pub(super) count: i64,
    /// How many reference numbers are missing just before it.
    skipped: i64,
    /// If numbering begins again, how many pictures were lost at the end of the old.
    pub(super) lost_before: i64,
    /// Times or references prove that every count missing before it was a picture.
    pub(super) proven: bool,
    /// Counts begin again with it, but what it predicts from has come.
    pub(super) seamless: bool,
}

impl Explanation {
    /// Numbering begins again with this picture, and nothing is made for what came before.
    pub(super) fn afresh(header: &Header, cost: i64) -> Self {
        let number = header.identity.number.map_or(0, |own| own.low.into());
        Self::new(Cause::Begins, cost, count_of(header, number, None))
    }

    fn new(cause: Cause, cost: i64, count: i64) -> Self {
        Self { cause, cost, count, skipped: 0, lost_before: 0, proven: false, seamless: false }
    }
}

/// A reference that a picture shows to be missing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Missing {
    pub(super) role: Role,
    /// `None` if only the pictures around it can tell.
    pub(super) count: Option<i64>,
    /// Nothing predicts from it, so the sender may have left it out.
    pub(super) optional: bool,
}

#[derive(Clone, Debug)]
struct Recent {
    identity: Identity,
    digest: Option<u64>,
    timestamp: Option<i64>,
}

/// What the pictures so far lead one to expect. Counts and numbers are those since the last keyframe.
#[derive(Clone, Debug, Default)]
pub(super) struct Numbering {
    /// The last reference's number, without wraps, and its count.
    number: i64,
    reference: i64,
    /// The greatest count, and the greatest before it. The B pictures to come lie between the two.
    latest: i64,
    previous_anchor: i64,
    /// About the count of an anchor that is missing, while its B pictures come.
    lost_anchor: i64,
    counts: VecDeque<i64>,
    /// The counts in the last reference picture set, which may be older than `counts`.
    held: Vec<i64>,
    recent: VecDeque<Recent>,
    /// The least distance between two counts, and the furthest that one has leapt ahead.
    least_step: Option<i64>,
    lead: i64,
    /// The sequence was seen from its keyframe on.
    keyed: bool,
    /// The length of the last sequence, in counts.
    period: Option<i64>,
    /// Parameter sets have come before a picture that was no keyframe, so they announce nothing.
    repeats_sets: bool,
    /// The last picture was neither intra nor leading.
    trailing: bool,
    has_b: bool,
    /// The last B picture that was no reference had the number of the reference before it.
    keeps_number: bool,
    has_disposable: bool,
    pace: Pace,
}

impl Numbering {
    pub(super) fn is_empty(&self) -> bool {
        self.recent.is_empty()
    }

    fn step(&self, header: &Header) -> i64 {
        let least = self.least_step.unwrap_or(header.usual_step);
        if self.recent.len() < PICTURES { least.min(header.usual_step) } else { least }
    }

    /// How far ahead of the latest count a picture may be with nothing lost.
    fn lead(&self, header: &Header) -> i64 {
        self.step(header)
            * if header.depth == Some(0) { 1 } else { (self.lead / self.step(header)).max(4) }
    }

    /// How many pictures fit between the latest and `count`.
    fn pictures_until(&self, header: &Header, count: i64) -> i64 {
        let step = self.step(header);
        ((count - self.latest + step / 2) / step - 1).clamp(0, LONGEST_GAP)
    }

    /// The count that the picture's timestamp stands for, if pictures may be missing before it.
    fn due(&self, Claim { header, timestamp, link, .. }: &Claim) -> Option<Due> {
        let due = self.pace.due((*timestamp)?).filter(|_| !link.restart && !link.stamps_slices)?;
        // Without a hole only the numbers can show a loss, and time then says how long it was,
        // unless the timestamps were made up afterwards and have no gap.
        // An intra picture lacks no reference, so there it is the count that leaps with the time.
        let count = count_of(header, self.number + 1, Some(due.count));
        let leaps = header.intra && (count - due.count).abs() <= self.step(header);
        let unheralded = !link.reports_losses
            && due.steady
            && header.identity.key.is_none()
            && (leaps || !self.follows(header))
            && due.count > self.latest + self.lead(header);
        let hole = link.hole.or(unheralded.then_some(Hole::UNMEASURED))?;
        let reach = |lost: u32, leads: bool| {
            let stride = if leads { self.lead(header) } else { self.step(header) };
            self.latest + stride * (1 + i64::from(lost) + link.lost_stamps.len() as i64)
        };
        let key = header.identity.key.is_some();
        let furthest = reach(hole.most.min(LONGEST_GAP as u32), !key || header.may_be_led);
        let steady = due.steady && due.count <= furthest;
        let least = if header.depth == Some(0) { reach(0, false) } else { i64::MIN };
        let count = if steady { due.count } else { due.count.min(reach(hole.likely, !key)) };
        Some(Due { count: count.max(least), steady })
    }

    /// Whether no reference is missing before the picture.
    fn follows(&self, header: &Header) -> bool {
        let count = count_of(header, self.number + 1, Some(self.reference));
        self.skipped(header) == 0 && self.absent(header, count).all(|(_, held)| !held.used)
    }

    /// How many reference numbers are missing before the picture.
    fn skipped(&self, header: &Header) -> i64 {
        let Identity { number: Some(number), reference, .. } = header.identity else { return 0 };
        // 7.4.3 gives a picture that is no reference the next number. Old x264 and Dolby's encoder
        // give such a B picture the last, so its count must tell whether its anchor has come.
        let count = count_of(header, self.number + 1, Some(self.reference));
        let keeps = !reference
            && !header.anchor
            && match count > self.latest {
                true => self.keeps_number,
                false => count > self.previous_anchor && number.ahead_of(self.number) == 0,
            };
        number.ahead_of(self.number + i64::from(!keeps))
    }

    /// Whether the picture, though nothing is missing before it, leaves room to show another first.
    pub(super) fn leaves_room(&self, header: &Header) -> bool {
        let count = count_of(header, self.number + 1, Some(self.reference));
        !self.is_empty() && self.follows(header) && count > self.latest + self.step(header)
    }

    fn knows(&self, count: i64) -> bool {
        self.counts.contains(&count) || self.held.contains(&count)
    }

    /// The count of an entry in the reference picture set of a picture at `count`.
    fn locate(&self, held: &Held, count: i64) -> i64 {
        let alike = |known: &&i64| {
            held.wraps_at.is_some_and(|wrap| (count + held.delta - **known) % wrap == 0)
        };
        self.held.iter().chain(&self.counts).find(alike).copied().unwrap_or(count + held.delta)
    }

    /// Gives each entry its true distance from `count`.
    pub(super) fn resolve(&self, set: &mut [Held], count: i64) {
        set.iter_mut().for_each(|held| held.delta = self.locate(held, count) - count);
    }

    /// The entries of the picture's reference set that have not been seen, if it is at `count`.
    fn absent<'a>(
        &'a self,
        header: &'a Header,
        count: i64,
    ) -> impl Iterator<Item = (i64, &'a Held)> {
        let oldest = self.counts.iter().copied().min().unwrap_or(0);
        let located = header.held.iter().map(move |held| (self.locate(held, count), held));
        located.filter(move |&(count, _)| count > oldest && !self.knows(count))
    }

    /// Whether a picture could still be shown at `count`.
    fn has_room(&self, header: &Header, count: i64) -> bool {
        let later = self.counts.iter().filter(|&&known| known > count).count();
        let most = match header.depth {
            Some(0) => 0,
            _ if header.anchor && self.has_b && header.identity.number.is_some() => 0,
            depth => depth.map_or(16, |depth| depth + 1),
        };
        later <= most && !self.knows(count)
    }

    /// Whether parameter sets came before the picture that it has no use for, as a lost keyframe's would.
    fn is_announced(&self, claim: &Claim) -> bool {
        claim.announced && !self.repeats_sets && !claim.header.intra && claim.recovery.is_none()
    }

    /// About how many pictures would have to be made, if a picture were explained so.
    pub(super) fn lost(&self, header: &Header, explanation: &Explanation) -> i64 {
        let &Explanation { cause, count, lost_before, .. } = explanation;
        let between = |from: i64| {
            let references = self.missing_references(header, explanation).len() as i64;
            references.max((count - from - self.lead(header)) / self.step(header))
        };
        match cause {
            Cause::GoesOn => between(self.latest),
            Cause::LostKey => lost_before + 1 + between(0),
            _ => lost_before,
        }
    }

    /// Takes a picture as explained. Returns the references that are missing before it.
    pub(super) fn advance(
        &mut self,
        claim: &Claim,
        digest: Option<u64>,
        explanation: &Explanation,
    ) -> Vec<Missing> {
        let (header, &Explanation { cause, count, skipped, lost_before, .. }) =
            (&claim.header, explanation);
        let (identity, mut missing) = (&header.identity, Vec::new());
        if matches!(cause, Cause::Repeated | Cause::Late | Cause::Garbled) {
            return missing;
        }
        let next_key = self.latest + (lost_before + 1) * self.step(header);
        // Across a keyframe the counts are a guess, which only a stream of keyframes alone needs.
        let measurable =
            cause == Cause::GoesOn || (cause == Cause::Begins && self.counts.len() == 1);
        let lossless = claim.link.hole.is_none() && skipped == 0 && !claim.link.restart;
        if let Some(timestamp) = claim.timestamp.filter(|_| measurable && lossless) {
            self.pace.measure(if cause == Cause::GoesOn { count } else { next_key }, timestamp);
        }
        if cause != Cause::GoesOn {
            let keyed = cause == Cause::LostKey || identity.key.is_some();
            self.period = Some(next_key).filter(|_| keyed && self.keyed);
            self.begin(if cause == Cause::LostKey { 0 } else { count }, keyed);
        }
        if cause == Cause::LostKey {
            missing.push(Missing { role: Role::Key, count: Some(0), optional: false });
            self.counts.push_back(0);
        }
        if cause == Cause::Begins {
            self.number = identity.number.map_or(0, |number| i64::from(number.low) - 1);
        } else {
            missing.extend(self.missing_references(header, explanation));
            self.number += skipped;
        }
        if cause == Cause::GoesOn && missing.is_empty() && explanation.cost < AT_ODDS {
            self.lead = self.lead.max(count - self.latest).min(LONGEST_LEAD * self.step(header));
            let nearest = self.counts.iter().map(|known| (known - count).abs()).min();
            self.least_step =
                nearest.into_iter().chain(self.least_step).filter(|&step| step > 0).min();
            self.repeats_sets |= self.is_announced(claim);
        }
        if header.anchor {
            self.lost_anchor = i64::MIN;
        } else if skipped > 0 && count > self.latest {
            self.lost_anchor = count + self.lead(header) - self.step(header);
        }
        self.held = header.held.iter().map(|held| self.locate(held, count)).collect();
        self.counts.extend(
            missing
                .iter()
                .filter(|each| !each.optional && each.role != Role::Key)
                .filter_map(|each| each.count)
                .chain([count]),
        );
        self.counts.drain(..self.counts.len().saturating_sub(COUNTS));
        let latest = self.counts.iter().copied().fold(self.latest, i64::max);
        if latest > self.latest {
            // After a loss, a B picture with the last number is more likely late than odd.
            let in_doubt = skipped > 0 && !self.keeps_number;
            self.previous_anchor = if in_doubt { latest } else { self.latest };
            self.latest = latest;
        }
        if let Some(number) = identity.number.filter(|_| !identity.reference && !header.anchor) {
            self.keeps_number = number.ahead_of(self.number) == 0;
        }
        if identity.reference {
            (self.number, self.reference) = (self.number + 1, count);
        } else if !missing.is_empty() {
            self.reference = count;
        }
        if header.resets {
            self.begin(0, true);
            self.counts.push_back(0);
        }
        if let Some(timestamp) = claim.timestamp {
            self.pace.anchor(Some((if header.resets { 0 } else { count }, timestamp)));
        }
        self.trailing = !header.intra && !header.leading;
        self.has_b |= !header.anchor;
        self.has_disposable |= !identity.reference;
        self.recent.push_back(Recent {
            identity: identity.clone(),
            digest,
            timestamp: claim.timestamp,
        });
        self.recent.drain(..self.recent.len().saturating_sub(PICTURES));
        missing
    }

    fn begin(&mut self, count: i64, keyed: bool) {
        (self.number, self.reference, self.latest, self.keyed) = (0, count, count, keyed);
        (self.previous_anchor, self.lost_anchor) = (i64::MIN, i64::MIN);
        self.counts.clear();
        self.held.clear();
        self.pace.anchor(None);
    }

    fn missing_references(
        &self,
        header: &Header,
        &Explanation { count, skipped, .. }: &Explanation,
    ) -> Vec<Missing> {
        let optional = header.reach.is_some_and(|reach| reach > skipped);
        let numbered = (1..=skipped).map(|ahead| {
            let count = match &header.identity.count {
                Count::Derived { cycle, .. } => Some(cycled(cycle, self.number + ahead)),
                Count::Sent(_) => None,
            };
            Missing { role: Role::Reference, count, optional }
        });
        let named = self.absent(header, count).filter(|&(absent, _)| absent != count);
        let named = named.map(|(count, held)| Missing {
            role: Role::Reference,
            count: Some(count),
            optional: !held.used,
        });
        let mut missing: Vec<_> = numbered.chain(named).collect();
        if header.identity.number.is_none() {
            missing.sort_by_key(|each| each.count);
            missing.dedup_by_key(|each| each.count);
        }
        missing
    }
}

/// A picture's count, if `number` is its number without wraps. A count that is sent is taken to be
/// the nearest to `near`, or else the least that is not negative.
fn count_of(header: &Header, number: i64, near: Option<i64>) -> i64 {
    match &header.identity.count {
        Count::Sent(low) => near.map_or(low.low.into(), |near| low.near(near)),
        Count::Derived { cycle, offset } => {
            cycled(cycle, number - i64::from(!header.identity.reference)) + offset
        }
    }
}

/// The sum of the first `steps` of a cycle that repeats. The standard keeps it within 32 bits, and
/// a stream that does not must not overflow ours.
fn cycled(cycle: &[i32], steps: i64) -> i64 {
    let sum = |steps: &[i32]| steps.iter().map(|&step| i64::from(step)).sum::<i64>();
    let (steps, len) = (steps.max(0), cycle.len().max(1) as i64);
    let total =
        (steps / len).wrapping_mul(sum(cycle)).wrapping_add(sum(&cycle[..(steps % len) as usize]));
    (total as i32).into()
}
