//! The motion that lost blocks are likely to have, before anything of their picture is decoded.

use super::{guess::Guess, holes::Holes, measure::scene::Scene};
use crate::{
    fixed::share,
    motion::{decoded::BlockMotion, vector::Vector},
    tuning::Tuning,
};

/// Writes each lost block's guess into `motion`, scaled to reach the picture at `time`. One that
/// is in doubt is left out: a wrong vector misleads a decoder more than none does.
pub(super) fn publish(
    (tuning, scene, holes): (&Tuning, &Scene, &Holes),
    guesses: &[Guess],
    (scale, time): (i32, i64),
    motion: &mut [BlockMotion],
) {
    for (&address, guess) in holes.lost.iter().zip(guesses).filter(|_| !scene.past.is_empty()) {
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
