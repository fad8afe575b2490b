//! Gives each lost block its plan, by the picture's strategy and by what the block has of its own.

use framemend_kernels::Kernels;

use super::{
    errors::{GREY_ERROR, RESIDUAL_ERROR, SPARE_ERROR},
    evidence::Evidence,
    guess::Guess,
    lanes::LANES,
    motion::vector::Vector,
    plan::{Fill, Plan, Strategy},
    render::spatial::Levels,
    sites::Known,
    weigh::{Weighing, Windows},
};
use crate::picture::{
    loss::{Loss, LossMap},
    motion::BlockMotion,
};

pub(super) struct Planner<'a> {
    pub(super) kernels: Kernels,
    pub(super) known: Known<'a>,
    pub(super) strategy: &'a Strategy<'a>,
    pub(super) guesses: &'a [Guess],
    pub(super) windows: Windows,
    pub(super) levels: &'a Levels,
    pub(super) loss: &'a LossMap,
    pub(super) evidence: &'a Evidence<'a>,
}

impl Planner<'_> {
    /// Plans the lost blocks from the `first` on.
    pub(super) fn plan(&self, first: usize, plans: &mut [impl AsMut<Plan>]) {
        let &Self { known, ref windows, guesses, .. } = self;
        if let Strategy::Motion { .. } = self.strategy {
            for (first, plans) in (first..).step_by(LANES).zip(plans.chunks_mut(LANES)) {
                self.kernels.lanewise(Weighing { known, windows, guesses, first, plans });
            }
        }
        for (plan, &address) in plans.iter_mut().map(AsMut::as_mut).zip(&known.holes.lost[first..])
        {
            let address = address as usize;
            (plan.address, plan.place) = (address, known.holes.grid.place(address));
            plan.spare = self.evidence.spares.iter().position(|spare| spare.usable[address]);
            (plan.fill, plan.error) = match (self.own_vectors(address), self.strategy, plan.spare) {
                (Some(fill), ..) => (fill, RESIDUAL_ERROR),
                (_, Strategy::Motion { references }, _) => {
                    (Fill::Blend, plan.error + references.nearest.error)
                }
                (.., Some(spare)) => (Fill::Spare(spare), SPARE_ERROR),
                (_, Strategy::Copy { from, error }, _) => (Fill::Copy, error + from.error),
                (_, Strategy::Spatial, _) => (Fill::Spatial, self.levels.error(address)),
                (_, Strategy::Grey, _) => (Fill::Grey, GREY_ERROR),
            };
        }
    }

    /// The prediction that the encoder meant, for a block that lost only its residual.
    #[inline]
    fn own_vectors(&self, address: usize) -> Option<Fill> {
        let arrived = self.loss.blocks()[address] == Loss::Residual;
        let &BlockMotion::Inter { vectors, time } =
            self.evidence.motion.get(address).filter(|_| arrived)?
        else {
            return None;
        };
        let reference =
            self.evidence.references.iter().position(|reference| reference.time == time)?;
        Some(Fill::Vectors(reference, vectors.map(Vector::from_quarters)))
    }
}
