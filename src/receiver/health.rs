//! Which macroblocks of a stored picture are right, and how errors pass to the next.

use framemend_kernels::Kernels;

use crate::{
    conceal::{motion::estimator::origin, report::Source},
    picture::{format::Grid, loss::LossMap, motion::BlockMotion, view::Picture},
};

/// The state of a stored macroblock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Health {
    /// As the encoder has it. Only these serve as spares.
    #[default]
    Correct,
    /// Lost, and replaced from a spare. The encoder vouched for that, so it taints nothing.
    Spared,
    /// Lost, and concealed.
    Concealed,
    /// It arrived, but lacks detail or may have been predicted from an error.
    Suspect,
}

impl Health {
    fn taints(self) -> bool {
        matches!(self, Self::Concealed | Self::Suspect)
    }
}

/// Marks what concealment did, over what was inherited. An empty map stands for all correct.
pub(super) fn record(health: &mut Vec<Health>, loss: &LossMap, sources: &[Source]) {
    if loss.is_intact() {
        return;
    }
    health.resize(sources.len(), Health::Correct);
    for (run, _) in loss.runs() {
        for (health, source) in health[run.clone()].iter_mut().zip(&sources[run]) {
            *health = match source {
                Source::Received => Health::Suspect,
                Source::Spare => Health::Spared,
                _ => Health::Concealed,
            };
        }
    }
}

/// Follows errors from references into a picture that is predicted from them.
#[derive(Debug, Default)]
pub(super) struct Heredity {
    sads: Vec<u32>,
    /// Any error is taken to spread to every block, which costs nothing to follow.
    pub(super) coarse: bool,
}

impl Heredity {
    /// `latest` is the last reference with its health; `health_at` finds any other by its time,
    /// and `later` is that of the nearest one that is shown after the picture.
    pub(super) fn inherit<'a>(
        &mut self,
        kernels: Kernels,
        health: &mut Vec<Health>,
        (picture, motion): (&Picture<'_>, &[BlockMotion]),
        (latest, theirs): (&Picture<'_>, &[Health]),
        (health_at, later): (impl Fn(i64) -> Option<&'a [Health]>, &[Health]),
    ) {
        let grid = picture.format().grid();
        if self.coarse {
            let tainted = theirs.iter().any(|health| health.taints());
            return health.resize(if tainted { grid.blocks() } else { 0 }, Health::Suspect);
        }
        let tainted = theirs.iter().filter(|health| health.taints()).count();
        if motion.is_empty() && (tainted == 0 || tainted == grid.blocks()) {
            return health.resize(tainted, Health::Suspect);
        }
        if tainted > 0 && (motion.is_empty() || motion.contains(&BlockMotion::Unknown)) {
            self.sads.resize(grid.blocks(), 0);
            kernels.sad_map(&picture.luma(), &latest.luma(), &mut self.sads);
        }
        for address in 0..grid.blocks() {
            let place @ [column, row] = grid.place(address);
            let [x, y] = origin(place);
            let suspect = match motion.get(address).copied().unwrap_or_default() {
                BlockMotion::Intra => [[column - 1, row], [column, row - 1]]
                    .into_iter()
                    .any(|place| grid.address(place).is_some_and(|other| health[other].taints())),
                // It may have a second vector, which is not told.
                BlockMotion::Inter { .. } if taints(later, grid, [x - 16, y - 16], 48) => true,
                BlockMotion::Inter { vectors, time } => health_at(time).is_none_or(|theirs| {
                    let (parts, side) = if vectors == [vectors[0]; 4] { (1, 16) } else { (4, 8) };
                    !theirs.is_empty()
                        && (0..parts).zip(vectors).any(|(quarter, [dx, dy])| {
                            // Interpolation reads three samples further each way.
                            let reach = if (dx | dy) & 3 == 0 { 0 } else { 3 };
                            let from = [
                                x + quarter % 2 * 8 + i32::from(dx >> 2),
                                y + quarter / 2 * 8 + i32::from(dy >> 2),
                            ];
                            taints(theirs, grid, from.map(|at| at - reach), side + 2 * reach)
                        })
                }),
                _ if tainted == 0 => false,
                // A block that did not change was skipped. Any other is taken to move a block at most.
                _ if self.sads[address] == 0 => theirs[address].taints(),
                _ => taints(theirs, grid, [x - 16, y - 16], 48),
            };
            health.push(if suspect { Health::Suspect } else { Health::Correct });
        }
        if !health.contains(&Health::Suspect) {
            health.clear();
        }
    }
}

/// Whether a square of luma samples touches a tainted macroblock.
fn taints(health: &[Health], grid: Grid, [x, y]: [i32; 2], side: i32) -> bool {
    let span = |at: i32| at >> 4..=(at + side - 1) >> 4;
    let tainted = |place| health.get(grid.nearest(place)).is_some_and(|health| health.taints());
    !health.is_empty() && span(y).any(|row| span(x).any(|column| tainted([column, row])))
}
