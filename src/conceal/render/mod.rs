//! Runs the kernels that a block's plan calls for.

pub(super) mod canvas;
pub(super) mod deblock;
mod seam;
pub(super) mod spatial;
mod temporal;
pub(crate) mod tiles;

use std::sync::{PoisonError, RwLock};

use framemend_kernels::{Kernels, Tile};

use self::{canvas::Canvas, spatial::Levels, temporal::Blender, tiles::Sources};
use super::{
    evidence::Evidence,
    holes::Holes,
    judge::{self, SPARE_ERROR},
    plan::{Blend, Job, Plan, Strategy},
};
use crate::{report::Source, tuning::Tuning};

pub(super) struct Renderer<'a> {
    kernels: Kernels,
    tuning: &'a Tuning,
    holes: &'a Holes,
    levels: &'a Levels,
    evidence: &'a Evidence<'a>,
    blender: Option<Blender<'a>>,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(
        tuning: &'a Tuning,
        kernels: Kernels,
        strategy: &Strategy<'a>,
        holes: &'a Holes,
        levels: &'a Levels,
        evidence: &'a Evidence<'a>,
    ) -> Self {
        let blender = match strategy {
            Strategy::Motion { references, .. } => Some(Blender::new(tuning, kernels, references)),
            _ => None,
        };
        Self { tuning, kernels, holes, levels, evidence, blender }
    }

    /// Fills a job's tiles, or else changes its plan to a copy.
    pub(super) fn render(&self, job: &mut Job, canvas: &RwLock<Canvas<'_, '_>>) {
        let Job { place, spare, .. } = *job;
        match (&job.plan, &self.blender) {
            (Plan::Blend(blend), Some(blender))
                if spare.is_none() && blender.only_copies(blend) =>
            {
                job.plan = Plan::Copy;
            }
            (Plan::Blend(blend), Some(blender)) => {
                blender.render(&mut job.tiles, place, blend);
                if self.tuning.seam_gain > 0 && blend.under_overlay.is_none() {
                    self.mend_seams(blender, &mut job.tiles[0], place, blend, canvas);
                }
                if let Some(spare) = spare {
                    self.compare_with_spare(job, spare);
                }
            }
            (&Plan::Vectors(reference, vectors), _) => {
                let sources = Sources::new(&self.evidence.references[reference].picture);
                sources.quarters(self.kernels, &mut job.tiles, place, vectors);
            }
            (Plan::Spatial, _) => {
                let canvas = canvas.read().unwrap_or_else(PoisonError::into_inner);
                let picture = canvas.picture.as_picture();
                self.levels.render(self.kernels, &mut job.tiles, &picture, self.holes, place);
            }
            (Plan::Grey, _) => job.tiles = [Tile([[1 << (Tile::BITS - 1); 16]; 16]); 3],
            _ => {}
        }
    }

    fn mend_seams(
        &self,
        blender: &Blender<'_>,
        tile: &mut Tile,
        place: [i32; 2],
        blend: &Blend,
        canvas: &RwLock<Canvas<'_, '_>>,
    ) {
        for direction in (0..4).filter(|&side| self.holes.reach(place, side) == Some(1)) {
            let canvas = canvas.read().unwrap_or_else(PoisonError::into_inner);
            let miss = blender.miss(place, blend, direction, canvas.picture.as_picture().luma());
            seam::mend(self.tuning, tile, direction, miss);
        }
    }

    fn compare_with_spare(&self, job: &mut Job, spare: usize) {
        let (picture, mut tile) = (&self.evidence.spares[spare].reference.picture, Tile::default());
        Sources::new(picture).load_luma(self.kernels, &mut tile, job.place);
        let quarters = self.kernels.moments(&job.tiles[0], &tile);
        if !judge::beats_spare(job.error, quarters.iter().map(|quarter| quarter.dd / 256).sum()) {
            job.plan = Plan::Spare(spare);
        }
        (job.source, job.error) = (Source::Spare, job.error.min(SPARE_ERROR));
    }
}
