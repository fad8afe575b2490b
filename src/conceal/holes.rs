//! The lost macroblocks of a picture, and the received ones nearest to each.

use crate::{format::Grid, loss::LossMap};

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
    pub(crate) fn map(&mut self, loss: &LossMap) {
        let grid = loss.grid();
        self.lost.drain(..).for_each(|address| self.reach[address as usize] = [0; 4]);
        self.reach.resize(grid.blocks(), [0; 4]);
        self.border.clear();
        self.border.reserve(2 * grid.blocks());
        self.lost.reserve(grid.blocks());
        self.grid = grid;
        for (run, _) in loss.runs().filter(|(_, loss)| loss.needs_repair()) {
            self.lost.extend(run.start as u32..run.end as u32);
        }
        for i in 0..self.lost.len() {
            self.look(self.lost[i] as usize, [0, 2]);
            self.look(self.lost[self.lost.len() - 1 - i] as usize, [1, 3]);
        }
        self.border.sort_unstable();
        self.border.dedup();
    }

    /// Finds a lost block's reach from that of its neighbours, which must be known.
    #[inline(always)]
    fn look(&mut self, address: usize, directions: [usize; 2]) {
        let [x, y] = self.grid.place(address);
        for direction in directions {
            let next =
                self.grid.address([x + DIRECTIONS[direction][0], y + DIRECTIONS[direction][1]]);
            let beyond = next.map_or(NOWHERE, |next| self.reach[next][direction]);
            self.reach[address][direction] = beyond.saturating_add(1);
            self.border.extend(next.filter(|_| beyond == 0).map(|next| next as u32));
        }
    }

    /// The steps in a direction to the first received block, if there is one.
    pub(crate) fn reach(&self, place: [i32; 2], direction: usize) -> Option<i32> {
        let steps = self.reach[self.grid.address(place)?][direction];
        (steps != NOWHERE).then_some(steps.into())
    }

    pub(crate) fn is_received(&self, place: [i32; 2]) -> bool {
        self.reach(place, 0) == Some(0)
    }

    /// Whether the block is in the picture, and lost or on the border.
    pub(crate) fn touches_loss(&self, [x, y]: [i32; 2]) -> bool {
        let lost = |[dx, dy]: [i32; 2]| {
            self.grid.address([x + dx, y + dy]).is_some_and(|address| self.reach[address][0] != 0)
        };
        self.grid.address([x, y]).is_some() && (lost([0, 0]) || DIRECTIONS.into_iter().any(lost))
    }

    /// Visits a fan of received blocks on each side of a lost one, by their offsets:
    /// the one straight ahead and two on either hand. A further side has a wider fan.
    #[inline(always)]
    pub(crate) fn fan(&self, [x, y]: [i32; 2], mut visit: impl FnMut([i32; 2])) {
        for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
            let Some(ahead) = self.reach([x, y], direction) else { continue };
            let gap = 1 + ahead / 8;
            for aside in (-2..3).map(|i| i * gap) {
                let (from_x, from_y) = (aside * dy.abs(), aside * dx.abs());
                if let Some(steps) = self.reach([x + from_x, y + from_y], direction) {
                    visit([from_x + steps * dx, from_y + steps * dy]);
                }
            }
        }
    }
}
