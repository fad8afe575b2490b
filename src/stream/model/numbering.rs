//! The explanations of a picture's numbers, and what each costs.

use std::collections::VecDeque;

use super::pace::{Due, Pace};
use crate::stream::{
    arrival::Claim,
    header::{Count, Header, Held, Identity, Role},
    splitter::Hole,
};

/// The cost of one lost picture. Other events cost as many as would be as rare.
pub(super) const LOST: i64 = 2;
const REPEATED: i64 = 1;
const LATE: i64 = 5;
/// A lost picture being a keyframe: when none has shown their interval, and when none is due.
const KEY_UNFORESEEN: i64 = 3;
const KEY_UNDUE: i64 = 6;
/// A number and a count that disagree on how many are lost, or parameter sets that announce nothing.
const AT_ODDS: i64 = 8;
/// Numbers that follow on, and a count that does not.
const DISORDER: i64 = 12;
/// For each picture that timestamps leave no room for, or leave unaccounted for.
const MISTIMED: i64 = 4;
/// However long, a pause costs no more than this.
const PAUSE: i64 = 15;
const GARBLED: i64 = 16;
/// A splice: at an intra picture, and at any other.
const SPLICE: i64 = 48;
const JUMP: i64 = LOST * 1024;

/// More pictures than this missing at once are not filled in.
pub(super) const LONGEST_GAP: i64 = 4096;
/// A stream that begins with its parameter sets, and then lacks more pictures than this, was joined late.
const LATEST_START: i64 = 4;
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
}

impl Explanation {
    fn new(cause: Cause, cost: i64, count: i64) -> Self {
        Self { cause, cost, count, skipped: 0, lost_before: 0, proven: false }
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
    /// The greatest count.
    latest: i64,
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
    has_b: bool,
    has_disposable: bool,
    pace: Pace,
}

impl Numbering {
    /// The explanations of a picture, cheapest first. There is one at least that keeps or repeats it.
    pub(super) fn explain(&self, claim: &Claim, digest: Option<u64>) -> Vec<Explanation> {
        let header = &claim.header;
        let mut all = Vec::new();
        if self.recent.is_empty() {
            all.push(self.opening(claim));
            return all;
        }
        let due = self.due(claim);
        let jump = |cost| {
            let count =
                count_of(header, header.identity.number.map_or(0, |own| own.low.into()), None);
            Explanation::new(Cause::Begins, cost, count)
        };
        if header.identity.key.is_some() {
            let lost_before = due.map_or(0, |due| self.pictures_until(header, due.count));
            all.push(Explanation { lost_before, ..jump(self.early_key(claim, digest)) });
        } else if claim.link.restart {
            all.extend(self.going_on(claim, None).into_iter().filter(|each| each.cost == 0));
            all.push(jump(REPEATED));
        } else {
            all.extend(self.going_on(claim, due));
            all.extend(self.lost_key(claim, due));
            all.push(jump(if header.intra { SPLICE } else { JUMP }));
        }
        // Two keyframes alike, and then no third, were one.
        let twins = matches!(self.recent.iter().collect::<Vec<_>>()[..], [a, b] if a.digest == b.digest && a.timestamp == b.timestamp);
        if twins && header.identity.key.is_none() {
            all.iter_mut().for_each(|explanation| explanation.cost += LOST);
        }
        all.extend(self.stray(claim, digest));
        all.sort_by_key(|explanation| explanation.cost);
        all
    }

    /// The first picture: a keyframe, one soon after a lost keyframe, or one of a stream joined late.
    fn opening(&self, claim: &Claim) -> Explanation {
        let Claim { header, link, .. } = claim;
        let lacks_start = claim.announced && (claim.timestamp.is_none() || link.hole.is_some());
        let rooted = header.intra || claim.recovery.is_some();
        let lost_key = self.lost_key(claim, None).filter(|explanation| {
            lacks_start && !rooted && self.lost_since_key(header, explanation) <= LATEST_START
        });
        let number = header.identity.number.map_or(0, |own| own.low.into());
        lost_key
            .unwrap_or_else(|| Explanation::new(Cause::Begins, 0, count_of(header, number, None)))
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
        let due = self.pace.due((*timestamp)?).filter(|_| !link.restart)?;
        // Without a hole only the numbers can show a loss, and time then says how long it was.
        let unheralded =
            !link.vouches && due.steady && header.identity.key.is_none() && !self.follows(header);
        let hole = link.hole.or(unheralded.then_some(Hole::UNMEASURED))?;
        let stride = if header.identity.key.is_some() && !header.may_be_led {
            self.step(header)
        } else {
            self.lead(header)
        };
        let reach =
            |lost: u32| self.latest + stride * (1 + i64::from(lost) + link.glimpsed.len() as i64);
        let steady = due.steady && due.count <= reach(hole.most.min(LONGEST_GAP as u32));
        let least = if header.depth == Some(0) { reach(0) } else { i64::MIN };
        let count = if steady { due.count } else { due.count.min(reach(hole.likely)) };
        Some(Due { count: count.max(least), steady })
    }

