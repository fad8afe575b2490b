//! The sums from which one Lucas-Kanade step finds the sub-sample shift between two tiles.

use crate::{Kernels, Tile, simd::Simd};

/// Sums over an 8x8 quarter of the gradients `x` and `y` of two tiles' mean and of their difference
/// `d`, all in eighths of an 8-bit step. Gradients count as zero on the tile's outermost samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moments {
    /// Σ x²
    pub xx: i32,
    /// Σ xy
    pub xy: i32,
    /// Σ y²
    pub yy: i32,
    /// Σ xd
    pub xd: i32,
    /// Σ yd
    pub yd: i32,
    /// Σ d²
    pub dd: i32,
    /// Σ d
    pub d: i32,
}

impl Kernels {
    /// The moments of `a - b` for each quarter, in raster order.
    pub fn moments(self, a: &Tile, b: &Tile) -> [Moments; 4] {
        dispatch!(self, reference(a, b), |simd| vector(simd, a, b))
    }
}

fn reference(a: &Tile, b: &Tile) -> [Moments; 4] {
    let both = |x: usize, y: usize| i32::from(a.0[y][x]) + i32::from(b.0[y][x]);
    let mut quarters = [Moments::default(); 4];
    for row in 0..16 {
        for column in 0..16 {
            let sums = &mut quarters[row / 8 * 2 + column / 8];
            let d = (i32::from(a.0[row][column]) - i32::from(b.0[row][column]) + 4) >> 3;
            sums.dd += d * d;
            sums.d += d;
            if (1..15).contains(&row) && (1..15).contains(&column) {
                let x = (both(column + 1, row) - both(column - 1, row)) >> 5;
                let y = (both(column, row + 1) - both(column, row - 1)) >> 5;
                sums.xx += x * x;
                sums.xy += x * y;
                sums.yy += y * y;
                sums.xd += x * d;
                sums.yd += y * d;
            }
        }
    }
    quarters
}

#[inline(always)]
fn vector<S: Simd>(s: S, a: &Tile, b: &Tile) -> [Moments; 4] {
    const INNER: [i16; 16] = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0];
    let mut both = Tile::default();
    for (sum, (a, b)) in both.0.iter_mut().zip(a.0.iter().zip(&b.0)) {
        *sum = s.lanes(s.add(s.load(a), s.load(b)));
    }
    let flat = both.0.as_flattened();
    let (zero, inner) = (s.splat(0), s.load(&INNER));
    let mut quarters = [Moments::default(); 4];
    for half in 0..2 {
        let [mut xx, mut xy, mut yy, mut xd, mut yd] = [zero; 5];
        let mut sum = difference(s, a, b, 15 * half);
        let mut dd = s.dot(zero, sum, sum);
        // The outermost row, taken above, has no gradients.
        for row in 1 + 7 * half..8 + 7 * half {
            let d = difference(s, a, b, row);
            (dd, sum) = (s.dot(dd, d, d), s.add(sum, d));
            let (left, right) = (lanes_at(flat, 16 * row - 1), lanes_at(flat, 16 * row + 1));
            let x = s.and(s.shr(s.sub(s.load(right), s.load(left)), 5), inner);
            let y = s.sub(s.load(&both.0[row + 1]), s.load(&both.0[row - 1]));
            let y = s.and(s.shr(y, 5), inner);
            (xx, xy, yy) = (s.dot(xx, x, x), s.dot(xy, x, y), s.dot(yy, y, y));
            (xd, yd) = (s.dot(xd, x, d), s.dot(yd, y, d));
        }
        let first = s.totals([xx, xy, yy, xd]);
        let second = s.totals([yd, dd, s.dot(zero, sum, s.splat(1)), zero]);
        for side in 0..2 {
            let ([xx, xy, yy, xd], [yd, dd, d, _]) = (first[side], second[side]);
            quarters[2 * half + side] = Moments { xx, xy, yy, xd, yd, dd, d };
        }
    }
    quarters
}

#[inline(always)]
fn difference<S: Simd>(s: S, a: &Tile, b: &Tile, row: usize) -> S::V {
    // This shifts by three, and rounds.
    s.mul_round(s.sub(s.load(&a.0[row]), s.load(&b.0[row])), s.splat(1 << 12))
}

#[inline(always)]
fn lanes_at(samples: &[i16], at: usize) -> &[i16; 16] {
    samples[at..].first_chunk().expect("an inner row has neighbours")
}
