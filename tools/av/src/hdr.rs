//! HDR10's static metadata.

use ffmpeg_next::frame::side_data::Type;

use crate::ffi::frame::Frame;

/// What a picture or a container says of the display that a video was mastered on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hdr {
    /// As libavutil's structs, which are of 32-bit integers.
    pub(crate) mastering: Option<Vec<u8>>,
    pub(crate) light: Option<Vec<u8>>,
}

fn integers(bytes: Option<&Vec<u8>>) -> Option<Vec<i64>> {
    Some(bytes?.as_chunks().0.iter().map(|bytes| i32::from_ne_bytes(*bytes).into()).collect())
}

impl Hdr {
    /// What came with a picture. A stream may send it only at keyframes.
    pub fn of(frame: &Frame) -> Self {
        let bytes = |kind| frame.side_data(kind).map(|side| side.data().to_vec());
        Self {
            mastering: bytes(Type::MasteringDisplayMetadata),
            light: bytes(Type::ContentLightLevel),
        }
    }

    /// Filled in from another.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self { mastering: self.mastering.or(other.mastering), light: self.light.or(other.light) }
    }

    /// The x and y of red, green, blue and white in 1/50000; then the most and the least luminance
    /// in 1/10000 cd/m².
    pub fn mastering_display(&self) -> Option<[i64; 10]> {
        let terms = integers(self.mastering.as_ref()).filter(|terms| terms.len() >= 20)?;
        let field = |index: usize| {
            let (unit, over) = (if index < 8 { 50_000 } else { 10_000 }, terms[2 * index + 1]);
            (terms[2 * index] * unit + over / 2).checked_div(over)
        };
        let fields: Option<Vec<_>> =
            [0, 1, 2, 3, 4, 5, 6, 7, 9, 8].into_iter().map(field).collect();
        fields?.try_into().ok()
    }

    /// MaxCLL and MaxFALL, in cd/m².
    pub fn light_level(&self) -> Option<[i64; 2]> {
        integers(self.light.as_ref())?.first_chunk().copied()
    }
}
