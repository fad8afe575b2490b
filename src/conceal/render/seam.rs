//! Joins a repaired block to a received one.
//!
//! Carried a sample past its edge, the prediction misses what was received there by something.
//! That is a fair guess at how it misses just inside, so it is added there, fading inwards.

use std::ops::Range;

use framemend_kernels::Tile;

use crate::tuning::Tuning;

/// A tile's samples along one of [`DIRECTIONS`](crate::conceal::holes::DIRECTIONS)' sides.
pub(super) type Line = [i16; 16];

/// The rows that such a line lies in.
pub(super) fn rows(direction: usize) -> Range<usize> {
    [0..1, 15..16].get(direction).cloned().unwrap_or(0..16)
}

pub(super) fn edge(tile: &Tile, direction: usize) -> Line {
    let at = 15 * (direction & 1);
    if direction < 2 { tile.0[at] } else { tile.0.map(|row| row[at]) }
}

/// Adds the local mean of `miss` along one side. Its detail says nothing of the next line.
pub(super) fn mend(tuning: &Tuning, tile: &mut Tile, direction: usize, miss: Line) {
    let padded: [i16; 22] = std::array::from_fn(|i| miss[i.clamp(3, 18) - 3] >> 4);
    let mut change: Line = std::array::from_fn(|i| {
        padded[i..].iter().zip([1, 2, 3, 4, 3, 2, 1]).map(|(sample, tap)| sample * tap).sum()
    });
    let mut weight = tuning.seam_gain as i16;
    for depth in 0..16 {
        change =
            change.map(|sample| ((i32::from(2 * sample) * i32::from(weight << 7)) >> 16) as i16);
        weight = tuning.seam_kept as i16;
        let at = if direction & 1 == 0 { depth } else { 15 - depth };
        let add =
            |(sample, change): (&mut i16, i16)| *sample = (*sample + change).clamp(0, Tile::MAX);
        match direction {
            ..2 => tile.0[at].iter_mut().zip(change).for_each(add),
            _ => tile.0.iter_mut().map(|row| &mut row[at]).zip(change).for_each(add),
        }
    }
}
