//! Motion-compensated prediction.
//!
//! A tile is two strips of eight columns: the halves of a luma block, or the blocks of two chroma
//! planes. Both are filtered at once, across and then down.

use arrayvec::ArrayVec;

use crate::{
    Kernels, Plane, SUBSAMPLES, Shape, Tile,
    filter::{Taps, taps},
    simd::Simd,
    tile::mul_round,
    window::{Margin, Row, Window, bytes},
};

/// The plane or planes that a tile is predicted from.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub(crate) planes: [Plane<'a>; 2],
    shape: Shape,
}

impl<'a> Source<'a> {
    /// 16x16 blocks of one plane.
    #[inline]
    pub fn square(plane: Plane<'a>) -> Self {
        Self { planes: [plane; 2], shape: Shape::Square }
    }

    /// Blocks of two planes, side by side, 8 wide and 16 high if `tall`, else 8.
    ///
    /// Panics if the planes' codings differ.
    #[inline]
    pub fn pair(left: Plane<'a>, right: Plane<'a>, tall: bool) -> Self {
        assert_eq!(left.coding(), right.coding());
        Self { planes: [left, right], shape: if tall { Shape::TallPair } else { Shape::Pair } }
    }

    /// The shape of the tiles it yields.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// [`Plane::prefetch`] for the prediction at `position`, in a walk from block to block.
    #[inline]
    pub fn prefetch(&self, position: [i32; 2]) {
        let at = [position[0] / SUBSAMPLES, position[1] / SUBSAMPLES - 2];
        for plane in &self.planes[..16 / self.shape.columns()] {
            plane.prefetch(at, self.shape.columns(), self.shape.rows() + 5);
        }
    }

    /// How far into its plane the right strip begins.
    #[inline]
    pub(crate) fn right_offset(&self) -> i32 {
        self.shape.columns() as i32 - 8
    }
}

impl Kernels {
    /// Interpolates the block whose top left is at `position`, in [`SUBSAMPLES`]. Edge samples
    /// repeat beyond the plane. At a whole position without softness this is a plain load.
    pub fn predict(
        self,
        tile: &mut Tile,
        source: &Source<'_>,
        position: [i32; 2],
        softness: [u8; 2],
    ) {
        dispatch!(self, reference(tile, source, position, softness), |simd| {
            vector(simd, tile, source, position, softness)
        })
    }
}

fn reference(tile: &mut Tile, source: &Source<'_>, [x, y]: [i32; 2], softness: [u8; 2]) {
    let filter = |taps: Option<&Taps>, sample: &dyn Fn(i32) -> i16| match taps {
        None => sample(0),
        Some(taps) => (-2..).zip(taps).fold(0i16, |sum, (i, &tap)| {
            sum.wrapping_add(mul_round(sample(i), i16::from(tap) << 9))
        }),
    };
    let (across, down) = (taps(x, softness[0]), taps(y, softness[1]));
    let (x, y) = (x.div_euclid(SUBSAMPLES), y.div_euclid(SUBSAMPLES));
    for lane in 0..16 {
        let plane = &source.planes[lane / 8];
        let x = x + (lane % source.shape.columns()) as i32;
        let filtered: [i16; 21] =
            std::array::from_fn(|row| filter(across, &|i| plane.sample(x + i, y + row as i32 - 2)));
        for row in 0..source.shape.rows() {
            let value = filter(down, &|i| filtered[(row as i32 + 2 + i) as usize]);
            tile.0[row][lane] = value.clamp(0, Tile::MAX);
        }
    }
}

#[inline(always)]
fn vector<S: Simd>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    position: [i32; 2],
    softness: [u8; 2],
) {
    by_sample_size!(source.planes[0].coding(), interpolate(s, tile, source, position, softness))
}

