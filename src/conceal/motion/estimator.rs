//! What estimation is asked for.

use framemend_kernels::{BLOCK, Kernels, Plane};

use super::vector::Vector;
use crate::conceal::tuning::Tuning;

/// How closely to measure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// From the SADs alone.
    Rough,
    /// With a Lucas-Kanade step. Half of the blocks only follow their neighbours, if those agree.
    Sparse,
    /// With that step for every block, and a search that gives up less readily.
    Refined,
}

/// Estimates the motion from one picture's luma to another's.
#[derive(Clone, Copy)]
pub(crate) struct Estimator<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) tuning: &'a Tuning,
    pub(crate) picture: Plane<'a>,
    pub(crate) reference: Plane<'a>,
    pub(crate) effort: Effort,
    pub(super) group: Group,
    centring: Group,
    pub(super) limits: Limits,
}

/// How readily a search gives up. [`Tuning`] explains each.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) poor_sad: i32,
    pub(super) misses_per_far_search: i32,
    pub(super) scout_one_in: i32,
}

impl<'a> Estimator<'a> {
    /// One that measures each macroblock of the first picture against the second.
    pub(crate) fn new(
        kernels: Kernels,
        tuning: &'a Tuning,
        [picture, reference]: [Plane<'a>; 2],
        effort: Effort,
    ) -> Self {
        let limits = match effort {
            Effort::Refined => Limits {
                poor_sad: tuning.refined_poor_sad,
                misses_per_far_search: tuning.refined_misses_per_far_search,
                scout_one_in: tuning.refined_scout_one_in,
            },
            Effort::Rough | Effort::Sparse => Limits {
                poor_sad: tuning.poor_sad,
                misses_per_far_search: tuning.misses_per_far_search,
                scout_one_in: tuning.scout_one_in,
            },
        };
        let (group, centring) = (Group::of(1), Group::of(1));
        Self { kernels, tuning, picture, reference, effort, group, centring, limits }
    }

    /// The same, with one measurement for so many blocks: that of the first that is wanted.
    pub(crate) fn sharing(self, blocks: i32) -> Self {
        Self { group: Group::of(blocks), ..self }
    }

    /// The same, with each block measured in the middle of its group of so many. The field is
    /// otherwise displaced by half a group. All of the group's blocks are read, wanted or not.
    pub(crate) fn centred(self, blocks: i32) -> Self {
        Self { centring: Group::of(blocks), ..self }
    }

    /// The top left of the samples that are measured for a block.
    #[inline(always)]
    pub(super) fn origin(&self, [x, y]: [i32; 2]) -> [i32; 2] {
        let [across, down] = self.centring.size;
        let middle = |at: i32, side: i32| (2 * (at & -side) + side - 1) * BLOCK as i32 / 2;
        let at = [middle(x, across), middle(y, down)];
        if across == 1 { at } else { self.picture.nearest_block(at) }
    }
}

/// The macroblocks that share one measurement.
#[derive(Clone, Copy)]
pub(super) struct Group {
    /// Across and down: powers of two.
    pub(super) size: [i32; 2],
}

impl Group {
    /// One of so many blocks, a power of two. It is square, or else twice as wide as high.
    fn of(blocks: i32) -> Self {
        let bits = blocks.ilog2();
        Self { size: [1 << bits.div_ceil(2), 1 << (bits / 2)] }
    }

    /// Whether a block's group is on the black squares of a chessboard of groups.
    pub(super) fn is_odd(self, [x, y]: [i32; 2]) -> bool {
        (x & self.size[0] == 0) != (y & self.size[1] == 0)
    }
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
