//! Up to [`LANES`] lost blocks, and all that is known around them.

use super::{
    holes::Holes,
    lanes::{self, LANES, Reals},
    measure::scene::Scene,
    motion::vectors::Vectors,
    tuning::Tuning,
};

/// What guessing and weighing go by.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) scene: &'a Scene,
    pub(super) holes: &'a Holes,
}

pub(super) struct Sites<'a, R> {
    pub(super) tuning: &'a Tuning,
    pub(super) scene: &'a Scene,
    pub(super) holes: &'a Holes,
    /// Their columns and rows. If there are too few blocks, the last is repeated.
    pub(super) place: Vectors<R>,
    /// For each direction, the steps to a received block.
    pub(super) reach: [R; 4],
}

impl<'a, R: Reals> Sites<'a, R> {
    #[inline(always)]
    pub(super) fn new(Known { tuning, scene, holes }: Known<'a>, addresses: &[u32]) -> Self {
        debug_assert!(addresses.len() <= LANES);
        let [address, ..]: [R; 4] =
            lanes::fields(&lanes::padded(addresses), |&address| [address as i32; 4]);
        let columns = holes.grid.columns() as f32;
        let y = ((address + 0.5) / columns).floor();
        let place = Vectors { x: address - y * columns, y };
        Self { tuning, scene, holes, place, reach: holes.reach_each(address) }
    }

    /// The address of the block at an offset from each, or -1 if that is outside the picture.
    #[inline(always)]
    pub(super) fn address(&self, offset: Vectors<R>) -> R {
        super::motion::vectors::address(self.holes.grid, self.place + offset)
    }
}
