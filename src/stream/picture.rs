//! One picture's share of a byte stream.

use std::fmt::Display;

use super::annexb::body;
use crate::{
    PictureInfo,
    spare::{SpareSet, Syntax},
};

/// What a NAL unit holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnitKind {
    /// A sequence parameter set, or HEVC's video parameter set.
    SequenceParameters,
    /// A picture parameter set.
    PictureParameters,
    /// Supplemental enhancement information that comes before a picture.
    Sei,
    /// A slice that begins at this address: of a macroblock in H.264, of a coding tree block in HEVC.
    Slice(usize),
    /// Anything else.
    Other,
}

impl UnitKind {
    pub(super) fn is_parameter_set(self) -> bool {
        matches!(self, Self::SequenceParameters | Self::PictureParameters)
    }
}

/// A NAL unit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unit<'a> {
    /// What it holds.
    pub kind: UnitKind,
    /// Its bytes as they were in the stream, from its start code on.
    pub bytes: &'a [u8],
}

impl<'a> Unit<'a> {
    /// Its bytes from its header on, without padding.
    pub fn body(&self) -> &'a [u8] {
        body(self.bytes)
    }
}

/// A picture's NAL units, and what their headers say.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// What to give the decoder, in one packet.
    pub data: Vec<u8>,
    /// Its place in the stream, for a [`Receiver`](crate::Receiver).
    pub info: PictureInfo,
    /// None of it arrived: `data` is a stand-in, and every macroblock is lost.
    pub missing: bool,
    /// A decoder is not meant to show it, so it is not lost if it does not come out.
    pub hidden: bool,
    /// For H.264, its size and the length of its `frame_num`.
    pub syntax: Option<Syntax>,
    /// For H.264, the luma samples cropped from its left and its top for display.
    pub crop_origin: [usize; 2],
    /// The spares that came just after it, which are usually its own. Add them before repairing it.
    pub spares: Vec<SpareSet>,
    /// What was wrong in the stream just before it, each with its byte offset.
    pub warnings: Vec<String>,
    /// Each unit's kind, and its end in `data`.
    units: Vec<(UnitKind, usize)>,
}

impl Default for CodedPicture {
    fn default() -> Self {
        Self {
            data: Vec::new(),
            info: PictureInfo::counted(0),
            missing: false,
            hidden: false,
            syntax: None,
            crop_origin: [0; 2],
            spares: Vec::new(),
            warnings: Vec::new(),
            units: Vec::new(),
        }
    }
}

/// Garbage must not make a warning for every few bytes.
const MOST_WARNINGS: usize = 16;

impl CodedPicture {
    /// The units that `data` is made of.
    pub fn units(&self) -> impl Iterator<Item = Unit<'_>> {
        let mut start = 0;
        self.units.iter().map(move |&(kind, end)| Unit {
            kind,
            bytes: self.data.get(std::mem::replace(&mut start, end)..end).unwrap_or_default(),
        })
    }

    pub(super) fn add(&mut self, unit: &[u8], kind: UnitKind) {
        self.data.extend_from_slice(unit);
        self.units.push((kind, self.data.len()));
    }

    pub(super) fn append(&mut self, other: Self) {
        other.units().for_each(|unit| self.add(unit.bytes, unit.kind));
        self.warnings.extend(other.warnings);
        self.warnings.truncate(MOST_WARNINGS);
    }

    pub(super) fn warn(&mut self, offset: u64, what: impl Display) {
        if self.warnings.len() < MOST_WARNINGS {
            self.warnings.push(format!("byte {offset}: {what}"));
        }
    }
}
