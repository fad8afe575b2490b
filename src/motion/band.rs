//! Measures a band of blocks: forwards, then backwards, so that a good vector spreads every way.

use framemend_kernels::SUBSAMPLES;

use super::{
    estimate::{Match, Motion},
    estimator::{Effort, Estimator, Start, origin},
    refine,
    search::{ALL, Block, Found, Predictors, total},
    vector::Vector,
};
use crate::format::Grid;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) place: [i32; 2],
    /// `None` where the vector was known without a search.
    found: Option<Found>,
    pub(super) motion: Motion,
}

impl Entry {
    pub(super) fn new(place: [i32; 2]) -> Self {
        Self { place, found: None, motion: Motion::default() }
    }
}

pub(super) struct Band<'a> {
    pub(super) estimator: &'a Estimator<'a>,
    pub(super) grid: Grid,
    /// For each address, its index among the field's entries, of which this band's begin at `first`.
    pub(super) slots: &'a [u32],
    pub(super) first: usize,
    pub(super) entries: &'a mut [Entry],
}

impl Band<'_> {
    pub(super) fn measure(&mut self, start: impl Fn([i32; 2]) -> Start) {
        // The last distinct vector. It carries a search over flat areas, where neighbours tell nothing.
        let mut lead = [0, 0];
        let mut misses = 0;
        for i in 0..self.entries.len() {
            let place = self.entries[i].place;
            let block = Block { estimator: self.estimator, at: origin(place) };
            block.prefetch(lead);
            let guess = match start(place) {
                Start::Guess(guess) => guess.samples(),
                Start::Known(vector) => {
                    self.entries[i].motion = refine::known(self.estimator, block.at, vector);
                    continue;
                }
            };
            let mut candidates = Predictors::new([0, 0]);
            self.offer_neighbours(&mut candidates, place, &[[-1, 0], [0, -1], [1, -1]]);
            candidates.offer(guess);
            candidates.offer(lead);
            let mut found = block.search(&candidates);
            if !found.distinct && total(found.sads, ALL) > self.estimator.tuning.poor_sad {
                misses += 1;
                // When that has long been in vain, there is likely nothing to find.
                if misses % if misses < 40 { 2 } else { 8 } == 0 {
                    found = block.search_far(found, guess, (self.first + i) as u32);
                }
            }
            if found.distinct {
                (lead, misses) = (found.vector, 0);
            }
            self.entries[i].found = Some(found);
        }

        let sparse = self.estimator.effort == Effort::SparseCells;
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
        let [columns, rows] = self.estimator.group;
        let address = self.grid.address([x + dx * columns, y + dy * rows])?;
        self.entries.get((self.slots[address] as usize).wrapping_sub(self.first))
    }

    #[inline(always)]
    fn offer_neighbours(&self, candidates: &mut Predictors, place: [i32; 2], offsets: &[[i32; 2]]) {
        for &offset in offsets {
            if let Some(Entry { found: Some(found), .. }) = self.neighbour(place, offset) {
                candidates.offer(found.vector);
            }
        }
    }

    /// Weighs the neighbours' vectors once more, for the block and for each quarter, and refines.
    fn settle(&mut self, i: usize, lead: &mut [i32; 2]) {
        let Entry { place, found: Some(mut found), .. } = self.entries[i] else { return };
        let block = Block { estimator: self.estimator, at: origin(place) };
        let mut others = Predictors::new(found.vector);
        let mut split = None;
        if total(found.sads, ALL) > self.estimator.tuning.good_sad
            && (self.estimator.effort >= Effort::Cells || !found.distinct)
        {
            self.offer_neighbours(&mut others, place, &[[1, 0], [0, 1]]);
            others.offer(*lead);
            if self.estimator.effort >= Effort::Cells {
                self.offer_neighbours(&mut others, place, &[[-1, 0], [0, -1]]);
                others.offer([0, 0]);
            }
            (found, split) = block.reconsider(found, &others);
        }
        if found.distinct {
            *lead = found.vector;
        }
        let split = split.filter(|_| self.estimator.effort >= Effort::Cells);
        let theirs = split.map_or(0, |(_, quarters)| quarters);
        let mut motion = refine::after(self.estimator, block.at, &found, ALL & !theirs);
        if let Some((other, _)) = split {
            let other = refine::after(self.estimator, block.at, &other, theirs);
            motion.divided = true;
            for quarter in (0..4).filter(|quarter| theirs >> quarter & 1 == 1) {
                motion.cells[quarter] = other.cells[quarter];
            }
        }
        self.entries[i] = Entry { place, found: Some(found), motion };
    }

    /// Takes the neighbours' mean motion, if they agree with each other and with the block's search.
    fn follow(&mut self, i: usize) -> bool {
        let Entry { place, found: Some(found), .. } = self.entries[i] else { return false };
        let own = found.estimate();
        let (mut sum, mut count, mut model) = (Vector::ZERO, 0, None);
        let (mut least, mut most) = (own, own);
        for offset in [[0, -1], [0, 1], [1, 0], [-1, 0]] {
            let Some(Entry { motion, .. }) = self.neighbour(place, offset) else { continue };
            let v = motion.whole.vector;
            least = Vector { x: least.x.min(v.x), y: least.y.min(v.y) };
            most = Vector { x: most.x.max(v.x), y: most.y.max(v.y) };
            (sum, count) = (sum + v, count + 1);
            model = model.filter(|model: &&Motion| model.error > motion.error).or(Some(motion));
        }
        let agreed = (most - least).length() <= SUBSAMPLES + own.length() / 16;
        let Some(&model) = model.filter(|_| agreed && count > 1) else { return false };
        let vector = (sum + own).scaled([0, 0, 85, 64, 51][count]);
        let whole = Match { vector, ..model.whole };
        self.entries[i].motion =
            Motion { whole, cells: [whole; 4], divided: false, distinct: found.distinct, ..model };
        true
    }
}
