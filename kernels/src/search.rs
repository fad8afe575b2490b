//! The SADs of a motion search: whole blocks, against four places at a time.
//!
//! Four sums in flight hide each other's latency, and are added up together. Two blocks side by
//! side fill a vector with one load, where one block needs two.

use bytemuck::cast;
use wide::i32x4;

use crate::{
    BLOCK, Kernels, Plane,
    sad::{block_vector, load_block},
    simd::Simd,
    window::{Window, bytes},
};

/// Four offsets from a block, in samples.
pub type Offsets = [[i32; 2]; 4];

impl Kernels {
    /// The SADs of the 16x16 block at `at` in `a` against those at each of `offsets` from it in `b`.
    ///
    /// Edge samples repeat beyond a plane. Panics if the planes' sample sizes differ.
    #[inline]
    pub fn sad_x4<const N: usize>(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        offsets: &[Offsets; N],
    ) -> [[u32; 4]; N] {
        assert_eq!(a.coding().bytes(), b.coding().bytes());
        let mut sads = [[0; 4]; N];
        let done = dispatch!(self, None, |simd| {
            by_sample_size!(a.coding(), single_vector(simd, a, at, b, offsets, &mut sads))
        });
        if done.is_none() {
            self.sads_anywhere(a, at, b, offsets, &mut sads);
        }
        sads
    }

    /// As [`Self::sad_x4`], for that block and for the one to its right.
    #[inline]
    pub fn sad_x4_pair<const N: usize>(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        offsets: &[Offsets; N],
    ) -> [[[u32; 4]; N]; 2] {
        let mut sads = [[[0; 4]; N]; 2];
        if dispatch!(self, None, |simd| pair_vector(simd, a, at, b, offsets, &mut sads)).is_none() {
            let right = [at[0] + BLOCK as i32, at[1]];
            sads = [self.sad_x4(a, at, b, offsets), self.sad_x4(a, right, b, offsets)];
        }
        sads
    }

    /// As [`Self::sad_x4`], one sample to the left of `offset`, to its right, above it and below it.
    #[inline]
    pub fn sad_cross(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        offset: [i32; 2],
    ) -> [u32; 4] {
        let (mut sads, [x, y]) = ([0; 4], offset);
        if dispatch!(self, None, |simd| cross_vector(simd, a, at, b, offset, &mut sads)).is_none() {
            [sads] = self.sad_x4(a, at, b, &[[[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]]]);
        }
        sads
    }

    /// The slower way, for blocks that cross an edge.
    #[inline(never)]
    fn sads_anywhere(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        offsets: &[Offsets],
        sads: &mut [[u32; 4]],
    ) {
        for (four, sads) in offsets.iter().zip(sads) {
            let mut quarters = [[0; 4]; 4];
            self.sad_candidates(a, at, b, four, &mut quarters);
            *sads = quarters.map(|quarters| quarters.iter().sum());
        }
    }
}

/// `None` unless all blocks lie inside the planes.
#[inline(always)]
fn single_vector<S: Simd, const B: usize>(
    s: S,
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    offsets: &[Offsets],
    sads: &mut [[u32; 4]],
) -> Option<()> {
    let own = Window::<B>::inside(a, at[0], at[1], BLOCK)?;
    let all = Window::<B>::each_inside::<B, 4>(b, at, offsets, BLOCK)?;
    let block = load_block(s, &own);
    for (windows, sads) in all.zip(sads) {
        let mut sums = [s.splat(0); 4];
        for (y, &ours) in block.iter().enumerate().take(unknown(8 * B)) {
            for (sum, window) in sums.iter_mut().zip(&windows) {
                *sum = add_distance::<S, B>(s, *sum, block_vector(s, window, y), ours);
            }
        }
        *sads = total::<S, B>(s, sums);
    }
    Some(())
}

/// What [`add_distance`] has summed in each of four vectors. They are stored as one, since a load
/// that spans several small stores has to wait for them all.
#[inline(always)]
pub(crate) fn total<S: Simd, const B: usize>(s: S, sums: [S::V; 4]) -> [u32; 4] {
    let [low, high]: [i32x4; 2] = cast(if B == 1 { s.sad_halves(sums) } else { s.totals(sums) });
    cast(low + high)
}

/// A loop whose length the compiler knows is unrolled whole. All its loads are then moved to the
/// front and spilled, which doubles its time.
#[inline(always)]
fn unknown(len: usize) -> usize {
    std::hint::black_box(len).min(len)
}

#[inline(always)]
pub(crate) fn add_distance<S: Simd, const B: usize>(s: S, sum: S::V, a: S::V, b: S::V) -> S::V {
    if B == 1 { s.sad_bytes(sum, a, b) } else { s.accumulate(sum, s.distance(a, b)) }
}

/// `None` unless the samples are bytes, and all lie inside the planes.
#[inline(always)]
fn pair_vector<S: Simd, const N: usize>(
    s: S,
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    offsets: &[Offsets; N],
    sads: &mut [[[u32; 4]; N]; 2],
) -> Option<()> {
    // Two blocks of bytes have the rows of one block of words.
    let [blocks] = Window::<2>::all_inside::<1, 1>(a, at, &[[0; 2]], BLOCK)?;
    for (index, windows) in Window::<2>::each_inside::<1, 4>(b, at, offsets, BLOCK)?.enumerate() {
        let mut sums = [s.splat(0); 4];
        for y in 0..unknown(BLOCK) {
            let ours = s.load_bytes(bytes(blocks.row(y), 0));
            for (sum, window) in sums.iter_mut().zip(&windows) {
                *sum = s.sad_bytes(*sum, ours, s.load_bytes(bytes(window.row(y), 0)));
            }
        }
        [sads[0][index], sads[1][index]] = cast(s.sad_halves(sums));
    }
    Some(())
}

/// `None` as for [`pair_vector`]. The rows below one row of the block are those above the next but one.
#[inline(always)]
fn cross_vector<S: Simd>(
    s: S,
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    [x, y]: [i32; 2],
    sads: &mut [u32; 4],
) -> Option<()> {
    let [block] = Window::<1>::all_inside::<1, 1>(a, at, &[[0; 2]], BLOCK)?;
    let corners = [[x - 1, y - 1], [x + 1, y - 1], [x, y - 1]];
    let [left, right, middle] = Window::<1>::all_inside::<1, 3>(b, at, &corners, BLOCK + 2)?;
    let (mut above, mut level) = (block_vector(s, &middle, 0), block_vector(s, &middle, 1));
    let mut sums = [s.splat(0); 4];
    for y in 0..unknown(BLOCK / 2) {
        let (ours, below) = (block_vector(s, &block, y), block_vector(s, &middle, y + 2));
        let theirs = [block_vector(s, &left, y + 1), block_vector(s, &right, y + 1), above, below];
        for (sum, theirs) in sums.iter_mut().zip(theirs) {
            *sum = s.sad_bytes(*sum, ours, theirs);
        }
        (above, level) = (level, below);
    }
    *sads = total::<S, 1>(s, sums);
    Some(())
}
