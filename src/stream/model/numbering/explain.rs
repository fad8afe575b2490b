//! The explanations of a picture's numbers, and what each costs.

use super::{
    AT_ODDS, Cause, Explanation, LONGEST_GAP, LONGEST_LEAD, Numbering, PICTURES, count_of,
};
use crate::stream::{
    arrival::Claim,
    header::{Count, Header},
    model::pace::Due,
};

/// The cost of one lost picture. Other events cost as many as would be as rare.
const LOST: i64 = 2;
const REPEATED: i64 = 1;
const JOINED: i64 = 4;
const LATE: i64 = 5;
/// A lost picture being a keyframe: when none has shown their interval, and when none is due.
const KEY_UNFORESEEN: i64 = 3;
const KEY_UNDUE: i64 = 6;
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

/// A stream that begins with its parameter sets, and then lacks more pictures than this, was joined late.
const LATEST_START: i64 = 4;

impl Numbering {
    /// The explanations of a picture, cheapest first. There is one at least that keeps or repeats it.
    pub(in crate::stream::model) fn explain(
        &self,
        claim: &Claim,
        digest: Option<u64>,
    ) -> Vec<Explanation> {
        let header = &claim.header;
        let mut all = Vec::new();
        if self.is_empty() {
            all.push(self.opening(claim));
            return all;
        }
        let due = self.due(claim);
        let jump = |cost| Explanation::afresh(header, cost);
        if header.identity.key.is_some() {
            let lost_before = due.map_or(0, |due| self.pictures_until(header, due.count));
            all.push(Explanation { lost_before, ..jump(self.early_key(claim, digest)) });
        } else if claim.link.restart {
            // After an outage, numbers that follow on do so by chance.
            let whole = claim.link.hole.is_none_or(|hole| hole.most == 0 || hole.doubtful);
            all.extend(
                self.going_on(claim, None).into_iter().filter(|each| whole && each.cost == 0),
            );
            all.push(jump(REPEATED));
        } else {
            // Only in short sequences does a still scene give the same bytes again so soon.
            let long =
                self.period.is_some_and(|period| period > PICTURES as i64 * self.step(header));
            let alike =
                long && claim.timestamp.is_none() && self.repeats(claim, digest) == Some(true);
            // Leading pictures come straight after their keyframe.
            let odd = LOST
                * i64::from(alike || (header.leading && self.trailing && self.follows(header)));
            all.extend(
                self.going_on(claim, due)
                    .into_iter()
                    .map(|each| Explanation { cost: each.cost + odd, ..each }),
            );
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
        lost_key.unwrap_or_else(|| Explanation::afresh(header, if rooted { 0 } else { JOINED }))
    }

    fn going_on(&self, claim: &Claim, due: Option<Due>) -> Vec<Explanation> {
        let (header, mut all) = (&claim.header, Vec::new());
        let (step, skipped) = (self.step(header), self.skipped(header));
        let counts_per_reference = self
            .reference
            .checked_div(self.number)
            .unwrap_or(step)
            .clamp(step, self.lead(header).max(2 * step));
        let modulus = header.identity.number.map_or(1, |number| number.modulus());
        // Time says how often the number has wrapped. Among B pictures that need not be known.
        let wraps = due.filter(|_| modulus > 1 && header.depth == Some(0)).map_or(0, |due| {
            let references = (due.count - self.reference) / counts_per_reference - 1;
            (references - skipped + modulus / 2).div_euclid(modulus).max(0)
        });
        // A count that goes astray is an oddity, and no evidence of loss.
        let seamless = skipped == 0 && claim.link.hole.is_none();
        let disorder =
            |cause, count| Explanation { seamless, ..Explanation::new(cause, DISORDER, count) };
        let (timed_skipped, mut readings) = (skipped + wraps * modulus, Vec::new());
        match &header.identity.count {
            Count::Sent(low) => {
                let near = low
                    .near(self.reference + skipped.min(1) * (skipped + 1) * counts_per_reference);
                readings.extend([near, near + low.modulus()].map(|count| (skipped, count)));
                readings.extend(due.map(|due| (timed_skipped, low.near(due.count))));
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
                        Some(disorder(cause, count))
                            .filter(|_| fits || header.identity.number.is_some()),
                    );
                }
            }
            Count::Derived { .. } => {
                for skipped in [skipped, timed_skipped] {
                    readings.push((skipped, count_of(header, self.number + 1 + skipped, None)));
                }
                if skipped == 0 || (skipped == modulus - 1 && header.intra) {
                    all.push(disorder(Cause::Begins, readings[0].1));
                }
            }
        }
        for (reading, (skipped, count)) in readings.into_iter().enumerate() {
            let absent = self.absent(header, count).count() as i64;
            // Where no reference is missing, a leap no longer than a run of B pictures is no sign of loss.
            let passed = self.passed(header, count - self.latest.max(self.lost_anchor));
            let lost = skipped.max(absent).max(
                if skipped + absent > 0 || reading > 0 || passed > LONGEST_LEAD {
                    passed
                } else {
                    0
                },
            );
            if !self.has_room(header, count) || lost > LONGEST_GAP {
                continue;
            }
            let unannounced = lost > 0 && self.is_announced(claim);
            let at_odds = self.at_odds(header, skipped, count - self.latest) || unannounced;
            let cost = self.cost(header, lost, count, due) + AT_ODDS * i64::from(at_odds);
            let timed = due.is_some_and(|due| due.steady && due.count == count);
            let proven = header.depth == Some(0)
                && header.reach.is_none()
                && (self.absent(header, count).any(|(_, held)| held.used)
                    || (timed && skipped > 0));
            let proven = proven || (timed && count - self.latest > 2 * self.lead(header));
            all.push(Explanation {
                skipped,
                proven,
                ..Explanation::new(Cause::GoesOn, cost, count)
            });
        }
        all
    }

    /// How many pictures must be lost for this one to lie `ahead` of the latest.
    fn passed(&self, header: &Header, ahead: i64) -> i64 {
        let (step, lead) = (self.step(header), self.lead(header));
        match (header.anchor, header.identity.reference) {
            (true, _) => (ahead - lead) / step,
            _ if ahead <= 0 => 0,
            // Its own anchor is lost, and the B pictures that come before it.
            (_, true) => 1 + ((ahead - lead / 2) / step).max(0),
            (_, false) => ahead / step,
        }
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
        let mut count = count_of(header, number.unwrap_or(0), header.leading.then_some(0));
        if let (Count::Sent(low), Some(number)) = (&header.identity.count, number) {
            // Each reference before it has a count of its own, though B pictures may be two ahead.
            let least = (step * (number - if header.depth == Some(0) { 0 } else { 2 })).max(1);
            count = least + low.ahead_of(least);
        }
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
            _ if self.is_announced(claim) => 0,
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
        1 + skipped.max(needed.count() as i64).max(self.passed(header, count))
    }

    /// The cost of a keyframe being new. One like the last, before its time, is more likely a repeat.
    fn early_key(&self, claim: &Claim, digest: Option<u64>) -> i64 {
        let early =
            self.period.is_some_and(|period| self.latest + self.step(&claim.header) < period);
        match self.repeats(claim, digest).filter(|_| early) {
            Some(true) => AT_ODDS,
            Some(false) => LOST,
            None => 0,
        }
    }

    /// If the picture has the numbers of a recent one, whether it surely has its bytes too.
    fn repeats(&self, claim: &Claim, digest: Option<u64>) -> Option<bool> {
        let key = claim.header.identity.key.is_some();
        let recent = self.recent.iter().rev().take(if key { 3 } else { PICTURES });
        let mut alike = recent.filter(|each| {
            each.identity == claim.header.identity
                && (each.timestamp == claim.timestamp || !(key || claim.link.hole.is_some()))
        });
        alike.find_map(|each| {
            digest.zip(each.digest).map_or(Some(false), |(a, b)| (a == b).then_some(true))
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
        let is_newest = self.recent.iter().all(|each| each.timestamp < claim.timestamp);
        let (cause, cost) = match self.repeats(claim, digest) {
            Some(true) => (Cause::Repeated, REPEATED),
            // A picture that is yet to be read may be alike only in its numbers.
            Some(false) => (Cause::Repeated, REPEATED + LATE),
            _ if identity.key.is_some() || (claim.header.intra && is_newest) => return None,
            _ if behind && !came && !claim.link.reports_losses => (Cause::Late, LATE),
            _ => (Cause::Garbled, GARBLED),
        };
        Some(Explanation::new(cause, cost, 0))
    }
}
