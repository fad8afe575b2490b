//! The mean squared errors to expect where nothing can be measured, in [`STEP_SQUARED`].

use super::motion::estimate::STEP_SQUARED;

/// Of a block from a spare, of one that lacks only its residual, and of grey.
pub(super) const SPARE_ERROR: i32 = 6 * STEP_SQUARED;
pub(super) const RESIDUAL_ERROR: i32 = 20 * STEP_SQUARED;
pub(super) const GREY_ERROR: i32 = 3000 * STEP_SQUARED;
/// Of a repair when nothing tells how the picture changes.
pub(super) const UNKNOWN_ERROR: i32 = 100 * STEP_SQUARED;

/// The least to expect of a block that is made up, `distance` blocks from a received one, or in line
/// with none. A flat border, such as a letterbox's bar or the sky, says nothing of what is far from it.
pub(super) fn unseen_error(distance: Option<i32>) -> i32 {
    distance
        .map_or(GREY_ERROR, |distance| GREY_ERROR - 64 * GREY_ERROR / (64 + (distance - 1).pow(2)))
}
