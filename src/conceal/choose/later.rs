//! The motion of a picture lost whole, between that of the pictures before and after it.

use super::{candidates::Candidate, site::Site};
use crate::{
    conceal::holes::DIRECTIONS,
    fixed::{ONE, falloff, ramp},
    motion::{
        estimate::Match,
        vector::{Spread, Vector},
    },
};

/// The motion now, and the weight of the case that it goes on at all. `None` if the next picture
/// has no vectors here.
pub(super) fn interpolated(site: &Site<'_>, past: &Candidate) -> Option<(Candidate, i32)> {
    let (tuning, later, blind) = (site.tuning, &site.scene.later, site.scene.past.is_empty());
    let (offset, scatter) = later_motion(site, past.vector + later.acceleration)?;
    let change = (later.acceleration + offset).limited(1024);
    let vector = (past.vector + change.scaled(later.weight)).limited(Vector::LIMIT);
    let turn = if blind {
        vector.limited(1024).squares().map(|square| square / 8)
    } else {
        change.squares()
    };
    let variance = |axis: usize| {
        let changing = tuning.later_variance_from_scatter * scatter[axis]
            + tuning.later_variance_from_turn * turn[axis];
        (tuning.later_variance_from_past * past.variance[axis] + changing) / 32
    };

    let unlike = ramp(later.unlikeness, tuning.steady_share, ONE);
    let jerk = match (blind, site.scene.older.is_empty()) {
        (true, _) => 0,
        (_, true) => ONE,
        _ => ramp(site.scene.global.unsteadiness(), ONE / 4, ONE),
    };
    let pace = match later.lead > ONE {
        true => {
            (ONE - tuning.burst_slowing * unlike / ONE) * (ONE - tuning.jerk_slowing * jerk / ONE)
                / ONE
        }
        false => ONE - tuning.later_slowing * unlike / ONE,
    };
    let next =
        Candidate { vector: vector.scaled(pace), variance: [variance(0), variance(1)], ..*past };
    Some((next, ONE - (tuning.later_stopping * unlike / ONE).max(site.scene.halted)))
}

/// How the next picture's vectors differ from `expected`, where that would take this block's
/// content: their mean and variance, with the like ones counting most.
fn later_motion(site: &Site<'_>, expected: Vector) -> Option<(Vector, [i32; 2])> {
    let later = Some(&site.scene.later).filter(|later| !later.field.is_empty())?;
    let [x, y] = expected.limited(Vector::LIMIT).scaled(-later.lead).lead(site.place);
    let cells = later.field.at([x, y]).into_iter().flat_map(|motion| &motion.cells);
    let beside = DIRECTIONS.into_iter().filter_map(|[dx, dy]| later.field.at([x + dx, y + dy]));
    let mut offsets = None::<Spread>;
    for Match { vector, .. } in cells.chain(beside.map(|motion| &motion.whole)) {
        let offset = (*vector - expected).limited(1024);
        let weight = if site.scene.past.is_empty() {
            ONE
        } else {
            falloff(offset.length(), site.tuning.later_similarity_half)
        };
        offsets.get_or_insert_default().add(offset, [0; 2], 4 * weight);
    }
    offsets.map(|offsets| offsets.summary())
}
