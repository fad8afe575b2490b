//! The tracks near a lost block, and what they agree on.

use arrayvec::ArrayVec;

use crate::{
    conceal::{
        holes::Holes,
        measure::{scene::Scene, tracks::Track},
    },
    fixed::{Divisor, ONE, falloff},
    motion::vector::{LeastSquares, Tensor, Vector},
    tuning::Tuning,
};

/// Two blocks side by side have much the same tracks, so they share these.
#[derive(Default)]
pub(crate) struct Neighbours<'a> {
    /// The block they were gathered for.
    centre: Option<[i32; 2]>,
    /// Each with its weight here.
    pub(crate) tracks: ArrayVec<(&'a Track, i32), 20>,
    /// Each one's motion before, and the [`LeastSquares::terms`] of its change beyond the camera's.
    pub(crate) changes: ArrayVec<(Vector, [i16; 8]), 20>,
    /// The motion that they share now, and a weight for how firmly.
    pub(crate) common: (Vector, i32),
    /// Their mean error.
    pub(crate) error: i32,
}

impl<'a> Neighbours<'a> {
    /// Finds the tracks of the block at a column and row, unless that has been done.
    pub(crate) fn gather(
        &mut self,
        tuning: &Tuning,
        scene: &'a Scene,
        holes: &Holes,
        [column, y]: [i32; 2],
    ) {
        let x = if holes.is_received([column & !1, y]) { column } else { column & !1 };
        if self.centre.replace([x, y]) == Some([x, y]) {
            return;
        }
        self.tracks.clear();
        self.changes.clear();
        let mut add = |[dx, dy]: [i32; 2], half: i32| {
            if let Some(track) = scene.track([x + dx, y + dy]) {
                // Measured from between the two blocks.
                let distance = 4 * (2 * dx - 1).pow(2) + 16 * dy * dy;
                self.tracks.push((track, 1 + track.weight * falloff(distance, half) / 16));
            }
        };
        if scene.extrapolates {
            [[0, 0], [-2, 0], [2, 0], [0, -2], [0, 2]]
                .into_iter()
                .for_each(|offset| add(offset, tuning.past_distance_half));
        } else {
            holes.fan([x, y], tuning.fan, |offset| add(offset, tuning.border_distance_half));
        }

        let usual = self.tracks.first().map_or(Vector::ZERO, |(track, _)| track.now);
        let (mut common, mut total, mut error) = (LeastSquares::default(), 0, 0);
        common.add(Vector::ZERO, Tensor::IDENTITY, 20);
        for &(track, weight) in &self.tracks {
            total += weight;
            error += i64::from(track.error) * i64::from(weight);
            if !scene.extrapolates {
                common.add(track.now - usual, track.tensor, weight);
                let change = (track.change() - scene.global.acceleration).limited(200);
                self.changes
                    .push((track.before, LeastSquares::terms(change, track.tensor, weight)));
            }
        }
        self.error = Divisor::new(total.into()).divide(error);
        if !scene.extrapolates {
            self.common =
                (usual + common.vector(), ONE - falloff(common.weight(), tuning.support_half));
        }
    }
}
