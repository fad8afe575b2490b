//! The motion of some of a picture's macroblocks.

use super::{
    band::{Band, Entry},
    estimate::{Motion, Motions},
    estimator::{Estimator, Start},
    pan,
    vector::Vector,
    vectors::Vectors,
};
use crate::{
    conceal::{
        lanes::{Reals, look_up},
        workers::Workers,
    },
    error::{Result, reserve},
    picture::format::Grid,
};

/// Blocks are measured in bands that know nothing of each other, so that threads can share them.
const BAND_ROWS: usize = 6;

const ABSENT: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct Field {
    grid: Grid,
    entries: Vec<Entry>,
    /// For each address, its index in `entries`.
    slots: Vec<u32>,
}

impl Default for Field {
    fn default() -> Self {
        Self { grid: Grid::SINGLE, entries: Vec::new(), slots: vec![ABSENT] }
    }
}

impl Field {
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        reserve(&mut self.entries, blocks)?;
        reserve(&mut self.slots, blocks)
    }

    pub(crate) fn clear(&mut self, grid: Grid) {
        if grid != self.grid || !self.entries.is_empty() {
            self.grid = grid;
            self.entries.clear();
            self.slots.clear();
            self.slots.resize(grid.blocks(), ABSENT);
        }
    }

    /// Measures `wanted`, which are addresses in ascending order, into a cleared field.
    pub(crate) fn measure(
        &mut self,
        workers: &Workers,
        estimator: Estimator<'_>,
        wanted: impl Iterator<Item = usize>,
        start: impl Fn([i32; 2]) -> Start + Sync,
    ) {
        let (grid, [across, down]) = (self.grid, estimator.group.size);
        for address in wanted {
            let [x, y] = grid.place(address);
            let left = (x & (across - 1) != 0).then(|| self.slots[address - 1]);
            let above = (y & (down - 1) != 0).then(|| self.slots[address - grid.columns()]);
            self.slots[address] = left.unwrap_or(ABSENT).min(above.unwrap_or(ABSENT));
            if self.slots[address] == ABSENT {
                self.slots[address] = self.entries.len() as u32;
                self.entries.push(Entry::new([x, y]));
            }
        }
        let slots = &self.slots;
        let pan = pan::find(&estimator, self.entries.iter().map(|entry| entry.place), &start);
        workers.chunks(&mut self.entries, BAND_ROWS * grid.columns(), |first, entries| {
            Band { estimator: &estimator, grid, slots, first, pan, entries }.measure(&start);
        });
    }

    /// Fills a cleared field with a decoder's vectors, each with its address.
    pub(crate) fn adopt(&mut self, blocks: impl Iterator<Item = (usize, Vector)>) {
        for (address, vector) in blocks {
            let mut entry = Entry::new(self.grid.place(address));
            entry.motion.vector = vector;
            self.slots[address] = self.entries.len() as u32;
            self.entries.push(entry);
        }
    }

    /// Multiplies every vector by a weight, to span another time.
    pub(crate) fn scale(&mut self, weight: i32) {
        if weight == crate::conceal::fixed::ONE {
            return;
        }
        for Entry { motion, .. } in &mut self.entries {
            motion.vector = motion.vector.scaled(weight).limited(Vector::LIMIT);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The position in [`Self::iter`] of the block at an address. Beyond the last, if none.
    #[inline(always)]
    pub(crate) fn index_at(&self, address: usize) -> usize {
        self.slots.get(address).copied().unwrap_or(ABSENT) as usize
    }

    /// As [`Self::at`], in each lane.
    #[inline(always)]
    pub(crate) fn at_each<R: Reals>(&self, places: Vectors<R>) -> Motions<R> {
        self.at_addresses(super::vectors::nearest(self.grid, places))
    }

    /// As [`Self::upstream`], in each lane.
    #[inline(always)]
    pub(crate) fn upstream_each<R: Reals>(
        &self,
        places: Vectors<R>,
        vectors: Vectors<R>,
    ) -> Motions<R> {
        let [here, there] = [
            super::vectors::nearest(self.grid, places),
            super::vectors::nearest(self.grid, vectors.lead(places)),
        ];
        self.at_addresses(self.at_addresses(there).known.select(there, here))
    }

    #[inline(always)]
    fn at_addresses<R: Reals>(&self, addresses: R) -> Motions<R> {
        let find = |address| {
            self.entries.get(self.index_at(address)).map_or(&Motion::UNKNOWN, |entry| &entry.motion)
        };
        Motions::of(&look_up(addresses, find))
    }

    /// The block nearest to a column and row, if that was measured.
    pub(crate) fn at(&self, place: [i32; 2]) -> Option<&Motion> {
        self.entries.get(self.slots[self.grid.nearest(place)] as usize).map(|entry| &entry.motion)
    }

    /// The block from which `vector` brought its content to `place`, or else the one at `place`.
    pub(crate) fn upstream(&self, place: [i32; 2], vector: Vector) -> Option<&Motion> {
        self.at(vector.lead(place)).or_else(|| self.at(place))
    }

    /// Each measured block's column and row, and its motion.
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = ([i32; 2], &Motion)> + Clone {
        self.entries.iter().map(|entry| (entry.place, &entry.motion))
    }
}
