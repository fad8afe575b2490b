//! A lost block as the lines on its two sides are drawn into it.

use framemend_kernels::{Kernels, Plane, Sweep, Tile};

use crate::conceal::holes::{DIRECTIONS, Holes};

/// One component of a lost block, seen so that the sides to draw from are above and below it.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) plane: Plane<'a>,
    pub(super) holes: &'a Holes,
    pub(super) place: [i32; 2],
    pub(super) size: [i32; 2],
    /// The sides are really left and right.
    pub(super) transposed: bool,
}

impl View<'_> {
    #[inline(always)]
    pub(super) fn turn(&self, [a, b]: [i32; 2]) -> [i32; 2] {
        if self.transposed { [b, a] } else { [a, b] }
    }

    /// The block's width and height.
    pub(super) fn size(&self) -> [i32; 2] {
        self.turn(self.size)
    }

    /// Relative to the block's top left.
    #[inline(always)]
    pub(super) fn sample(&self, x: i32, y: i32) -> i16 {
        let [x, y] = self.turn([x, y]);
        self.plane.sample(self.place[0] * self.size[0] + x, self.place[1] * self.size[1] + y)
    }

    /// Relative to the block.
    pub(super) fn is_received(&self, column: i32, row: i32) -> bool {
        let [column, row] = self.turn([column, row]);
        self.holes.is_received([self.place[0] + column, self.place[1] + row])
    }

    /// For each side that has a received block, that block's row and its nearest line, relative to
    /// the block's own: negative above it, and positive below.
    pub(super) fn sides(&self) -> impl Iterator<Item = (i32, i32)> {
        let height = self.size()[1];
        (0..2).filter_map(move |side| {
            let steps = self.holes.reach(self.place, side + 2 * usize::from(self.transposed))?;
            Some(if DIRECTIONS[side][1] < 0 {
                (-steps, (1 - steps) * height - 1)
            } else {
                (steps, steps * height)
            })
        })
    }

    pub(super) fn draw(&self, kernels: Kernels, tile: &mut Tile, sweeps: &[Sweep<'_>]) {
        let turn = |tile: &mut Tile| {
            if self.transposed && !sweeps.is_empty() {
                *tile = Tile(std::array::from_fn(|y| std::array::from_fn(|x| tile.0[x][y])));
            }
        };
        turn(tile);
        kernels.sweep(tile, sweeps);
        turn(tile);
    }
}

/// Turns a line's weight in each row, against `totals` of those drawn so far, into a sweep's.
pub(super) fn running_shares(totals: &mut [i32; 16], weight: impl Fn(i32) -> i32) -> [i16; 16] {
    std::array::from_fn(|y| {
        let weight = weight(y as i32);
        totals[y] += weight;
        (i64::from(weight) * i64::from(i16::MAX) / i64::from(totals[y])) as i16
    })
}
