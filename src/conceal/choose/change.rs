//! What past motion becomes by the time of the damaged picture.

use super::{candidates::Candidate, later, site::Site};
use crate::{
    conceal::measure::scene::Scene,
    fixed::{ONE, falloff, ramp, share},
    motion::vector::{LeastSquares, Spread, Tensor, Vector},
};

/// The motion now, and the weight of the case that it goes on at all.
#[inline(always)]
pub(super) fn continued(site: &Site<'_>, past: &Candidate) -> (Candidate, i32) {
    if site.scene.extrapolates {
        later::interpolated(site, past).unwrap_or_else(|| extrapolated(site, past))
    } else if site.neighbours.tracks.is_empty() {
        (*past, ONE)
    } else {
        (corrected(site, past), ONE - site.scene.halted)
    }
}

/// Past motion, changed as it changed for the tracks that moved like it.
fn corrected(site: &Site<'_>, past: &Candidate) -> Candidate {
    let (tuning, global) = (site.tuning, &site.scene.global);
    let (mut fit, mut outliers) = (LeastSquares::default(), 0);
    // The camera's acceleration has a vote, the stronger the more of the change it explains.
    fit.add(
        Vector::ZERO,
        Tensor::IDENTITY,
        1 + 4 * falloff(global.residual, tuning.camera_vote_half),
    );
    for &(track, weight) in &site.neighbours.tracks {
        let similarity =
            falloff((past.vector - track.before).length(), tuning.border_similarity_half);
        let weight = 1 + weight * similarity * track.inlier / (ONE * ONE);
        fit.add(track.residual, track.tensor, weight);
        outliers += weight * (ONE - track.inlier);
    }
    let support = fit.weight();
    let outliers = (outliers / (support + 1)).min(ONE);
    Candidate {
        vector: (past.vector + global.acceleration + fit.vector()).limited(Vector::LIMIT),
        variance: past.variance.map(|own| {
            own * tuning.corrected_variance / 16
                + outliers * outliers / tuning.outlier_variance_divisor
        }),
        // Motion that no track shares is likely to have been a bad match.
        weights: past.weights.scaled(ONE - falloff(support, ONE) * tuning.unsupported_penalty / 16),
    }
}

/// Past motion carried on, the less so and the softer the less steady it was.
fn extrapolated(site: &Site<'_>, past: &Candidate) -> (Candidate, i32) {
    let (tuning, global) = (site.tuning, &site.scene.global);
    // What stood still is not set moving, or blurred, by what its neighbours did.
    let (most, mut changes) =
        (1 + past.vector.length() * tuning.most_change / 16, Spread::default());
    for &(track, weight) in &site.neighbours.tracks {
        let similarity = falloff((past.vector - track.now).length(), tuning.past_similarity_half);
        changes.add(
            track.tensor.project(track.change()).limited(most),
            [0; 2],
            weight * similarity,
        );
    }
    let (change, scatter) = changes.summary();
    let (speed, squares) = (past.vector.limited(1024).squares(), change.limited(1024).squares());
    let unrest = [scatter[0] + squares[0], scatter[1] + squares[1]];
    // How large the last change of motion was beside the motion itself: here, and overall.
    let local =
        share(unrest[0] + unrest[1], 4 + (speed[0] + speed[1]) / 16 * tuning.unsteady_share);
    let overall = global.unsteadiness();

    let pace = (tuning.pace
        - (tuning.local_slowing * local + tuning.global_slowing * overall) / ONE)
        .min(ONE);
    // A little of the last acceleration goes on, the camera's more than the block's own.
    let vector = past.vector.scaled(pace)
        + change.scaled(tuning.local_acceleration)
        + global.acceleration.limited(most).scaled(tuning.global_acceleration);
    let shake = (global.change / 16).min(most).pow(2);
    let variance = |axis: usize| {
        let changing =
            tuning.variance_from_local * unrest[axis] + tuning.variance_from_global * shake;
        (tuning.variance_from_past * past.variance[axis] + changing + speed[axis] / 4) / 64
    };
    let stopping = (tuning.local_stopping * local + tuning.global_stopping * overall) / ONE;
    let stops =
        ramp(stopping, tuning.least_stopping, tuning.least_stopping + ONE).max(site.scene.halted);
    (
        Candidate {
            vector: vector.limited(Vector::LIMIT),
            variance: [variance(0), variance(1)],
            ..*past
        },
        ONE - stops,
    )
}

/// The variance of standing still, in a picture whose camera shakes.
pub(super) fn shake(scene: &Scene) -> [i32; 2] {
    let global = &scene.global;
    let shake = if scene.extrapolates { global.change.min(global.speed_before) / 16 } else { 0 };
    [shake * shake / 32; 2]
}
