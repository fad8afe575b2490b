//! Draws what runs straight into a hole through the whole of it: posts, walls, margins.
//!
//! A side's samples are averaged over some depth, which leaves only such features. They are believed
//! as far as they were already there as deep in the received picture as the block lies in the hole.

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, Kernels, Sweep, Tile};

use super::view::{View, running_shares};
use crate::fixed::ONE;

/// The square of two 8-bit steps.
const NOISE: i64 = (2 << (Tile::BITS - 8)) * (2 << (Tile::BITS - 8));

/// `level` is what the block would be without them.
pub(super) fn draw(kernels: Kernels, tile: &mut Tile, view: &View<'_>, level: i16) {
    let [width, height] = view.size();
    let mut lines = ArrayVec::<_, 2>::new();
    // Slices make holes that are far too wide for anything to run through them sideways.
    for (block_row, row) in
        view.sides().filter(|(block_row, _)| !view.transposed || block_row.abs() <= 1)
    {
        let outwards = row.signum();
        let blocks = (1..=block_row.abs().min(3))
            .take_while(|i| view.is_received(0, block_row + i * outwards))
            .count() as i32;
        let depth = (height * (block_row.abs() + 1) / 4).min(height);
        let band = |from: i32| -> [i16; BLOCK + 1] {
            let rows = [0, 1, 2, 3].map(|i| row + outwards * (from + i * depth / 4));
            std::array::from_fn(|x| {
                (rows
                    .iter()
                    .map(|&y| i32::from(view.sample((x as i32).min(width - 1), y)))
                    .sum::<i32>()
                    / 4) as i16
            })
        };
        let (near, far) = (band(0), band((blocks + 1) * height - depth));
        let distance = |other: &dyn Fn(usize) -> i16| {
            (0..width as usize).map(|x| i64::from(near[x] - other(x)).pow(2)).sum::<i64>()
        };
        let (standing_out, change) = (distance(&|_| level), distance(&|x| far[x]));
        let steadiness =
            16 * standing_out / (change + standing_out / 512 + i64::from(width) * NOISE);
        let odds = (steadiness - 48).max(0) / 2;
        lines.push((near, row, odds as i32 * (blocks + 1).min(block_row.abs()) / block_row.abs()));
    }
    let (mut totals, mut sweeps) = ([ONE; 16], ArrayVec::<_, 2>::new());
    for (line, row, odds) in &lines {
        // Two sides share the rows between them as linear interpolation does.
        let weights = running_shares(&mut totals, |y| match &lines[..] {
            [(_, above, _), (_, below, _)] => {
                odds * (below - above - (y - row).abs()).max(0) / (below - above)
            }
            _ => *odds,
        });
        sweeps.push(Sweep { line, start: 0, slope: 0, weights });
    }
    view.draw(kernels, tile, &sweeps);
}
