//! The two codecs, and how to tell which a stream has.

use memchr::memmem;

use super::annexb::without_start_code;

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

    /// The length of a NAL unit's header.
    pub(crate) fn header_len(self) -> usize {
        if self == Self::Hevc { 2 } else { 1 }
    }
}
