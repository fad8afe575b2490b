//! Spares that wait for their target, and their matching to the pictures that are kept.

use std::collections::VecDeque;

use arrayvec::ArrayVec;

use super::{buffer::ReferenceBuffer, health::Health, surface::Surface};
use crate::{
    conceal::evidence::Spare,
    picture::format::Grid,
    spare::{MOST_SPARES, PictureId, SpareSet},
};

/// Sets whose targets never come must not pile up.
const MOST_PENDING: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Pending {
    sets: VecDeque<SpareSet>,
    /// For each resolved spare, where it is both vouched for and correct.
    masks: [Vec<bool>; MOST_SPARES],
}

pub(super) fn id(number: u32, layer: Option<[u32; 2]>) -> PictureId {
    PictureId { layer, ..PictureId::frame(number) }
}

/// A message that gives no layer means the picture of that number in any.
fn names(named: PictureId, picture: PictureId) -> bool {
    named.number == picture.number && named.layer.is_none_or(|_| named.layer == picture.layer)
}

pub(super) fn find<S>(buffer: &ReferenceBuffer<S>, named: PictureId) -> Option<usize> {
    buffer.iter().position(|entry| {
        names(
            named,
            id(entry.number, entry.stored.as_ref().map_or(named.layer, |stored| stored.layer)),
        )
    })
}

impl Pending {
    pub(super) fn add(&mut self, set: &SpareSet) {
        if self.sets.len() == MOST_PENDING {
            self.sets.pop_front();
        }
        self.sets.push_back(set.clone());
    }

    pub(super) fn forget(&mut self, target: Option<PictureId>) {
        self.sets.retain(|set| target.is_none_or(|target| !names(set.target, target)));
    }

    pub(super) fn clear(&mut self) {
        self.sets.clear();
    }

    /// The spares of `target` that the buffer holds.
    pub(super) fn resolve<'a, S: Surface>(
        &'a mut self,
        target: Option<PictureId>,
        buffer: &'a ReferenceBuffer<S>,
        grid: Grid,
    ) -> ArrayVec<Spare<'a>, MOST_SPARES> {
        let sets =
            self.sets.iter().filter(|set| target.is_some_and(|target| names(set.target, target)));
        let areas =
            sets.flat_map(|set| &set.spares).filter(|area| area.usable.len() == grid.blocks());
        let held = areas
            .filter_map(|area| Some((area, buffer[find(buffer, area.picture)?].stored.as_ref()?)));
        held.zip(&mut self.masks)
            .map(|((area, stored), mask)| {
                mask.clear();
                mask.extend_from_slice(&area.usable);
                mask.iter_mut()
                    .zip(&stored.health)
                    .for_each(|(usable, health)| *usable &= *health == Health::Correct);
                Spare { reference: stored.reference(), usable: &mask[..] }
            })
            .collect()
    }
}
