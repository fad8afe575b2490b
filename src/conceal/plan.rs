//! What to do for a picture and for each lost macroblock, as plain data.

use framemend_kernels::Nodes;

use super::{evidence::Reference, motion::vector::Vector, references::Chosen};

/// The most predictions that one block blends from one reference.
pub(crate) const MOST_LAYERS: usize = 5;

/// One prediction in a blend.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layer {
    pub(crate) vector: Vector,
    /// Out of 32768. The first layer takes what the others leave.
    pub(crate) weights: Nodes,
}

/// A motion-compensated repair.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Blend {
    /// Predictions from the nearest reference, heaviest first, and how many of them are used.
    pub(crate) ranked: [Layer; MOST_LAYERS + 1],
    pub(crate) count: usize,
    /// That of the first layer, in eighths of a luma sample, across and down.
    pub(crate) softness: [u8; 2],
    /// The layers' vectors lie so far apart that the next block's are likely to be others.
    pub(crate) uneven: bool,
    /// Nothing on the block has moved or changed, and nothing beside it does now.
    pub(crate) at_rest: bool,
    /// The part of the vectors that the references' own motion does not account for.
    pub(crate) acceleration: Vector,
    /// Where an overlay may lie on the block, how the picture under it moved between the references.
    pub(crate) under_overlay: Option<Vector>,
}

impl Blend {
    pub(crate) fn layers(&self) -> &[Layer] {
        &self.ranked[..self.count]
    }

    /// Whether it comes to a plain copy, or all but, of the nearest reference.
    pub(crate) fn is_still(&self) -> bool {
        matches!(self.layers(), [Layer { vector: Vector::ZERO, .. }])
            && self.softness.iter().all(|&softness| softness <= 1)
    }
}

/// What a lost block is filled with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fill {
    /// The same place in the nearest reference.
    Copy,
    /// The same place in this one of the spares.
    Spare(usize),
    /// Each quarter along the decoder's own vector, from this one of the caller's references.
    Vectors(usize, [Vector; 4]),
    /// The plan's blend.
    Blend,
    /// Interpolation from the received samples.
    Spatial,
    #[default]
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

/// What to do for one lost block.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub(crate) address: usize,
    pub(crate) place: [i32; 2],
    pub(crate) fill: Fill,
    pub(crate) blend: Blend,
    /// The first spare that covers it.
    pub(crate) spare: Option<usize>,
    /// The mean squared error to expect, in `STEP_SQUARED`.
    pub(crate) error: i32,
}
