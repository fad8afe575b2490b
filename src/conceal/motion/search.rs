//! Whole-sample motion search for one block. SADs are on the 8-bit scale whatever the depth.

use framemend_kernels::{BLOCK, Offsets, SUBSAMPLES};

use super::{
    estimator::{Estimator, Limits},
    vector::Vector,
};
use crate::conceal::tuning::Tuning;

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

    pub(super) fn is_miss(&self, limits: &Limits) -> bool {
        !self.distinct && self.sad > limits.poor_sad
    }

    /// The sub-sample vector that the SADs suggest.
    pub(super) fn estimate(&self) -> Vector {
        let fraction = Vector { x: self.fraction[0].into(), y: self.fraction[1].into() };
        Vector::from_samples(self.vector) + fraction
    }
}

/// Up to eight different vectors. Unused places repeat one of them.
pub(super) struct Predictors {
    vectors: [Offsets; 2],
    len: usize,
}

impl Predictors {
    /// Takes up to eight, less those that repeat an earlier one.
    #[inline(always)]
    pub(super) fn of<const N: usize>(offered: [[i32; 2]; N]) -> Self {
        let word = |[x, y]: [i32; 2]| u64::from(x as u32) | u64::from(y as u32) << 32;
        let (mut vectors, mut len) = ([[offered[0]; 4]; 2], 1);
        for i in 1..N {
            // Whether it is new cannot be foreseen, so there is no branch on that.
            let is_new =
                (0..i).fold(true, |new, other| new & (word(offered[other]) != word(offered[i])));
            vectors.as_flattened_mut()[len % 8] = offered[i];
            len += usize::from(is_new);
        }
        Self { vectors, len }
    }

    fn get(&self, index: usize) -> [i32; 2] {
        self.vectors.as_flattened()[index % 8]
    }
}

/// A walk downhill, a sample at a time.
#[derive(Clone, Copy)]
struct Descent {
    vector: [i32; 2],
    sad: i32,
    steps_left: i32,
}

impl Descent {
    #[inline(always)]
    fn around(&self) -> [Offsets; 1] {
        let [x, y] = self.vector;
        [[[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]]]
    }

    /// Takes the SADs of [`Self::around`], and steps if that pays. Returns the minimum if not.
    #[inline(always)]
    fn step(&mut self, tuning: &Tuning, sads: [u32; 4]) -> Option<Found> {
        let (best, [x, y]) = (least(&sads, 0) % 4, self.vector);
        let sads = sads.map(|sad| sad as i32);
        let spent = self.steps_left == 0 || x.abs().max(y.abs()) >= Vector::LIMIT / SUBSAMPLES;
        if spent || sads[best] + tuning.noise_sad >= self.sad {
            return Some(Found::new(tuning, self.vector, self.sad, sads));
        }
        *self = Self {
            vector: self.around()[0][best],
            sad: sads[best],
            steps_left: self.steps_left - 1,
        };
        None
    }
}

#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    pub(super) at: [i32; 2],
}

