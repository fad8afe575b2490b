//! The vector that most of some blocks gather around, which outliers do not move as they do a mean.

use arrayvec::ArrayVec;
use framemend_kernels::Kernels;

use crate::conceal::{
    lanes::{LANES, Lanewise, Reals, falloff, fields, padded},
    motion::{
        vector::{Tensor, Vector},
        vectors::{LeastSquares, Tensors, Vectors},
    },
    tuning::Tuning,
};

/// A few hundred blocks tell as much as all of them.
pub(super) const MOST_VOTES: usize = 256;

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Vote {
    pub(super) vector: Vector,
    pub(super) tensor: Tensor,
    /// Out of [`ONE`](crate::conceal::fixed::ONE), and up to twice that.
    pub(super) weight: i32,
}

impl Vote {
    /// One that counts as much as its texture.
    pub(super) fn textured(vector: Vector, tensor: Tensor) -> Self {
        Self { vector, tensor, weight: tensor.trace() }
    }
}

/// The step that takes at most `most` of `len` items. It is odd, lest it keep to some columns.
pub(super) fn stride(len: usize, most: usize) -> usize {
    len.div_ceil(most) | 1
}

/// The sum of the lanes, in each of them.
#[inline(always)]
pub(super) fn total<R: Reals>(lanes: R) -> R {
    R::from(lanes.to_array().into_iter().sum())
}

/// It takes the first [`MOST_VOTES`].
pub(super) fn mode(kernels: Kernels, tuning: &Tuning, votes: impl Iterator<Item = Vote>) -> Vector {
    let mut votes: ArrayVec<_, MOST_VOTES> = votes.take(MOST_VOTES).collect();
    while !votes.len().is_multiple_of(LANES) {
        votes.push(Vote::textured(Vector::ZERO, Tensor::ZERO));
    }
    kernels.lanewise(Mode { tuning, votes: &votes })
}

struct Mode<'a> {
    tuning: &'a Tuning,
    votes: &'a [Vote],
}

impl Lanewise for Mode<'_> {
    type Output = Vector;

    /// Each round takes the mean of the votes near the last, and nearness gets narrower.
    #[inline(always)]
    fn run<R: Reals>(self) -> Vector {
        let mut mode = Vectors::<R>::both(0.0);
        for half in [self.tuning.mode_wide_half_subs, self.tuning.mode_narrow_half_subs, 2] {
            let mut fit = LeastSquares::new(1.0 / LANES as f32);
            for votes in self.votes.chunks(LANES) {
                let votes = padded(votes);
                let [x, y, xx, xy] =
                    fields(&votes, |v| [v.vector.x, v.vector.y, v.tensor.xx, v.tensor.xy]);
                let [_, _, yy, weight]: [R; 4] =
                    fields(&votes, |v| [v.tensor.xx, v.tensor.xy, v.tensor.yy, v.weight]);
                let (offset, tensor) = (Vectors { x, y } - mode, Tensors::from_q8(xx, xy, yy));
                fit.add(offset, tensor, weight * falloff(tensor.project(offset).length(), half));
            }
            let LeastSquares { matrix: Tensors { xx, xy, yy }, pull } = fit;
            let matrix = Tensors { xx: total(xx), xy: total(xy), yy: total(yy) };
            let fit = LeastSquares { matrix, pull: Vectors { x: total(pull.x), y: total(pull.y) } };
            mode = (mode + fit.vector()).limited(Vector::LIMIT as f32).in_whole(1.0);
        }
        Vector { x: mode.x.rounded()[0], y: mode.y.rounded()[0] }
    }
}
