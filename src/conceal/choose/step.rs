//! Three ways to take past motion one picture on: by the border, by the next picture, or by itself.

use super::{neighbours::Neighbours, site::Site};
use crate::{
    conceal::holes::DIRECTIONS,
    fixed::{ONE, falloff, ramp, share},
    motion::{
        estimate::Motion,
        vector::{LeastSquares, Spread, Vector},
    },
};

pub(super) struct Step {
    pub(super) vector: Vector,
    pub(super) variance: [i32; 2],
    /// The weights of the cases that the past motion was true, and that it goes on at all.
    pub(super) trust: i32,
    pub(super) lasting: i32,
}

/// Past motion, changed as it changed for the tracks that moved like it.
pub(super) fn corrected(site: &Site<'_>, neighbours: &Neighbours<'_>, past: Vector) -> Step {
    let (Site { tuning, scene, .. }, global) = (*site, &site.scene.global);
    if neighbours.tracks.is_empty() {
        return Step { vector: past, variance: [0; 2], trust: ONE, lasting: ONE };
    }
    // The camera's acceleration has a vote, the stronger the more of the change it explains.
    let camera = 1 + 4 * falloff(global.residual, tuning.camera_vote_half);
    let mut sums = [camera * ONE, 0, camera * ONE, 0, 0, 0, 0, 0];
    for (before, terms) in &neighbours.changes {
        let similarity = falloff((past - *before).length(), tuning.border_similarity_half) as i16;
        for (sum, &term) in sums.iter_mut().zip(terms) {
            *sum += i32::from(term) * i32::from(similarity);
        }
    }
    let fit = LeastSquares::from_sums(sums);
    // Motion that no track shares is likely to be a bad match, unless it ran through this very picture.
    let penalty = if scene.surrounded { 0 } else { tuning.unsupported_penalty };
    Step {
        vector: past + global.acceleration + fit.vector(),
        variance: [tuning.corrected_variance; 2],
        trust: (ONE - falloff(fit.weight(), ONE) * penalty / 16).max(0),
        lasting: ONE - scene.halted,
    }
}

/// Past motion carried on, the less so and the softer the less steady it was.
pub(super) fn extrapolated(site: &Site<'_>, neighbours: &Neighbours<'_>, past: Vector) -> Step {
    let (Site { tuning, scene, .. }, global) = (*site, &site.scene.global);
    // What stood still is not set moving, or blurred, by what its neighbours did.
    let (most, mut changes) = (1 + past.length() * tuning.most_change / 16, Spread::default());
    for &(track, weight) in &neighbours.tracks {
        let similarity = falloff((past - track.now).length(), tuning.past_similarity_half);
        changes.add(
            track.tensor.project(track.change()).limited(most),
            [0; 2],
            weight * similarity,
        );
    }
    let (change, scatter) = changes.summary();
    let (speed, squares) = (past.limited(1024).squares(), change.limited(1024).squares());
    let unrest = [scatter[0] + squares[0], scatter[1] + squares[1]];
    // How large the last change of motion was beside the motion itself: here, and overall.
    let local =
        share(unrest[0] + unrest[1], 4 + (speed[0] + speed[1]) / 16 * tuning.unsteady_share);
    let overall = global.unsteadiness();

    let slowing = (tuning.local_slowing * local + tuning.global_slowing * overall) / ONE;
    let stopping = (tuning.local_stopping * local + tuning.global_stopping * overall) / ONE;
    // What leaps from rest, as a cursor does, is as likely to stop again.
    let before = neighbours.tracks.iter().map(|(track, _)| track.before.length()).max();
    let leap = before.map_or(0, |before| past.length() - before * tuning.leap_speedup);
    let halted = scene.halted.max(ramp(leap, tuning.least_leap, 2 * tuning.least_leap));
    let shake = (global.change / 16).min(most).pow(2);
    let variance = |axis: usize| {
        let changing =
            tuning.variance_from_local * unrest[axis] + tuning.variance_from_global * shake;
        (changing + speed[axis] / 4) / 64
    };
    Step {
        vector: past.scaled((tuning.pace - slowing).min(ONE))
            + change.scaled(tuning.local_acceleration)
            + global.acceleration.limited(most).scaled(tuning.global_acceleration),
        variance: [variance(0), variance(1)],
        trust: ONE,
        lasting: ONE - (stopping - tuning.least_stopping).clamp(halted, ONE),
    }
}

/// Motion between the past's and the next picture's. `None` if that has no vectors here.
pub(super) fn interpolated(site: &Site<'_>, past: Vector) -> Option<Step> {
    let (Site { tuning, scene, .. }, later) = (*site, &site.scene.later);
    let blind = scene.past.is_empty();
    let (offset, scatter) = later_motion(site, past + later.acceleration)?;
    let change = (later.acceleration + offset).limited(1024);
    let vector = (past + change.scaled(later.weight)).limited(Vector::LIMIT);
    let turn =
        if blind { vector.limited(1024).squares().map(|it| it / 8) } else { change.squares() };
    let variance = |axis: usize| {
        let scattered = tuning.later_variance_from_scatter * scatter[axis];
        (scattered + tuning.later_variance_from_turn * turn[axis]) / 32
    };

    let unlike = ramp(later.unlikeness, tuning.steady_share, ONE);
    let jerk = match (blind, scene.older.is_empty()) {
        (true, _) => 0,
        (_, true) => ONE,
        _ => ramp(scene.global.unsteadiness(), ONE / 4, ONE),
    };
    let slowed = |slowing: i32, cause: i32| ONE - slowing * cause / ONE;
    let pace = match later.lead > ONE {
        true => slowed(tuning.burst_slowing, unlike) * slowed(tuning.jerk_slowing, jerk) / ONE,
        false => slowed(tuning.later_slowing, unlike),
    };
    Some(Step {
        vector: vector.scaled(pace),
        variance: [variance(0), variance(1)],
        trust: ONE,
        lasting: slowed(tuning.later_stopping, unlike).min(ONE - scene.halted),
    })
}

/// How the next picture's vectors differ from `expected`, where that would take this block's
/// content: their mean and variance, with the like ones counting most.
fn later_motion(site: &Site<'_>, expected: Vector) -> Option<(Vector, [i32; 2])> {
    let later = Some(&site.scene.later).filter(|later| !later.field.is_empty())?;
    let [x, y] = expected.limited(Vector::LIMIT).scaled(-later.lead).lead(site.place);
    let around = [[0, 0]].into_iter().chain(DIRECTIONS);
    let mut offsets = None::<Spread>;
    for (i, [dx, dy]) in around.enumerate() {
        let Some(Motion { vector, .. }) = later.field.at([x + dx, y + dy]) else { continue };
        let offset = (*vector - expected).limited(1024);
        let weight = if site.scene.past.is_empty() {
            ONE
        } else {
            falloff(offset.length(), site.tuning.later_similarity_half)
        };
        offsets.get_or_insert_default().add(
            offset,
            [0; 2],
            if i == 0 { site.tuning.later_centre_weight } else { 4 } * weight,
        );
    }
    offsets.map(|offsets| offsets.summary())
}
