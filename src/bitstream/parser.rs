//! Chooses between the two codecs' parsers.

use super::{codec::Codec, h264, header::Parsed, hevc, sets::Active};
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
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Origin>> {
        match self {
            Self::H264(parser) => Ok(parser.parse(unit)?.map(Origin::H264)),
            Self::Hevc(parser) => Ok(parser.parse(unit)?.map(Origin::Hevc)),
        }
    }
}

/// The parameter sets of a slice.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    H264(Active<h264::sps::Sps, h264::pps::Pps>),
    Hevc(Active<hevc::sps::Sps, hevc::pps::Pps>),
}

impl Origin {
    pub(crate) fn codec(&self) -> Codec {
        match self {
            Self::H264(_) => Codec::H264,
            Self::Hevc(_) => Codec::Hevc,
        }
    }
}
