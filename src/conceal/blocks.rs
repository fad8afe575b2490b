//! Takes a picture's lost blocks through the stages, a batch at a time.

use std::sync::{PoisonError, RwLock};

use arrayvec::ArrayVec;

use super::{
    choose::{self, candidates::Candidates, guess::Guess, site::Site, windows::Windows},
    evidence::Evidence,
    holes::Holes,
    judge::{self, GREY_ERROR, RESIDUAL_ERROR, SPARE_ERROR},
    measure::scene::Scene,
    plan::{Job, Plan, Strategy},
    render::{Renderer, canvas::Canvas, spatial::Levels},
    weigh,
};
use crate::{
    loss::{Loss, LossMap},
    motion::{decoded::BlockMotion, vector::Vector},
    report::Source,
    tuning::Tuning,
};

/// How many blocks go through each stage together, so that its code and their tiles stay in cache.
const BATCH: usize = 16;

pub(super) struct Blocks<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) strategy: Strategy<'a>,
    pub(super) holes: &'a Holes,
    pub(super) scene: &'a Scene,
    pub(super) guesses: &'a [Guess],
    pub(super) windows: Windows,
    pub(super) levels: &'a Levels,
    pub(super) loss: &'a LossMap,
    pub(super) evidence: &'a Evidence<'a>,
    pub(super) renderer: Renderer<'a>,
}

impl Blocks<'_> {
    /// Plans the blocks at `addresses`, renders them and puts them on the canvas.
    pub(super) fn repair(&self, addresses: &[u32], canvas: &RwLock<Canvas<'_, '_>>) {
        let mut jobs = ArrayVec::<Job, BATCH>::new();
        jobs.extend(addresses.iter().take(BATCH).map(|_| Job::default()));
        for addresses in addresses.chunks(BATCH) {
            let jobs = &mut jobs[..addresses.len()];
            for (job, &address) in jobs.iter_mut().zip(addresses) {
                self.plan(job, address as usize);
            }
            jobs.iter_mut().for_each(|job| self.renderer.render(job, canvas));
            canvas.write().unwrap_or_else(PoisonError::into_inner).put(jobs, addresses);
        }
    }

    fn plan(&self, job: &mut Job, address: usize) {
        let Self { tuning, scene, holes, .. } = *self;
        let place = holes.grid.place(address);
        let spare = self.evidence.spares.iter().position(|spare| spare.usable[address]);
        (job.place, job.spare) = (place, spare);
        if let Some(plan) = self.own_vectors(address) {
            (job.plan, job.source, job.error) = (plan, Source::Vectors, RESIDUAL_ERROR);
            return;
        }
        (job.plan, job.source, job.error) = match (&self.strategy, spare) {
            (Strategy::Motion { references }, _) => {
                let (site, guess) = (Site { tuning, scene, holes, place }, &self.guesses[address]);
                let (mut candidates, mut blend) =
                    (Candidates::new(), choose::corrections(&site, guess));
                choose::choose(&site, self.guesses, &self.windows, &mut candidates);
                let variance = weigh::weigh(&site, &candidates, &mut blend);
                let error =
                    judge::expected_error(&site, guess, variance) + references.nearest.error;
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
}
