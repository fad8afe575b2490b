//! What the received blocks say of a lost one, whatever it did before.

use framemend_kernels::Nodes;

use super::{COMMON_WEIGHT, DIRECTIONS, Hypothesis, Inference, Mixture, Weights};
use crate::fixed::ONE;

/// The two cells of a received block that face the hole, by the direction in which it lies.
const FACING: [[usize; 2]; 4] = [[2, 3], [0, 1], [1, 3], [0, 2]];

/// From a brightening, in eighths of an 8-bit step, to a tile's precision.
const TO_TILE: i32 = 8;

impl Inference<'_> {
    /// Adds the hypotheses that the block moves as the witnesses do together, and as the nearest
    /// cells do. Returns how their change of brightness carries inwards.
    pub(super) fn borrow_from_border(&self, mixture: &mut Mixture) -> Nodes {
        let (vector, support) = self.hearing.common;
        mixture.add(Hypothesis {
            vector,
            variance: [8; 2],
            weights: Weights::even(COMMON_WEIGHT * support / ONE),
        });

        let common = self.scene.witnesses.trend.brightening;
        let mut lift = [TO_TILE * common; 9];
        for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
            let reach = self.holes.reach(self.place, direction);
            let Some(steps) = reach.filter(|&steps| steps <= Weights::BORDER_STEPS) else {
                continue;
            };
            let Some(motion) =
                self.scene.now.at([self.place[0] + steps * dx, self.place[1] + steps * dy])
            else {
                continue;
            };
            for (cell, nearness) in
                FACING[direction].into_iter().zip(Weights::from_border(direction, steps))
            {
                let cell = &motion.cells[cell];
                let weights = *nearness * (6 + cell.grip.strength() / 8);
                mixture.add(Hypothesis { vector: cell.vector, variance: [4 * steps; 2], weights });
                // A step of more than 25 is another object, not another light.
                let step =
                    (i32::from(cell.brightening) - common).clamp(-200, 200) * TO_TILE * 23 / 16;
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
}
