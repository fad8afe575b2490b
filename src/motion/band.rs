//! Measures a band of blocks: forwards, then backwards, so that a good vector spreads every way.

use framemend_kernels::Tile;

use super::{
    estimate::Motion,
    estimator::{Effort, Estimator, Start, origin},
    refine,
    search::{Block, Found, Predictors},
    vector::{Tensor, Vector},
};
use crate::format::Grid;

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
        Self { place, start: Vector::ZERO, found: None, motion: Motion::default() }
    }
}

pub(super) struct Band<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    pub(super) grid: Grid,
    /// For each address, its index among the field's entries, of which this band's begin at `first`.
    pub(super) slots: &'a [u32],
    pub(super) first: usize,
    pub(super) entries: &'a mut [Entry],
    pub(super) scratch: [Tile; 2],
}

impl Band<'_> {
    pub(super) fn measure(&mut self, start: impl Fn([i32; 2]) -> Start) {
        // The last distinct vector. It carries a search over flat areas, where neighbours tell nothing.
        let mut lead = [0, 0];
        let (tuning, mut misses) = (self.estimator.tuning, 0);
        for i in 0..self.entries.len() {
            let place = self.entries[i].place;
            let block = Block { estimator: self.estimator, at: origin(place) };
            block.prefetch(lead);
            let guess = match start(place) {
                Start::Guess(guess) => guess.samples(),
                Start::Known(vector) => {
                    self.entries[i].start = vector;
                    continue;
                }
            };
            let mut candidates = Predictors::new([0, 0]);
            self.offer_neighbours(&mut candidates, place, &[[-1, 0], [0, -1], [1, -1]]);
            candidates.offer(guess);
            candidates.offer(lead);
            let mut found = block.search(&candidates);
            if !found.distinct && found.sad > tuning.poor_sad {
                misses += 1;
                // When that has long been in vain, there is likely nothing to find.
                if misses % (tuning.misses_per_far_search * if misses < 40 { 1 } else { 4 }) == 0 {
                    found = block.search_far(found, guess, (self.first + i) as u32);
                }
            }
            if found.distinct {
                (lead, misses) = (found.vector, 0);
            }
            (self.entries[i].start, self.entries[i].found) = (found.estimate(), Some(found));
        }

        let sparse = self.estimator.effort == Effort::Sparse;
        let follows = |entry: &Entry| sparse && (entry.place[0] + entry.place[1]) & 1 == 1;
        for i in (0..self.entries.len()).rev() {
            if !follows(&self.entries[i]) {
                self.settle(i, &mut lead);
            }
        }
        for i in 0..if sparse { self.entries.len() } else { 0 } {
            if follows(&self.entries[i]) && !self.follow(i) {
                self.settle(i, &mut lead);
            }
        }
    }

    fn neighbour(&self, [x, y]: [i32; 2], [dx, dy]: [i32; 2]) -> Option<&Entry> {
        let group = self.estimator.group;
        let address = self.grid.address([x + dx * group, y + dy * group])?;
        self.entries.get((self.slots[address] as usize).wrapping_sub(self.first))
    }

    #[inline(always)]
    fn offer_neighbours(&self, candidates: &mut Predictors, place: [i32; 2], offsets: &[[i32; 2]]) {
        for &offset in offsets {
            if let Some(entry) = self.neighbour(place, offset) {
                candidates.offer(entry.found.map_or(entry.start.samples(), |found| found.vector));
            }
        }
    }

    /// Weighs the later neighbours' vectors too, and refines.
    fn settle(&mut self, i: usize, lead: &mut [i32; 2]) {
        let (Entry { place, mut start, mut found, .. }, estimator) =
            (self.entries[i], self.estimator);
        let block = Block { estimator, at: origin(place) };
        if let Some(found) = &mut found {
            if !found.distinct && found.sad > estimator.tuning.good_sad {
                let mut others = Predictors::new(found.vector);
                self.offer_neighbours(&mut others, place, &[[1, 0], [0, 1]]);
                others.offer(*lead);

                *found = block.reconsider(*found, &others);
                start = found.estimate();
            }
            if found.distinct {
                *lead = found.vector;
            }
        }
        let distinct = found.is_some_and(|found| found.distinct);
        let motion = match (estimator.effort, found) {
            (Effort::Rough, Some(found)) => refine::rough(estimator.tuning, &found),
            (Effort::Rough, None) => {
                Motion { vector: start, tensor: Tensor::IDENTITY, ..Motion::default() }
            }
            _ => Motion {
                distinct,
                ..refine::refined(estimator, block.at, start, &mut self.scratch)
            },
        };
        self.entries[i] = Entry { place, start, found, motion };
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
            (most - least).length() <= self.estimator.tuning.follow_radius + own.length() / 16;
        let Some(&model) = model.filter(|_| agreed && count > 1) else { return false };
        // The reciprocals are rough, so they scale only what is small.
        let vector = own + offsets.scaled([0, 0, 85, 64, 51][count]);
        let distinct = found.is_some_and(|found| found.distinct);
        self.entries[i].motion = Motion { vector, distinct, ..model };
        true
    }
}
