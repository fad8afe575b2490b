//! What measuring takes.

use framemend_kernels::Kernels;

use crate::{
    conceal::{evidence::Evidence, holes::Holes, tuning::Tuning, workers::Workers},
    picture::view::Picture,
};

/// A damaged picture, and all that there is to repair it with.
#[derive(Clone, Copy)]
pub(crate) struct Damaged<'p, 'a> {
    pub(crate) kernels: Kernels,
    pub(crate) workers: &'p Workers,
    pub(crate) tuning: &'p Tuning,
    pub(crate) picture: Picture<'p>,
    pub(crate) time: i64,
    pub(crate) holes: &'p Holes,
    pub(crate) evidence: &'p Evidence<'a>,
}
