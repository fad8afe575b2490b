//! Asks a scratch decoder where a slice really ends.
//!
//! Both codecs parse a slice without looking at its references, so a decoder that has only the
//! parameter sets reads it as the real one does. Decode it twice, with different bytes at its end,
//! and the first block that differs is the first that those bytes reach.

use framemend::{
    Loss, LossMap,
    stream::{Codec, CodedPicture, Structure, Unit, UnitKind, marker},
};

use crate::{
    error::Result,
    ffi::{
        codec::{Context, Decoded, Purpose},
        frame::Frame,
    },
};

/// How many parameter sets are kept, and the longest.
const MOST_SETS: (usize, usize) = (320, 1 << 16);
/// So many of a slice's last bytes cannot all be without effect.
const LAST_BYTES: usize = 24;
/// How many bytes of noise are put after a slice.
const NOISE_BYTES: usize = 96;

/// The stream's parameter sets, each once, the latest last.
#[derive(Debug, Default)]
pub(crate) struct ParameterSets(Vec<Vec<u8>>);

impl ParameterSets {
    pub(crate) fn note(&mut self, coded: &CodedPicture) {
        // HEVC's other layers, such as alpha, have sets that only the decoder reads.
        let is_set = |unit: &Unit<'_>| {
            unit.kind.is_parameter_set()
                || (coded.syntax.is_none() && matches!(unit.body(), [0x42..=0x45, ..]))
        };
        for unit in coded.units().filter(|unit| is_set(unit) && unit.bytes.len() <= MOST_SETS.1) {
            self.0.retain(|known| known != unit.body());
            self.0.drain(..self.0.len().saturating_sub(MOST_SETS.0));
            self.0.push(unit.body().to_vec());
        }
    }

    /// As a byte stream in which no set comes before one that it refers to.
    pub(crate) fn to_annex_b(&self, codec: Codec) -> Vec<u8> {
        let mut sets: Vec<_> = self.0.iter().collect();
        sets.sort_by_key(|set| if codec == Codec::Hevc { set[0] >> 1 } else { set[0] & 31 });
        sets.into_iter().flat_map(|set| [0, 0, 0, 1].iter().chain(set)).copied().collect()
    }
}

/// One slice of a picture, and all that it takes to parse it.
pub(crate) struct Probe<'a> {
    codec: Codec,
    coded: &'a CodedPicture,
    sets: Vec<u8>,
    /// The slices up to and with the one in question, and the length of that.
    slices: Vec<u8>,
    len: usize,
}

