//! Measures a band of blocks: forwards, then backwards, so that a good vector spreads every way.

use arrayvec::ArrayVec;
use framemend_kernels::Moments;

use super::{
    estimate::Motion,
    estimator::{Effort, Estimator, Start},
    refine,
    search::{Block, Found, Predictors},
    vector::{Tensor, Vector},
};
use crate::{conceal::lanes::LANES, picture::format::Grid};

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) place: [i32; 2],
    /// Where to refine from.
    start: Vector,
    /// `None` where the vector was known without a search.
    found: Option<Found>,
    pub(super) motion: Motion,
}

impl Entry {
    pub(super) fn new(place: [i32; 2]) -> Self {
        Self { place, start: Vector::ZERO, found: None, motion: Motion::STILL }
    }
}

pub(super) struct Band<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    pub(super) grid: Grid,
    /// For each address, its index among the field's entries, of which this band's begin at `first`.
    pub(super) slots: &'a [u32],
    pub(super) first: usize,
    pub(super) pan: Option<[i32; 2]>,
    pub(super) entries: &'a mut [Entry],
}

/// What a pass carries from block to block.
#[derive(Default)]
struct Trail {
    /// The last distinct vector. It carries a search over flat areas, where neighbours tell nothing.
    lead: [i32; 2],
    /// How many blocks have matched badly since.
    misses: i32,
}