#[inline(always)]
fn interpolate<S: Simd, const B: usize>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    [x, y]: [i32; 2],
    softness: [u8; 2],
) {
    let (across, down) = (taps(x, softness[0]), taps(y, softness[1]));
    let x = x.div_euclid(SUBSAMPLES) - 2 * i32::from(across.is_some());
    let y = y.div_euclid(SUBSAMPLES) - 2 * i32::from(down.is_some());
    let rows = source.shape.rows();
    let read = rows + 5 * usize::from(down.is_some());

    let mut margins = (Margin::<B>::new(), Margin::<B>::new());
    let left = Window::clamped(&source.planes[0], x, y, read, &mut margins.0);
    let right =
        Window::clamped(&source.planes[1], x + source.right_offset(), y, read, &mut margins.1);
    let up = 8 - source.planes[0].coding().extra_bits();
    let tile = &mut tile.0[..rows];
    match across {
        Some(taps) => {
            filter_down(s, tile, down, Strips::<B, true> { left, right, taps: *taps, up })
        }
        None => filter_down(s, tile, down, Strips::<B, false> { left, right, taps: [0; 6], up }),
    }
}

/// The rows of a tile before the vertical pass.
struct Strips<'a, const B: usize, const FILTERED: bool> {
    left: Window<'a, B>,
    right: Window<'a, B>,
    taps: Taps,
    up: u32,
}

impl<const B: usize, const FILTERED: bool> Strips<'_, B, FILTERED> {
    #[inline(always)]
    fn row<S: Simd>(&self, s: S, y: usize) -> S::V {
        let (left, right) = (self.left.row(y), self.right.row(y));
        match (B, FILTERED) {
            (1, false) => s.shl(s.widen(bytes(left, 0), bytes(right, 0)), Tile::BITS - 8),
            // Taps in 64ths take bytes to 14 bits exactly.
            (1, true) => s.filter_bytes(bytes(left, 0), bytes(right, 0), &self.taps),
            (_, false) => words(s, left, right, 0, self.up),
            (_, true) => {
                let mut sum = s.splat(0);
                for (i, &tap) in self.taps.iter().enumerate() {
                    let tap = s.splat(i16::from(tap) << 9);
                    sum = s.add(sum, s.mul_round(words(s, left, right, i, self.up), tap));
                }
                sum
            }
        }
    }
}

/// Eight words of each strip, at a tile's precision. `up` takes a word to the top of its lane.
#[inline(always)]
pub(crate) fn words<S: Simd, const B: usize>(
    s: S,
    left: &Row<B>,
    right: &Row<B>,
    from: usize,
    up: u32,
) -> S::V {
    s.shr_unsigned(s.shl(s.join(bytes(left, from), bytes(right, from)), up), 16 - Tile::BITS)
}

#[inline(always)]
fn filter_down<S: Simd, const B: usize, const FILTERED: bool>(
    s: S,
    tile: &mut [[i16; 16]],
    taps: Option<&Taps>,
    strips: Strips<'_, B, FILTERED>,
) {
    let (zero, most) = (s.splat(0), s.splat(Tile::MAX));
    let Some(taps) = taps else {
        for (y, out) in tile.iter_mut().enumerate() {
            let row = strips.row(s, y);
            *out = s.lanes(if FILTERED { s.min(s.max(row, zero), most) } else { row });
        }
        return;
    };
    let mut filtered = ArrayVec::<_, 21>::new();
    for y in 0..(tile.len() + 5).min(21) {
        filtered.push(strips.row(s, y));
    }
    let mut weights = [zero; 6];
    for (weight, &tap) in weights.iter_mut().zip(taps) {
        *weight = s.splat(i16::from(tap) << 9);
    }
    for (out, rows) in tile.iter_mut().zip(filtered.windows(6)) {
        let mut sum = zero;
        for (&row, &weight) in rows.iter().zip(&weights) {
            sum = s.add(sum, s.mul_round(row, weight));
        }
        *out = s.lanes(s.min(s.max(sum, zero), most));
    }
}
