//! Spare reference pictures: earlier pictures that an encoder vouches for as stand-ins.
//!
//! An encoder finds them with a [`SpareFinder`] and sends them in SEI messages; a decoder reads
//! those with [`read_sei`] and hands them to its [`Receiver`](crate::Receiver). Two syntaxes carry
//! them, H.264's ([`SpareSet`]) and an earlier proposal's ([`MutualSpares`]), which converts to it.

mod finder;
mod mutual;
mod sei;
mod spiral;
mod standard;

use std::sync::Arc;

pub use finder::{FinderSettings, Form, SpareFinder};
pub use mutual::{Area, MutualSpares};
pub use sei::read_sei;

use crate::{
    Grid,
    error::{Result, ensure},
};

/// The most spares that one picture can have.
pub(crate) const MOST_SPARES: usize = 16;

/// One field of an interlaced frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The even lines.
    Top,
    /// The odd lines.
    Bottom,
}

/// Names a reference picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PictureId {
    /// Its `frame_num`.
    pub number: u32,
    /// Which field it is, if it is one. Only the standard message can say.
    pub field: Option<Field>,
    /// Its layer and sub-sequence. Only the proposal's message can say.
    pub layer: Option<[u32; 2]>,
}

impl PictureId {
    /// A frame, by its number alone.
    pub fn frame(number: u32) -> Self {
        Self { number, field: None, layer: None }
    }
}

/// A picture, and where it may stand in for another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpareArea {
    /// The spare picture.
    pub picture: PictureId,
    /// For each macroblock, whether it is like the target's.
    pub usable: Arc<[bool]>,
}

/// The spares of one picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpareSet {
    /// The picture that they stand in for.
    pub target: PictureId,
    /// Where several serve for a macroblock, the first is used.
    pub spares: Vec<SpareArea>,
}

/// What a message's syntax takes from the active sequence parameter set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Syntax {
    /// A frame's macroblocks.
    pub grid: Grid,
    /// The length of `frame_num`, 4 to 16.
    pub number_bits: u32,
    /// `frame_mbs_only_flag` is 0, so a map has half a frame's rows. Default: `false`.
    pub interlaced: bool,
    /// The stream has layers, which the proposal's message then names. Default: `false`.
    pub layered: bool,
}

impl Syntax {
    /// For a progressive stream without layers.
    pub fn new(grid: Grid, number_bits: u32) -> Self {
        Self { grid, number_bits, interlaced: false, layered: false }
    }

    /// `MaxFrameNum`.
    pub(crate) fn max_number(&self) -> Result<u32> {
        let bits = self.number_bits;
        ensure!((4..=16).contains(&bits), Invalid, "frame_num has 4 to 16 bits, not {bits}");
        Ok(1 << bits)
    }
}
