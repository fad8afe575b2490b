//! The syntax of H.264 and HEVC, read and written. What to make of it is decided in `stream`
//! and in `mend`.

pub(crate) mod annexb;
pub(crate) mod bits;
mod cabac;
pub(crate) mod codec;
pub(crate) mod extent;
pub(crate) mod filling;
pub(crate) mod geometry;
pub(crate) mod h264;
pub(crate) mod header;
pub(crate) mod hevc;
pub(crate) mod motion;
pub(crate) mod nal;
pub(crate) mod parser;
pub(crate) mod sei;
pub(crate) mod sets;
pub(crate) mod slices;
pub(crate) mod syntax;
mod vui;

pub use codec::Codec;
pub use geometry::{Geometry, Structure};
pub use nal::{NalHeader, UnitKind};
