//! Blocks whose motion is known twice running, and so show how motion changes.
//!
//! Where something was received, they are the blocks at the holes' border: their motion now, and
//! one picture earlier. Where nothing was, they are blocks of the nearest reference.

use crate::{
    fixed::ONE,
    motion::{
        estimate::Motion,
        vector::{Tensor, Vector},
    },
    tuning::Tuning,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Track {
    pub(crate) now: Vector,
    pub(crate) before: Vector,
    pub(crate) tensor: Tensor,
    /// How much it counts, up to [`ONE`].
    pub(crate) weight: i32,
    /// In eighths of an 8-bit step.
    pub(crate) brightening: i32,
    pub(crate) error: i32,
}

impl Track {
    pub(crate) fn new(tuning: &Tuning, now: &Motion, before: Option<&Motion>) -> Self {
        // A modest texture is as good as any, and that now matters more than that before.
        let held = |motion: &Motion| (2 * motion.tensor.trace()).min(ONE);
        let held_now = held(now) + tuning.flat_track_now;
        let held_before = before.map_or(ONE, held) + tuning.flat_track_before;
        Self {
            now: now.vector,
            before: before.map_or(Vector::ZERO, |before| before.vector),
            tensor: now.tensor,
            weight: (1 + held_now * held_before / 738).min(ONE),

            brightening: now.brightening.into(),
            error: now.error,
        }
    }

    pub(crate) fn change(&self) -> Vector {
        self.now - self.before
    }
}
