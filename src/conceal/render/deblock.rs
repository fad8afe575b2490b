//! Smooths the steps between repaired blocks.
//!
//! Overlap leaves none where motion is plain. Where it is in doubt, two blocks keep different
//! layers of the many that they are offered, and meet in a step.

use std::array::from_fn;

use framemend_kernels::{Kernels, Shape, Source, Tile};

use crate::{conceal::holes::Holes, picture::view::PictureMut};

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
pub(crate) fn deblock(
    kernels: Kernels,
    picture: &mut PictureMut<'_>,
    holes: &Holes,
    joins: &[Join],
) {
    let mut tile = Tile::default();
    for &address in &holes.lost {
        let (address, own) = (address as usize, joins[address as usize]);
        let before = |steps: usize| joins[address.saturating_sub(steps)];
        if own.max(before(1)).max(before(holes.grid.columns())) < Join::Uneven {
            continue;
        }
        let [x, y] = holes.grid.place(address);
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
                let steps = from_fn(|y| step(|x| tile.0[y][x]));
                kernels.add_product(&mut tile, &RAMP, &steps);
            } else {
                let steps = from_fn(|x| step(|y| tile.0[y][x]));
                kernels.add_product(&mut tile, &steps, &RAMP);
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

/// The step between the middle two samples of a line, beyond the slopes on either side of it.
#[inline(always)]
fn step(sample: impl Fn(usize) -> i16) -> i16 {
    2 * (3 * ((sample(8) - sample(7)) >> 2) - ((sample(9) - sample(6)) >> 2)).clamp(-8191, 8191)
}
