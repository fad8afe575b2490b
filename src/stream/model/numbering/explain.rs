//! The ways in which a picture's `frame_num` and POC can follow those before it.
//!
//! Only their low bits are sent, so a gap is known modulo `MaxFrameNum` and `MaxPicOrderCntLsb`, and
//! an IDR picture that was lost sets both back. Each reading is an explanation, with a cost. Clauses
//! are H.264's unless they say H.265. An *anchor* is an I or P picture, and the *lead* is how far
//! one is ahead of the B pictures that follow it in decoding order.

use super::{
    Cause, Explanation, LONGEST_GAP, LONGEST_LEAD, Numbering, PICTURES, Recent, costs::*, poc_of,
};
use crate::{
    bitstream::header::{Header, Poc, Wrapped},
    stream::{arrival::Claim, model::pace::Due},
};

/// If more pictures than this are missing between the first SPS and the first slice, the stream was
/// joined late, and its IDR picture not lost.
const LATEST_START: i64 = 4;

impl Numbering {
    /// The explanations of a picture, cheapest first. There is always one.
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
            // An IDR picture begins again at 0 (7.4.3, 8.2.1), so only time shows a loss before it.
            let lost_before = due.map_or(0, |due| self.pictures_until(header, due.poc));
            all.push(Explanation { lost_before, ..jump(self.early_key(claim, digest)) });
        } else if claim.link.restart {
            // The sender has restarted. After a hole too, a frame_num that follows on does so by chance.
            let whole = claim.link.hole.is_none_or(|hole| hole.most == 0 || hole.doubtful);
            all.extend(
                self.going_on(claim, None).into_iter().filter(|each| whole && each.cost == 0),
            );
            all.push(jump(REPEATED));
        } else {
            // A still scene codes to the same bytes, but its frame_num and POC recur only in short GOPs.
            let long =
                self.period.is_some_and(|period| period > PICTURES as i64 * self.step(header));
            let alike =
                long && claim.timestamp.is_none() && self.repeats(claim, digest) == Some(true);
            // No leading picture follows a trailing one (H.265, 7.4.2.2), so its IRAP picture is lost.
            let odd = LOST
                * i64::from(alike || (header.leading && self.trailing && self.follows(header)));
            all.extend(
                self.going_on(claim, due)
                    .into_iter()
                    .map(|each| Explanation { cost: each.cost + odd, ..each }),
            );
            all.extend(self.lost_key(claim, due));
            all.push(jump(if header.intra { SPLICE_AT_INTRA } else { SPLICE_ANYWHERE }));
        }
        // Two equal IDR pictures and then another kind: no intra-only stream, but a repeat.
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

    /// The readings in which the coded video sequence goes on, past any lost pictures.
    fn going_on(&self, claim: &Claim, due: Option<Due>) -> Vec<Explanation> {
        let (header, mut all) = (&claim.header, Vec::new());
        let (skipped, poc_per_reference) = (self.skipped(header), self.poc_per_reference(header));
        let modulus = header.identity.frame_num.map_or(1, |frame_num| frame_num.modulus());
        let timed_skipped = due.map_or(skipped, |due| {
            self.unwrapped(header, self.skipped_at(header, due.poc), due.poc - self.reference)
        });
        // With no gap in frame_num and no hole, a wrong POC is an oddity and no evidence of loss.
        let seamless = skipped == 0 && claim.link.hole.is_none();
        let disorder =
            |cause, poc| Explanation { seamless, ..Explanation::new(cause, POC_ASTRAY, poc) };
        let mut readings = Vec::new();
        match &header.identity.poc {
            // pic_order_cnt_type 0 (8.2.1.1), and HEVC (H.265, 8.3.1). The MSB is taken as a decoder
            // would, a wrap later, and as the timestamp has it.
            Poc::Sent(low) => {
                let references = skipped + i64::from(skipped > 0 && header.identity.reference);
                let near = low.near(self.reference + references * poc_per_reference);
                let timed = due.map(|due| low.near(due.poc));
                let later = near + low.modulus();
                let untimed = [
                    (skipped, near),
                    (self.unwrapped(header, skipped, later - self.reference), later),
                ];
                let timed = timed.map(|poc| (timed_skipped, poc));
                readings.extend(
                    untimed.map(|own| timed.filter(|timed| timed.1 == own.1).unwrap_or(own)),
                );
                readings.extend(timed.filter(|timed| !readings.contains(timed)));
                // Some encoders do not advance frame_num after a reference, against 7.4.3.
                let stuck = skipped > 0 && skipped == modulus - 1;
                let poc = low.near(self.reference);
                if (skipped == 0 || stuck)
                    && !(self.knows(poc) && header.identity.frame_num.is_none())
                {
                    let fits = !self.knows(poc)
                        && self.pocs.iter().filter(|&&known| known > poc).count() <= 16;
                    let cause = if fits { Cause::GoesOn } else { Cause::Begins };
                    all.extend(
                        Some(disorder(cause, poc))
                            .filter(|_| fits || header.identity.frame_num.is_some()),
                    );
                }
            }
            // Types 1 and 2 (8.2.1.2, 8.2.1.3): the POC follows from frame_num.
            Poc::Derived { .. } => {
                for skipped in [skipped, timed_skipped] {
                    readings.push((skipped, poc_of(header, self.frame_num + 1 + skipped, None)));
                }
                if skipped == 0 || (skipped == modulus - 1 && header.intra) {
                    all.push(disorder(Cause::Begins, readings[0].1));
                }
            }
        }
        for (reading, (skipped, poc)) in readings.into_iter().enumerate() {
            let absent = self.absent(header, poc).count() as i64;
            // If frame_num and the RPS (H.265, 8.3.2) lack nothing, a leap of the POC is an anchor's
            // lead, unless it is longer than any run of B pictures.
            let passed = self.passed(header, poc - self.latest.max(self.lost_anchor));
            let lost = skipped.max(absent).max(
                if skipped + absent > 0 || reading > 0 || passed > LONGEST_LEAD {
                    passed
                } else {
                    0
                },
            );
            if !self.has_room(header, poc) || lost > LONGEST_GAP {
                continue;
            }
            let unannounced = lost > 0 && self.is_announced(claim);
            let at_odds = self.at_odds(header, skipped, poc - self.latest) || unannounced;
            let cost = self.cost(header, lost, poc, due) + AT_ODDS * i64::from(at_odds);
            let timed = due.is_some_and(|due| due.steady && due.poc == poc);
            let proven = header.depth == Some(0)
                && header.reach.is_none()
                && (self.absent(header, poc).any(|(_, entry)| entry.used)
                    || (timed && skipped > 0));
            let proven = proven || (timed && poc - self.latest > 2 * self.lead(header));
            all.push(Explanation { skipped, proven, ..Explanation::new(Cause::GoesOn, cost, poc) });
        }
        all
    }

    /// How many references are lost over a `distance` in POCs, if `frame_num`
    /// shows `skipped`. It may have wrapped (8.2.5.2).
    fn unwrapped(&self, header: &Header, skipped: i64, distance: i64) -> i64 {
        let Some(modulus) = header.identity.frame_num.map(Wrapped::modulus) else { return skipped };
        let poc_per_reference = self.poc_per_reference(header);
        let nearest =
            (distance / poc_per_reference - 1 - skipped + modulus / 2).div_euclid(modulus);
        let (Poc::Sent(low), false) = (&header.identity.poc, header.depth == Some(0)) else {
            return skipped + modulus * nearest.max(0);
        };
        // With B pictures the share of references varies. But anchors, which may be only half of them,
        // lie within half of MaxPicOrderCntLsb of each other (8.2.1.1), and no more are lost than fit.
        let least = (8 * distance / low.modulus() - 2 - skipped + modulus).div_euclid(modulus);
        let most = (distance / self.step(header) - skipped).div_euclid(modulus);
        skipped + modulus * nearest.max(least).min(most).max(0)
    }

    fn poc_per_reference(&self, header: &Header) -> i64 {
        let step = self.step(header);
        let mean = self.reference.checked_div(self.frame_num).unwrap_or(step);
        mean.clamp(step, self.lead(header).max(2 * step))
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

    /// With no reordering and only references, each step of `frame_num` is one step of the POC.
    fn at_odds(&self, header: &Header, skipped: i64, advance: i64) -> bool {
        let plain = header.depth == Some(0) && !self.has_disposable && header.identity.reference;
        plain && skipped > 0 && advance != (skipped + 1) * self.step(header)
    }

    /// The cost of losing `lost` pictures to arrive at `poc`. A timestamp replaces the count of them.
    fn cost(&self, header: &Header, lost: i64, poc: i64, due: Option<Due>) -> i64 {
        let Some(due) = due else { return LOST * lost };
        match (poc - due.poc) / self.step(header) {
            excess @ 1.. => MISTIMED * excess,
            short => (-short * if due.steady { MISTIMED } else { 1 }).min(PAUSE),
        }
    }

    /// The reading in which an IDR picture was lost, so that `frame_num` and the POC count from it.
    fn lost_key(&self, claim: &Claim, due: Option<Due>) -> Option<Explanation> {
        let (header, step) = (&claim.header, self.step(&claim.header));
        let frame_num = header.identity.frame_num.map(|frame_num| frame_num.ahead_of(1) + 1);
        let mut poc = poc_of(header, frame_num.unwrap_or(0), header.leading.then_some(0));
        if let (Poc::Sent(low), Some(frame_num)) = (&header.identity.poc, frame_num) {
            // Each of the frame_num references before it has a lower POC, but for two in a B pyramid.
            let least = (step * (frame_num - if header.depth == Some(0) { 0 } else { 2 })).max(1);
            poc = least + low.ahead_of(least);
        }
        let (mut skipped, in_order) = (frame_num.map_or(0, |own| own - 1), header.depth == Some(0));
        if let (Poc::Sent(low), Some(own), false) =
            (&header.identity.poc, header.identity.frame_num, in_order)
            && let Some(due) = due.filter(|due| due.steady)
        {
            // In a long outage both may have wrapped since. Only the earliest keyframe that the time
            // allows leaves room for that, and for the B pictures that are yet to come.
            let most = due.poc - self.latest - step;
            let furthest = most - (most - poc).rem_euclid(low.modulus());
            if furthest / step - skipped > own.modulus() {
                (poc, skipped) = (furthest, self.unwrapped(header, skipped, furthest));
            }
        }
        let explanation = Explanation { skipped, ..Explanation::new(Cause::LostKey, 0, poc) };
        let fits = poc > explanation.skipped * i64::from(in_order)
            && header.rps.iter().all(|entry| poc + entry.delta >= 0 || entry.wraps_at.is_some());
        let lost = self.lost_since_key(header, &explanation);
        // An IDR picture has no RASL pictures (H.265, 7.4.2.2).
        if !(fits || header.leading) || header.rasl || lost > LONGEST_GAP {
            return None;
        }
        let until_due = self.period.map(|period| (period - self.latest) / step - 1);
        let surprise = |lost_before: i64| match until_due {
            _ if self.is_announced(claim) => 0,
            None => IDR_UNFORESEEN,
            Some(until_due) if until_due == lost_before => 0,
            Some(_) => IDR_UNDUE,
        };
        let choices = match due {
            Some(due) => [self.pictures_until(header, due.poc - poc); 2],
            None => [0, until_due.filter(|until| (0..=3).contains(until)).unwrap_or(0)],
        };
        let at_odds = AT_ODDS * i64::from(self.at_odds(header, explanation.skipped, poc));
        let priced = choices.map(|lost_before| {
            let reached = self.latest + (lost_before + 1) * step + poc;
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
        &Explanation { poc, skipped, .. }: &Explanation,
    ) -> i64 {
        let needed = header.rps.iter().filter(|entry| entry.used && poc + entry.delta > 0);
        1 + skipped.max(needed.count() as i64).max(self.passed(header, poc))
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

    /// If 7.4.1.2.4 cannot tell the picture from a recent one, whether it surely has its bytes too.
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
        let behind = identity.frame_num.is_none_or(|frame_num| {
            (0..window.min(self.frame_num + 1))
                .any(|back| frame_num.ahead_of(self.frame_num - back) == 0)
        }) && match identity.poc {
            Poc::Sent(low) => {
                let back = self.latest - low.near(self.latest);
                (1..window * self.step(&claim.header)).contains(&back)
            }
            Poc::Derived { .. } => true,
        };
        // It is not late if another has come in its place.
        let came = self.recent.iter().any(|Recent { identity: other, .. }| match identity.poc {
            Poc::Sent(_) => other.poc == identity.poc,
            Poc::Derived { .. } => other == identity,
        });
        let is_newest = self.recent.iter().all(|each| each.timestamp < claim.timestamp);
        let (cause, cost) = match self.repeats(claim, digest) {
            Some(true) => (Cause::Repeated, REPEATED),
            // Its bytes have not all come, so only its header is known to be the same.
            Some(false) => (Cause::Repeated, REPEATED + LATE),
            _ if identity.key.is_some() || (claim.header.intra && is_newest) => return None,
            // An SPS before it shows that the stream has gone on.
            _ if behind && !came && !claim.link.reports_losses && !claim.announced => {
                (Cause::Late, LATE)
            }
            _ => (Cause::Garbled, GARBLED),
        };
        Some(Explanation::new(cause, cost, 0))
    }
}
