//! What the received blocks say of a lost one, whatever it did before.

use framemend_kernels::Nodes;

use super::{
    candidates::{Candidate, Clusters},
    site::Site,
    weights::Weights,
};
use crate::{conceal::holes::DIRECTIONS, fixed::ONE};

/// The two cells of a received block that face the hole, by the direction in which it lies.
const FACING: [[usize; 2]; 4] = [[2, 3], [0, 1], [1, 3], [0, 2]];

/// From a brightening, in eighths of an 8-bit step, to a tile's precision.
const TO_TILE: i32 = 8;

/// Adds the candidates that the block moves as the tracks do together, and as the nearest
/// cells do. Returns how their change of brightness carries inwards.
pub(super) fn borrow(site: &Site<'_>, clusters: &mut Clusters) -> Nodes {
    let (vector, support) = site.neighbours.common;
    clusters.add(Candidate {
        vector,
        variance: [8; 2],
        weights: Weights::even(site.tuning.common_weight * support / ONE),
    });

    let common = site.scene.global.brightening;
    let mut lift = [TO_TILE * common; 9];
    for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
        let reach = site.holes.reach(site.place, direction);
        let Some(steps) = reach.filter(|&steps| steps <= Weights::BORDER_STEPS) else {
            continue;
        };
        let Some(motion) =
            site.scene.now.at([site.place[0] + steps * dx, site.place[1] + steps * dy])
        else {
            continue;
        };
        for (cell, nearness) in
            FACING[direction].into_iter().zip(Weights::from_border(direction, steps))
        {
            let cell = &motion.cells[cell];
            let weights = *nearness * (site.tuning.flat_border_weight + cell.tensor.trace() / 8);
            clusters.add(Candidate { vector: cell.vector, variance: [4 * steps; 2], weights });
            // A step of more than 25 is another object, not another light.
            let step = (i32::from(cell.brightening) - common).clamp(-200, 200)
                * TO_TILE
                * site.tuning.brightening_gain
                / 16;
            for (lift, &nearness) in lift.iter_mut().zip(&nearness.0) {
                *lift += step * i32::from(nearness).pow(2) / (ONE * ONE);
            }
        }
    }
    // Under half a step, a lift is noise, and would spoil an exact copy.
    let matters = lift.iter().any(|lift| lift.abs() >= 3 * TO_TILE);
    let node = |node: usize| if matters { lift[node].clamp(-8000, 8000) as i16 } else { 0 };
    [0, 3, 6].map(|row| [node(row), node(row + 1), node(row + 2)])
}
