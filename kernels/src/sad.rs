//! Sums of absolute differences between macroblocks, in stored values.

use std::ops::Range;

use crate::{
    BLOCK, Kernels, Plane,
    simd::Simd,
    window::{Margin, Window, bytes},
};

impl Kernels {
    /// The SAD of the 16x16 block at `at` in `a` against the one at `other` in `b`.
    ///
    /// Edge samples repeat beyond a plane. Panics if the planes' sample sizes differ.
    pub fn sad(self, a: &Plane<'_>, at: [i32; 2], b: &Plane<'_>, other: [i32; 2]) -> u32 {
        let mut quarters = [[0; 4]];
        self.sad_candidates(a, at, b, &[[other[0] - at[0], other[1] - at[1]]], &mut quarters);
        quarters[0].iter().sum()
    }

    /// As [`Self::sad`], for each of `candidates`, which are offsets from `at`, and for each 8x8 quarter in raster order.
    ///
    /// Panics if `sads` is shorter than `candidates`.
    pub fn sad_candidates(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        candidates: &[[i32; 2]],
        sads: &mut [[u32; 4]],
    ) {
        assert_eq!(a.coding().bytes(), b.coding().bytes());
        let sads = &mut sads[..candidates.len()];
        dispatch!(self, candidates_reference(a, at, b, candidates, sads), |simd| {
            by_sample_size!(a.coding(), candidates_vector(simd, a, at, b, candidates, sads))
        })
    }

    /// The SAD of every macroblock of `a` against the same place in `b`, in raster order. Blocks
    /// at the right and the bottom count the samples they have.
    ///
    /// Panics unless the planes are alike in size and coding and `sads` has an entry for each block.
    pub fn sad_map(self, a: &Plane<'_>, b: &Plane<'_>, sads: &mut [u32]) {
        assert_eq!((a.width(), a.height(), a.coding()), (b.width(), b.height(), b.coding()));
        assert_eq!(sads.len(), a.width().div_ceil(BLOCK) * a.height().div_ceil(BLOCK));
        for (row, sads) in sads.chunks_mut(a.width().div_ceil(BLOCK)).enumerate() {
            let y = row * BLOCK;
            let done = dispatch!(self, 0, |simd| {
                by_sample_size!(a.coding(), map_row_vector(simd, a, b, y, sads))
            });
            for (column, sad) in sads.iter_mut().enumerate().skip(done) {
                let x = column * BLOCK;
                let size = [BLOCK.min(a.width() - x), BLOCK.min(a.height() - y)];
                *sad = reference(a, [x as i32, y as i32], b, [x as i32, y as i32], size);
            }
        }
    }
}

pub(crate) fn reference(
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    other: [i32; 2],
    size: [usize; 2],
) -> u32 {
    let mut sum = 0;
    for y in 0..size[1] as i32 {
        for x in 0..size[0] as i32 {
            let (a, b) = (a.stored(at[0] + x, at[1] + y), b.stored(other[0] + x, other[1] + y));
            sum += u32::from(a.abs_diff(b));
        }
    }
    sum
}

fn candidates_reference(
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    candidates: &[[i32; 2]],
    sads: &mut [[u32; 4]],
) {
    for (offset, sads) in candidates.iter().zip(sads) {
        let other = [at[0] + offset[0], at[1] + offset[1]];
        *sads = [[0, 0], [8, 0], [0, 8], [8, 8]].map(|[x, y]| {
            reference(a, [at[0] + x, at[1] + y], b, [other[0] + x, other[1] + y], [8, 8])
        });
    }
}

#[inline(always)]
fn candidates_vector<S: Simd, const B: usize>(
    s: S,
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    candidates: &[[i32; 2]],
    sads: &mut [[u32; 4]],
) {
    let mut margin = Margin::<B>::new();
    let block = load_block(s, &Window::clamped(a, at[0], at[1], BLOCK, &mut margin));
    // A copy, which no store to `sads` can be thought to change.
    let (b, mut done) = (*b, 0);
    // With no call in this loop, the block stays in registers.
    for (&[x, y], sads) in candidates.iter().zip(&mut *sads) {
        let Some(window) = Window::<B>::inside(&b, at[0] + x, at[1] + y, BLOCK) else { break };
        (*sads, done) = (quarters(s, &block, &window), done + 1);
    }
    if done < candidates.len() {
        let block = load_block(s, &Window::clamped(a, at[0], at[1], BLOCK, &mut margin));
        for (&[x, y], sads) in candidates.iter().zip(sads).skip(done) {
            *sads =
                quarters(s, &block, &Window::clamped(&b, at[0] + x, at[1] + y, BLOCK, &mut margin));
        }
    }
}

#[inline(always)]
pub(crate) fn load_block<S: Simd, const B: usize>(s: S, window: &Window<'_, B>) -> [S::V; BLOCK] {
    let mut block = [s.splat(0); BLOCK];
    for (y, vector) in block.iter_mut().enumerate().take(8 * B) {
        *vector = block_vector(s, window, y);
    }
    block
}

#[inline(always)]
fn quarters<S: Simd, const B: usize>(
    s: S,
    block: &[S::V; BLOCK],
    window: &Window<'_, B>,
) -> [u32; 4] {
    let mut sums = [s.splat(0); 4];
    for (y, &ours) in block.iter().enumerate().take(8 * B) {
        let theirs = block_vector(s, window, y);
        sums[y / 8] = match B {
            1 => s.sad_bytes(sums[0], theirs, ours),
            _ => s.accumulate(sums[y / 8], s.distance(theirs, ours)),
        };
    }
    if B == 1 {
        return s.sad_totals(sums[0]);
    }
    let [left, right] = s.totals(sums);
    [left[0] as u32, right[0] as u32, left[1] as u32, right[1] as u32]
}

