//! Motion-compensated prediction.
//!
//! A tile is two strips of eight columns: the halves of a luma block, or the blocks of two chroma
//! planes. Both are filtered at once, across and then down.

use crate::{
    Kernels, Plane, SUBSAMPLES, Shape, Tile,
    filter::{Taps, taps},
    simd::Lanes,
    strips::{Strips, pair},
    tile::mul_round,
    window::{Margin, Window},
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
    #[inline(always)]
    pub(crate) fn prefetch(&self, position: [i32; 2]) {
        let at = [position[0] / SUBSAMPLES, position[1] / SUBSAMPLES - 2];
        let ([left, right], columns, rows) =
            (&self.planes, self.shape.columns(), self.shape.rows() + 5);
        left.prefetch(at, columns, rows);
        if self.shape != Shape::Square {
            right.prefetch(at, columns, rows);
        }
    }

    /// So many columns and rows of both strips, from a position in whole samples.
    #[inline(always)]
    pub(crate) fn strips<'m, const B: usize>(
        &'m self,
        [x, y]: [i32; 2],
        size: [usize; 2],
        [left, right]: &'m mut [Margin<B>; 2],
    ) -> Strips<'m, B> {
        let further = self.shape.columns() as i32 - 8;
        Strips {
            left: strip(&self.planes[0], [x, y], size, left),
            right: strip(&self.planes[1], [x + further, y], size, right),
            up: 8 - self.planes[0].coding().extra_bits(),
        }
    }
}

#[inline(always)]
fn strip<'m, const B: usize>(
    plane: &Plane<'m>,
    at: [i32; 2],
    size: [usize; 2],
    margin: &'m mut Margin<B>,
) -> Window<'m, B> {
    match Window::overhanging(plane, at, size) {
        Some(window) => window,
        None => Window::gathered(plane, at, size[1], margin),
    }
}

/// What [`Kernels::predict`] takes for one block.
#[derive(Debug)]
pub struct Prediction<'t> {
    /// Where it goes.
    pub tile: &'t mut Tile,
    /// Its top left in the source, in [`SUBSAMPLES`].
    pub position: [i32; 2],
    /// Across and down.
    pub softness: [u8; 2],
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
        dispatch_wide!(self, reference(tile, source, position, softness), |simd| {
            by_sample_size!(
                source.planes[0].coding(),
                vector(simd, tile, source, position, softness)
            )
        })
    }

    /// The same for blocks that follow each other in a picture, with the source of each prefetched.
    pub fn predict_each(self, source: &Source<'_>, blocks: &mut [Prediction<'_>]) {
        let &Source { planes: [left, right], shape } = source;
        // With the shape a constant, most of a block's bounds checks are made once.
        dispatch_wide!(self, self.predict_singly(source, blocks), |simd| match (
            left.coding().bytes(),
            shape
        ) {
            (1, Shape::Square) => each_vector(simd, &Source::square(left), blocks),
            (1, Shape::Pair) => each_vector(simd, &Source::pair(left, right, false), blocks),
            _ => self.predict_singly(source, blocks),
        })
    }

    #[inline(never)]
    fn predict_singly(self, source: &Source<'_>, blocks: &mut [Prediction<'_>]) {
        for Prediction { tile, position, softness } in blocks {
            source.prefetch(*position);
            self.predict(tile, source, *position, *softness);
        }
    }
}

#[inline(always)]
fn each_vector<S: Lanes>(s: S, source: &Source<'_>, blocks: &mut [Prediction<'_>]) {
    for Prediction { tile, position, softness } in blocks {
        source.prefetch(*position);
        vector::<S, 1>(s, tile, source, *position, *softness);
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
fn vector<S: Lanes, const B: usize>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    [x, y]: [i32; 2],
    softness: [u8; 2],
) {
    let (across, down) = (taps(x, softness[0]), taps(y, softness[1]));
    let x = x.div_euclid(SUBSAMPLES) - 2 * i32::from(across.is_some());
    let y = y.div_euclid(SUBSAMPLES) - 2 * i32::from(down.is_some());
    let (rows, mut margins) = (source.shape.rows(), [Margin::<B>::new(), Margin::new()]);
    let size = [8 + 5 * usize::from(across.is_some()), rows + 5 * usize::from(down.is_some())];
    let strips = source.strips([x, y], size, &mut margins);
    match across {
        Some(&taps) => filter_down::<S, B, true>(s, &mut tile.0[..rows], &strips, taps, down),
        None => filter_down::<S, B, false>(s, &mut tile.0[..rows], &strips, [0; 6], down),
    }
}

#[inline(always)]
fn filter_down<S: Lanes, const B: usize, const ACROSS: bool>(
    s: S,
    tile: &mut [[i16; 16]],
    strips: &Strips<'_, B>,
    across: Taps,
    down: Option<&Taps>,
) {
    macro_rules! row {
        ($y:expr) => {
            match ACROSS {
                true => strips.filtered(s, pair::<S>($y, tile.len()), &across),
                false => strips.plain(s, pair::<S>($y, tile.len())),
            }
        };
    }
    let (zero, most, steps) = (s.splat(0), s.splat(Tile::MAX), tile.len() / S::ROWS);
    let Some(taps) = down else {
        for y in 0..steps {
            let row = if ACROSS { s.min(s.max(row!(y), zero), most) } else { row!(y) };
            s.store_rows(tile, pair::<S>(y, tile.len()), row);
        }
        return;
    };
    let mut weights = [zero; 6];
    for (weight, &tap) in weights.iter_mut().zip(taps) {
        *weight = s.splat(i16::from(tap) << 9);
    }
    // The rows under the taps stay in registers, and move up by one for each output.
    let mut rows = [zero, row!(0), row!(1), row!(2), row!(3), row!(4)];
    for y in 0..steps {
        rows = [rows[1], rows[2], rows[3], rows[4], rows[5], row!(y + 5)];
        let mut sum = zero;
        for (&row, &weight) in rows.iter().zip(&weights) {
            sum = s.add(sum, s.mul_round(row, weight));
        }
        s.store_rows(tile, pair::<S>(y, tile.len()), s.min(s.max(sum, zero), most));
    }
}
