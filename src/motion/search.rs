//! Whole-sample motion search for one block. SADs are on the 8-bit scale whatever the depth.

use framemend_kernels::{BLOCK, SUBSAMPLES};

use super::{estimator::Estimator, vector::Vector};
use crate::tuning::Tuning;

/// A local minimum of the SAD.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    pub(super) vector: [i32; 2],
    pub(super) sad: i32,
    /// How much the SAD rises one sample away, across and down.
    pub(super) slopes: [u16; 2],
    /// Where those slopes meet, in [`SUBSAMPLES`].
    fraction: [i8; 2],
    pub(super) distinct: bool,
}

impl Found {
    #[inline(always)]
    fn new(
        tuning: &Tuning,
        vector: [i32; 2],
        centre: i32,
        [left, right, up, down]: [i32; 4],
    ) -> Self {
        let slopes = [(left.max(right) - centre).max(0), (up.max(down) - centre).max(0)];
        let meet = |tilt: i32, slope: i32| {
            let half = SUBSAMPLES / 2;
            // Noise tilts a shallow minimum, so it counts for less.
            (tilt * half / (slope + tuning.shallow_sad + centre / 32)).clamp(-half, half) as i8
        };
        // Around an exact match, uneven slopes say nothing.
        let exact = centre * 8 < left.min(right).min(up).min(down);
        let fraction = if exact {
            [0; 2]
        } else {
            [meet(left - right, slopes[0]), meet(up - down, slopes[1])]
        };
        let distinct = (centre + tuning.distinct_sad) * 5 / 2 < (left + right).min(up + down);
        Self {
            vector,
            sad: centre,
            slopes: [slopes[0] as u16, slopes[1] as u16],
            fraction,
            distinct,
        }
    }

    /// The sub-sample vector that the SADs suggest.
    pub(super) fn estimate(&self) -> Vector {
        let fraction = Vector { x: self.fraction[0].into(), y: self.fraction[1].into() };
        Vector::from_samples(self.vector) + fraction
    }
}

/// Up to eight different vectors.
pub(super) struct Predictors {
    vectors: [[i32; 2]; 8],
    len: usize,
}

impl Predictors {
    pub(super) fn new(first: [i32; 2]) -> Self {
        Self { vectors: [first; 8], len: 1 }
    }

    #[inline(always)]
    pub(super) fn offer(&mut self, vector: [i32; 2]) {
        // Unused slots repeat the first, so that all can be compared without a branch.
        if !self.vectors.iter().fold(false, |known, other| known | (*other == vector)) {
            self.vectors[self.len] = vector;
            self.len += 1;
        }
    }
}

pub(super) struct Block<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    pub(super) at: [i32; 2],
}

impl Block<'_> {
    /// The SADs of up to `N` vectors.
    #[inline(always)]
    fn sads<const N: usize>(&self, vectors: &[[i32; 2]]) -> [i32; N] {
        let (Estimator { kernels, picture, reference, .. }, mut sads) =
            (self.estimator, [[0; 4]; N]);
        kernels.sad_candidates(picture, self.at, reference, vectors, &mut sads);
        // Stray bits above the depth must not take a SAD past what 8 bits can give.
        sads.map(|quarters| {
            (quarters.iter().sum::<u32>() >> picture.coding().extra_bits()).min(255 * 256) as i32
        })
    }

    /// Asks for what the blocks to the right will need, if they move by `vector`.
    pub(super) fn prefetch(&self, vector: [i32; 2]) {
        let (Estimator { picture, reference, group, .. }, [x, y]) = (self.estimator, self.at);
        let step = BLOCK * *group as usize;
        picture.prefetch([x, y], step, BLOCK);
        reference.prefetch([x + vector[0], y + vector[1] - 2], step, BLOCK + 5);
    }

    /// Descends from the best predictor. The first wins a near tie.
    pub(super) fn search(&self, predictors: &Predictors) -> Found {
        let (tuning, vectors) = (self.estimator.tuning, &predictors.vectors[..predictors.len]);
        let sads = self.sads::<8>(vectors);
        if sads[0] == 0 {
            return Found::new(tuning, vectors[0], 0, [1; 4]);
        }
        let best = least(&sads[..vectors.len()], tuning.sad_noise / 2);
        self.descend(vectors[best], sads[best])
    }

    /// Steps a sample at a time while that pays.
    fn descend(&self, [mut x, mut y]: [i32; 2], mut sad: i32) -> Found {
        let tuning = self.estimator.tuning;
        let mut steps_left = tuning.most_steps;
        loop {
            let steps = [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]];
            let around = self.sads::<4>(&steps);
            let best = least(&around, 0) % 4;
            let spent = steps_left == 0 || x.abs().max(y.abs()) >= Vector::LIMIT / SUBSAMPLES;
            if spent || around[best] + tuning.sad_noise >= sad {
                return Found::new(tuning, [x, y], sad, around);
            }
            ([x, y], sad) = (steps[best], around[best]);
            steps_left -= 1;
        }
    }

    /// Tries places far afield: along the axes, where scrolling is, and at three scales around
    /// `centre`. Each `seed` gives other places, so blocks that fail together search together.
    #[inline(never)]
    pub(super) fn search_far(&self, found: Found, centre: [i32; 2], seed: u32) -> Found {
        let vectors: [[i32; 2]; 32] = std::array::from_fn(|i| {
            let hash = seed.wrapping_mul(32).wrapping_add(i as u32).wrapping_mul(0x9e37_79b1);
            let hash = (hash ^ hash >> 15).wrapping_mul(0x85eb_ca6b);
            let (a, b) = (i32::from((hash >> 24) as i8), i32::from((hash >> 16) as i8));
            match i % 16 {
                0 | 8 => [0, a],
                1 => [a, 0],
                9 => [0, a / 2],
                2..6 => [centre[0] + a / 8, centre[1] + b / 8],
                6 | 7 => [centre[0] + a * 3 / 4, centre[1] + b / 2],
                _ => [centre[0] + a / 3, centre[1] + b / 4],
            }
        });
        let sads = self.sads::<32>(&vectors);
        let best = least(&sads, 0);
        let far = self.descend(vectors[best], sads[best]);
        if 4 * far.sad < 3 * found.sad { far } else { found }
    }

    /// Lets the predictors after the first take the block from `found`.
    pub(super) fn reconsider(&self, found: Found, predictors: &Predictors) -> Found {
        let vectors = &predictors.vectors[1..predictors.len];
        if vectors.is_empty() {
            return found;
        }
        let sads = self.sads::<8>(vectors);
        let best = least(&sads[..vectors.len()], 0);
        let better = sads[best] + self.estimator.tuning.sad_noise < found.sad;
        if better { self.descend(vectors[best], sads[best]) } else { found }
    }
}

/// The index of the least, the first having a head start.
#[inline(always)]
fn least(sads: &[i32], head_start: i32) -> usize {
    let cost = |(i, &sad)| (sad + if i > 0 { head_start } else { 0 }) << 8 | i as i32;
    sads.iter().enumerate().map(cost).min().unwrap_or(0) as usize & 0xff
}
