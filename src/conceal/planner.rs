//! Chooses a source for each lost block, and has it rendered.

use std::sync::{PoisonError, RwLock};

use arrayvec::ArrayVec;
use framemend_kernels::{Kernels, Tile};

use super::{
    Evidence, Reference,
    canvas::Canvas,
    evidence::Chosen,
    hearing::Hearing,
    holes::Holes,
    infer::Inference,
    plan::{Blend, Plan},
    render::{Renderer, Sources, Tiles},
    scene::Scene,
    spatial::Levels,
};
use crate::{
    BlockMotion, Loss, LossMap, Source,
    motion::{STEP_SQUARED, Vector},
};

/// How many blocks go through each step together, so that its code and their tiles stay in cache.
const BATCH: usize = 16;

/// The errors to expect of a block from a spare, of one that lacks only its residual, and of grey.
const SPARE_ERROR: i32 = 6 * STEP_SQUARED;
const RESIDUAL_ERROR: i32 = 20 * STEP_SQUARED;
const GREY_ERROR: i32 = 3000 * STEP_SQUARED;

/// How a picture's blocks are repaired, where neither a spare nor their own vectors serve.
#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "there is one for each picture")]
pub(super) enum Strategy<'a> {
    Motion { references: Chosen<'a>, thorough: bool },
    Copy { from: Reference<'a>, error: i32 },
    Spatial,
    Grey,
}

impl<'a> Strategy<'a> {
    pub(super) fn nearest(&self) -> Option<Reference<'a>> {
        match *self {
            Self::Motion { references, .. } => Some(references.nearest),
            Self::Copy { from, .. } => Some(from),
            Self::Spatial | Self::Grey => None,
        }
    }
}

/// One block on its way into the picture.
#[derive(Clone, Debug)]
pub(super) struct Job {
    pub(super) place: [i32; 2],
    /// The first spare that covers it.
    spare: Option<usize>,
    pub(super) plan: Plan,
    /// Its samples, unless the plan is to copy them.
    pub(super) tiles: Tiles,
    pub(super) source: Source,
    /// The mean squared error to expect, in [`STEP_SQUARED`].
    pub(super) error: i32,
}

impl Default for Job {
    fn default() -> Self {
        Self {
            place: [0; 2],
            spare: None,
            plan: Plan::Grey,
            tiles: Tiles::default(),
            source: Source::Grey,
            error: 0,
        }
    }
}

