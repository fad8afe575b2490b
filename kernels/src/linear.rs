//! Bilinear prediction, a row at a time, so that a kernel can use each row while it is in a register.

use std::ops::Range;

use crate::{
    SUBSAMPLES, Source, Tile, simd::Simd, strips::Strips, tile::mul_round, window::Margin,
};

/// A position's whole samples, and its fraction out of 32768.
#[inline(always)]
fn split(position: i32) -> (i32, i16) {
    (
        position.div_euclid(SUBSAMPLES),
        (position.rem_euclid(SUBSAMPLES) * (32768 / SUBSAMPLES)) as i16,
    )
}

pub(crate) fn reference(tile: &mut Tile, source: &Source<'_>, position: [i32; 2]) {
    let ((left, across), (top, down), shape) =
        (split(position[0]), split(position[1]), source.shape());
    let between = |a: i16, b: i16, fraction| a + mul_round(b - a, fraction);
    for (y, row) in (top..).zip(&mut tile.0[..shape.rows()]) {
        for (lane, sample) in row.iter_mut().enumerate() {
            let (plane, x) = (&source.planes[lane / 8], left + (lane % shape.columns()) as i32);
            let line = |y| between(plane.sample(x, y), plane.sample(x + 1, y), across);
            *sample = between(line(y), line(y + 1), down);
        }
    }
}

/// Some rows of the prediction at a position.
pub(crate) struct Linear<'a, S: Simd, const B: usize> {
    simd: S,
    strips: Strips<'a, B>,
    across: i16,
    down: S::V,
    /// The last row that was read, interpolated across, and its place in the strips.
    above: S::V,
    row: usize,
}

impl<'a, S: Simd, const B: usize> Linear<'a, S, B> {
    #[inline(always)]
    pub(crate) fn new(
        s: S,
        source: &'a Source<'_>,
        position: [i32; 2],
        rows: Range<usize>,
        margins: &'a mut [Margin<B>; 2],
    ) -> Self {
        let ((x, across), (y, down)) = (split(position[0]), split(position[1]));
        let strips = source.strips([x, y + rows.start as i32], [9, rows.len() + 1], margins);
        let above = strips.between(s, [0; 2], across);
        Self { simd: s, strips, across, down: s.splat(down), above, row: 0 }
    }

    #[inline(always)]
    pub(crate) fn next_row(&mut self) -> S::V {
        self.row += 1;
        let below = self.strips.between(self.simd, [self.row; 2], self.across);
        self.simd.mix(std::mem::replace(&mut self.above, below), below, self.down)
    }
}
