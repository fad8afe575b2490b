//! Hiding the steps at a repaired block's edges.

use crate::{
    Kernels, Tile,
    simd::{Lanes, Simd},
    tile::mul_round,
};

impl Kernels {
    /// Adds `across[x] * down[y] / 32768` to each sample. `across` lies within ±[`Tile::MAX`], or
    /// `down` does, and neither has -32768.
    pub fn add_product(self, tile: &mut Tile, across: &[i16; 16], down: &[i16; 16]) {
        dispatch!(self, product_reference(tile, across, down), |s| {
            let (across, zero, most) = (s.load(across), s.splat(0), s.splat(Tile::MAX));
            for (row, &factor) in tile.0.iter_mut().zip(down) {
                let sum = s.add(s.load(row), s.mul_round(across, s.splat(factor)));
                *row = s.lanes(s.min(s.max(sum, zero), most));
            }
        })
    }
}

fn product_reference(tile: &mut Tile, across: &[i16; 16], down: &[i16; 16]) {
    for (row, &factor) in tile.0.iter_mut().zip(down) {
        for (sample, &other) in row.iter_mut().zip(across) {
            *sample = sample.wrapping_add(mul_round(other, factor)).clamp(0, Tile::MAX);
        }
    }
}
