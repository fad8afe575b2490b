//! Keeping a still overlay in place while the picture moves under it.

use crate::{Kernels, Shape, Tile, simd::Simd, tile::mul_round};

/// One step of an 8-bit sample.
const STEP: i16 = 1 << (Tile::BITS - 8);
/// How much better than motion stillness must have done before it counts.
const MARGIN: i16 = 8 * STEP;
/// Stillness wins outright by this many bits' worth more.
const RAMP_BITS: u32 = 10;
/// Motion has failed a sample that it missed by more than this, and one that changed by less stands.
const FAILED: i16 = 32 * STEP;
const STANDING: i16 = 3 * STEP;

/// A block in the two pictures before the one being predicted.
#[derive(Clone, Copy, Debug, Default)]
pub struct History {
    /// In the previous picture.
    pub last: Tile,
    /// In the one before that.
    pub still: Tile,
    /// The same, along the motion between the two.
    pub moved: Tile,
}

impl Kernels {
    /// Puts the previous picture back into the prediction `tile` at each sample that motion failed
    /// to foretell because something stands still: there, or where the prediction took it from.
    ///
    /// Returns how many samples motion failed badly, and how many of those stand all but exactly.
    /// Under an overlay most do, and by chance few.
    pub fn hold(self, tile: &mut Tile, history: &History, shape: Shape) -> [i32; 2] {
        dispatch!(self, reference(tile, history, shape), |simd| vector(simd, tile, history, shape))
    }
}

fn reference(tile: &mut Tile, history: &History, shape: Shape) -> [i32; 2] {
    let (mut failed, mut standing) = (0, 0);
    for y in 0..shape.rows() {
        for (x, sample) in tile.0[y].iter_mut().enumerate() {
            let (last, still, moved) =
                (history.last.0[y][x], history.still.0[y][x], history.moved.0[y][x]);
            let (miss, change) =
                ((last - moved).abs(), (last - still).abs().min((*sample - moved).abs()));
            failed += i32::from(miss > FAILED);
            standing += i32::from(miss > FAILED && change < STANDING);
            let lead = ((miss - 2 * change).max(MARGIN) - MARGIN).min(1 << RAMP_BITS);
            // Negated, since a fraction can hold -1 but not 1.
            let kept = (-i32::from(lead) << (15 - RAMP_BITS)) as i16;
            *sample += mul_round(kept, *sample - last);
        }
    }
    [failed, standing]
}

#[inline(always)]
fn vector<S: Simd>(s: S, tile: &mut Tile, history: &History, shape: Shape) -> [i32; 2] {
    let (zero, margin, most) = (s.splat(0), s.splat(MARGIN), s.splat(MARGIN + (1 << RAMP_BITS)));
    let (mut failed, mut standing) = (zero, zero);
    for y in 0..shape.rows() {
        let (row, last, moved) =
            (s.load(&tile.0[y]), s.load(&history.last.0[y]), s.load(&history.moved.0[y]));
        let miss = s.distance(last, moved);
        let change = s.min(s.distance(last, s.load(&history.still.0[y])), s.distance(row, moved));
        // A difference's sign bit is a comparison.
        let fails = s.shr_unsigned(s.sub(s.splat(FAILED), miss), 15);
        failed = s.add(failed, fails);
        standing = s.add(standing, s.and(fails, s.shr(s.sub(change, s.splat(STANDING)), 15)));
        let lead = s.sub(miss, s.add(change, change));
        let kept = s.shl(s.sub(margin, s.min(s.max(lead, margin), most)), 15 - RAMP_BITS);
        tile.0[y] = s.lanes(s.add(row, s.mul_round(kept, s.sub(row, last))));
    }
    let [left, right] =
        s.totals([s.accumulate(zero, failed), s.accumulate(zero, standing), zero, zero]);
    [left[0] + right[0], left[1] + right[1]]
}
