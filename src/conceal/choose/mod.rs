//! Chooses the candidates for a lost macroblock's motion.
//!
//! First each lost block gets a `guess` of its own. A block's candidates are then its guess and
//! those of the blocks around it, each counting most on its own side; the motion of the received
//! blocks nearby; and standing still.

pub(super) mod candidates;
pub(super) mod guess;
pub(super) mod neighbours;
mod overlay;
pub(super) mod site;
mod step;
pub(super) mod windows;

use self::{
    candidates::{Candidate, Candidates},
    guess::Guess,
    site::Site,
    windows::Windows,
};
use super::{holes::DIRECTIONS, plan::Blend};
use crate::{fixed::ONE, motion::vector::Vector};

/// `guesses` are by address. The first candidate is the block's own guess.
#[inline]
pub(super) fn choose<'w>(
    site: &Site<'_>,
    guesses: &[Guess],
    windows: &'w Windows,
    candidates: &mut Candidates<'w>,
) {
    let Site { tuning, scene, holes, place } = *site;
    let own = &guesses[holes.grid.nearest(place)];
    let mut add = |vector, variance, window, weight| {
        candidates.push(Candidate { vector, variance, window, weight })
    };
    // Such a block is copied exactly, which no blend with a trace of another candidate would do.
    if own.at_rest {
        return add(Vector::ZERO, [0; 2], &windows.still, ONE);
    }
    for (offset, window) in &windows.guesses {
        let Some(address) = holes.lost_address(site.beside(*offset)) else { continue };
        let Guess { vector, variance, moving, stopped, .. } = guesses[address];
        add(vector, variance, window, moving);
        if stopped > 0 {
            add(Vector::ZERO, [0; 2], window, stopped);
        }
    }
    if !holes.border.is_empty() {
        add(own.common.0, [8; 2], &windows.common, own.common.1);
        for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
            let Some(steps) =
                holes.reach(place, direction).filter(|&steps| steps <= tuning.border_reach)
            else {
                continue;
            };
            let Some(motion) = scene.now.at(site.beside([steps * dx, steps * dy])) else {
                continue;
            };
            let weight = motion.tensor.weight(tuning.flat_border_weight);
            add(
                motion.vector,
                [4 * steps; 2],
                &windows.border[direction][steps as usize - 1],
                weight,
            );
        }
    }
    add(Vector::ZERO, [0; 2], &windows.still, ONE);
}

/// A blend that has all but its layers.
pub(super) fn corrections(site: &Site<'_>, guess: &Guess) -> Blend {
    // Under half a step, a change of brightness is noise, and would spoil an exact copy.
    let brightening = site.scene.global.brightening;
    let matters = !site.scene.extrapolates && brightening.abs() >= 3;
    Blend {
        acceleration: guess.acceleration,
        brightening: if matters { brightening } else { 0 },
        under_overlay: overlay::motion_under(site).filter(|_| !guess.at_rest),
        ..Blend::default()
    }
}
