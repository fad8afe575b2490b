//! Blocks whose motion is known twice running, and so show how motion changes.
//!
//! Where something was received, they are the blocks at the holes' border: their motion now, and
//! one picture earlier. Where nothing was, they are blocks of the nearest reference.

use super::mode::Vote;
use crate::conceal::{
    fixed::ONE,
    lanes::{FROM_Q8, LANES, Reals, fields},
    motion::{
        estimate::Motion,
        vector::{Tensor, Vector},
        vectors::{Tensors, Vectors},
    },
    tuning::Tuning,
};

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Track {
    now: Vector,
    before: Vector,
    tensor: Tensor,
    /// How much it counts, up to [`ONE`]. It is 0 only in [`Self::NONE`].
    weight: i32,
    place: [i32; 2],
    error: i32,
    /// In eighths of an 8-bit step.
    pub(super) brightening: i32,
}

impl Track {
    /// What lanes get where there is none.
    pub(crate) const NONE: Self = Self {
        now: Vector::ZERO,
        before: Vector::ZERO,
        tensor: Tensor::ZERO,
        weight: 0,
        place: [0; 2],
        error: 0,
        brightening: 0,
    };

    #[inline(always)]
    pub(crate) fn new(
        tuning: &Tuning,
        place: [i32; 2],
        now: &Motion,
        before: Option<&Motion>,
    ) -> Self {
        /// About the most that the texture before can count, so that the weight reaches [`ONE`].
        const FULL_BEFORE_Q8: i32 = 738;
        // A modest texture is as good as any, and that now matters more than that before.
        let held = |motion: &Motion| (2 * motion.tensor.trace()).min(ONE);
        let held_now = held(now) + tuning.flat_track_now_q8;
        let held_before = before.map_or(ONE, held) + tuning.flat_track_before_q8;
        Self {
            now: now.vector,
            before: before.map_or(Vector::ZERO, |before| before.vector),
            tensor: now.tensor,
            weight: (1 + held_now * held_before / FULL_BEFORE_Q8).min(ONE),
            place,
            error: now.error,
            brightening: now.brightening.into(),
        }
    }

    pub(super) fn vote_for_change(&self) -> Vote {
        Vote { vector: self.now - self.before, tensor: self.tensor, weight: self.weight }
    }
}

/// A [`Track`] in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Tracks<R> {
    pub(crate) now: Vectors<R>,
    pub(crate) before: Vectors<R>,
    pub(crate) tensor: Tensors<R>,
    pub(crate) weight: R,
    pub(crate) place: Vectors<R>,
    pub(crate) error: R,
    pub(crate) brightening: R,
}

impl<R: Reals> Tracks<R> {
    #[inline(always)]
    pub(crate) fn of(tracks: &[&Track; LANES]) -> Self {
        let [x, y, x_before, y_before] =
            fields(tracks, |t| [t.now.x, t.now.y, t.before.x, t.before.y]);
        let [xx, xy, yy, weight]: [R; 4] =
            fields(tracks, |t| [t.tensor.xx, t.tensor.xy, t.tensor.yy, t.weight]);
        let [column, row, error, brightening] =
            fields(tracks, |t| [t.place[0], t.place[1], t.error, t.brightening]);
        Self {
            now: Vectors { x, y },
            before: Vectors { x: x_before, y: y_before },
            tensor: Tensors::from_q8(xx, xy, yy),
            weight: weight * FROM_Q8,
            place: Vectors { x: column, y: row },
            error,
            brightening,
        }
    }

    #[inline(always)]
    pub(crate) fn change(&self) -> Vectors<R> {
        self.now - self.before
    }
}