/// A row of words; or rows `y` and `y + 8` of bytes, so that each eight belong to one quarter.
#[inline(always)]
pub(crate) fn block_vector<S: Simd, const B: usize>(
    s: S,
    window: &Window<'_, B>,
    y: usize,
) -> S::V {
    match B {
        1 => s.join(bytes(window.row(y), 0), bytes(window.row(y + 8), 0)),
        _ => s.load_bytes(bytes::<32, B>(window.row(y), 0)),
    }
}

/// Fills in the blocks that whole vectors cover, and returns how many those are.
#[inline(always)]
fn map_row_vector<S: Simd, const B: usize>(
    s: S,
    a: &Plane<'_>,
    b: &Plane<'_>,
    y: usize,
    sads: &mut [u32],
) -> usize {
    if a.coding().step() != B {
        return 0;
    }
    // In vectors. A line of 1080p in words is one span, so that the CPU streams it to its end.
    const SPAN: usize = 128;
    let (per_vector, end) = (2 / B, a.height().min(y + BLOCK));
    let covered = a.width() / BLOCK / per_vector * per_vector;
    for (span, sads) in sads[..covered].chunks_mut(SPAN * per_vector).enumerate() {
        let (x, mut sums) = (span * SPAN * per_vector * BLOCK, [s.splat(0); SPAN]);
        let sums = &mut sums[..sads.len() / per_vector];
        // The distances of twelve bits, down a block, fit a lane. Stray bits above may overflow it.
        if B == 2 && a.coding().extra_bits() <= 4 {
            add_rows::<S, B, true>(s, sums, a, b, x, y..end);
            if total_narrow(s, sums, sads) {
                continue;
            }
            sums.fill(s.splat(0));
        }
        add_rows::<S, B, false>(s, sums, a, b, x, y..end);
        for (sads, &sum) in sads.chunks_exact_mut(per_vector).zip(&*sums) {
            if B == 1 {
                let [a, b, c, d] = s.sad_totals(sum);
                sads.copy_from_slice(&[a + b, c + d]);
            } else {
                let [left, right] = s.totals([sum; 4]);
                sads[0] = (left[0] + right[0]) as u32;
            }
        }
    }
    covered
}

/// Adds up the 16-bit lanes of each sum, four sums at a time. Returns whether none had saturated.
#[inline(always)]
fn total_narrow<S: Simd>(s: S, sums: &[S::V], sads: &mut [u32]) -> bool {
    let (zero, mut room) = (s.splat(0), s.splat(1));
    for (sums, sads) in sums.chunks(4).zip(sads.chunks_mut(4)) {
        let mut wide = [zero; 4];
        for (i, wide) in wide.iter_mut().enumerate() {
            let sum = sums[i.min(sums.len() - 1)];
            *wide = s.accumulate(zero, sum);
            room = s.min(room, s.distance(s.shr_unsigned(sum, 1), s.splat(i16::MAX)));
        }
        let [left, right] = s.totals(wide);
        for (i, sad) in sads.iter_mut().enumerate().take(4) {
            *sad = (left[i] + right[i]) as u32;
        }
    }
    s.lanes(room) == [1; 16]
}

/// `NARROW` sums are in saturating 16-bit lanes.
#[inline(always)]
fn add_rows<S: Simd, const B: usize, const NARROW: bool>(
    s: S,
    sums: &mut [S::V],
    a: &Plane<'_>,
    b: &Plane<'_>,
    x: usize,
    rows: Range<usize>,
) {
    // Four lines at a time are few enough for the CPU to stream, and keep the sums' traffic low.
    let whole = rows.end - rows.len() % 4;
    for y in (rows.start..whole).step_by(4) {
        add_lines::<S, B, NARROW, 4>(s, sums, a, b, [x, y]);
    }
    for y in whole..rows.end {
        add_lines::<S, B, NARROW, 1>(s, sums, a, b, [x, y]);
    }
}

/// Adds the distances in `N` lines to `sums`, which has an entry for each vector across.
#[inline(always)]
fn add_lines<S: Simd, const B: usize, const NARROW: bool, const N: usize>(
    s: S,
    sums: &mut [S::V],
    a: &Plane<'_>,
    b: &Plane<'_>,
    [x, y]: [usize; 2],
) {
    let mut lines: [[&[[u8; 32]]; 2]; N] = [[&[]; 2]; N];
    for (row, pair) in lines.iter_mut().enumerate() {
        for (line, plane) in pair.iter_mut().zip([a, b]) {
            *line = &plane.data[(y + row) * plane.geometry.stride + x * B..].as_chunks().0
                [..sums.len()];
        }
    }
    for i in 0..sums.len() {
        for [ours, theirs] in lines {
            let (ours, theirs) = (s.load_bytes(&ours[i]), s.load_bytes(&theirs[i]));
            sums[i] = match B {
                1 => s.sad_bytes(sums[i], ours, theirs),
                _ if NARROW => s.add_saturating(sums[i], s.distance(ours, theirs)),
                _ => s.accumulate(sums[i], s.distance(ours, theirs)),
            };
        }
    }
}
