//! The motion of a picture lost whole, between that of the pictures before and after it.

use super::{DIRECTIONS, Hypothesis, Inference};
use crate::{
    fixed::{ONE, falloff, ramp},
    motion::{Match, Spread, Vector},
};

/// Motions that differ overall by less than this share of their speed are one steady motion.
const STEADY: i32 = 80;
/// The weights of slowing down and of standing still, when the two motions are nothing alike.
const SLOWING: i32 = 64;
const STOPPING: i32 = 100;
/// In a burst errors add up, so it slows more for that, and for a past that was jerky or unknown.
const BURST_SLOWING: i32 = 192;
const JERK_SLOWING: i32 = 200;

impl Inference<'_> {
    /// The motion now, and the weight of the case that it goes on at all. `None` if the next picture
    /// has no vectors here.
    pub(super) fn interpolated(&self, past: &Hypothesis) -> Option<(Hypothesis, i32)> {
        let (later, blind) = (&self.scene.later, self.scene.past.is_empty());
        let (offset, scatter) = self.later_motion(past.vector + later.drift)?;
        let change = (later.drift + offset).limited(1024);
        let vector = (past.vector + change.scaled(later.weight)).limited(Vector::LIMIT);
        let turn = if blind {
            vector.limited(1024).squares().map(|square| square / 8)
        } else {
            change.squares()
        };
        let variance =
            |axis: usize| (48 * past.variance[axis] + 8 * scatter[axis] + 3 * turn[axis]) / 32;

        let (trend, unlike) = (&self.scene.witnesses.trend, ramp(later.unrest, STEADY, ONE));
        let jerk = match (blind, self.scene.older.is_empty()) {
            (true, _) => 0,
            (_, true) => ONE,
            _ => ramp(trend.change * ONE / (trend.speed + 1), ONE / 4, ONE),
        };
        let pace = match later.lead > ONE {
            true => (ONE - BURST_SLOWING * unlike / ONE) * (ONE - JERK_SLOWING * jerk / ONE) / ONE,
            false => ONE - SLOWING * unlike / ONE,
        };
        let next = Hypothesis {
            vector: vector.scaled(pace),
            variance: [variance(0), variance(1)],
            ..*past
        };
        Some((next, ONE - (STOPPING * unlike / ONE).max(self.scene.halted)))
    }

    /// How the next picture's vectors differ from `expected`, where that would take this block's
    /// content: their mean and variance, with the like ones counting most.
    fn later_motion(&self, expected: Vector) -> Option<(Vector, [i32; 2])> {
        let later = Some(&self.scene.later).filter(|later| !later.field.is_empty())?;
        let [x, y] = expected.limited(Vector::LIMIT).scaled(-later.lead).lead(self.place);
        let cells = later.field.at([x, y]).into_iter().flat_map(|motion| &motion.cells);
        let beside = DIRECTIONS.into_iter().filter_map(|[dx, dy]| later.field.at([x + dx, y + dy]));
        let mut offsets = None::<Spread>;
        for Match { vector, .. } in cells.chain(beside.map(|motion| &motion.whole)) {
            let offset = (*vector - expected).limited(1024);
            let weight =
                if self.scene.past.is_empty() { ONE } else { falloff(offset.length(), 16) };
            offsets.get_or_insert_default().add(offset, [0; 2], 4 * weight);
        }
        offsets.map(|offsets| offsets.summary())
    }
}
