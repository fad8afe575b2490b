//! The mean squared error to expect of a repaired block, in [`STEP_SQUARED`].

use super::choose::{guess::Guess, site::Site};
use crate::motion::estimate::STEP_SQUARED;

/// Of a block from a spare, of one that lacks only its residual, and of grey.
pub(super) const SPARE_ERROR: i32 = 6 * STEP_SQUARED;
pub(super) const RESIDUAL_ERROR: i32 = 20 * STEP_SQUARED;
pub(super) const GREY_ERROR: i32 = 3000 * STEP_SQUARED;
/// Of a repair when nothing tells how the picture changes.
pub(super) const UNKNOWN_ERROR: i32 = 100 * STEP_SQUARED;

/// What matching left unexplained nearby, plus what the doubt about the vector costs.
pub(super) fn expected_error(site: &Site<'_>, guess: &Guess, variance: i32) -> i32 {
    let Some(source) = site.source() else {
        return guess.border_error.map_or(UNKNOWN_ERROR.max(site.scene.unrest), |error| 3 * error);
    };
    let unsteady = (site.scene.global.residual / 16).pow(2);
    let doubt = (variance + unsteady).min(site.tuning.most_doubt);
    let misplaced = (i64::from(source.texture) * i64::from(doubt)) >> 11;
    2 * source.error + guess.border_error.unwrap_or(0) / 2 + misplaced as i32
}

/// The least to expect of a block that is made up, `distance` blocks from a received one, or in line
/// with none. A flat border, such as a letterbox's bar or the sky, says nothing of what is far from it.
pub(super) fn unseen_error(distance: Option<i32>) -> i32 {
    distance
        .map_or(GREY_ERROR, |distance| GREY_ERROR - 64 * GREY_ERROR / (64 + (distance - 1).pow(2)))
}

/// A spare is near the truth but is not the truth. A prediction within `distance` of the spare has
/// been proved sound, and has the advantage of following the motion. A confident one may stray
/// further, since an encoder may be lenient in what it vouches for.
pub(super) fn beats_spare(error: i32, distance: i32) -> bool {
    distance <= (75 * STEP_SQUARED - 2 * error).max(25 * STEP_SQUARED)
}
