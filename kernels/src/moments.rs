//! The sums from which one Lucas-Kanade step finds the sub-sample shift between two tiles.

use std::ops::Range;

use crate::{
    BLOCK, Kernels, Plane, SUBSAMPLES, Source, Tile,
    linear::{self, Linear},
    simd::Simd,
    window::Margin,
};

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

    /// For each of `blocks`, a top left in `a` and an offset in [`SUBSAMPLES`]: the moments, over all
    /// four quarters, of that block less its bilinear prediction from so far away in `b`.
    ///
    /// Panics if the planes' sample sizes differ, or `moments` is shorter than `blocks`.
    pub fn moments_at(
        self,
        a: &Plane<'_>,
        b: &Plane<'_>,
        blocks: &[[[i32; 2]; 2]],
        moments: &mut [Moments],
    ) {
        assert_eq!(a.coding().bytes(), b.coding().bytes());
        let moments = &mut moments[..blocks.len()];
        dispatch!(
            self,
            moments
                .iter_mut()
                .zip(blocks)
                .for_each(|(own, &block)| *own = at_reference(a, b, block)),
            |simd| by_sample_size!(a.coding(), at_vector(simd, a, b, blocks, moments))
        )
    }
}

#[inline(always)]
fn displaced([x, y]: [i32; 2], offset: [i32; 2]) -> [i32; 2] {
    [x * SUBSAMPLES + offset[0], y * SUBSAMPLES + offset[1]]
}

fn at_reference(a: &Plane<'_>, b: &Plane<'_>, [at, offset]: [[i32; 2]; 2]) -> Moments {
    let [mut block, mut predicted] = [Tile::default(); 2];
    linear::reference(&mut block, &Source::square(*a), displaced(at, [0; 2]));
    linear::reference(&mut predicted, &Source::square(*b), displaced(at, offset));
    let quarters = reference(&block, &predicted);
    let sum = |part: fn(&Moments) -> i32| quarters.iter().map(part).sum();
    let (xx, xy, yy) = (sum(|each| each.xx), sum(|each| each.xy), sum(|each| each.yy));
    let (xd, yd) = (sum(|each| each.xd), sum(|each| each.yd));
    Moments { xx, xy, yy, xd, yd, dd: sum(|each| each.dd), d: sum(|each| each.d) }
}

#[inline(always)]
fn at_vector<S: Simd, const B: usize>(
    s: S,
    a: &Plane<'_>,
    b: &Plane<'_>,
    blocks: &[[[i32; 2]; 2]],
    moments: &mut [Moments],
) {
    let (a, b, mut pair) = (Source::square(*a), Source::square(*b), Pair::default());
    for (moments, &[at, offset]) in moments.iter_mut().zip(blocks) {
        let mut own = [Margin::<B>::new(), Margin::new()];
        let mut theirs = [Margin::<B>::new(), Margin::new()];
        let block = a.strips(at, [8, BLOCK], &mut own);
        let mut predicted = Linear::new(s, &b, displaced(at, offset), 0..BLOCK, &mut theirs);
        for y in 0..BLOCK {
            pair.set(s, y, block.plain(s, [y; 2]), predicted.next_row());
        }
        let [left, right] = sums(s, &pair, 0..BLOCK);
        let [xx, xy, yy, xd, yd, dd, d, _] = std::array::from_fn(|i| left[i] + right[i]);
        *moments = Moments { xx, xy, yy, xd, yd, dd, d };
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
    let mut pair = Pair::default();
    for y in 0..BLOCK {
        pair.set(s, y, s.load(&a.0[y]), s.load(&b.0[y]));
    }
    let ([first, second], [third, fourth]) = (sums(s, &pair, 0..8), sums(s, &pair, 8..16));
    [first, second, third, fourth].map(|[xx, xy, yy, xd, yd, dd, d, _]| Moments {
        xx,
        xy,
        yy,
        xd,
        yd,
        dd,
        d,
    })
}

/// Two blocks, as their sum and their difference `d`.
#[derive(Default)]
struct Pair {
    both: Tile,
    difference: Tile,
}

impl Pair {
    #[inline(always)]
    fn set<S: Simd>(&mut self, s: S, y: usize, a: S::V, b: S::V) {
        self.both.0[y] = s.lanes(s.add(a, b));
        // This shifts by three, and rounds.
        self.difference.0[y] = s.lanes(s.mul_round(s.sub(a, b), s.splat(1 << 12)));
    }
}

/// The moments of some rows, in their order: of the left half, and of the right.
#[inline(always)]
fn sums<S: Simd>(s: S, Pair { both, difference }: &Pair, rows: Range<usize>) -> [[i32; 8]; 2] {
    const INNER: [i16; 16] = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0];
    let (flat, zero, inner) = (both.0.as_flattened(), s.splat(0), s.load(&INNER));
    let [mut xx, mut xy, mut yy, mut xd, mut yd, mut dd, mut sum] = [zero; 7];
    // The outermost rows have no gradients.
    for row in [0, 15] {
        if rows.contains(&row) {
            let d = s.load(&difference.0[row]);
            (dd, sum) = (s.dot(dd, d, d), s.add(sum, d));
        }
    }
    let mut inner_sum = zero;
    for row in rows.start.max(1)..rows.end.min(15) {
        let d = s.load(&difference.0[row]);
        (dd, inner_sum) = (s.dot(dd, d, d), s.add(inner_sum, d));
        let (left, right) = (lanes_at(flat, 16 * row - 1), lanes_at(flat, 16 * row + 1));
        let x = s.and(s.shr(s.sub(s.load(right), s.load(left)), 5), inner);
        let y = s.sub(s.load(&both.0[row + 1]), s.load(&both.0[row - 1]));
        let y = s.and(s.shr(y, 5), inner);
        (xx, xy, yy) = (s.dot(xx, x, x), s.dot(xy, x, y), s.dot(yy, y, y));
        (xd, yd) = (s.dot(xd, x, d), s.dot(yd, y, d));
    }
    // Sixteen differences would not fit a lane.
    let d = s.dot(s.dot(zero, sum, s.splat(1)), inner_sum, s.splat(1));
    let ([a, b], [c, d]) = (s.totals([xx, xy, yy, xd]), s.totals([yd, dd, d, zero]));
    bytemuck::cast([a, c, b, d])
}

#[inline(always)]
fn lanes_at(samples: &[i16], at: usize) -> &[i16; 16] {
    samples[at..].first_chunk().expect("an inner row has neighbours")
}
