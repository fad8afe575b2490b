//! Joins a repaired block to a received one.
//!
//! Carried a sample past its edge, the prediction misses what was received there by something.
//! That is a fair guess at how it misses just inside, so it is added there, fading inwards.

use std::ops::Range;

use framemend_kernels::{Kernels, Tile};

use crate::conceal::{fixed::ONE, tuning::Tuning};

/// A tile's samples along one of [`DIRECTIONS`](crate::conceal::holes::DIRECTIONS)' sides.
pub(super) type Line = [i16; 16];

/// The rows that such a line lies in.
pub(super) fn rows(direction: usize) -> Range<usize> {
    [0..1, 15..16].get(direction).cloned().unwrap_or(0..16)
}

pub(super) fn edge(tile: &Tile, direction: usize) -> Line {
    let at = 15 * (direction & 1);
    if direction < 2 { tile.0[at] } else { std::array::from_fn(|y| tile.0[y][at]) }
}

/// How much of a miss is added to each line of a block, out of 32768: from its first, and from its last.
pub(super) struct Fade([Line; 2]);

impl Fade {
    pub(super) fn new(tuning: &Tuning) -> Self {
        let mut weight = tuning.seam_gain_q8 << 7;
        let inwards: Line = std::array::from_fn(|_| {
            let next = weight * tuning.seam_kept_q8 / ONE;
            std::mem::replace(&mut weight, next).min(i16::MAX.into()) as i16
        });
        Self([inwards, std::array::from_fn(|line| inwards[15 - line])])
    }

    /// Adds the local mean of `miss` along one side. Its detail says nothing of the next line.
    pub(super) fn mend(&self, kernels: Kernels, tile: &mut Tile, direction: usize, miss: Line) {
        let (mut padded, mut mean) = ([miss[0] >> 4; 22], [0; 16]);
        padded[3..19].copy_from_slice(&miss.map(|sample| sample >> 4));
        padded[19..].fill(miss[15] >> 4);
        for (from, tap) in [1, 2, 3, 4, 3, 2, 1].into_iter().enumerate() {
            mean.iter_mut().zip(&padded[from..]).for_each(|(sum, sample)| *sum += sample * tap);
        }
        match (direction, &self.0[direction & 1]) {
            (..2, fade) => kernels.add_product(tile, &mean, fade),
            (_, fade) => kernels.add_product(tile, fade, &mean),
        }
    }
}