    /// Whether no reference is missing before the picture.
    fn follows(&self, header: &Header) -> bool {
        let count = count_of(header, self.number + 1, Some(self.reference));
        self.skipped(header) == 0 && self.absent(header, count).all(|(_, held)| !held.used)
    }

    fn skipped(&self, header: &Header) -> i64 {
        header.identity.number.map_or(0, |number| number.ahead_of(self.number + 1))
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

    fn going_on(&self, claim: &Claim, due: Option<Due>) -> Vec<Explanation> {
        let (header, mut all) = (&claim.header, Vec::new());
        let (step, skipped) = (self.step(header), self.skipped(header));
        let counts_per_reference =
            self.reference.checked_div(self.number).unwrap_or(step).max(step);
        let modulus = header.identity.number.map_or(1, |number| number.modulus());
        let mut readings = Vec::new();
        match &header.identity.count {
            Count::Sent(low) => {
                let near = low.near(
                    self.reference
                        + (skipped + 1)
                            * counts_per_reference.min(low.modulus() / 2 / (skipped + 1)).max(step),
                );
                readings.extend([near, near + low.modulus()].map(|count| (skipped, count)));
                readings.extend(due.map(|due| (skipped, low.near(due.count))));
                // Some encoders do not advance the number.
                let stuck = skipped > 0 && skipped == modulus - 1;
                let count = low.near(self.reference);
                if (skipped == 0 || stuck)
                    && !(self.knows(count) && header.identity.number.is_none())
                {
                    let fits = !self.knows(count)
                        && self.counts.iter().filter(|&&known| known > count).count() <= 16;
                    let cause = if fits { Cause::GoesOn } else { Cause::Begins };
                    all.extend(
                        Some(Explanation::new(cause, DISORDER, count))
                            .filter(|_| fits || header.identity.number.is_some()),
                    );
                }
            }
            Count::Derived { .. } => {
                let wraps = due.map_or(0, |due| {
                    let references = (due.count - self.reference) / counts_per_reference - 1;
                    (references - skipped + modulus / 2).div_euclid(modulus).max(0)
                });
                for skipped in [skipped, skipped + wraps * modulus] {
                    readings.push((skipped, count_of(header, self.number + 1 + skipped, None)));
                }
                if skipped == 0 || (skipped == modulus - 1 && header.intra) {
                    all.push(Explanation::new(Cause::Begins, DISORDER, readings[0].1));
                }
            }
        }
        for (skipped, count) in readings {
            let absent = self.absent(header, count).filter(|(_, held)| held.used).count() as i64;
            let lost = skipped.max(absent).max((count - self.latest - self.lead(header)) / step);
            if !self.has_room(header, count) || lost > LONGEST_GAP {
                continue;
            }
            let unannounced = lost > 0 && claim.announced && !self.repeats_sets && !header.intra;
            let at_odds = self.at_odds(header, skipped, count - self.latest) || unannounced;
            let cost = self.cost(header, lost, count, due) + AT_ODDS * i64::from(at_odds);
            let timed = due.is_some_and(|due| due.steady && due.count == count);
            let proven = header.depth == Some(0)
                && header.reach.is_none()
                && (absent > 0 || (timed && skipped > 0));
            let proven = proven || (timed && count - self.latest > 2 * self.lead(header));
            all.push(Explanation {
                skipped,
                proven,
                ..Explanation::new(Cause::GoesOn, cost, count)
            });
        }
        all
    }

    /// In a stream of references alone, the count goes up in step with the number.
    fn at_odds(&self, header: &Header, skipped: i64, advance: i64) -> bool {
        let plain = header.depth == Some(0) && !self.has_disposable && header.identity.reference;
        plain && skipped > 0 && advance != (skipped + 1) * self.step(header)
    }

    /// The cost of losing `lost` pictures to arrive at `count`.
    fn cost(&self, header: &Header, lost: i64, count: i64, due: Option<Due>) -> i64 {
        let Some(due) = due else { return LOST * lost };
        match (count - due.count) / self.step(header) {
            excess @ 1.. => MISTIMED * excess,
            short => (-short * if due.steady { MISTIMED } else { 1 }).min(PAUSE),
        }
    }

    fn lost_key(&self, claim: &Claim, due: Option<Due>) -> Option<Explanation> {
        let (header, step) = (&claim.header, self.step(&claim.header));
        let number = header.identity.number.map(|number| number.ahead_of(1) + 1);
        let count = count_of(header, number.unwrap_or(0), header.leading.then_some(0));
        let mut explanation = Explanation::new(Cause::LostKey, 0, count);
        explanation.skipped = number.map_or(0, |number| number - 1);
        let in_order = header.depth == Some(0);
        let fits = count > explanation.skipped * i64::from(in_order)
            && header.held.iter().all(|held| count + held.delta >= 0 || held.wraps_at.is_some());
        let lost = self.lost_since_key(header, &explanation);
        if !(fits || header.leading) || lost > LONGEST_GAP {
            return None;
        }
        let until_due = self.period.map(|period| (period - self.latest) / step - 1);
        let surprise = |lost_before: i64| match until_due {
            _ if claim.announced && !self.repeats_sets => 0,
            None => KEY_UNFORESEEN,
            Some(until_due) if until_due == lost_before => 0,
            Some(_) => KEY_UNDUE,
        };
        let choices = match due {
            Some(due) => [self.pictures_until(header, due.count - count); 2],
            None => [0, until_due.filter(|until| (0..=3).contains(until)).unwrap_or(0)],
        };
        let at_odds = AT_ODDS * i64::from(self.at_odds(header, explanation.skipped, count));
        let priced = choices.map(|lost_before| {
            let reached = self.latest + (lost_before + 1) * step + count;
            let cost = self.cost(header, lost + lost_before, reached, due) + surprise(lost_before);
            Explanation { cost: cost + at_odds, lost_before, ..explanation }
        });
        let proven = (in_order && header.reach.is_none() && !self.has_disposable)
            || due.is_some_and(|due| due.steady);
        priced.into_iter().min_by_key(|each| each.cost).map(|each| Explanation { proven, ..each })
    }

    /// How many pictures a lost keyframe's explanation needs to be lost, from that keyframe on.
    fn lost_since_key(
        &self,
        header: &Header,
        &Explanation { count, skipped, .. }: &Explanation,
    ) -> i64 {
        let needed = header.held.iter().filter(|held| held.used && count + held.delta > 0);
        let passed = (count - self.lead(header)) / self.step(header);
        1 + skipped.max(needed.count() as i64).max(passed)
    }

    /// The cost of a keyframe being new. One like the last, before its time, is more likely a repeat.
    fn early_key(&self, claim: &Claim, digest: Option<u64>) -> i64 {
        let early =
            self.period.is_some_and(|period| self.latest + self.step(&claim.header) < period);
        LOST * i64::from(early && digest.is_some() && self.repeats(claim, digest))
    }

    /// Without a digest, whether it could be a repeat.
    fn repeats(&self, claim: &Claim, digest: Option<u64>) -> bool {
        let key = claim.header.identity.key.is_some();
        self.recent.iter().rev().take(if key { 3 } else { PICTURES }).any(|each| {
            each.identity == claim.header.identity
                && digest.zip(each.digest).is_none_or(|(a, b)| a == b)
                && (!key || each.timestamp == claim.timestamp)
        })
    }

    /// The explanations under which the picture is dropped.
    fn stray(&self, claim: &Claim, digest: Option<u64>) -> Option<Explanation> {
        let Header { identity, .. } = &claim.header;
        let window = PICTURES as i64;
        let behind = identity.number.is_none_or(|number| {
            (0..window.min(self.number + 1)).any(|back| number.ahead_of(self.number - back) == 0)
        }) && match identity.count {
            Count::Sent(low) => {
                let back = self.latest - low.near(self.latest);
                (1..window * self.step(&claim.header)).contains(&back)
            }
            Count::Derived { .. } => true,
        };
        let came = self.recent.iter().any(|each| each.identity == *identity);
        let (cause, cost) = match (self.repeats(claim, digest), digest) {
            (true, Some(_)) => (Cause::Repeated, REPEATED),
            // A picture that is yet to be read may be alike only in its numbers.
            (true, None) => (Cause::Repeated, REPEATED + LATE),
            _ if identity.key.is_some() => return None,
            _ if behind && !came && !claim.link.vouches => (Cause::Late, LATE),
            _ => (Cause::Garbled, GARBLED),
        };
        Some(Explanation::new(cause, cost, 0))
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
        let lossless = explanation.cost == 0
            && claim.link.hole.is_none()
            && skipped == 0
            && !claim.link.restart;
        if let Some(timestamp) = claim.timestamp.filter(|_| lossless) {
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
            self.lead = self.lead.max(count - self.latest).min(17 * self.step(header));
            let nearest = self.counts.iter().map(|known| (known - count).abs()).min();
            self.least_step =
                nearest.into_iter().chain(self.least_step).filter(|&step| step > 0).min();
            self.repeats_sets |= claim.announced && !header.intra;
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
        self.latest = self.counts.iter().copied().fold(self.latest, i64::max);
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
