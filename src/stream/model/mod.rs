//! Decides which pictures were sent, from the numbers and times of those that arrived.
//!
//! A picture whose numbers do not follow the last one's has several explanations: pictures were
//! lost, a keyframe among them; it came twice, or late; the sender started again. Each has a cost,
//! mostly the number of pictures that it needs to be lost, and the cheapest wins (`numbering`). The
//! picture after it has a say, since a right explanation makes that one follow too. Where a
//! transport gives times (`pace`), an explanation costs what it is at odds with those.
//!
//! That accounts for references. Other pictures leave only a hole in display order, which `display`
//! fills unless the sender thinned the stream out on purpose.

mod display;
mod numbering;
mod pace;
mod slot;

use std::collections::VecDeque;

pub(super) use slot::{Content, NextArrival, Slot};

use self::{
    display::Display,
    numbering::{Cause, Explanation, Numbering},
};
use super::{
    CodedPicture,
    arrival::{Arrival, Claim, Link},
};

/// The cost of two pictures changing places, beside the costs in `numbering`.
const SWAPPED: i64 = 1;

#[derive(Debug, Default)]
pub(super) struct Model {
    numbering: Numbering,
    display: Display,
    /// Whole pictures that are yet to be explained.
    arrivals: VecDeque<Arrival>,
    /// What dropped pictures brought that later ones need.
    carried_over: CodedPicture,
    ended: bool,
}

/// A picture's claim, and the digest of its bytes if it is the one to be decided on.
type Candidate<'a> = (&'a Claim, Option<u64>);

enum Decision {
    Admit(Explanation),
    Swap,
    Wait,
}

impl Model {
    pub(super) fn push(&mut self, arrival: Arrival) {
        self.arrivals.push_back(arrival);
    }

    /// Says that nothing more will be pushed, and what the transport said last.
    pub(super) fn end(&mut self, link: &Link) {
        self.ended = true;
        self.display.note_losses(link);
    }

    /// The next picture in decoding order, lost or not. `upcoming` follow those that were pushed.
    pub(super) fn next(&mut self, upcoming: &[&Claim]) -> Option<Slot> {
        loop {
            if let Some(slot) = self.display.next(self.ended && self.arrivals.is_empty()) {
                return Some(slot);
            }
            self.confirm_depth(upcoming)?;
            match self.decide(upcoming) {
                Decision::Wait => return None,
                Decision::Admit(explanation) => self.admit(&explanation),
                Decision::Swap => {
                    self.arrivals.swap(0, 1);
                    let sets = self.arrivals[1].parameter_sets();
                    self.arrivals[0].prepend(sets);
                    let Arrival { claim, .. } = &self.arrivals[0];
                    let explanation =
                        self.numbering.explain(claim, Some(self.arrivals[0].digest()))[0];
                    self.admit(&explanation);
                }
            }
        }
    }

