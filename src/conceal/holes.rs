//! The lost macroblocks of a picture, and the received ones nearest to each.

use super::lanes::{Reals, fields, look_up};
use crate::{
    error::{Result, reserve},
    picture::{format::Grid, loss::LossMap},
};

/// Up, down, left and right.
pub(crate) const DIRECTIONS: [[i32; 2]; 4] = [[0, -1], [0, 1], [-1, 0], [1, 0]];

/// More steps than any picture has.
pub(crate) const NOWHERE: i32 = 1 << 12;

/// What is known of the loss at one address.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
struct Cell {
    /// For each direction, the steps to a received block: 0 from one, or [`NOWHERE`].
    reach: [i32; 4],
    /// Its position among the lost blocks. Beyond the last, if it was received.
    rank: u32,
}

const RECEIVED: Cell = Cell { reach: [0; 4], rank: u32::MAX };
const OUTSIDE: Cell = Cell { reach: [NOWHERE; 4], ..RECEIVED };

#[derive(Debug)]
pub(crate) struct Holes {
    pub(crate) grid: Grid,
    cells: Vec<Cell>,
    /// The addresses to repair, ascending.
    pub(crate) lost: Vec<u32>,
    /// The received addresses that touch those, ascending.
    pub(crate) border: Vec<u32>,
}

impl Default for Holes {
    fn default() -> Self {
        Self { grid: Grid::SINGLE, cells: vec![RECEIVED], lost: Vec::new(), border: Vec::new() }
    }
}

impl Holes {
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        reserve(&mut self.cells, blocks)?;
        reserve(&mut self.lost, blocks)?;
        reserve(&mut self.border, 2 * blocks)
    }

    pub(crate) fn map(&mut self, loss: &LossMap) {
        let (grid, columns) = (loss.grid(), loss.grid().columns());
        self.lost.drain(..).for_each(|address| self.cells[address as usize] = RECEIVED);
        self.cells.resize(grid.blocks(), RECEIVED);
        self.border.clear();
        self.grid = grid;
        for (run, _) in loss.runs().filter(|(_, loss)| loss.needs_repair()) {
            self.lost.extend(run.start as u32..run.end as u32);
        }
        // A block's reach follows from its neighbours', so each way is swept from its own side.
        for (rank, &address) in (0..).zip(&self.lost) {
            let left = (!address.is_multiple_of(columns as u32)).then(|| address as usize - 1);
            let address = address as usize;
            self.cells[address].rank = rank;
            look(
                &mut self.cells,
                &mut self.border,
                address,
                [(0, address.checked_sub(columns)), (2, left)],
            );
        }
        for &address in self.lost.iter().rev() {
            let right =
                (!(address + 1).is_multiple_of(columns as u32)).then_some(address as usize + 1);
            let address = address as usize;
            let below = Some(address + columns).filter(|&below| below < self.cells.len());
            look(&mut self.cells, &mut self.border, address, [(1, below), (3, right)]);
        }
        self.border.sort_unstable();
        self.border.dedup();
    }

    /// About how many steps a lost block is from the border, if there is one.
    pub(crate) fn mean_depth(&self) -> Option<i32> {
        let beyond = self.lost.len().checked_div(2 * self.border.len())?;
        Some(1 + beyond.min(NOWHERE as usize) as i32)
    }

    #[inline(always)]
    fn cell(&self, address: usize) -> &Cell {
        self.cells.get(address).unwrap_or(&OUTSIDE)
    }

    /// The steps in a direction to the first received block, if there is one.
    pub(crate) fn reach(&self, place: [i32; 2], direction: usize) -> Option<i32> {
        let steps = self.cells[self.grid.address(place)?].reach[direction];
        (steps != NOWHERE).then_some(steps)
    }

    /// The same in each lane and direction, or [`NOWHERE`].
    #[inline(always)]
    pub(crate) fn reach_each<R: Reals>(&self, addresses: R) -> [R; 4] {
        fields(&look_up(addresses, |address| self.cell(address)), |cell| cell.reach)
    }

    /// The address of the first received block in a direction. One that no table has, if none.
    #[inline(always)]
    pub(crate) fn first_received(&self, address: usize, direction: usize) -> usize {
        let (steps, [dx, dy]) = (self.cell(address).reach[direction], DIRECTIONS[direction]);
        let found =
            address.wrapping_add_signed((steps * (dy * self.grid.columns() as i32 + dx)) as isize);
        std::hint::select_unpredictable(steps == NOWHERE, usize::MAX, found)
    }

    /// The position of an address in [`Self::lost`]. Beyond the last, if it is not there.
    #[inline(always)]
    pub(crate) fn rank(&self, address: usize) -> usize {
        self.cell(address).rank as usize
    }

    pub(crate) fn is_received(&self, place: [i32; 2]) -> bool {
        self.reach(place, 0) == Some(0)
    }

    pub(crate) fn lost_address(&self, place: [i32; 2]) -> Option<usize> {
        self.grid.address(place).filter(|&address| self.cells[address].reach[0] != 0)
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
    cells: &mut [Cell],
    border: &mut Vec<u32>,
    address: usize,
    sides: [(usize, Option<usize>); 2],
) {
    for (direction, next) in sides {
        let beyond = next.map_or(NOWHERE, |next| cells[next].reach[direction]);
        cells[address].reach[direction] = (beyond + 1).min(NOWHERE);
        if let Some(next) = next.filter(|_| beyond == 0) {
            border.push(next as u32);
        }
    }
}
