//! The lost macroblocks of a picture, and the received ones nearest to each.

use crate::{
    error::{Result, reserve},
    format::Grid,
    loss::LossMap,
};

/// Up, down, left and right.
pub(crate) const DIRECTIONS: [[i32; 2]; 4] = [[0, -1], [0, 1], [-1, 0], [1, 0]];

const NOWHERE: u16 = u16::MAX;

#[derive(Debug)]
pub(crate) struct Holes {
    pub(crate) grid: Grid,
    /// For each address and direction, the steps to a received block: 0 from one, or [`NOWHERE`].
    reach: Vec<[u16; 4]>,
    /// The addresses to repair, ascending.
    pub(crate) lost: Vec<u32>,
    /// The received addresses that touch those, ascending.
    pub(crate) border: Vec<u32>,
}

impl Default for Holes {
    fn default() -> Self {
        Self { grid: Grid::SINGLE, reach: vec![[0; 4]], lost: Vec::new(), border: Vec::new() }
    }
}

impl Holes {
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        reserve(&mut self.reach, blocks)?;
        reserve(&mut self.lost, blocks)?;
        reserve(&mut self.border, 2 * blocks)
    }

    pub(crate) fn map(&mut self, loss: &LossMap) {
        let grid = loss.grid();
        self.lost.drain(..).for_each(|address| self.reach[address as usize] = [0; 4]);
        self.reach.resize(grid.blocks(), [0; 4]);
        self.border.clear();
        self.grid = grid;
        for (run, _) in loss.runs().filter(|(_, loss)| loss.needs_repair()) {
            self.lost.extend(run.start as u32..run.end as u32);
        }
        // A block's reach follows from its neighbours', so each way is swept from its own side.
        let columns = grid.columns();
        for &address in &self.lost {
            let address = address as usize;
            let left = (!(address as u32).is_multiple_of(columns as u32)).then(|| address - 1);
            look(
                &mut self.reach,
                &mut self.border,
                address,
                [(0, address.checked_sub(columns)), (2, left)],
            );
        }
        for &address in self.lost.iter().rev() {
            let address = address as usize;
            let below = Some(address + columns).filter(|&below| below < self.reach.len());
            let right =
                (!(address as u32 + 1).is_multiple_of(columns as u32)).then_some(address + 1);
            look(&mut self.reach, &mut self.border, address, [(1, below), (3, right)]);
        }
        self.border.sort_unstable();
        self.border.dedup();
    }

    /// The steps in a direction to the first received block, if there is one.
    pub(crate) fn reach(&self, place: [i32; 2], direction: usize) -> Option<i32> {
        let steps = self.reach[self.grid.address(place)?][direction];
        (steps != NOWHERE).then_some(steps.into())
    }

    pub(crate) fn is_received(&self, place: [i32; 2]) -> bool {
        self.reach(place, 0) == Some(0)
    }

    pub(crate) fn lost_address(&self, place: [i32; 2]) -> Option<usize> {
        self.grid.address(place).filter(|&address| self.reach[address][0] != 0)
    }

    /// Whether the block is in the picture, and lost or on the border.
    pub(crate) fn touches_loss(&self, [x, y]: [i32; 2]) -> bool {
        let lost = |[dx, dy]: [i32; 2]| self.lost_address([x + dx, y + dy]).is_some();
        self.grid.address([x, y]).is_some() && (lost([0, 0]) || DIRECTIONS.into_iter().any(lost))
    }

    /// Visits a fan of received blocks on each side of a lost one, by their offsets:
    /// the one straight ahead and `width` on either hand. A further side has a wider fan.
    #[inline(always)]
    pub(crate) fn fan(&self, [x, y]: [i32; 2], width: i32, mut visit: impl FnMut([i32; 2])) {
        for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
            let Some(ahead) = self.reach([x, y], direction) else { continue };
            let gap = 1 + ahead / 8;
            for aside in (-width..width + 1).map(|i| i * gap) {
                let (from_x, from_y) = (aside * dy.abs(), aside * dx.abs());
                if let Some(steps) = self.reach([x + from_x, y + from_y], direction) {
                    visit([from_x + steps * dx, from_y + steps * dy]);
                }
            }
        }
    }
}

/// Finds a lost block's reach in two directions, given the addresses of its neighbours there.
#[inline(always)]
fn look(
    reach: &mut [[u16; 4]],
    border: &mut Vec<u32>,
    address: usize,
    sides: [(usize, Option<usize>); 2],
) {
    for (direction, next) in sides {
        let beyond = next.map_or(NOWHERE, |next| reach[next][direction]);
        reach[address][direction] = beyond.saturating_add(1);
        if let Some(next) = next.filter(|_| beyond == 0) {
            border.push(next as u32);
        }
    }
}
