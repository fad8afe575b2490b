//! Bilinear surfaces through a block's nine nodes: blend weights, and the smooth fill.

use std::ops::Range;

use crate::{
    Kernels, Nodes, Shape, Tile,
    simd::{Lanes, Simd},
    tile::mul_round,
};

impl Kernels {
    /// Adds the surface through `nodes`, which lie within ±[`Tile::MAX`]. On a blank tile this is
    /// the smooth fill; on a prediction it corrects the brightness.
    pub fn lift(self, tile: &mut Tile, nodes: &Nodes, shape: Shape) {
        dispatch!(self, lift_reference(tile, nodes, shape), |s| {
            let surface = Surface::new(s, nodes, shape);
            for (half, rows) in surface.halves(0..shape.rows()) {
                for y in rows {
                    let lifted = s.add(s.load(&tile.0[y]), half.row(y));
                    tile.0[y] = s.lanes(s.min(s.max(lifted, s.splat(0)), s.splat(Tile::MAX)));
                }
            }
        })
    }
}

fn lift_reference(tile: &mut Tile, nodes: &Nodes, shape: Shape) {
    for y in 0..shape.rows() {
        for (x, sample) in tile.0[y].iter_mut().enumerate() {
            *sample =
                sample.wrapping_add(surface_reference(nodes, shape, x, y)).clamp(0, Tile::MAX);
        }
    }
}

/// Which pair of nodes sample `i` of `len` lies between, and how far along it, out of 32768.
const fn span(i: usize, len: usize) -> (usize, i16) {
    let half = len / 2;
    (i % len / half, ((2 * (i % half) + 1) * 16384 / half) as i16)
}

pub(crate) fn surface_reference(nodes: &Nodes, shape: Shape, x: usize, y: usize) -> i16 {
    let between = |a: i16, b: i16, along| a + mul_round(b - a, along);
    let ((column, across), (row, down)) = (span(x, shape.columns()), span(y, shape.rows()));
    let level = |row: usize| between(nodes[row][column], nodes[row][column + 1], across);
    between(level(row), level(row + 1), down)
}

/// [`span`] for a side of some length.
#[repr(C, align(32))]
struct Ramps {
    /// For each lane, the pair of nodes as a mask, and how far along it.
    second_half: [i16; 16],
    across: [i16; 16],
    /// The latter for each row, in all lanes.
    down: [[i16; 16]; 16],
}

const fn ramps(len: usize) -> Ramps {
    let mut ramps = Ramps { second_half: [0; 16], across: [0; 16], down: [[0; 16]; 16] };
    let mut i = 0;
    while i < 16 {
        let (half, along) = span(i, len);
        (ramps.second_half[i], ramps.across[i], ramps.down[i]) =
            (-(half as i16), along, [along; 16]);
        i += 1;
    }
    ramps
}

/// Indexed by whether the side is 16 samples long, not 8.
static RAMPS: [Ramps; 2] = [ramps(8), ramps(16)];

/// A surface's three rows of nodes, interpolated across.
pub(crate) struct Surface<S: Simd> {
    simd: S,
    levels: [S::V; 3],
    rows: usize,
}

/// The part of it between two of those.
pub(crate) struct Half<S: Simd> {
    simd: S,
    level: S::V,
    rise: S::V,
    down: &'static [[i16; 16]; 16],
}

impl<S: Simd> Surface<S> {
    #[inline(always)]
    pub(crate) fn new(s: S, nodes: &Nodes, shape: Shape) -> Self {
        let ramps = &RAMPS[shape.columns() / 16];
        let (second_half, along) = (s.load(&ramps.second_half), s.load(&ramps.across));
        let mut levels = [along; 3];
        for (level, &[a, b, c]) in levels.iter_mut().zip(nodes) {
            let (first, second) = (s.sub(s.splat(b), s.splat(a)), s.sub(s.splat(c), s.splat(b)));
            let rise = s.add(first, s.and(s.sub(second, first), second_half));
            *level = s.add(s.add(s.splat(a), s.and(first, second_half)), s.mul_round(rise, along));
        }
        Self { simd: s, levels, rows: shape.rows() }
    }

    /// The upper half and the lower, each with those of `rows` that lie in it.
    #[inline(always)]
    pub(crate) fn halves(&self, rows: Range<usize>) -> [(Half<S>, Range<usize>); 2] {
        let (simd, [top, middle, bottom], down) =
            (self.simd, self.levels, &RAMPS[self.rows / 16].down);
        let (end, split) = (rows.end.min(16), self.rows / 2);
        [
            (
                Half { simd, level: top, rise: simd.sub(middle, top), down },
                rows.start..end.min(split),
            ),
            (
                Half { simd, level: middle, rise: simd.sub(bottom, middle), down },
                rows.start.max(split)..end,
            ),
        ]
    }
}

impl<S: Simd> Half<S> {
    #[inline(always)]
    pub(crate) fn row(&self, y: usize) -> S::V {
        let s = self.simd;
        s.add(self.level, s.mul_round(self.rise, s.load(&self.down[y])))
    }
}
