//! Bilinear surfaces through a block's nine nodes: blend weights, and the smooth fill.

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
            for y in 0..shape.rows() {
                let lifted = s.add(s.load(&tile.0[y]), surface.row(y));
                tile.0[y] = s.lanes(s.min(s.max(lifted, s.splat(0)), s.splat(Tile::MAX)));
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

/// [`span`] for each lane, the pair of nodes as a mask.
struct Ramps {
    second_half: [i16; 16],
    along: [i16; 16],
}

const fn ramps(len: usize) -> Ramps {
    let mut ramps = Ramps { second_half: [0; 16], along: [0; 16] };
    let mut i = 0;
    while i < 16 {
        let (half, along) = span(i, len);
        (ramps.second_half[i], ramps.along[i]) = (-(half as i16), along);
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
    /// From each of those to the next.
    rises: [S::V; 2],
    down: &'static Ramps,
}

impl<S: Simd> Surface<S> {
    #[inline(always)]
    pub(crate) fn new(s: S, nodes: &Nodes, shape: Shape) -> Self {
        let across = &RAMPS[shape.columns() / 16];
        let (second_half, along) = (s.load(&across.second_half), s.load(&across.along));
        let mut levels = [along; 3];
        for (level, &[a, b, c]) in levels.iter_mut().zip(nodes) {
            let from = s.add(s.splat(a), s.and(s.splat(b - a), second_half));
            let to = s.add(s.splat(b), s.and(s.splat(c - b), second_half));
            *level = s.mix(from, to, along);
        }
        let rises = [s.sub(levels[1], levels[0]), s.sub(levels[2], levels[1])];
        Self { simd: s, levels, rises, down: &RAMPS[shape.rows() / 16] }
    }

    #[inline(always)]
    pub(crate) fn row(&self, y: usize) -> S::V {
        let half = (self.down.second_half[y] & 1) as usize;
        let (s, along) = (self.simd, self.simd.splat(self.down.along[y]));
        s.add(self.levels[half], s.mul_round(self.rises[half], along))
    }
}
