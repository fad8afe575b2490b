//! What estimation finds for a block.

use super::vector::{Tensor, Vector};

/// The squared 8-bit step, in the unit of errors and textures.
pub(crate) const STEP_SQUARED: i32 = 64;

/// The mean squared error that goes with a block's 8-bit SAD: about twice the squared mean.
pub(crate) fn error_of_sad(sad: i32) -> i32 {
    (sad / 23).pow(2)
}

/// The motion of one macroblock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub(crate) vector: Vector,
    pub(crate) tensor: Tensor,

    /// How much brighter it is than its match, in eighths of an 8-bit step.
    pub(crate) brightening: i16,
    /// The mean squared difference that is left, in [`STEP_SQUARED`].
    pub(crate) error: i32,
    /// The mean squared gradient: what a shift by one sample would add to the error.
    pub(crate) texture: i32,
    /// Whether it matches far better there than a sample away, which chance does not bring about.
    pub(crate) distinct: bool,
}
