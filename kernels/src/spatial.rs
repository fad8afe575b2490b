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

    /// For each pair of starts, the mean absolute difference of two lines over 24 samples from
    /// those, the middle eight counting twice. Starts are in [`SUBSAMPLES`], and are kept inside.
    ///
    /// Panics if a line has under 25 samples.
    pub fn mismatches(self, lines: [&[i16]; 2], starts: &[[i32; 2]], means: &mut [i32]) {
        dispatch!(self, mismatches_reference(lines, starts, means), |simd| mismatches_vector(
            simd, lines, starts, means
        ))
    }
}

/// The 25 samples that a stretch lies among, and its fraction out of 32768.
#[inline(always)]
fn stretch(line: &[i16], start: i32) -> (&[i16; 25], i16) {
    let start = start.min((line.len() as i32 - 24) * SUBSAMPLES - 1).max(0) as u32;
    let samples = line[(start / SUBSAMPLES as u32) as usize..].first_chunk().expect("25 samples");
    (samples, (start % SUBSAMPLES as u32 * (32768 / SUBSAMPLES as u32)) as i16)
}

fn mismatches_reference(lines: [&[i16]; 2], starts: &[[i32; 2]], means: &mut [i32]) {
    for (starts, mean) in starts.iter().zip(means) {
        let sample = |side: usize, x: usize| {
            let (samples, fraction) = stretch(lines[side], starts[side]);
            samples[x] + mul_round(samples[x + 1] - samples[x], fraction)
        };
        let distances =
            (0..16).chain(8..24).map(|x| i32::from(sample(0, x).abs_diff(sample(1, x))));
        *mean = distances.sum::<i32>() / 32;
    }
}

#[inline(always)]
fn mismatches_vector<S: Simd>(s: S, lines: [&[i16]; 2], starts: &[[i32; 2]], means: &mut [i32]) {
    for (starts, means) in starts.chunks(4).zip(means.chunks_mut(4)) {
        let mut sums = [s.splat(0); 4];
        for (sum, starts) in sums.iter_mut().zip(starts) {
            let (a, b) = (stretch(lines[0], starts[0]), stretch(lines[1], starts[1]));
            let first = s.distance(between(s, a, 0), between(s, b, 0));
            let second = s.distance(between(s, a, 8), between(s, b, 8));
            *sum = s.dot(*sum, s.add(first, second), s.splat(1));
        }
        let [left, right] = s.totals(sums);
        for (i, mean) in means.iter_mut().enumerate().take(starts.len()) {
            *mean = (left[i] + right[i]) >> 5;
        }
    }
}

#[inline(always)]
fn between<S: Simd>(s: S, (samples, fraction): (&[i16; 25], i16), from: usize) -> S::V {
    let (here, next) = (samples[from..].first_chunk(), samples[from + 1..].first_chunk());
    s.mix(s.load(here.expect("16 samples")), s.load(next.expect("16 samples")), s.splat(fraction))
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