impl<'a> Probe<'a> {
    pub(crate) fn new(
        codec: Codec,
        sets: &ParameterSets,
        coded: &'a CodedPicture,
        slice: UnitKind,
    ) -> Self {
        let (mut slices, mut len) = (Vec::<u8>::new(), 0);
        for unit in coded.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_))) {
            let (mut body, own) = (unit.body(), unit.kind == slice);
            // CABAC may be padded with zero words.
            while let Some(unpadded) = body.strip_suffix(&[0, 0, 3]) {
                body = unpadded;
            }
            // An HEVC slice may go on from the one before, and H.264's stands alone.
            if own || codec == Codec::Hevc {
                let header = slices.len() + 3;
                slices.extend([0, 0, 1].iter().chain(body));
                // A decoder that has seen no keyframe skips leading pictures, so make them trailing.
                if codec == Codec::Hevc && matches!(slices[header] >> 1, 8 | 9) {
                    slices[header] -= 8 << 1;
                }
            }
            if own {
                len = body.len();
                break;
            }
        }
        Self { codec, coded, sets: sets.to_annex_b(codec), slices, len }
    }

    /// Of `blocks`, which are macroblocks in decoding order, the position of the first that reads
    /// past the slice's end. None does in a slice that is whole. Not for CAVLC.
    pub(crate) fn first_overread(&self, blocks: &[usize]) -> Result<Option<usize>> {
        let (a, b) = (self.decode(0, Some(0))?.buffer, self.decode(0, Some(1))?.buffer);
        let Some((a, b)) = a.zip(b) else { return Ok(None) };
        Ok(blocks.iter().position(|&address| self.differ(&a, &b, address)))
    }

    /// Whether an H.264 decoder stops in the slice with an error.
    pub(crate) fn fails(&self) -> Result<bool> {
        let Decoded { buffer, failed } = self.decode(0, None)?;
        Ok(failed && buffer.is_some_and(|buffer| self.has_begun(&buffer)))
    }

    /// Whether the decoder is done with the slice well before its bytes end.
    pub(crate) fn ends_early(&self, blocks: &[usize]) -> Result<bool> {
        if self.len < 2 * LAST_BYTES {
            return Ok(false);
        }
        let Decoded { buffer: Some(own), failed: false } = self.decode(LAST_BYTES, None)? else {
            return Ok(false);
        };
        if !self.has_begun(&own) {
            return Ok(false);
        }
        // Without references, wrong vectors leave no trace, so one trial proves little.
        for seed in 0..4 {
            let same = |other: Frame| {
                !blocks.iter().rev().any(|&address| self.differ(&own, &other, address))
            };
            let trial = self.decode(LAST_BYTES, Some(seed))?;
            if trial.failed || !trial.buffer.is_some_and(same) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Decodes without the last `dropped` bytes, and with noise after the rest if it has a seed.
    fn decode(&self, dropped: usize, seed: Option<u8>) -> Result<Decoded> {
        let kept = &self.slices[..self.slices.len() - dropped];
        let noise = seed.into_iter().flat_map(noise);
        let data: Vec<_> = self.sets.iter().chain(kept).copied().chain(noise).collect();
        // A decoder that has run before would bring its vectors along.
        Context::open(self.codec, Purpose::Probe)?.decode(&data, self.coded.geometry.structure, 0)
    }

    /// If the slice is of a field, whether that is the bottom one.
    fn bottom(&self) -> Option<bool> {
        match self.coded.geometry.structure {
            Structure::Field { bottom, .. } => Some(bottom),
            _ => None,
        }
    }

    /// A field's macroblock has every other row of twice the height.
    fn differ(&self, a: &Frame, b: &Frame, macroblock: usize) -> bool {
        let (format, columns) = (a.layout(), a.layout().grid().columns());
        let (first, step) = self.bottom().map_or((0, 1), |bottom| (bottom.into(), 2));
        let mut planes = a.planes().zip(b.planes()).zip(format.planes());
        format != b.layout()
            || planes.any(|(((a, stride), (b, _)), (len, rows))| {
                let span = |at: usize, side: usize, luma: usize, own: usize| {
                    (side * at * own / luma).min(own)..(side * (at + 1) * own / luma).min(own)
                };
                let bytes = span(macroblock % columns, 16, format.width(), len);
                let rows = span(macroblock / columns, 16 * step, format.height(), rows);
                rows.skip(first)
                    .step_by(step)
                    .any(|y| a[y * stride..][bytes.clone()] != b[y * stride..][bytes.clone()])
            })
    }

    /// Whether anything was decoded. H.264 with `frame_num` 0 makes up no references, and gives up.
    fn has_begun(&self, buffer: &Frame) -> bool {
        let picture = self.bottom().map_or(Ok(buffer.view()), |bottom| buffer.field(bottom));
        picture.is_ok_and(|picture| {
            let mut painted = LossMap::new(picture.format().grid());
            marker::find(&picture, &mut painted).is_ok() && painted.blocks().contains(&Loss::None)
        })
    }
}

/// Bytes without a zero among them. Those of seeds 0 and 1 are each other's complement.
fn noise(seed: u8) -> impl Iterator<Item = u8> {
    let mut state = 0x1234_5678 + 0x3100_0001 * u32::from(seed / 2);
    (0..NOISE_BYTES).map(move |_| {
        let byte = ((state >> 24) as u8).clamp(4, 251);
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        if seed % 2 == 1 { !byte } else { byte }
    })
}