impl Block<'_> {
    /// Stray bits above the depth must not take a SAD past what 8 bits can give.
    #[inline(always)]
    fn scale(&self, sads: &mut [[u32; 4]]) {
        if let bits @ 1.. = self.estimator.picture.coding().extra_bits() {
            sads.as_flattened_mut().iter_mut().for_each(|sad| *sad = (*sad >> bits).min(255 * 256));
        }
    }

    #[inline(always)]
    fn sads<const N: usize>(&self, vectors: &[Offsets; N]) -> [[u32; 4]; N] {
        let Estimator { kernels, picture, reference, .. } = self.estimator;
        let mut sads = kernels.sad_x4(picture, self.at, reference, vectors);
        self.scale(&mut sads);
        sads
    }

    pub(super) fn rough_sads(&self, vectors: &[Offsets], sads: &mut [[u32; 4]]) {
        let Estimator { kernels, picture, reference, .. } = self.estimator;
        kernels.rough_sads(picture, self.at, reference, vectors, sads);
        self.scale(sads);
    }

    /// Its own, and those of the block to its right.
    #[inline(always)]
    fn pair_sads<const N: usize>(&self, vectors: &[Offsets; N]) -> [[[u32; 4]; N]; 2] {
        let Estimator { kernels, picture, reference, .. } = self.estimator;
        let mut sads = kernels.sad_x4_pair(picture, self.at, reference, vectors);
        self.scale(sads.as_flattened_mut());
        sads
    }

    #[inline(always)]
    fn begin_pair<const N: usize>(
        &self,
        predictors: &Predictors,
        vectors: &[Offsets; N],
    ) -> [Descent; 2] {
        let [left, right] = &self.pair_sads(vectors);
        [self.begin(predictors, left), self.begin(predictors, right)]
    }

    pub(super) fn right(self) -> Self {
        Self { at: [self.at[0] + BLOCK as i32, self.at[1]], ..self }
    }

    /// Asks for what the blocks to the right will need, if they move by `vector`. `blocks` is how
    /// many are searched now.
    pub(super) fn prefetch(&self, vector: [i32; 2], blocks: usize) {
        let (Estimator { picture, reference, group, .. }, [x, y]) = (self.estimator, self.at);
        let step = BLOCK * group.size[0] as usize * blocks;
        picture.prefetch([x, y], step, BLOCK);
        reference.prefetch([x + vector[0], y + vector[1] - 1], step, BLOCK + 2);
    }

    /// The descent from the predictor with the least of these SADs. The first wins a near tie.
    #[inline(always)]
    fn begin(&self, predictors: &Predictors, sads: &[[u32; 4]]) -> Descent {
        let (tuning, sads) = (self.estimator.tuning, sads.as_flattened());
        let best = least(sads, tuning.noise_sad / 2);
        Descent {
            vector: predictors.get(best),
            sad: sads[best] as i32,
            steps_left: tuning.most_steps,
        }
    }

    pub(super) fn search(&self, predictors: &Predictors) -> Found {
        self.descend(match predictors.len {
            ..=4 => self.begin(predictors, &self.sads(&[predictors.vectors[0]])),
            _ => self.begin(predictors, &self.sads(&predictors.vectors)),
        })
    }

    /// Searches for it and for the block to its right, together for as long as they go one way.
    pub(super) fn search_pair(&self, predictors: &Predictors) -> [Found; 2] {
        let [mut left, mut right] = match predictors.len {
            ..=4 => self.begin_pair(predictors, &[predictors.vectors[0]]),
            _ => self.begin_pair(predictors, &predictors.vectors),
        };
        let (tuning, mut found) = (self.estimator.tuning, [None; 2]);
        while left.vector == right.vector
            && left.sad.min(right.sad) > 0
            && matches!(found, [None, None])
        {
            let [[own], [other]] = self.pair_sads(&left.around());
            found = [left.step(tuning, own), right.step(tuning, other)];
        }
        [
            found[0].unwrap_or_else(|| self.descend(left)),
            found[1].unwrap_or_else(|| self.right().descend(right)),
        ]
    }

    fn descend(&self, mut descent: Descent) -> Found {
        if descent.sad == 0 && descent.vector == [0, 0] {
            return Found::new(self.estimator.tuning, descent.vector, 0, [1; 4]);
        }
        let Estimator { kernels, tuning, picture, reference, .. } = self.estimator;
        loop {
            let mut sads = [kernels.sad_cross(picture, self.at, reference, descent.vector)];
            self.scale(&mut sads);
            if let Some(found) = descent.step(tuning, sads[0]) {
                return found;
            }
        }
    }

    /// Tries places far afield: along the axes, where scrolling is, and at three scales around
    /// `centre`. Each `seed` gives other places, so blocks that fail together search together.
    #[inline(never)]
    pub(super) fn search_far(&self, found: Found, centre: [i32; 2], seed: u32) -> Found {
        let place = |i: usize| {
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
        };
        let (mut vectors, mut sads) = ([[[0; 2]; 4]; 8], [[0; 4]; 8]);
        for (i, vector) in vectors.as_flattened_mut().iter_mut().enumerate() {
            *vector = place(i);
        }
        self.rough_sads(&vectors, &mut sads);
        let ([x, y], at) = (vectors.as_flattened()[least(sads.as_flattened(), 0)], self.at);
        let [x, y] = self.estimator.reference.nearest_block([at[0] + x, at[1] + y]);
        let far = self.search(&Predictors::of([[x - at[0], y - at[1]]]));
        if 16 * far.sad < self.estimator.tuning.far_share_q4 * found.sad { far } else { found }
    }

    /// Lets up to three predictors after the first take the block from `found`.
    pub(super) fn reconsider(&self, found: Found, predictors: &Predictors) -> Found {
        if predictors.len == 1 {
            return found;
        }
        let descent = self.begin(predictors, &self.sads(&[predictors.vectors[0]]));
        let better = descent.sad + self.estimator.tuning.noise_sad < found.sad;
        if better { self.descend(descent) } else { found }
    }
}

/// The index of the least, the first having a head start.
#[inline(always)]
fn least(sads: &[u32], head_start: i32) -> usize {
    let cost = |(i, &sad)| (sad as i32 + if i > 0 { head_start } else { 0 }) << 8 | i as i32;
    sads.iter().enumerate().map(cost).min().unwrap_or(0) as usize & 0xff
}
