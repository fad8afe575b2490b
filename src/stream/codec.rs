//! Chooses between the two codecs' parsers and writers.

use memchr::memmem;

use super::{
    CodedPicture,
    annexb::{unescape, without_start_code},
    h264,
    header::{Parsed, StandIn},
    hevc,
};
use crate::{
    bits::{Reader, take_extended, take_payload},
    error::Result,
};

/// A video coding standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// H.264, or AVC.
    H264,
    /// H.265.
    Hevc,
}

impl Codec {
    /// The codec of a NAL unit, if it is the parameter set that begins a sequence.
    pub(crate) fn announced_by(unit: &[u8]) -> Option<Self> {
        match unit {
            [0x40 | 0x42, 0x01, ..] => Some(Self::Hevc),
            [0x27 | 0x47 | 0x67, ..] => Some(Self::H264),
            _ => None,
        }
    }

    /// As [`Self::announced_by`], but sure enough to outrank what tables or earlier units said.
    pub(crate) fn proved_by(unit: &[u8]) -> Option<Self> {
        const PROFILES: [u8; 12] = [44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 244];
        match *unit {
            [0x40, 0x01, _, _, 0xff, 0xff, ..] => Some(Self::Hevc),
            [0x27 | 0x47 | 0x67, profile, flags, ..] => {
                (flags & 3 == 0 && PROFILES.contains(&profile)).then_some(Self::H264)
            }
            _ => None,
        }
    }

    /// The codec of the first sequence that begins in a piece of a byte stream.
    pub(crate) fn proved_in(bytes: &[u8]) -> Option<Self> {
        memmem::find_iter(bytes, &[0, 0, 1]).find_map(|at| Self::proved_by(&bytes[at + 3..]))
    }

    /// The codec of a byte stream that begins with these bytes, by a delimiter or a parameter set.
    pub(crate) fn shown_by(bytes: &[u8]) -> Option<Self> {
        match *without_start_code(bytes)? {
            [0x09, kind, 0, 0, ..] if kind & 31 == 16 => Some(Self::H264),
            [0x46, 1..8, kind, 0, 0, ..] if kind & 31 == 16 => Some(Self::Hevc),
            // The start codes of MPEG-2 and MPEG-4 pictures are outside this range.
            [1..0x80, ..] => Self::proved_in(bytes),
            _ => None,
        }
    }

    pub(crate) fn is_parameter_set(self, unit: &[u8]) -> bool {
        unit.first().is_some_and(|header| match self {
            Self::H264 => matches!(header & 0x9f, 7 | 8),
            Self::Hevc => matches!(header >> 1, 32..=34),
        })
    }

    /// The length of a NAL unit's header.
    pub(crate) fn header_len(self) -> usize {
        if self == Self::Hevc { 2 } else { 1 }
    }

    pub(crate) fn is_slice(self, unit: &[u8]) -> bool {
        match self {
            Self::H264 => h264::is_slice(unit),
            Self::Hevc => hevc::is_slice(unit),
        }
    }

    /// If an SEI unit has a recovery point, how many references or order counts away recovery is.
    pub(crate) fn recovery_point(self, unit: &[u8]) -> Option<i64> {
        const RECOVERY_POINT: usize = 6;
        let bytes = unescape(unit.get(self.header_len()..)?);
        let rest = &mut &bytes[..];
        loop {
            let (kind, payload) = (take_extended(rest, "").ok()?, take_payload(rest).ok()?);
            let mut reader = Reader::new(payload);
            match (kind, self) {
                (RECOVERY_POINT, Self::H264) => return reader.ue(65535, "").ok().map(i64::from),
                (RECOVERY_POINT, Self::Hevc) => return reader.se("").ok().map(i64::from),
                _ => {}
            }
        }
    }
}

#[derive(Debug)]
pub(super) enum Parser {
    H264(Box<h264::Parser>),
    Hevc(Box<hevc::Parser>),
}

impl Parser {
    pub(super) fn new(codec: Codec) -> Self {
        match codec {
            Codec::H264 => Self::H264(Box::default()),
            Codec::Hevc => Self::Hevc(Box::default()),
        }
    }

    pub(super) fn codec(&self) -> Codec {
        match self {
            Self::H264(_) => Codec::H264,
            Self::Hevc(_) => Codec::Hevc,
        }
    }

    /// Takes a unit that is not empty. A slice may be given again, or its start first.
    pub(super) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        match self {
            Self::H264(parser) => Ok(parser.parse(unit)?.map(Maker::H264)),
            Self::Hevc(parser) => Ok(parser.parse(unit)?.map(Maker::Hevc)),
        }
    }
}

/// Writes stand-ins that fit a slice's parameter sets.
#[derive(Clone, Debug)]
pub(super) enum Maker {
    H264(h264::Maker),
    Hevc(hevc::Maker),
}

impl Maker {
    pub(super) fn write(&self, picture: &mut CodedPicture, stand_in: &StandIn<'_>) {
        match self {
            Self::H264(maker) => maker.write(picture, stand_in),
            Self::Hevc(maker) => maker.write(picture, stand_in),
        }
    }

    pub(super) fn origin(&self) -> Option<hevc::Origin> {
        match self {
            Self::H264(_) => None,
            Self::Hevc(maker) => Some(maker.origin()),
        }
    }

    /// What must precede the slice if it is the first of its picture to arrive.
    pub(super) fn opening(&self) -> Option<&[u8]> {
        match self {
            Self::H264(_) => None,
            Self::Hevc(maker) => maker.opening.as_deref(),
        }
    }
}
