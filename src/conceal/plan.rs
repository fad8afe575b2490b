//! What to do for one lost macroblock, as plain data.

use arrayvec::ArrayVec;
use framemend_kernels::Nodes;

use crate::motion::Vector;

/// The most predictions that one block blends from one reference.
pub(super) const MOST_LAYERS: usize = 5;

/// One prediction in a blend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layer {
    pub(super) vector: Vector,
    /// Out of 32768. The first layer takes what the others leave.
    pub(super) weights: Nodes,
}

pub(super) type Layers = ArrayVec<Layer, MOST_LAYERS>;

/// A motion-compensated repair.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Blend {
    /// From the nearest reference, heaviest first.
    pub(super) layers: Layers,
    /// That of the first layer, in eighths of a luma sample, across and down.
    pub(super) softness: [u8; 2],
    /// The part of the vectors that the references' own motion does not account for.
    pub(super) drift: Vector,
    /// Added to luma, at a tile's precision.
    pub(super) lift: Nodes,
    /// Where an overlay may lie on the block, how the picture under it moved between the references.
    pub(super) under_overlay: Option<Vector>,
    /// The mean squared error to expect, in [`STEP_SQUARED`](crate::motion::STEP_SQUARED).
    pub(super) error: i32,
}

impl Blend {
    /// Whether it comes to a plain copy, or all but, of the nearest reference.
    pub(super) fn is_still(&self) -> bool {
        matches!(self.layers[..], [Layer { vector: Vector::ZERO, .. }])
            && self.softness.iter().all(|&softness| softness <= 1)
            && self.lift == Nodes::default()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Plan {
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