impl Band<'_> {
    pub(super) fn measure(&mut self, start: impl Fn([i32; 2]) -> Start) {
        let (mut trail, mut next) = (Trail::default(), 0);
        while next < self.entries.len() {
            next += self.search(next, &start, &mut trail);
        }
        let (sparse, group) = (self.estimator.effort == Effort::Sparse, self.estimator.group);
        let follows = |entry: &Entry| sparse && group.is_odd(entry.place);
        let mut unrefined = ArrayVec::new();
        for i in (0..self.entries.len()).rev() {
            if !follows(&self.entries[i]) {
                self.settle(i, &mut trail.lead, &mut unrefined);
            }
        }
        self.refine(&mut unrefined);
        for i in 0..if sparse { self.entries.len() } else { 0 } {
            if follows(&self.entries[i]) && !self.follow(i) {
                self.settle(i, &mut trail.lead, &mut unrefined);
            }
        }
        self.refine(&mut unrefined);
    }

    /// Searches for entry `i`, and for the next too if that lies beside it. Returns how many it took.
    #[inline(always)]
    fn search(&mut self, i: usize, start: impl Fn([i32; 2]) -> Start, trail: &mut Trail) -> usize {
        let place @ [x, y] = self.entries[i].place;
        let block = Block { estimator: self.estimator, at: self.estimator.origin(place) };
        let guess = match start(place) {
            Start::Guess(guess) => guess.samples(),
            Start::Known(vector) => {
                block.prefetch(vector.samples(), 1);
                self.entries[i].start = vector;
                return 1;
            }
        };
        let beside = self.entries.get(i + 1).filter(|next| next.place == [x + 1, y]);
        let other = match beside.map(|next| start(next.place)) {
            Some(Start::Guess(other)) => Some(other.samples()),
            _ => None,
        };
        let near = |offset| self.vector_beside(place, offset).unwrap_or_default();
        let (left, above, aslant) = (near([-1, 0]), near([0, -1]), near([1, -1]));
        let (pan, next) = (self.pan.unwrap_or_default(), other.unwrap_or_default());
        let predictors =
            Predictors::of([[0, 0], left, above, aslant, guess, trail.lead, pan, next]);
        if let Some(other) = other {
            block.prefetch(trail.lead, 2);
            let [left, right] = block.search_pair(&predictors);
            self.keep(i, left, guess, trail);
            self.keep(i + 1, right, other, trail);
            return 2;
        }
        block.prefetch(trail.lead, 1);
        self.keep(i, block.search(&predictors), guess, trail);
        1
    }

    /// Keeps what was found for entry `i`, unless something far from `guess` is much better.
    #[inline(always)]
    fn keep(&mut self, i: usize, mut found: Found, guess: [i32; 2], trail: &mut Trail) {
        let (limits, entry) = (&self.estimator.limits, &mut self.entries[i]);
        if found.is_miss(limits) {
            trail.misses += 1;
            // When that has long been in vain, there is likely nothing to find.
            if trail.misses % (limits.misses_per_far_search * if trail.misses < 40 { 1 } else { 4 })
                == 0
            {
                let block =
                    Block { estimator: self.estimator, at: self.estimator.origin(entry.place) };
                found = block.search_far(found, self.pan.unwrap_or(guess), (self.first + i) as u32);
            }
        }
        if found.distinct {
            *trail = Trail { lead: found.vector, misses: 0 };
        }
        (entry.start, entry.found) = (found.estimate(), Some(found));
    }

    #[inline(always)]
    fn neighbour(&self, [x, y]: [i32; 2], [dx, dy]: [i32; 2]) -> Option<&Entry> {
        let [across, down] = self.estimator.group.size;
        let address = self.grid.address([x + dx * across, y + dy * down])?;
        self.entries.get((self.slots[address] as usize).wrapping_sub(self.first))
    }

    #[inline(always)]
    fn vector_beside(&self, place: [i32; 2], offset: [i32; 2]) -> Option<[i32; 2]> {
        let entry = self.neighbour(place, offset)?;
        Some(entry.found.map_or(entry.start.samples(), |found| found.vector))
    }

    /// Weighs the later neighbours' vectors too, and has the block refined.
    fn settle(&mut self, i: usize, lead: &mut [i32; 2], unrefined: &mut ArrayVec<usize, LANES>) {
        let (Entry { place, found, .. }, estimator) = (self.entries[i], self.estimator);
        if let Some(mut found) = found {
            if !found.distinct && found.sad > estimator.tuning.good_sad {
                let near = |offset| self.vector_beside(place, offset).unwrap_or(found.vector);
                let others = Predictors::of([found.vector, near([1, 0]), near([0, 1]), *lead]);
                found = Block { estimator, at: estimator.origin(place) }.reconsider(found, &others);
                (self.entries[i].start, self.entries[i].found) = (found.estimate(), Some(found));
            }
            *lead = if found.distinct { found.vector } else { *lead };
        }
        if estimator.effort == Effort::Rough {
            let entry = &mut self.entries[i];
            let known = Motion { vector: entry.start, tensor: Tensor::IDENTITY, ..Motion::STILL };
            entry.motion =
                entry.found.map_or(known, |found| refine::rough(estimator.tuning, &found));
            return;
        }
        unrefined.push(i);
        if unrefined.is_full() {
            self.refine(unrefined);
        }
    }

    fn refine(&mut self, indices: &mut ArrayVec<usize, LANES>) {
        let &Estimator { kernels, tuning, ref picture, ref reference, .. } = self.estimator;
        if indices.is_empty() {
            return;
        }
        let (mut blocks, mut moments) = ([[[0; 2]; 2]; LANES], [Moments::default(); LANES]);
        for (block, &i) in blocks.iter_mut().zip(&*indices) {
            let Entry { place, start, .. } = self.entries[i];
            *block = [self.estimator.origin(place), [start.x, start.y]];
        }
        let moments = &mut moments[..indices.len()];
        kernels.moments_at(picture, reference, &blocks[..indices.len()], moments);
        let steps = kernels.lanewise(refine::Step { tuning, moments });
        for (i, step) in indices.drain(..).zip(&steps) {
            let entry = &mut self.entries[i];
            let vector = (entry.start + step.vector).limited(Vector::LIMIT);
            entry.motion = Motion {
                vector,
                distinct: entry.found.is_some_and(|found| found.distinct),
                ..*step
            };
        }
    }

    /// Takes the neighbours' mean motion, if they agree with each other and with the block's own.
    fn follow(&mut self, i: usize) -> bool {
        let Entry { place, start: own, found, .. } = self.entries[i];
        let (mut offsets, mut count, mut model) = (Vector::ZERO, 0, None);
        let (mut least, mut most) = (own, own);
        for offset in [[0, -1], [0, 1], [1, 0], [-1, 0]] {
            let Some(Entry { motion, .. }) = self.neighbour(place, offset) else { continue };
            let v = motion.vector;
            least = Vector { x: least.x.min(v.x), y: least.y.min(v.y) };
            most = Vector { x: most.x.max(v.x), y: most.y.max(v.y) };
            (offsets, count) = (offsets + (v - own), count + 1);
            model = model.filter(|model: &&Motion| model.error > motion.error).or(Some(motion));
        }
        let agreed =
            (most - least).length() <= self.estimator.tuning.follow_radius_subs + own.length() / 16;
        let Some(&model) = model.filter(|_| agreed && count > 1) else { return false };
        // The reciprocals are rough, so they scale only what is small.
        let vector = own + offsets.scaled([0, 0, 85, 64, 51][count]);
        let distinct = found.is_some_and(|found| found.distinct);
        self.entries[i].motion = Motion { vector, distinct, ..model };
        true
    }
}
