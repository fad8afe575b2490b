//! What a caller has that bears on a damaged picture.

use crate::{
    error::{Result, ensure},
    picture::{format::Format, loss::LossMap, motion::BlockMotion, view::Picture},
};

/// An earlier or later picture that a repair may draw on.
#[derive(Clone, Copy, Debug)]
pub struct Reference<'a> {
    pub(crate) picture: Picture<'a>,
    pub(crate) time: i64,
    /// The mean squared error that it is thought to carry itself, in `STEP_SQUARED`.
    pub(crate) error: i32,
    pub(crate) motion: &'a [BlockMotion],
}

impl<'a> Reference<'a> {
    /// A picture and its display time, in any unit: a counter, a picture order count, a timestamp.
    pub fn new(picture: Picture<'a>, time: i64) -> Self {
        Self { picture, time, error: 0, motion: &[] }
    }

    /// The same with the decoder's motion for each of its macroblocks, which saves searching for it.
    #[must_use]
    pub fn with_motion(self, motion: &'a [BlockMotion]) -> Self {
        Self { motion, ..self }
    }
}

/// A picture that the encoder vouches for as a stand-in, where `usable` is set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spare<'a> {
    pub(crate) reference: Reference<'a>,
    pub(crate) usable: &'a [bool],
}

/// What a repair may draw on. All of it is borrowed for one call, and nothing is copied.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// In any order. Up to three near in time are used; two are much better than one.
    pub references: &'a [Reference<'a>],
    /// The decoder's motion for each macroblock, or empty. It saves searching received blocks, and
    /// predicts those that lost only their [`Residual`](crate::Loss::Residual).
    pub motion: &'a [BlockMotion],
    /// For a picture lost whole: the display time of the next picture to be decoded, and its motion.
    /// That has arrived by the time a gap is seen, and shows where things were heading.
    pub next: Option<(i64, &'a [BlockMotion])>,
    pub(crate) spares: &'a [Spare<'a>],
}

impl<'a> Evidence<'a> {
    /// References, and nothing else.
    pub fn new(references: &'a [Reference<'a>]) -> Self {
        Self { references, ..Self::default() }
    }

    /// Whether this and a loss map fit pictures of `format`.
    pub(crate) fn check(&self, format: Format, loss: &LossMap) -> Result<()> {
        let (grid, theirs) = (format.grid(), loss.grid());
        ensure!(grid == theirs, Invalid, "the loss map has {theirs}, and the picture {grid}");
        for reference in self.references {
            let theirs = reference.picture.format();
            ensure!(theirs == format, Invalid, "a reference is {theirs}, and the picture {format}");
        }
        let blocks = grid.blocks();
        let own = [self.motion.len(), self.next.map_or(0, |(_, motion)| motion.len())];
        for given in self.references.iter().map(|each| each.motion.len()).chain(own) {
            ensure!(
                given == 0 || given == blocks,
                Invalid,
                "motion is given for {given} macroblocks of {blocks}"
            );
        }
        Ok(())
    }
}
