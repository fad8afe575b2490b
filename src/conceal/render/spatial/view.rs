//! A lost block as the lines on its two sides are drawn into it.

use arrayvec::ArrayVec;
use framemend_kernels::{Kernels, Plane, Sweep, Tile};

use crate::conceal::holes::Holes;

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
    fn turn(&self, [a, b]: [i32; 2]) -> [i32; 2] {
        if self.transposed { [b, a] } else { [a, b] }
    }

    /// The block's width and height.
    pub(super) fn size(&self) -> [i32; 2] {
        self.turn(self.size)
    }

    /// Reads a row from `x` on. Both are relative to the block's top left.
    #[inline(always)]
    pub(super) fn read(&self, x: i32, y: i32, samples: &mut [i16]) {
        let [x, y] = self.turn([x, y]);
        let at = [self.place[0] * self.size[0] + x, self.place[1] * self.size[1] + y];
        self.plane.line(at, self.transposed, samples);
    }

    /// Relative to the block.
    pub(super) fn is_received(&self, column: i32, row: i32) -> bool {
        let [column, row] = self.turn([column, row]);
        self.holes.is_received([self.place[0] + column, self.place[1] + row])
    }

    /// For each side that has a received block within `most` steps, that block's row relative to
    /// this one's: negative above it, and positive below.
    pub(super) fn sides(&self, most: i32) -> ArrayVec<i32, 2> {
        let steps =
            |side: usize| self.holes.reach(self.place, side + 2 * usize::from(self.transposed));
        let found = [steps(0).map(|steps| -steps), steps(1)];
        found.into_iter().flatten().filter(|row| row.abs() <= most).collect()
    }

    /// The row of samples that is nearest in such a block.
    pub(super) fn last_line(&self, block_row: i32) -> i32 {
        let height = self.size()[1];
        if block_row < 0 { (block_row + 1) * height - 1 } else { block_row * height }
    }

    pub(super) fn draw(&self, kernels: Kernels, tile: &mut Tile, sweep: Sweep<'_>) {
        let turn = |tile: &mut Tile| {
            if self.transposed {
                *tile = Tile(std::array::from_fn(|y| std::array::from_fn(|x| tile.0[x][y])));
            }
        };
        turn(tile);
        kernels.sweep(tile, &[sweep]);
        turn(tile);
    }
}

/// Turns a line's weight in each row, against `totals` of those drawn so far, into a sweep's.
#[inline(always)]
pub(super) fn running_shares(totals: &mut [f32; 16], weight: impl Fn(f32) -> f32) -> [i16; 16] {
    /// Adding this leaves a small number's nearest integer in the low bits, with no check of range.
    const ROUNDER: f32 = (1 << 23) as f32;
    let mut shares = [0; 16];
    for (y, (share, total)) in shares.iter_mut().zip(totals).enumerate() {
        let weight = weight(y as f32);
        *total += weight;
        *share = (weight * f32::from(i16::MAX) / *total + ROUNDER).to_bits() as i16;
    }
    shares
}
