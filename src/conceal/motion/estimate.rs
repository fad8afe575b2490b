//! What estimation finds for a block.

use super::{
    vector::{Tensor, Vector},
    vectors::{Tensors, Vectors},
};
use crate::conceal::lanes::{LANES, Reals, fields};

/// The squared 8-bit step, in the unit of errors and textures.
pub(crate) const STEP_SQUARED: i32 = 64;

/// The mean squared error that goes with a block's 8-bit SAD: about twice the squared mean.
pub(crate) fn error_of_sad(sad: i32) -> i32 {
    (sad / 23).pow(2)
}

/// The motion of one macroblock.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Motion {
    pub(crate) vector: Vector,
    pub(crate) tensor: Tensor,
    /// The mean squared difference that is left, in [`STEP_SQUARED`].
    pub(crate) error: i32,
    /// The mean squared gradient: what a shift by one sample would add to the error.
    pub(crate) texture: i32,
    /// 0 only in [`Self::UNKNOWN`].
    pub(crate) known: i32,
    /// How much brighter it is than its match, in eighths of an 8-bit step.
    pub(crate) brightening: i16,
    /// Whether it matches far better there than a sample away, which chance does not bring about.
    pub(crate) distinct: bool,
}

impl Motion {
    /// What lanes get for a block that was not measured.
    pub(crate) const UNKNOWN: Self = Self {
        vector: Vector::ZERO,
        tensor: Tensor::ZERO,
        error: 0,
        texture: 0,
        known: 0,
        brightening: 0,
        distinct: false,
    };
    /// That of a flat block that stands still.
    pub(crate) const STILL: Self = Self { known: 1, ..Self::UNKNOWN };
}

/// A [`Motion`] in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Motions<R> {
    pub(crate) vector: Vectors<R>,
    pub(crate) tensor: Tensors<R>,
    pub(crate) error: R,
    pub(crate) texture: R,
    pub(crate) known: R,
}

impl<R: Reals> Motions<R> {
    #[inline(always)]
    pub(crate) fn of(motions: &[&Motion; LANES]) -> Self {
        let [x, y, xx, xy] =
            fields(motions, |m| [m.vector.x, m.vector.y, m.tensor.xx, m.tensor.xy]);
        let [yy, error, texture, known] =
            fields(motions, |m| [m.tensor.yy, m.error, m.texture, m.known]);
        Self {
            vector: Vectors { x, y },
            tensor: Tensors::from_q8(xx, xy, yy),
            error,
            texture,
            known,
        }
    }
}
