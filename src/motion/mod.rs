//! Motion estimation between two pictures, for the macroblocks that concealment asks about.
//!
//! A predictive SAD search finds whole-sample vectors (`search`). A Lucas-Kanade step then takes
//! each 8x8 cell to a sixteenth of a sample and says how firmly its texture holds it (`refine`).
//! `band` decides which blocks are worth which of these, and `field` keeps the results.

mod band;
mod field;
mod refine;
mod search;
mod vector;

pub(crate) use field::Field;
use framemend_kernels::{BLOCK, Kernels, Plane};
pub(crate) use vector::{Consensus, Grip, Spread, Vector};

/// What a decoder knows of one macroblock's motion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockMotion {
    /// Nothing: the concealer searches if it needs to.
    #[default]
    Unknown,
    /// The encoder found no use for the references here.
    Intra,
    /// It is predicted from a reference.
    Inter {
        /// For each 8x8 quarter in raster order, x and y in quarter samples of luma, from the
        /// block to its source.
        vectors: [[i16; 2]; 4],
        /// The display time of the reference that the vectors point into.
        time: i64,
    },
}

/// The squared 8-bit step, in the unit of errors and textures.
pub(crate) const STEP_SQUARED: i32 = 64;

/// The mean squared error that goes with a block's 8-bit SAD: about twice the squared mean.
pub(crate) fn error_of_sad(sad: i32) -> i32 {
    (sad / 23).pow(2)
}

/// Where an area matches the reference.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Match {
    pub(crate) vector: Vector,
    pub(crate) grip: Grip,
    /// How much brighter it is than its match, in eighths of an 8-bit step.
    pub(crate) brightening: i16,
}

/// The motion of one macroblock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub(crate) whole: Match,
    /// Its 8x8 cells, in raster order.
    pub(crate) cells: [Match; 4],
    /// Whether they differ.
    pub(crate) divided: bool,
    /// The mean squared difference that is left, in [`STEP_SQUARED`].
    pub(crate) error: i32,
    /// The mean squared gradient: what a shift by one sample would add to the error.
    pub(crate) texture: i32,
    /// Whether it matches far better there than a sample away, which chance does not bring about.
    pub(crate) distinct: bool,
}

/// How closely to measure.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// From the SADs alone.
    Rough,
    /// A refined vector for each block and each of its cells.
    Cells,
    /// The same, but half of the blocks only follow their neighbours if those agree.
    SparseCells,
}

/// A request for the motion from one picture's luma to another's.
#[derive(Clone, Copy)]
pub(crate) struct Survey<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) picture: Plane<'a>,
    pub(crate) reference: Plane<'a>,
    pub(crate) effort: Effort,
    /// The columns and rows of macroblocks, 1 or 2 each, that share one measurement.
    pub(crate) group: [i32; 2],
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
