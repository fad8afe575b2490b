//! What estimation is asked for.

use framemend_kernels::{BLOCK, Kernels, Plane};

use super::vector::Vector;
use crate::tuning::Tuning;

/// How closely to measure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// From the SADs alone.
    Rough,
    /// With a Lucas-Kanade step.
    Refined,
    /// The same, but half of the blocks only follow their neighbours if those agree.
    Sparse,
}

/// Estimates the motion from one picture's luma to another's.
#[derive(Clone, Copy)]
pub(crate) struct Estimator<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) tuning: &'a Tuning,
    pub(crate) picture: Plane<'a>,
    pub(crate) reference: Plane<'a>,
    pub(crate) effort: Effort,
    /// The side of the squares of macroblocks that share one measurement: a power of two.
    pub(crate) group: i32,
}

/// Where the search for a macroblock begins.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    /// From its neighbours' vectors and this guess.
    Guess(Vector),
    /// Nowhere: this is the vector, and only wants refining.
    Known(Vector),
}

/// The top left luma sample of the macroblock at a column and row.
pub(crate) fn origin([column, row]: [i32; 2]) -> [i32; 2] {
    [column * BLOCK as i32, row * BLOCK as i32]
}
