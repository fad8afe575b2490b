//! The headers and the reference lists that a picture is to have in the mended stream.

use std::sync::Arc;

use crate::bitstream::{
    motion::{Mv, RefLists, Reference},
    slices::Headers,
};

/// How a picture's slices are to be headed. For a damaged one, the last header and the last lists
/// are those of its new slices.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) own: Reference,
    pub(super) headers: Headers,
    pub(super) lists: Vec<Arc<RefLists>>,
    /// The slice whose header the new ones' was made from.
    pub(super) model: usize,
    /// The most that a vector may be, across and down.
    pub(super) most_mv: Mv,
    /// The `frame_num` and the time of each reference, by which spares are named.
    pub(super) numbers: Vec<(u32, i64)>,
}

impl Plan {
    pub(super) fn new_lists(&self) -> &Arc<RefLists> {
        &self.lists[self.lists.len() - 1]
    }

    pub(super) fn is_inter(&self) -> bool {
        self.lists.iter().any(|own| !own.lists[0].is_empty())
    }
}

/// Shares the lists that a picture's slices have in common.
pub(super) fn share(each: impl Iterator<Item = RefLists>) -> Vec<Arc<RefLists>> {
    let mut shared = Vec::<Arc<RefLists>>::new();
    for lists in each {
        let same = shared.last().filter(|last| ***last == lists).cloned();
        shared.push(same.unwrap_or_else(|| Arc::new(lists)));
    }
    shared
}
