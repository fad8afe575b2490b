//! Smooths the steps between repaired blocks.
//!
//! Overlap leaves none where motion is plain. Where it is in doubt, two blocks keep different
//! layers of the many that they are offered, and meet in a step.

use std::array::from_fn;

use framemend_kernels::{BLOCK, Kernels, Shape, Source, Tile};

use crate::{
    conceal::{holes::Holes, workers::Workers},
    picture::view::PictureMut,
};

/// How a block meets its neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Join {
    /// It is exact, or is no blend.
    #[default]
    Untouched,
    Even,
    Uneven,
}

/// Out of 32768, how much of a step is added to each sample across it.
const RAMP: [i16; 16] =
    [0, 0, 0, 1024, 3072, 5632, 8192, 11264, -11264, -8192, -5632, -3072, -1024, 0, 0, 0];

/// `joins` are by address. Only luma has steps to be seen.
///
/// As in HEVC, all upright edges come before all level ones, so that no row waits for another.
pub(crate) fn deblock(
    kernels: Kernels,
    workers: &Workers,
    picture: &mut PictureMut<'_>,
    holes: &Holes,
    joins: &[Join],
) {
    let columns = holes.grid.columns();
    let is_uneven = |&address: &u32| joins[address as usize] == Join::Uneven;
    let Some(first) = holes.lost.iter().copied().find(is_uneven) else { return };
    let from =
        |row: usize| holes.lost.partition_point(|&address| (address as usize) < row * columns);
    for [dx, dy] in [[1, 0], [0, 1]] {
        // A tile lies half on each block.
        let top = (first as usize / columns).max(dy);
        let bands = picture.bands(BLOCK * top - BLOCK / 2 * dy);
        workers.each((top..holes.grid.rows()).zip(bands), |(row, mut band)| {
            for &address in &holes.lost[from(row)..from(row + 1)] {
                let (address, column) = (address as usize, address as usize - row * columns);
                let (own, other) = (joins[address], address.saturating_sub(dx + dy * columns));
                if own.max(joins[other]) == Join::Uneven
                    && own.min(joins[other]) != Join::Untouched
                    && holes.lost_address([column as i32 - dx as i32, (row - dy) as i32]).is_some()
                {
                    smooth(kernels, &mut band, BLOCK * column - BLOCK / 2 * dx, dx == 1);
                }
            }
        });
    }
}

/// The edge in the middle of the tile whose left is at `x`.
fn smooth(kernels: Kernels, band: &mut PictureMut<'_>, x: usize, is_upright: bool) {
    let (mut tile, luma) = (Tile::default(), Source::square(band.as_picture().luma()));
    kernels.predict(&mut tile, &luma, [16 * x as i32, 0], [0; 2]);
    if is_upright {
        let steps = from_fn(|y| step(|x| tile.0[y][x]));
        kernels.add_product(&mut tile, &RAMP, &steps);
    } else {
        let steps = from_fn(|x| step(|y| tile.0[y][x]));
        kernels.add_product(&mut tile, &steps, &RAMP);
    }
    kernels.store(&mut band.component(0), [x, 0], &tile, Shape::Square, false);
}

/// The step between the middle two samples of a line, beyond the slopes on either side of it.
#[inline(always)]
fn step(sample: impl Fn(usize) -> i16) -> i16 {
    2 * (3 * ((sample(8) - sample(7)) >> 2) - ((sample(9) - sample(6)) >> 2)).clamp(-8191, 8191)
}
