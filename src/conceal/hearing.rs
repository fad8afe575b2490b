//! The witnesses near a lost block, and what they agree on.

use arrayvec::ArrayVec;

use super::{holes::Holes, scene::Scene, witness::Witness};
use crate::{
    fixed::{Divisor, ONE, falloff},
    motion::{Consensus, Grip, Vector},
};

/// Two blocks side by side have much the same witnesses, so they share one hearing.
#[derive(Default)]
pub(super) struct Hearing<'a> {
    /// The block it was held for.
    held_for: Option<[i32; 2]>,
    /// Each with its weight here.
    pub(super) witnesses: ArrayVec<(&'a Witness, i32), 20>,
    /// The motion that they share now, and a weight for how firmly.
    pub(super) common: (Vector, i32),
    /// Their mean error.
    pub(super) error: i32,
}

impl<'a> Hearing<'a> {
    /// Calls the witnesses of the block at a column and row, unless that has been done.
    pub(super) fn hold(&mut self, scene: &'a Scene, holes: &Holes, [column, y]: [i32; 2]) {
        let x = if holes.is_received([column & !1, y]) { column } else { column & !1 };
        if self.held_for.replace([x, y]) == Some([x, y]) {
            return;
        }
        self.witnesses.clear();
        let mut call = |[dx, dy]: [i32; 2], half: i32| {
            if let Some(witness) = scene.witness([x + dx, y + dy]) {
                // Measured from between the two blocks.
                let distance = 4 * (2 * dx - 1).pow(2) + 16 * dy * dy;
                self.witnesses.push((witness, 1 + witness.weight * falloff(distance, half) / 16));
            }
        };
        if scene.extrapolates {
            [[0, 0], [-2, 0], [2, 0], [0, -2], [0, 2]]
                .into_iter()
                .for_each(|offset| call(offset, 14));
        } else {
            holes.fan([x, y], |offset| call(offset, 100));
        }

        let usual = self.witnesses.first().map_or(Vector::ZERO, |(witness, _)| witness.now);
        let (mut common, mut total, mut error) = (Consensus::default(), 0, 0);
        common.add(Vector::ZERO, Grip::FIRM, 20);
        for &(witness, weight) in &self.witnesses {
            common.add(witness.now - usual, witness.grip, weight);
            total += weight;
            error += i64::from(witness.error) * i64::from(weight);
        }
        self.error = Divisor::new(total.into()).divide(error);
        if !scene.extrapolates {
            self.common = (usual + common.vector(), ONE - falloff(common.weight(), 346));
        }
    }
}
