//! One lost block's own motion: what its past motion becomes by the time of the damaged picture.

use super::{
    neighbours::Neighbours,
    site::Site,
    step::{Step, corrected, extrapolated, interpolated},
};
use crate::{
    conceal::{
        holes::DIRECTIONS,
        measure::scene::{Damaged, Scene},
    },
    fixed::ONE,
    motion::{
        estimate::{Motion, STEP_SQUARED},
        vector::{Tensor, Vector},
    },
};

/// What a block offers to its own repair, and to its neighbours'.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Guess {
    pub(crate) vector: Vector,
    pub(crate) variance: [i32; 2],
    /// The weights of that motion, and of its having stopped.
    pub(crate) moving: i32,
    pub(crate) stopped: i32,
    /// The part of the vector that past motion does not account for.
    pub(crate) acceleration: Vector,
    /// As in [`Neighbours`].
    pub(crate) common: (Vector, i32),
    pub(crate) border_error: Option<i32>,
    /// Nothing here has moved or changed, and nothing that touches the block says it does now.
    pub(crate) at_rest: bool,
}

/// Fills in those of the lost blocks, by address.
pub(crate) fn guess_all(damaged: &Damaged<'_, '_>, scene: &Scene, guesses: &mut Vec<Guess>) {
    let Damaged { tuning, holes, workers, .. } = *damaged;
    guesses.resize(holes.grid.blocks(), Guess::default());
    workers.chunks(guesses, 4 * holes.grid.columns(), |first, guesses| {
        let mut neighbours = Neighbours::default();
        let lost = &holes.lost[holes.lost.partition_point(|&address| (address as usize) < first)..];
        for &address in lost {
            let (index, place) = (address as usize - first, holes.grid.place(address as usize));
            if index >= guesses.len() {
                break;
            }
            // Bands begin on even rows, so a group is within one.
            let mut leaders =
                [([-1, 0], 1), ([0, -1], holes.grid.columns())].into_iter().zip(place);
            let shares = |&(([dx, dy], _), at): &(([i32; 2], usize), i32)| {
                at & (tuning.guess_group - 1) != 0
                    && holes.lost_address([place[0] + dx, place[1] + dy]).is_some()
            };
            if let Some(((_, back), _)) = leaders.find(shares) {
                guesses[index] = guesses[index - back];
                continue;
            }
            neighbours.gather(tuning, scene, holes, place);
            guesses[index] = guess(&Site { tuning, scene, holes, place }, &neighbours);
        }
    });
}

fn guess(site: &Site<'_>, neighbours: &Neighbours<'_>) -> Guess {
    let (Site { tuning, scene, .. }, source) = (*site, site.source());
    let past = source.map_or(Vector::ZERO, |source| source.vector);
    let Step { vector, variance, trust, lasting } = match scene.extrapolates {
        true => interpolated(site, past).unwrap_or_else(|| extrapolated(site, neighbours, past)),
        false => corrected(site, neighbours, past),
    };
    // A vector without texture under it says little.
    let tensor = source.map_or(Tensor::IDENTITY, |source| source.tensor);
    let weight = 1 + trust * tensor.weight(tuning.flat_past_weight) / ONE;
    let rests = |motion: &Motion| motion.vector == Vector::ZERO && motion.error <= STEP_SQUARED / 4;
    let at_rest = source.is_some_and(rests)
        && vector.length() <= 2
        && scene.global.brightening.abs() <= 2
        && DIRECTIONS.into_iter().filter_map(|side| scene.now.at(site.beside(side))).all(rests);
    Guess {
        vector: vector.limited(Vector::LIMIT),
        variance,
        moving: weight * lasting / ONE,
        stopped: weight * (ONE - lasting) / ONE,
        acceleration: vector - past,
        common: neighbours.common,
        border_error: (!neighbours.tracks.is_empty()).then_some(neighbours.error),
        at_rest,
    }
}