pub(super) struct Planner<'a> {
    kernels: Kernels,
    strategy: Strategy<'a>,
    holes: &'a Holes,
    scene: &'a Scene,
    levels: &'a Levels,
    loss: &'a LossMap,
    evidence: &'a Evidence<'a>,
    renderer: Option<Renderer<'a>>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        kernels: Kernels,
        strategy: Strategy<'a>,
        holes: &'a Holes,
        scene: &'a Scene,
        levels: &'a Levels,
        loss: &'a LossMap,
        evidence: &'a Evidence<'a>,
    ) -> Self {
        let renderer = match &strategy {
            Strategy::Motion { references, .. } => Some(Renderer::new(kernels, references)),
            _ => None,
        };
        Self { kernels, strategy, holes, scene, levels, loss, evidence, renderer }
    }

    /// Plans the blocks at `addresses`, renders them and puts them on the canvas.
    pub(super) fn repair(&self, addresses: &[u32], canvas: &RwLock<Canvas<'_, '_>>) {
        let (mut jobs, mut hearing) = (ArrayVec::<Job, BATCH>::new(), Hearing::default());
        jobs.extend(addresses.iter().take(BATCH).map(|_| Job::default()));
        for addresses in addresses.chunks(BATCH) {
            let jobs = &mut jobs[..addresses.len()];
            for (job, &address) in jobs.iter_mut().zip(addresses) {
                self.plan(job, address as usize, &mut hearing);
            }
            jobs.iter_mut().for_each(|job| self.render(job, canvas));
            canvas.write().unwrap_or_else(PoisonError::into_inner).put(jobs, addresses);
        }
    }

    fn render(&self, job: &mut Job, canvas: &RwLock<Canvas<'_, '_>>) {
        let Job { place, spare, .. } = *job;
        match (&job.plan, &self.renderer) {
            (Plan::Blend(blend), Some(renderer))
                if spare.is_none() && renderer.only_copies(blend) =>
            {
                job.plan = Plan::Copy;
            }
            (Plan::Blend(blend), Some(renderer)) => {
                renderer.render(&mut job.tiles, place, blend);
                if let Some(spare) = spare {
                    self.weigh_against_spare(job, place, spare);
                }
            }
            (&Plan::Vectors(reference, vectors), _) => {
                let sources = Sources::new(&self.evidence.references[reference].picture);
                sources.quarters(self.kernels, &mut job.tiles, place, vectors);
            }
            (Plan::Spatial, _) => {
                let canvas = canvas.read().unwrap_or_else(PoisonError::into_inner);
                self.levels.render(
                    self.kernels,
                    &mut job.tiles,
                    &canvas.picture.as_picture(),
                    self.holes,
                    place,
                );
            }
            (Plan::Grey, _) => job.tiles = [Tile([[1 << (Tile::BITS - 1); 16]; 16]); 3],
            _ => {}
        }
    }

    fn plan(&self, job: &mut Job, address: usize, hearing: &mut Hearing<'a>) {
        let place = self.holes.grid.place(address);
        let spare = self.evidence.spares.iter().position(|spare| spare.usable[address]);
        (job.place, job.spare) = (place, spare);
        if let Some(plan) = self.own_vectors(address) {
            (job.plan, job.source, job.error) = (plan, Source::Vectors, RESIDUAL_ERROR);
            return;
        }
        (job.plan, job.source, job.error) = match (&self.strategy, spare) {
            (Strategy::Motion { references, thorough }, _) => {
                hearing.hold(self.scene, self.holes, place);
                let (inference, mut blend) = (
                    Inference { scene: self.scene, holes: self.holes, hearing, place },
                    Blend::default(),
                );
                if *thorough {
                    inference.blend(&mut blend)
                } else {
                    inference.single(&mut blend)
                }
                let error = blend.error + references.nearest.error;
                (Plan::Blend(blend), Source::Motion, error)
            }
            (_, Some(spare)) => (Plan::Spare(spare), Source::Spare, SPARE_ERROR),
            (Strategy::Copy { from, error }, _) => (Plan::Copy, Source::Copy, error + from.error),
            (Strategy::Spatial, _) => (Plan::Spatial, Source::Spatial, self.levels.error(address)),
            (Strategy::Grey, _) => (Plan::Grey, Source::Grey, GREY_ERROR),
        };
    }

    /// The prediction that the encoder meant, for a block that lost only its residual.
    fn own_vectors(&self, address: usize) -> Option<Plan> {
        let &BlockMotion::Inter { vectors, time } = self.evidence.motion.get(address)? else {
            return None;
        };
        let reference =
            self.evidence.references.iter().position(|reference| reference.time == time)?;
        let arrived = self.loss.blocks()[address] == Loss::Residual;
        arrived.then(|| Plan::Vectors(reference, vectors.map(Vector::from_quarters)))
    }

    /// A spare is near the truth but is not the truth. A prediction that lies as near to the spare
    /// has been proved sound, and has the advantage of following the motion; any other gives way.
    fn weigh_against_spare(&self, job: &mut Job, place: [i32; 2], spare: usize) {
        let mut tile = Tile::default();
        Sources::new(&self.evidence.spares[spare].reference.picture).load_luma(
            self.kernels,
            &mut tile,
            place,
        );
        let quarters = self.kernels.moments(&job.tiles[0], &tile);
        let distance = quarters.iter().map(|quarter| quarter.dd / 256).sum::<i32>();
        // A confident prediction may stray further, since an encoder may be lenient in what it vouches for.
        if distance > (75 * STEP_SQUARED - 2 * job.error).max(25 * STEP_SQUARED) {
            job.plan = Plan::Spare(spare);
        }
        (job.source, job.error) = (Source::Spare, job.error.min(SPARE_ERROR));
    }
}
