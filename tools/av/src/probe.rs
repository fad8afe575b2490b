//! Asks a scratch decoder where an H.264 slice really ends.
//!
//! A slice parses without its references, so a decoder that has only the parameter sets reads it as
//! the real one does. If other bytes at its end change nothing, it ended before them.

use framemend::{
    Loss, LossMap,
    stream::{Codec, CodedPicture, Structure, Unit, marker},
};

use crate::{
    error::Result,
    ffi::{
        codec::{Context, Decoded, Purpose},
        frame::Frame,
    },
    sets::ParameterSets,
};

/// So many of a slice's last bytes cannot all be without effect.
const LAST_BYTES: usize = 24;
/// How many bytes of noise are put after a slice.
const NOISE_BYTES: usize = 96;

/// One slice of a picture, and all that it takes to parse it.
pub(crate) struct Probe<'a> {
    coded: &'a CodedPicture,
    sets: Vec<u8>,
    slice: &'a [u8],
}

impl<'a> Probe<'a> {
    pub(crate) fn new(sets: &ParameterSets, coded: &'a CodedPicture, unit: Unit<'a>) -> Self {
        let mut slice = unit.body();
        // CABAC may be padded with zero words.
        while let Some(unpadded) = slice.strip_suffix(&[0, 0, 3]) {
            slice = unpadded;
        }
        Self { coded, sets: sets.to_annex_b(Codec::H264), slice }
    }

    /// Whether the decoder stops in the slice with an error.
    pub(crate) fn fails(&self) -> Result<bool> {
        let Decoded { buffer, failed } = self.decode(0, None)?;
        Ok(failed && buffer.is_some_and(|buffer| self.has_begun(&buffer)))
    }

    /// Whether the decoder is done with the slice well before its bytes end.
    pub(crate) fn ends_early(&self, blocks: &[usize]) -> Result<bool> {
        if self.slice.len() < 2 * LAST_BYTES {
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
        let kept = &self.slice[..self.slice.len() - dropped];
        let noise = seed.into_iter().flat_map(noise);
        let data: Vec<_> =
            self.sets.iter().chain(&[0, 0, 1]).chain(kept).copied().chain(noise).collect();
        // A decoder that has run before would bring its vectors along.
        Context::open(Codec::H264, Purpose::Probe)?.decode(&data, self.coded.geometry.structure, 0)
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
