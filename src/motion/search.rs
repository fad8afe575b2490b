//! Whole-sample motion search for one block. SADs are on the 8-bit scale whatever the depth.

use framemend_kernels::{BLOCK, SUBSAMPLES};

use super::{estimator::Estimator, vector::Vector};
use crate::tuning::Tuning;

/// A set of a block's 8x8 quarters, a bit for each.
pub(super) type Quarters = u8;
pub(super) const ALL: Quarters = 0b1111;

/// The SAD of each quarter.
type Sads = [u32; 4];

#[inline(always)]
pub(super) fn total(sads: Sads, quarters: Quarters) -> i32 {
    (0..4).map(|q| sads[q] * u32::from(quarters >> q & 1)).sum::<u32>() as i32
}

/// A local minimum of the SAD.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    pub(super) vector: [i32; 2],
    pub(super) sads: Sads,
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
        sads: Sads,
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
        Self { vector, sads, slopes: [slopes[0] as u16, slopes[1] as u16], fraction, distinct }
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
    fn sads<const N: usize>(&self, vectors: &[[i32; 2]], sads: &mut [Sads; N]) {
        let Estimator { kernels, picture, reference, .. } = self.estimator;
        kernels.sad_candidates(picture, self.at, reference, vectors, sads);
        let bits = picture.coding().extra_bits();
        if bits > 0 {
            // Stray bits above the depth must not take a SAD past what 8 bits can give.
            sads.as_flattened_mut().iter_mut().for_each(|sad| *sad = (*sad >> bits).min(255 * 64));
        }
    }

    /// Asks for what the blocks to the right will need, if they move by `vector`.
    pub(super) fn prefetch(&self, vector: [i32; 2]) {
        let (Estimator { picture, reference, group, .. }, [x, y]) = (self.estimator, self.at);
        picture.prefetch([x, y], BLOCK * group[0] as usize, BLOCK);
        reference.prefetch(
            [x + vector[0], y + vector[1] - 2],
            BLOCK * group[0] as usize,
            BLOCK + 5,
        );
    }

    /// Descends from the best candidate. The first wins a near tie.
    pub(super) fn search(&self, candidates: &Predictors) -> Found {
        let mut sads = [[0; 4]; 8];
        self.sads(&candidates.vectors[..candidates.len], &mut sads);
        let best = least(&sads[..candidates.len], self.estimator.tuning.sad_noise / 2);
        if best == 0 && sads[0] == [0; 4] {
            return Found::new(self.estimator.tuning, candidates.vectors[0], sads[0], 0, [1; 4]);
        }
        self.descend(candidates.vectors[best], sads[best], ALL)
    }

    /// Steps a sample at a time while that pays.
    #[inline(always)]
    fn descend(&self, [mut x, mut y]: [i32; 2], mut sads: Sads, quarters: Quarters) -> Found {
        const MOST_STEPS: i32 = 16;
        let (mut around, mut steps_left) = ([[0; 4]; 4], MOST_STEPS);
        loop {
            let steps = [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]];
            self.sads(&steps, &mut around);
            let cost = |step: usize| total(around[step], quarters);
            let (centre, costs) = (total(sads, quarters), [cost(0), cost(1), cost(2), cost(3)]);
            let best = (0..4).map(|step| 4 * costs[step] + step as i32).fold(i32::MAX, i32::min);
            let spent = steps_left == 0 || x.abs().max(y.abs()) >= Vector::LIMIT / SUBSAMPLES;
            if spent || best / 4 + self.estimator.tuning.sad_noise >= centre {
                return Found::new(self.estimator.tuning, [x, y], sads, centre, costs);
            }
            ([x, y], sads) = (steps[best as usize % 4], around[best as usize % 4]);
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
        let mut sads = [[0; 4]; 32];
        self.sads(&vectors, &mut sads);
        let best = least(&sads, 0);
        let far = self.descend(vectors[best], sads[best], ALL);
        if 4 * total(far.sads, ALL) < 3 * total(found.sads, ALL) { far } else { found }
    }

    /// Lets the others after the first take the block from `found`. Where an object's edge crosses
    /// the block, one of them may take only some quarters, which are returned with its minimum.
    pub(super) fn reconsider(
        &self,
        mut found: Found,
        others: &Predictors,
    ) -> (Found, Option<(Found, Quarters)>) {
        if others.len == 1 {
            return (found, None);
        }
        let (vectors, mut sads) = (&others.vectors[1..others.len], [[0; 4]; 8]);
        self.sads(vectors, &mut sads);
        let best = least(&sads[..vectors.len()], 0);
        if total(sads[best], ALL) + self.estimator.tuning.sad_noise < total(found.sads, ALL) {
            found = self.descend(vectors[best], sads[best], ALL);
        }
        let (mut most, mut split) = (0, None);
        for (&vector, sads) in vectors.iter().zip(sads) {
            let (mut gain, mut quarters) = (0, 0);
            for (quarter, (own, sad)) in found.sads.into_iter().zip(sads).enumerate() {
                // A quarter alone matches by chance easily, so it must match far better.
                let saved =
                    (own * 2 / 5).saturating_sub(sad + self.estimator.tuning.split_sad as u32);
                (gain, quarters) = (gain + saved, quarters | u8::from(saved > 0) << quarter);
            }
            if gain > most && quarters != ALL {
                (most, split) = (gain, Some((vector, sads, quarters)));
            }
        }
        (
            found,
            split.map(|(vector, sads, quarters)| (self.descend(vector, sads, quarters), quarters)),
        )
    }
}

/// The index of the least total, the first having a head start.
#[inline(always)]
fn least(sads: &[Sads], head_start: i32) -> usize {
    let cost = |(i, &sads)| (total(sads, ALL) + if i > 0 { head_start } else { 0 }) << 8 | i as i32;
    sads.iter().enumerate().map(cost).min().unwrap_or(0) as usize & 0xff
}
