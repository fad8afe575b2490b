//! What measuring gives.

use super::{
    global::{GlobalMotion, Pan},
    later::Later,
    tracks::Track,
};
use crate::{
    conceal::{
        lanes::q8,
        motion::{field::Field, vector::Vector},
        tuning::Tuning,
    },
    error::{Result, reserve},
};

/// The motion that bears on a picture's holes. All vectors here span the time from the damaged
/// picture to its nearest reference.
#[derive(Debug, Default)]
pub(crate) struct Scene {
    /// The received blocks at the holes' border, against the nearest reference.
    pub(crate) now: Field,
    /// The nearest reference against its partner, in and around the holes. Empty if there is no
    /// partner, or it shows another scene.
    pub(crate) past: Field,
    /// The partner against a third, where the past is all there is to go by.
    pub(crate) older: Field,
    /// The motion of the next picture, where the past would be all there is to go by.
    pub(crate) later: Later,
    /// One for each block of `now`, or else of `older`.
    pub(crate) tracks: Vec<Track>,
    pub(crate) global: GlobalMotion,
    /// The references lie on both sides in time, so `past` is the motion through the very picture.
    pub(crate) surrounded: bool,
    /// Nothing was received and all references lie on one side, so motion can only be carried on.
    pub(crate) extrapolates: bool,
    /// The weight of the case that motion does not go on.
    pub(crate) halted: i32,
    /// The camera's acceleration, where it is large enough to matter to which content comes where.
    pub(crate) shift: Vector,
    pub(crate) pan: Option<Pan>,
    /// Where `past` is empty, how much every picture differs from the last, as an error.
    pub(crate) unrest: i32,
    /// A bit for each address that is to be measured.
    pub(crate) wanted: Vec<u64>,
}

impl Scene {
    pub(crate) fn fields(&mut self) -> [&mut Field; 4] {
        [&mut self.now, &mut self.past, &mut self.older, &mut self.later.field]
    }

    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        self.fields().into_iter().try_for_each(|field| field.reserve(blocks))?;
        reserve(&mut self.wanted, blocks.div_ceil(64))?;
        reserve(&mut self.tracks, blocks)
    }

    /// How much other evidence counts against `past`: little, if that ran through the very picture.
    #[inline(always)]
    pub(crate) fn doubt_of_past(&self, tuning: &Tuning) -> f32 {
        if self.surrounded { q8(tuning.surrounded_doubt_q8) } else { 1.0 }
    }

    /// [`Track::NONE`] if the address has none.
    #[inline(always)]
    pub(crate) fn track(&self, address: usize) -> &Track {
        let field = if self.extrapolates { &self.older } else { &self.now };
        self.tracks.get(field.index_at(address)).unwrap_or(&Track::NONE)
    }
}
