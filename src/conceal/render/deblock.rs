//! Smooths the steps between repaired blocks.
//!
//! Overlap leaves none where motion is plain. Where it is in doubt, two blocks keep different
//! layers of the many that they are offered, and meet in a step.

use framemend_kernels::{Kernels, Shape, Source, Tile};

use crate::{conceal::holes::Holes, picture::PictureMut};

/// How a block meets its neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Join {
    /// It is exact, or is no blend.
    #[default]
    Untouched,
    Even,
    Uneven,
}

/// In 64ths, how much of a step is added to each sample across it.
const RAMP: [i16; 16] = [0, 0, 0, 2, 6, 11, 16, 22, -22, -16, -11, -6, -2, 0, 0, 0];

/// `joins` are by address. Only luma has steps to be seen.
pub(crate) fn deblock(
    kernels: Kernels,
    picture: &mut PictureMut<'_>,
    holes: &Holes,
    joins: &[Join],
) {
    let mut tile = Tile::default();
    for &address in &holes.lost {
        let (own, [x, y]) = (joins[address as usize], holes.grid.place(address as usize));
        for [dx, dy] in [[-1, 0], [0, -1]] {
            let other =
                holes.lost_address([x + dx, y + dy]).map_or(Join::Untouched, |at| joins[at]);
            if own.min(other) == Join::Untouched || own.max(other) == Join::Even {
                continue;
            }
            // The tile lies half on each block.
            let (at, luma) = ([16 * x + 8 * dx, 16 * y + 8 * dy], picture.as_picture().luma());
            kernels.predict(&mut tile, &Source::square(luma), at.map(|at| 16 * at), [0; 2]);
            if dy == 0 {
                across(&mut tile)
            } else {
                down(&mut tile)
            }
            kernels.store(
                &mut picture.component(0),
                at.map(|at| at as usize),
                &tile,
                Shape::Square,
                false,
            );
        }
    }
}

/// In 64ths, the step between the middle two samples, beyond the slopes on either side of it.
#[inline(always)]
fn step([a, b, c, d]: [i16; 4]) -> i16 {
    (3 * ((c - b) >> 2) - ((d - a) >> 2) + 16) >> 5
}

fn across(tile: &mut Tile) {
    for row in &mut tile.0 {
        let step = step([row[6], row[7], row[8], row[9]]);
        row.iter_mut().zip(RAMP).for_each(|(sample, share)| *sample += step * share);
    }
}

fn down(tile: &mut Tile) {
    let steps: [i16; 16] = std::array::from_fn(|x| step([6, 7, 8, 9].map(|y| tile.0[y][x])));
    for (row, share) in tile.0.iter_mut().zip(RAMP) {
        row.iter_mut().zip(steps).for_each(|(sample, step)| *sample += step * share);
    }
}
