//! Runs the kernels that a block's plan calls for. It reads the picture, and writes only tiles.

pub(super) mod canvas;
pub(super) mod deblock;
mod seam;
pub(super) mod spatial;
mod temporal;
pub(crate) mod tiles;

use arrayvec::ArrayVec;
use framemend_kernels::{Kernels, Tile};

use self::{
    spatial::Levels,
    temporal::Blender,
    tiles::{Sources, Tiles},
};
use super::{
    evidence::Evidence,
    holes::DIRECTIONS,
    judge,
    plan::{Fill, Plan, Strategy},
    sites::Known,
};
use crate::picture::view::Picture;

/// How many blocks go through each stage together, so that its code and their tiles stay in cache.
pub(super) const BATCH: usize = 16;

/// Where a block's samples are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Samples {
    #[default]
    Tiles,
    /// The same, with an overlay on them that must stay as sharp as it is.
    Overlaid,
    /// At its own place in the nearest reference, or in this one of the spares.
    Nearest,
    Spare(usize),
}

/// One block on its way into the picture.
#[derive(Clone, Debug, Default)]
pub(super) struct Job {
    pub(super) plan: Plan,
    pub(super) samples: Samples,
    pub(super) tiles: Tiles,
}

impl AsMut<Plan> for Job {
    fn as_mut(&mut self) -> &mut Plan {
        &mut self.plan
    }
}

pub(super) struct Renderer<'a> {
    kernels: Kernels,
    known: Known<'a>,
    levels: &'a Levels,
    evidence: &'a Evidence<'a>,
    blender: Option<Blender<'a>>,
    fade: seam::Fade,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(
        kernels: Kernels,
        known: Known<'a>,
        strategy: &Strategy<'a>,
        levels: &'a Levels,
        evidence: &'a Evidence<'a>,
    ) -> Self {
        let blender = match strategy {
            Strategy::Motion { references } => Some(Blender::new(kernels, known, references)),
            _ => None,
        };
        Self { kernels, known, levels, evidence, blender, fade: seam::Fade::new(known.tuning) }
    }

    /// Renders up to [`BATCH`] blocks. Of `picture`, only what was received is read.
    pub(super) fn render(&self, jobs: &mut [Job], picture: &Picture<'_>) {
        let mut blends = ArrayVec::<_, BATCH>::new();
        for job in jobs {
            match &self.blender {
                Some(blender) if job.plan.fill == Fill::Blend => {
                    job.samples = Samples::Nearest;
                    if !self.only_copies(blender, &job.plan) {
                        blends.push(job);
                    }
                }
                _ => job.samples = self.fill(&job.plan, picture, &mut job.tiles),
            }
        }
        if let Some(blender) = &self.blender {
            blender.begin(&mut blends);
            for Job { plan, samples, tiles } in blends {
                *samples = self.finish(blender, plan, picture, tiles);
            }
        }
    }

    /// For a block that is no blend.
    fn fill(&self, plan: &Plan, picture: &Picture<'_>, tiles: &mut Tiles) -> Samples {
        match plan.fill {
            Fill::Copy => return Samples::Nearest,
            Fill::Spare(spare) => return Samples::Spare(spare),
            Fill::Vectors(reference, vectors) => {
                let sources = Sources::new(&self.evidence.references[reference].picture);
                sources.quarters(self.kernels, tiles, plan.place, vectors);
            }
            Fill::Spatial => {
                self.levels.render(self.kernels, tiles, picture, self.known.holes, plan.place)
            }
            Fill::Grey | Fill::Blend => *tiles = [Tile([[1 << (Tile::BITS - 1); 16]; 16]); 3],
        }
        Samples::Tiles
    }

    /// The sides of a block that are joined to received ones.
    #[inline]
    fn seams(&self, place: [i32; 2]) -> impl Iterator<Item = usize> {
        let Known { tuning, holes, .. } = self.known;
        let sides = 0..if tuning.seam_gain_q8 > 0 { DIRECTIONS.len() } else { 0 };
        sides.filter(move |&side| holes.reach(place, side) == Some(1))
    }

    /// What does not move may still grow lighter or darker, which only its seams show.
    #[inline]
    fn only_copies(&self, blender: &Blender<'_>, Plan { place, blend, spare, .. }: &Plan) -> bool {
        spare.is_none()
            && blender.only_copies(blend)
            && (blend.at_rest || self.seams(*place).next().is_none())
    }

    fn finish(
        &self,
        blender: &Blender<'_>,
        plan: &Plan,
        picture: &Picture<'_>,
        tiles: &mut Tiles,
    ) -> Samples {
        let &Plan { place, ref blend, spare, .. } = plan;
        let overlaid = blender.finish(tiles, place, blend);
        if !overlaid {
            for direction in self.seams(place) {
                let miss = blender.miss(place, blend, direction, picture.luma());
                self.fade.mend(self.kernels, &mut tiles[0], direction, miss);
            }
        }
        let loses_to = |&spare: &usize| {
            !judge::beats_spare(plan.error, self.distance(spare, place, &tiles[0]))
        };
        let own = if overlaid { Samples::Overlaid } else { Samples::Tiles };
        spare.filter(loses_to).map_or(own, Samples::Spare)
    }

    /// The mean squared difference of a block's luma from a spare's.
    fn distance(&self, spare: usize, place: [i32; 2], luma: &Tile) -> i32 {
        let (picture, mut tile) = (&self.evidence.spares[spare].reference.picture, Tile::default());
        Sources::new(picture).load_luma(self.kernels, &mut tile, place);
        self.kernels.moments(luma, &tile).iter().map(|quarter| quarter.dd / 256).sum()
    }
}
