//! The mean squared error to expect of a repaired block, in [`STEP_SQUARED`].

use super::{
    errors::{SPARE_ERROR, UNKNOWN_ERROR},
    lanes::Reals,
    measure::scene::Scene,
    motion::estimate::{Motions, STEP_SQUARED},
    plan::{Fill, Plan},
    report::Source,
    tuning::Tuning,
};

/// What matching left unexplained: at a block's source, and at the tracks near it if there are `any`.
#[inline(always)]
pub(super) fn error_if_right<R: Reals>(scene: &Scene, source: &Motions<R>, any: R, nearby: R) -> R {
    let without_source = any.select(nearby * 3.0, UNKNOWN_ERROR.max(scene.unrest) as f32);
    source.known.select(source.error * 2.0 + nearby * 0.5, without_source)
}

/// That, plus what the doubt about the vector costs on this texture.
#[inline(always)]
pub(super) fn expected_error<R: Reals>(
    tuning: &Tuning,
    scene: &Scene,
    if_right: R,
    texture: R,
    variance: R,
) -> R {
    let unsteady = (scene.global.residual / 16).pow(2) as f32;
    if_right + texture * (variance + unsteady).min(tuning.most_doubt_subs2 as f32) * (1.0 / 2048.0)
}

/// Where a block came from, and its error.
pub(super) fn verdict(plan: &Plan) -> (Source, i32) {
    match (plan.fill, plan.spare) {
        // A blend that stays has been found to agree with the spare.
        (Fill::Blend, Some(_)) => (Source::Spare, plan.error.min(SPARE_ERROR)),
        (Fill::Blend, None) => (Source::Motion, plan.error),
        (Fill::Copy, _) => (Source::Copy, plan.error),
        (Fill::Spare(_), _) => (Source::Spare, plan.error),
        (Fill::Vectors(..), _) => (Source::Vectors, plan.error),
        (Fill::Spatial, _) => (Source::Spatial, plan.error),
        (Fill::Grey, _) => (Source::Grey, plan.error),
    }
}

/// A spare is near the truth but is not the truth. A prediction within `distance` of the spare has
/// been proved sound, and has the advantage of following the motion. A confident one may stray
/// further, since an encoder may be lenient in what it vouches for.
pub(super) fn beats_spare(error: i32, distance: i32) -> bool {
    distance <= (75 * STEP_SQUARED - 2 * error).max(25 * STEP_SQUARED)
}
