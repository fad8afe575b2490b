//! Rough SADs, to sift the hundreds of far places where a block might have gone.
//!
//! Half of the rows tell a good place from a bad one as well as all do. Many of the places lie
//! across the plane's edge, and are moved inside, which is far cheaper than repeating its samples.

use crate::{
    BLOCK, Kernels, Offsets, Plane,
    sad::{block_vector, reference},
    search::{add_distance, total},
    simd::Simd,
    window::{Margin, Window},
};

impl Kernels {
    /// As [`Self::sad_x4`], but twice the sums over the even rows, and with each place in `b` taken
    /// to [`Plane::nearest_block`].
    ///
    /// Panics if the planes' sample sizes differ, or `sads` is shorter than `offsets`.
    pub fn rough_sads(
        self,
        a: &Plane<'_>,
        at: [i32; 2],
        b: &Plane<'_>,
        offsets: &[Offsets],
        sads: &mut [[u32; 4]],
    ) {
        assert_eq!(a.coding().bytes(), b.coding().bytes());
        let sads = &mut sads[..offsets.len()];
        let done = dispatch!(self, None, |simd| {
            by_sample_size!(a.coding(), vector(simd, a, at, b, offsets, sads))
        });
        if done.is_none() {
            for (offset, sad) in offsets.as_flattened().iter().zip(sads.as_flattened_mut()) {
                let [x, y] = b.nearest_block([at[0] + offset[0], at[1] + offset[1]]);
                let row = |row| reference(a, [at[0], at[1] + row], b, [x, y + row], [BLOCK, 1]);
                *sad = 2 * (0..BLOCK as i32).step_by(2).map(row).sum::<u32>();
            }
        }
    }
}

/// `None` if `b` is interleaved, or smaller than a block.
#[inline(always)]
fn vector<S: Simd, const B: usize>(
    s: S,
    a: &Plane<'_>,
    at: [i32; 2],
    b: &Plane<'_>,
    offsets: &[Offsets],
    sads: &mut [[u32; 4]],
) -> Option<()> {
    let (mut margin, mut block) = (Margin::<B>::new(), [s.splat(0); BLOCK / 2]);
    let own = Window::clamped(a, at[0], at[1], BLOCK, &mut margin);
    for (y, vector) in block.iter_mut().enumerate().take(4 * B) {
        *vector = block_vector(s, &own, 2 * y);
    }
    // A copy, which no store to `sads` can be thought to change.
    let b = *b;
    for (four, sads) in offsets.iter().zip(sads) {
        let mut sums = [s.splat(0); 4];
        for (sum, offset) in sums.iter_mut().zip(four) {
            let [x, y] = b.nearest_block([at[0] + offset[0], at[1] + offset[1]]);
            let window = Window::<B>::inside(&b, x, y, BLOCK)?;
            for (y, &ours) in block.iter().enumerate().take(4 * B) {
                *sum = add_distance::<S, B>(s, *sum, block_vector(s, &window, 2 * y), ours);
            }
        }
        *sads = total::<S, B>(s, sums).map(|sad| 2 * sad);
    }
    Some(())
}
