//! Carrying a line of received samples into a block, straight or along an edge.

use crate::{Kernels, SUBSAMPLES, Tile, simd::Simd, tile::mul_round};

/// A line of samples, and the path on which it is drawn through a tile's rows.
#[derive(Clone, Copy, Debug)]
pub struct Sweep<'a> {
    /// At least 17 samples at a tile's precision.
    pub line: &'a [i16],
    /// Where in the line the first row begins, in [`SUBSAMPLES`]. Rows are kept inside the line.
    pub start: i32,
    /// How much further each following row begins.
    pub slope: i32,
    /// How far each row moves towards the line, out of 32768.
    pub weights: [i16; 16],
}

impl Sweep<'_> {
    /// The 17 samples that row `y` lies among, and its fraction out of 32768.
    #[inline(always)]
    fn row(&self, y: usize) -> (&[i16], i16) {
        let last = (self.line.len() as i32 - 16) * SUBSAMPLES - 1;
        let position = (self.start + y as i32 * self.slope).clamp(0, last);
        let samples = &self.line[(position / SUBSAMPLES) as usize..][..17];
        (samples, (position % SUBSAMPLES * (32768 / SUBSAMPLES)) as i16)
    }
}

impl Kernels {
    /// Draws each sweep over `tile` in turn. Panics if a line is too short.
    pub fn sweep(self, tile: &mut Tile, sweeps: &[Sweep<'_>]) {
        dispatch!(self, reference(tile, sweeps), |simd| vector(simd, tile, sweeps))
    }
}

fn reference(tile: &mut Tile, sweeps: &[Sweep<'_>]) {
    let mix = |a: i16, b: i16, weight| a.wrapping_add(mul_round(b.wrapping_sub(a), weight));
    for sweep in sweeps {
        for (y, row) in tile.0.iter_mut().enumerate() {
            let (samples, fraction) = sweep.row(y);
            for (x, sample) in row.iter_mut().enumerate() {
                *sample = mix(*sample, mix(samples[x], samples[x + 1], fraction), sweep.weights[y]);
            }
        }
    }
}

#[inline(always)]
fn vector<S: Simd>(s: S, tile: &mut Tile, sweeps: &[Sweep<'_>]) {
    for sweep in sweeps {
        for (y, row) in tile.0.iter_mut().enumerate() {
            let (samples, fraction) = sweep.row(y);
            let here = s.load(samples.first_chunk().expect("17 samples"));
            let next = s.load(samples.last_chunk().expect("17 samples"));
            let line = s.mix(here, next, s.splat(fraction));
            *row = s.lanes(s.mix(s.load(row), line, s.splat(sweep.weights[y])));
        }
    }
}
