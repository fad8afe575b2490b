//! The motion that lost blocks are likely to have, before anything of their picture is decoded.

use super::{
    fixed::share, guess::Guess, holes::Holes, measure::scene::Scene, motion::vector::Vector,
    tuning::Tuning,
};
use crate::picture::{format::Grid, motion::BlockMotion};

/// Whether squares of four blocks share a vector. In a large picture that loses little, and the
/// search, the writer and the decoder each have a quarter as many to deal with.
fn is_coarse(tuning: &Tuning, grid: Grid) -> bool {
    grid.blocks() >= tuning.coarse_from_blocks as usize
}

/// The numbers to measure with.
pub(super) fn tuning(tuning: &Tuning, grid: Grid) -> Tuning {
    let past_group_blocks = if is_coarse(tuning, grid) { 4 } else { tuning.past_group_blocks };
    Tuning { past_group_blocks, ..*tuning }
}

/// Writes each lost block's guess into `motion`, scaled to reach the picture at `time`. One that
/// is in doubt is left out: a wrong vector misleads a decoder more than none does.
pub(super) fn publish(
    (tuning, scene, holes): (&Tuning, &Scene, &Holes),
    guesses: &[Guess],
    (scale, time): (i32, i64),
    motion: &mut [BlockMotion],
) {
    for (&address, guess) in holes.lost.iter().zip(guesses).filter(|_| !scene.past.is_empty()) {
        let corner = holes.grid.place(address as usize).map(|at| at & !1);
        let first = holes.lost_address(corner).filter(|&first| first != address as usize);
        if let Some(first) = first.filter(|_| is_coarse(tuning, holes.grid)) {
            motion[address as usize] = motion[first];
            continue;
        }
        let ([x, y, across, down], [moving, stopped, error, _]) = (guess.motion, guess.odds);
        let steady = across + down <= tuning.steady_variance_subs2 && error <= tuning.steady_mse;
        let expected = Vector { x, y }.scaled(share(moving + 1, stopped));
        // The decoder hands a vector on from picture to picture, so the least one makes a drift.
        let resting = expected.x.abs() + expected.y.abs() <= tuning.resting_subs;
        let Vector { x, y } =
            expected.scaled(if resting { 0 } else { scale }).limited(Vector::LIMIT);
        let vectors = [[x, y].map(|part| ((part + 2) >> 2) as i16); 4];
        motion[address as usize] =
            if steady { BlockMotion::Inter { vectors, time } } else { BlockMotion::Intra };
    }
}
