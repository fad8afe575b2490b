//! Chooses between the two codecs' parsers and writers.

use super::{codec::Codec, h264, header::Parsed, hevc};
use crate::error::Result;

#[derive(Debug)]
pub(crate) enum Parser {
    H264(Box<h264::Parser>),
    Hevc(Box<hevc::Parser>),
}

impl Parser {
    pub(crate) fn new(codec: Codec) -> Self {
        match codec {
            Codec::H264 => Self::H264(Box::default()),
            Codec::Hevc => Self::Hevc(Box::default()),
        }
    }

    pub(crate) fn codec(&self) -> Codec {
        match self {
            Self::H264(_) => Codec::H264,
            Self::Hevc(_) => Codec::Hevc,
        }
    }

    /// Takes a unit that is not empty. A slice may be given again, or its start first.
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        match self {
            Self::H264(parser) => Ok(parser.parse(unit)?.map(Maker::H264)),
            Self::Hevc(parser) => Ok(parser.parse(unit)?.map(Maker::Hevc)),
        }
    }
}

/// Writes stand-ins that fit a slice's parameter sets.
#[derive(Clone, Debug)]
pub(crate) enum Maker {
    H264(h264::Maker),
    Hevc(hevc::Maker),
}

impl Maker {
    pub(crate) fn origin(&self) -> Option<hevc::Origin> {
        match self {
            Self::H264(_) => None,
            Self::Hevc(maker) => Some(maker.origin()),
        }
    }

    /// What must precede the slice if it is the first of its picture to arrive.
    pub(crate) fn opening(&self) -> Option<&[u8]> {
        match self {
            Self::H264(_) => None,
            Self::Hevc(maker) => maker.opening.as_deref(),
        }
    }
}
