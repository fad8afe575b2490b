//! What to do for a picture and for each lost macroblock, as plain data.

use arrayvec::ArrayVec;
use framemend_kernels::Nodes;

use super::{evidence::Reference, references::Chosen, render::tiles::Tiles};
use crate::{motion::vector::Vector, report::Source};

/// The most predictions that one block blends from one reference.
pub(crate) const MOST_LAYERS: usize = 5;

/// One prediction in a blend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layer {
    pub(crate) vector: Vector,
    /// Out of 32768. The first layer takes what the others leave.
    pub(crate) weights: Nodes,
}

pub(crate) type Layers = ArrayVec<Layer, MOST_LAYERS>;

/// A motion-compensated repair.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Blend {
    /// From the nearest reference, heaviest first.
    pub(crate) layers: Layers,
    /// That of the first layer, in eighths of a luma sample, across and down.
    pub(crate) softness: [u8; 2],
    /// The layers' vectors lie so far apart that the next block's are likely to be others.
    pub(crate) uneven: bool,
    /// The part of the vectors that the references' own motion does not account for.
    pub(crate) acceleration: Vector,
    /// Added to luma, in eighths of an 8-bit step.
    pub(crate) brightening: i32,
    /// Where an overlay may lie on the block, how the picture under it moved between the references.
    pub(crate) under_overlay: Option<Vector>,
}

impl Blend {
    /// Whether it comes to a plain copy, or all but, of the nearest reference.
    pub(crate) fn is_still(&self) -> bool {
        matches!(self.layers[..], [Layer { vector: Vector::ZERO, .. }])
            && self.softness.iter().all(|&softness| softness <= 1)
            && self.brightening == 0
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    /// The same place in the nearest reference.
    Copy,
    /// The same place in this one of the spares.
    Spare(usize),
    /// Each quarter along the decoder's own vector, from this one of the caller's references.
    Vectors(usize, [Vector; 4]),
    Blend(Blend),
    /// Interpolation from the received samples.
    Spatial,
    Grey,
}

/// How a picture's blocks are repaired, where neither a spare nor their own vectors serve.
#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "there is one for each picture")]
pub(crate) enum Strategy<'a> {
    Motion { references: Chosen<'a> },
    Copy { from: Reference<'a>, error: i32 },
    Spatial,
    Grey,
}

impl<'a> Strategy<'a> {
    pub(crate) fn nearest(&self) -> Option<Reference<'a>> {
        match *self {
            Self::Motion { references, .. } => Some(references.nearest),
            Self::Copy { from, .. } => Some(from),
            Self::Spatial | Self::Grey => None,
        }
    }
}

/// One block on its way into the picture.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) place: [i32; 2],
    /// The first spare that covers it.
    pub(crate) spare: Option<usize>,
    pub(crate) plan: Plan,
    /// Its samples, unless the plan is to copy them.
    pub(crate) tiles: Tiles,
    pub(crate) source: Source,
    /// The mean squared error to expect, in `STEP_SQUARED`.
    pub(crate) error: i32,
}

impl Default for Job {
    fn default() -> Self {
        Self {
            place: [0; 2],
            spare: None,
            plan: Plan::Grey,
            tiles: Tiles::default(),
            source: Source::Grey,
            error: 0,
        }
    }
}
