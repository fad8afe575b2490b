//! The NAL unit header (H.264, 7.3.1; H.265, 7.3.1.2).

use super::codec::Codec;

/// What a NAL unit's header says.
///
/// ```
/// use framemend::stream::{Codec, NalHeader};
///
/// let header = NalHeader::read(Codec::H264, &[0x65, 0x88]).unwrap();
/// assert!(header.nal_unit_type == 5 && header.is_irap());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NalHeader {
    pub(crate) codec: Codec,
    /// By H.264's table 7-1, or H.265's.
    pub nal_unit_type: u8,
    /// H.264's, and 0 in HEVC.
    pub(crate) nal_ref_idc: u8,
    /// HEVC's. In H.264 they are 0 and 1, and the second is 0 if the header is cut short.
    pub(crate) nuh_layer_id: u8,
    pub(crate) nuh_temporal_id_plus1: u8,
}

impl NalHeader {
    /// `None` if the unit is empty, or its `forbidden_zero_bit` is set.
    pub fn read(codec: Codec, unit: &[u8]) -> Option<Self> {
        let (first, second) =
            (*unit.first().filter(|&&own| own < 0x80)?, unit.get(1).unwrap_or(&0));
        let [nal_unit_type, nal_ref_idc, nuh_layer_id, nuh_temporal_id_plus1] = match codec {
            Codec::H264 => [first & 31, first >> 5, 0, 1],
            Codec::Hevc => [first >> 1, 0, (first & 1) << 5 | second >> 3, second & 7],
        };
        Some(Self { codec, nal_unit_type, nal_ref_idc, nuh_layer_id, nuh_temporal_id_plus1 })
    }

    /// Whether it is a slice, or in H.264 a slice's partition A.
    pub fn is_slice(self) -> bool {
        matches!((self.codec, self.nal_unit_type), (Codec::H264, 1 | 2 | 5) | (Codec::Hevc, 0..=9 | 16..=21))
    }

    /// Whether it is a slice of an IDR picture, or in HEVC of a CRA or BLA picture.
    pub fn is_irap(self) -> bool {
        matches!((self.codec, self.nal_unit_type), (Codec::H264, 5) | (Codec::Hevc, 16..=21))
    }

    /// Whether it is a VPS, an SPS or a PPS.
    pub fn is_parameter_set(self) -> bool {
        matches!((self.codec, self.nal_unit_type), (Codec::H264, 7 | 8) | (Codec::Hevc, 32..=34))
    }

    pub(crate) fn is_prefix_sei(self) -> bool {
        matches!(
            (self.codec, self.nal_unit_type, self.nal_ref_idc),
            (Codec::H264, 6, 0) | (Codec::Hevc, 39, _)
        )
    }

    pub(crate) fn ends_sequence(self) -> bool {
        matches!((self.codec, self.nal_unit_type), (Codec::H264, 10 | 11) | (Codec::Hevc, 36 | 37))
    }

    pub(crate) fn is_delimiter(self) -> bool {
        matches!((self.codec, self.nal_unit_type), (Codec::H264, 9) | (Codec::Hevc, 35))
    }
}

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
    /// Whether later pictures may need it too.
    pub fn is_parameter_set(self) -> bool {
        matches!(self, Self::SequenceParameters | Self::PictureParameters)
    }
}

impl Codec {
    pub(crate) fn is_parameter_set(self, unit: &[u8]) -> bool {
        NalHeader::read(self, unit).is_some_and(NalHeader::is_parameter_set)
    }

    pub(crate) fn is_slice(self, unit: &[u8]) -> bool {
        NalHeader::read(self, unit).is_some_and(NalHeader::is_slice)
    }
}
