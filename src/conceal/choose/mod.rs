//! Chooses the candidates for a lost macroblock's motion.
//!
//! They are that the block moves as it did (`past`), changed as motion has changed (`change`) or
//! will have (`later`); that it moves as the received blocks do (`border`); and that it stands still.

mod border;
pub(super) mod candidates;
mod change;
mod later;
pub(super) mod neighbours;
mod overlay;
mod past;
mod single;
pub(super) mod site;
pub(super) mod weights;

use self::{
    candidates::{Candidate, Candidates, Clusters},
    site::{Choice, Site},
    weights::Weights,
};
use super::holes::DIRECTIONS;
use crate::{
    fixed::ONE,
    motion::{
        estimate::{Motion, STEP_SQUARED},
        vector::Vector,
    },
};

/// Unless it is to be `thorough`, there is one candidate wherever the evidence agrees.
pub(super) fn choose<'a>(site: &Site<'a>, thorough: bool) -> Choice<'a> {
    let mut choice = Choice { source: past::source(site), ..Choice::default() };
    if thorough || !single::choose(site, &mut choice) {
        choose_all(site, &mut choice);
    }
    choice
}

fn choose_all(site: &Site<'_>, choice: &mut Choice<'_>) {
    let (Site { tuning, scene, .. }, mut carried) = (*site, Candidates::new());
    past::carry(site, choice.source, &mut carried);

    let mut clusters = Clusters::new(tuning.layer_radius);
    let still = if scene.extrapolates { tuning.blind_still_weight } else { tuning.still_weight };
    let mut still = Weights::even(still);
    for (i, past) in carried.iter().enumerate() {
        let (next, lasting) = change::continued(site, past);
        if carried.len() == 1 && is_at_rest(site, choice.source, past, &next) {
            let rest = Candidate { vector: Vector::ZERO, variance: [0; 2], ..next };
            return choice.candidates.push(rest);
        }
        clusters.add(Candidate { weights: next.weights.scaled(lasting), ..next });
        still += next.weights.scaled(ONE - lasting);
        if i == 0 {
            choice.acceleration = next.vector - past.vector;
        }
    }
    if !site.holes.border.is_empty() {
        choice.lift = border::borrow(site, &mut clusters);
    }
    let variance = change::shake(scene);
    clusters.add(Candidate { vector: Vector::ZERO, variance, weights: still });
    clusters.merged(tuning.least_cluster, &mut choice.candidates);
    choice.under_overlay = overlay::motion_under(site, choice.source);
}

/// Whether nothing here has moved or changed, and nothing that touches the block says it does now.
/// Such a block is copied exactly, which no blend with a trace of another candidate would do.
fn is_at_rest(
    site: &Site<'_>,
    source: Option<&Motion>,
    past: &Candidate,
    next: &Candidate,
) -> bool {
    let rests =
        |motion: &Motion| motion.whole.vector == Vector::ZERO && motion.error <= STEP_SQUARED / 4;
    let beside = |[dx, dy]: [i32; 2]| site.scene.now.at([site.place[0] + dx, site.place[1] + dy]);
    source.is_some_and(rests)
        && past.vector == Vector::ZERO
        && next.vector.length() <= 2
        && site.scene.global.brightening.abs() <= 2
        && DIRECTIONS.into_iter().filter_map(beside).all(rests)
}