    /// The next picture to have arrived, among those whose place is known.
    pub(super) fn next_arrival(&mut self) -> Option<NextArrival<'_>> {
        self.display.next_arrival()
    }

    /// Warnings about pictures that were dropped at the very end.
    pub(super) fn last_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.carried_over.warnings)
    }

    /// Where a stream is only assumed not to reorder, a picture that leaps ahead waits for the next
    /// one's word on that. `None` to wait.
    fn confirm_depth(&mut self, upcoming: &[&Claim]) -> Option<()> {
        let second = self.arrivals.get(1).map(|each| &each.claim).or(upcoming.first().copied());
        let depth = second.map(|second| second.header.depth);
        let Claim { header, link, .. } = &mut self.arrivals.front_mut()?.claim;
        let in_doubt = header.reorder_assumed && header.depth.is_some() && link.hole.is_none();
        match depth.filter(|_| in_doubt) {
            Some(depth) => header.depth = depth.and(header.depth),
            None if in_doubt && !self.ended && self.numbering.leaves_room(header) => return None,
            None => {}
        }
        Some(())
    }

    fn decide(&self, upcoming: &[&Claim]) -> Decision {
        let Some(first) = self.arrivals.front() else { return Decision::Wait };
        let mut claims =
            self.arrivals.iter().skip(1).map(|each| &each.claim).chain(upcoming.iter().copied());
        let (own, link) = ((&first.claim, Some(first.digest())), &first.claim.link);
        let explanations = self.numbering.explain(own.0, own.1);
        let Some(second) = claims.next() else {
            // A transport keeps pictures in order, and its holes explain what does not follow.
            let best = explanations[0];
            let accounted =
                link.reports_losses || link.hole.is_some() || own.0.header.reach.is_some();
            let sure = best.cost == 0 || explanations.len() == 1 || accounted || self.ended;
            let settled = explanations.iter().find(|each| each.cause != Cause::Garbled);
            return settled.filter(|_| sure).map_or(Decision::Wait, |best| Decision::Admit(*best));
        };
        let (cost, best) = cheapest(&self.numbering, &explanations, own, &[(second, None)]);
        let next = |explanation: &Explanation| self.follower(own, explanation, second);
        // Garbage does not number two pictures in a row, so however many that takes, they were lost.
        if best.cause == Cause::Garbled && next(&best).cause != Cause::GoesOn {
            let is_loss =
                |each: &&Explanation| matches!(each.cause, Cause::GoesOn | Cause::LostKey);
            if let Some(loss) =
                explanations.iter().filter(is_loss).find(|each| next(each).cost == 0)
            {
                return Decision::Admit(*loss);
            }
        }
        if !self.may_be_swapped(own, second, (cost, best)) {
            return Decision::Admit(best);
        }
        // A loss just after a keyframe can look like a swap with it, until the third picture comes.
        let third = claims.next().map(|third| (third, None));
        if !self.ended && (third.is_none() || self.arrivals.len() < 2) {
            return Decision::Wait;
        }
        let rest = [&[(second, None)], third.as_slice()].concat();
        let (cost, best) = cheapest(&self.numbering, &explanations, own, &rest);
        let others_swapped = [third.as_slice(), &[(second, None)]].concat();
        let (other_cost, other) = cheapest(&self.numbering, &explanations, own, &others_swapped);
        match (self.swap_cost(own, second, third), other_cost + SWAPPED) {
            (swapped, other_cost) if swapped < cost.min(other_cost) => Decision::Swap,
            (_, other_cost) => Decision::Admit(if other_cost < cost { other } else { best }),
        }
    }

    /// The best explanation of `second`, once the picture before it is explained so.
    fn follower(
        &self,
        own: Candidate<'_>,
        explanation: &Explanation,
        second: &Claim,
    ) -> Explanation {
        let mut numbering = self.numbering.clone();
        numbering.advance(own.0, own.1, explanation);
        numbering.explain(second, None)[0]
    }

    /// Whether two pictures fit better in the other order than by `best`, which makes them `cost` so much.
    fn may_be_swapped(
        &self,
        own: Candidate<'_>,
        second: &Claim,
        (cost, best): (i64, Explanation),
    ) -> bool {
        let Claim { header, link, .. } = own.0;
        let in_order = link.reports_losses || link.hole.is_some() || second.link.hole.is_some();
        // At the start, only a keyframe can show that it was sent first.
        let opens = self.numbering.is_empty()
            && (header.identity.key.is_some() || second.header.identity.key.is_none());
        // An SPS between the two, and no keyframe, shows that one was lost there.
        if cost <= SWAPPED || in_order || opens || self.numbering.is_announced(second) {
            return false;
        }
        // Lost pictures are counted roughly, so another order may only seem to need fewer.
        let is_plain_loss = || {
            let is_key = second.header.identity.key.is_some();
            best.cause == Cause::GoesOn
                && (is_key || self.follower(own, &best, second).cause == Cause::GoesOn)
        };
        let swap = self.swap_cost(own, second, None);
        swap < cost && (swap <= SWAPPED || !is_plain_loss())
    }

    /// The cost of `second` having been sent before `own`.
    fn swap_cost(&self, own: Candidate<'_>, second: &Claim, third: Option<Candidate<'_>>) -> i64 {
        // The parameter sets stay in front.
        let second = &Claim { announced: second.announced || own.0.announced, ..second.clone() };
        let order = [&[own], third.as_slice()].concat();
        let explanations = self.numbering.explain(second, None);
        SWAPPED + cheapest(&self.numbering, &explanations, (second, None), &order).0
    }

    fn admit(&mut self, explanation: &Explanation) {
        let Some(mut arrival) = self.arrivals.pop_front() else { return };
        let (header, mut explanation) = (&arrival.claim.header, explanation);
        let (lost, afresh) =
            (self.numbering.lost(header, explanation), Explanation::afresh(header, 0));
        if lost > self.display.allowance() {
            explanation = &afresh;
            let why = format_args!("about {lost} pictures are missing, more than may be made");
            self.carried_over.warn(arrival.place, why);
        }
        let missing = self.numbering.advance(&arrival.claim, Some(arrival.digest()), explanation);
        let why = match explanation.cause {
            Cause::Repeated => "it came twice",
            Cause::Late => "it came too late",
            Cause::Garbled => "its numbers fit nowhere",
            _ => {
                if !self.carried_over.data.is_empty() || !self.carried_over.warnings.is_empty() {
                    arrival.prepend(std::mem::take(&mut self.carried_over));
                }
                self.numbering.resolve(&mut arrival.claim.header.rps, explanation.poc);
                return self.display.push(missing, explanation, arrival);
            }
        };
        let sets = arrival.parameter_sets();
        if !self.carried_over.data.ends_with(&sets.data) {
            self.carried_over.append(sets);
        }
        self.carried_over.warn(arrival.place, format_args!("a picture is dropped: {why}"));
    }
}

/// The explanation of a picture that makes it and those after it cheapest, and their cost.
fn cheapest(
    numbering: &Numbering,
    explanations: &[Explanation],
    (claim, digest): Candidate<'_>,
    after: &[Candidate<'_>],
) -> (i64, Explanation) {
    let mut best = (i64::MAX, explanations[0]);
    for explanation in explanations {
        if explanation.cost >= best.0 {
            break;
        }
        let rest = after.split_first().map_or(0, |(&next, after)| {
            let mut numbering = numbering.clone();
            numbering.advance(claim, digest, explanation);
            cheapest(&numbering, &numbering.explain(next.0, next.1), next, after).0
        });
        if explanation.cost + rest < best.0 {
            best = (explanation.cost + rest, *explanation);
        }
    }
    best
}
