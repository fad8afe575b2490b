//! What new slices are to hold, in terms that both codecs share.

use std::sync::Arc;

use super::motion::{Motion, MotionField, RefLists};

/// The motion of each 8x8 block. It is inter wherever the slices have a reference.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub(crate) columns: usize,
    pub(crate) blocks: Vec<Motion>,
}

impl Wanted {
    /// `size` is in samples.
    pub(crate) fn intra(size: [usize; 2]) -> Self {
        let [columns, rows] = size.map(|side| 2 * side.div_ceil(16));
        Self { columns, blocks: vec![Motion::INTRA; columns * rows] }
    }

    /// That at a sample.
    pub(crate) fn at(&self, [x, y]: [usize; 2]) -> Motion {
        self.blocks[y / 8 * self.columns + x / 8]
    }
}

pub(crate) struct Filling<'a> {
    pub(crate) wanted: &'a Wanted,
    /// The picture's, to which what is written is added.
    pub(crate) field: &'a mut MotionField,
    pub(crate) lists: &'a Arc<RefLists>,
}
