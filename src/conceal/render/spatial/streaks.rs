//! Draws what runs straight into a hole through the whole of it: posts, walls, margins.
//!
//! A side's samples are averaged over some depth, which leaves only such features. They are believed
//! as far as they were already there as deep in the received picture as the block lies in the hole.

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, Kernels, Sweep, Tile};

use super::view::{View, running_shares};

/// The square of two 8-bit steps.
const NOISE: i64 = (2 << (Tile::BITS - 8)) * (2 << (Tile::BITS - 8));

/// A row of a block, and one sample more for a sweep.
type Line = [i16; BLOCK + 1];

/// For each side, its block's row and the odds of its streaks, out of 256. Luma decides for all.
pub(super) struct Streaks(ArrayVec<(i32, i32), 2>);

/// How deep a side is averaged.
fn depth(view: &View<'_>, block_row: i32) -> i32 {
    view.size()[1] * (block_row.abs() + 1).min(4) / 4
}

/// The mean of a side's rows, from so many behind its last.
fn band(view: &View<'_>, block_row: i32, from: i32) -> Line {
    let (mut line, mut row, depth) = ([0; BLOCK + 1], [0; BLOCK], depth(view, block_row));
    for behind in (0..4).map(|i| from + i * depth / 4) {
        let y = view.last_line(block_row) + block_row.signum() * behind;
        match view.size()[0] as usize {
            BLOCK => view.read(0, y, &mut row),
            _ => view.read(0, y, &mut row[..BLOCK / 2]),
        }
        line.iter_mut().zip(row).for_each(|(sum, sample)| *sum += sample >> 2);
    }
    line
}

impl Streaks {
    /// `level` is what the block's luma would be without them.
    pub(super) fn find(luma: &View<'_>, level: i16) -> Self {
        let odds = |block_row: i32| {
            let (steps, behind) = (block_row.abs(), |i: &i32| {
                luma.is_received(0, block_row + i * block_row.signum())
            });
            let blocks = 1 + (1..=steps.min(3)).take_while(behind).count() as i32;
            let near = band(luma, block_row, 0);
            let far = band(luma, block_row, blocks * BLOCK as i32 - depth(luma, block_row));
            let (standing_out, change) = (distance(&near, &[level; _]), distance(&near, &far));
            let steadiness =
                16 * standing_out / (change + standing_out / 512 + BLOCK as i64 * NOISE);
            (block_row, (steadiness as i32 - 48).max(0) / 2 * blocks.min(steps) / steps)
        };
        // Slices make holes that are far too wide for anything to run through them sideways.
        Self(luma.sides(if luma.transposed { 1 } else { i32::MAX }).into_iter().map(odds).collect())
    }

    pub(super) fn draw(&self, kernels: Kernels, tile: &mut Tile, view: &View<'_>) {
        // Two sides share the rows between them as linear interpolation does.
        let span = match self.0[..] {
            [(above, _), (below, _)] => (view.last_line(below) - view.last_line(above)) as f32,
            _ => f32::INFINITY,
        };
        let mut totals = [256.0; 16];
        for &(block_row, odds) in self.0.iter().filter(|side| side.1 > 0) {
            let row = view.last_line(block_row) as f32;
            let weights = running_shares(&mut totals, |y| {
                odds as f32 * (1.0 - (y - row).abs() / span).max(0.0)
            });
            view.draw(
                kernels,
                tile,
                Sweep { line: &band(view, block_row, 0), start: 0, slope: 0, weights },
            );
        }
    }
}

/// The sum of the squared differences, less the low bits that would overflow it.
fn distance(a: &Line, b: &Line) -> i64 {
    let squares = a[..BLOCK].iter().zip(b).map(|(a, b)| i32::from((a - b) >> 2).pow(2));
    16 * i64::from(squares.sum::<i32>())
}
