//! What choosing takes, and what it gives.

use framemend_kernels::Nodes;

use super::{candidates::Candidates, neighbours::Neighbours};
use crate::{
    conceal::{holes::Holes, measure::scene::Scene},
    motion::{estimate::Motion, vector::Vector},
    tuning::Tuning,
};

/// One lost block, and all that is known around it.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(crate) tuning: &'a Tuning,
    pub(crate) scene: &'a Scene,
    pub(crate) holes: &'a Holes,
    pub(crate) neighbours: &'a Neighbours<'a>,
    pub(crate) place: [i32; 2],
}

/// How the block may have moved, and what else its repair needs.
#[derive(Default)]
pub(crate) struct Choice<'a> {
    /// At least one.
    pub(crate) candidates: Candidates,
    /// The block of the nearest reference whose content comes here, if it keeps moving as it did.
    pub(crate) source: Option<&'a Motion>,
    /// As in [`Blend`](crate::conceal::plan::Blend).
    pub(crate) acceleration: Vector,
    pub(crate) lift: Nodes,
    pub(crate) under_overlay: Option<Vector>,
}
