//! Spare reference pictures: earlier pictures that an encoder vouches for as stand-ins.
//!
//! An encoder finds them with a [`SpareFinder`] and sends them in SEI messages; a decoder reads
//! those with [`read_sei`] and hands them to its [`Receiver`](crate::Receiver). Two syntaxes carry
//! them, H.264's ([`SpareSet`]) and an earlier proposal's ([`MutualSpares`]), which converts to it.
//!
//! ```
//! use framemend::{Error, Picture, Receiver, spare::*};
//!
//! fn vouch(finder: &mut SpareFinder, picture: &Picture, number: u32, syntax: &Syntax) -> Result<Vec<u8>, Error> {
//!     let sei = finder.push(picture, number, syntax)?;
//!     Ok(sei.map(|unit| [&[0, 0, 0, 1], &unit[..]].concat()).unwrap_or_default())
//! }
//!
//! fn heed(receiver: &mut Receiver, sei: &[u8], syntax: &Syntax) -> Result<(), Error> {
//!     read_sei(sei, syntax).into_iter().try_for_each(|set| receiver.add_spares(&set?).map(drop))
//! }
//! ```

mod finder;
mod mutual;
mod sei;
mod spiral;
mod standard;

use std::sync::Arc;

pub use finder::{FinderSettings, Form, SpareFinder};
pub use mutual::{Area, MutualSpares};
pub use sei::read_sei;

pub use crate::bitstream::syntax::Syntax;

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

/// `to - from`, among numbers that wrap at `max`.
pub(crate) fn steps(from: u32, to: u32, max: u32) -> u32 {
    (i64::from(to) - i64::from(from)).rem_euclid(max.into()) as u32
}
