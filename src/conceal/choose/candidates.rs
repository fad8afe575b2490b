//! Candidates for a lost macroblock's motion.

use arrayvec::ArrayVec;

use super::windows::Window;
use crate::motion::vector::Vector;

/// A vector, how unsure it is on each axis, and how much it counts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate<'a> {
    pub(crate) vector: Vector,
    pub(crate) variance: [i32; 2],
    /// It counts this much at each node, times `weight` out of [`ONE`](crate::fixed::ONE).
    pub(crate) window: &'a Window,
    pub(crate) weight: i32,
}

impl Candidate<'_> {
    /// Its weight at all nodes together.
    pub(crate) fn total(&self) -> i32 {
        (self.window.total * self.weight) >> 8
    }
}

/// Nine guesses, each moving and stopped; the border together and on four sides; and standing still.
pub(crate) const MOST_CANDIDATES: usize = 2 * 9 + 5 + 1;

pub(crate) type Candidates<'a> = ArrayVec<Candidate<'a>, MOST_CANDIDATES>;
