//! Runs the kernels that a block's plan calls for. It reads the picture, and writes only tiles.

pub(super) mod canvas;
pub(super) mod deblock;
mod seam;
pub(super) mod spatial;
mod temporal;
pub(crate) mod tiles;

use framemend_kernels::{Kernels, Tile};

use self::{
    spatial::Levels,
    temporal::Blender,
    tiles::{Sources, Tiles},
};
use super::{
    evidence::Evidence,
    judge,
    plan::{Fill, Plan, Strategy},
    sites::Known,
};
use crate::picture::Picture;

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

    /// Of `picture`, only what was received is read.
    pub(super) fn render(&self, plan: &Plan, picture: &Picture<'_>, tiles: &mut Tiles) -> Samples {
        match (plan.fill, &self.blender) {
            (Fill::Blend, Some(blender)) => return self.blend(blender, plan, picture, tiles),
            (Fill::Copy, _) => return Samples::Nearest,
            (Fill::Spare(spare), _) => return Samples::Spare(spare),
            (Fill::Vectors(reference, vectors), _) => {
                let sources = Sources::new(&self.evidence.references[reference].picture);
                sources.quarters(self.kernels, tiles, plan.place, vectors);
            }
            (Fill::Spatial, _) => {
                self.levels.render(self.kernels, tiles, picture, self.known.holes, plan.place)
            }
            (Fill::Grey | Fill::Blend, _) => *tiles = [Tile([[1 << (Tile::BITS - 1); 16]; 16]); 3],
        }
        Samples::Tiles
    }

    fn blend(
        &self,
        blender: &Blender<'_>,
        plan: &Plan,
        picture: &Picture<'_>,
        tiles: &mut Tiles,
    ) -> Samples {
        let (&Plan { place, ref blend, spare, .. }, Known { tuning, holes, .. }) =
            (plan, self.known);
        let meets_received = |side: &usize| holes.reach(place, *side) == Some(1);
        let seams = (0..if tuning.seam_gain_q8 > 0 { 4 } else { 0 }).filter(meets_received);
        // What does not move may still grow lighter or darker, which only its seams show.
        if spare.is_none()
            && blender.only_copies(blend)
            && (blend.at_rest || seams.clone().count() == 0)
        {
            return Samples::Nearest;
        }
        let overlaid = blender.render(tiles, place, blend);
        if !overlaid {
            for direction in seams {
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
