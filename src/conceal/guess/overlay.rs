//! Where something may stand still in front of a pan: a logo, a clock, a drone's instruments.

use crate::conceal::{
    lanes::Reals,
    measure::{global::Pan, scene::Scene},
    motion::{
        estimate::{Motions, STEP_SQUARED},
        vectors::Vectors,
    },
};

/// Whether the camera moves and something near each block may not have moved with it; and the
/// motion of the picture there. `here` and `source` are past motion.
#[inline(always)]
pub(super) fn motion_under<R: Reals>(
    scene: &Scene,
    here: &Motions<R>,
    source: &Motions<R>,
) -> (R, Vectors<R>) {
    let Some(Pan { vector, rigid }) = scene.pan else { return (R::from(0.0), Vectors::both(0.0)) };
    let (pan, own, step) = (Vectors::of(vector), here.vector, STEP_SQUARED as f32);
    let unexplained = ((here.texture * 0.25).min(48.0 * step) + 16.0 * step).below(here.error);
    let suspect = unexplained.max(lags(here, pan)).max(lags(source, pan));
    // An overlay's edges drag a block's vector towards zero, across themselves.
    let dragged = (is_either(own.x, pan.x) * is_either(own.y, pan.y)).max(f32::from(rigid));
    (suspect * here.known, pan.where_else(dragged, own))
}

#[inline(always)]
fn lags<R: Reals>(block: &Motions<R>, pan: Vectors<R>) -> R {
    (block.tensor.project(block.vector).length() * 2.0 + 0.5)
        .below(block.tensor.project(pan).length())
}

/// Whether a part of a vector is about nothing, or about the pan's.
#[inline(always)]
fn is_either<R: Reals>(own: R, pan: R) -> R {
    own.abs().below(8.0).max((own - pan).abs().below(16.0))
}
