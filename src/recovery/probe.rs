//! Asks a scratch decoder where an H.264 slice really ends.
//!
//! A slice parses without its references, so a decoder that has only the parameter sets reads it as
//! the real one does. If other bytes at its end change nothing, it ended before them.

use super::backend::Backend;
use crate::{
    Loss, LossMap, Picture, Surface,
    bitstream::Structure,
    stream::{Unit, paint},
};

/// So many of a slice's last bytes cannot all be without effect.
const LAST_BYTES: usize = 24;
/// How many bytes of noise are put after a slice.
const NOISE_BYTES: usize = 96;

/// One slice of a picture, and all that it takes to parse it.
pub(super) struct Probe<'a, B> {
    backend: &'a mut B,
    sets: &'a [u8],
    structure: Structure,
    slice: &'a [u8],
}

impl<'a, B: Backend> Probe<'a, B> {
    pub(super) fn new(
        backend: &'a mut B,
        sets: &'a [u8],
        structure: Structure,
        unit: Unit<'a>,
    ) -> Self {
        let mut slice = unit.body();
        // CABAC may be padded with zero words.
        while let Some(unpadded) = slice.strip_suffix(&[0, 0, 3]) {
            slice = unpadded;
        }
        Self { backend, sets, structure, slice }
    }

    /// Whether the decoder stops in the slice with an error.
    pub(super) fn fails(&mut self) -> Result<bool, B::Error> {
        Ok(matches!(self.decode(0, None)?, Some((buffer, true)) if has_begun(&self.view(&buffer)?)))
    }

    /// Whether the decoder is done with the slice well before its bytes end.
    pub(super) fn ends_early(&mut self, blocks: &[usize]) -> Result<bool, B::Error> {
        if self.slice.len() < 2 * LAST_BYTES {
            return Ok(false);
        }
        let Some((own, false)) = self.decode(LAST_BYTES, None)? else { return Ok(false) };
        let own = self.view(&own)?;
        if !has_begun(&own) {
            return Ok(false);
        }
        // Without references, wrong vectors leave no trace, so one trial proves little.
        for seed in 0..4 {
            let Some((other, false)) = self.decode(LAST_BYTES, Some(seed))? else {
                return Ok(false);
            };
            let other = self.view(&other)?;
            if blocks.iter().rev().any(|&address| differ(&own, &other, address)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Decodes without the last `dropped` bytes, and with noise after the rest if it has a seed.
    fn decode(
        &mut self,
        dropped: usize,
        seed: Option<u8>,
    ) -> Result<Option<(B::Buffer, bool)>, B::Error> {
        let kept = &self.slice[..self.slice.len() - dropped];
        let noise = seed.into_iter().flat_map(noise);
        let data: Vec<_> =
            self.sets.iter().chain(&[0, 0, 1]).chain(kept).copied().chain(noise).collect();
        self.backend.probe(&data, self.structure)
    }

    /// The frame or the field that the slice is of.
    fn view<'b>(&self, buffer: &'b B::Buffer) -> Result<Picture<'b>, crate::Error> {
        match self.structure {
            Structure::Field { bottom, .. } => buffer.picture().field(bottom),
            _ => Ok(buffer.picture()),
        }
    }
}

fn differ(a: &Picture<'_>, b: &Picture<'_>, macroblock: usize) -> bool {
    let (format, columns) = (a.format(), a.format().grid().columns());
    format != b.format()
        || format.planes().enumerate().any(|(plane, (len, rows))| {
            let span = |at: usize, luma: usize, own: usize| {
                (16 * at * own / luma).min(own)..(16 * (at + 1) * own / luma).min(own)
            };
            let bytes = span(macroblock % columns, format.width(), len);
            span(macroblock / columns, format.height(), rows).any(|y| {
                let [a, b] =
                    [a.plane(plane), b.plane(plane)].map(|(data, stride)| &data[y * stride..]);
                a[bytes.clone()] != b[bytes.clone()]
            })
        })
}

/// Whether anything was decoded. H.264 with `frame_num` 0 makes up no references, and gives up.
fn has_begun(picture: &Picture<'_>) -> bool {
    let mut painted = LossMap::new(picture.format().grid());
    paint::find(picture, &mut painted).is_ok() && painted.blocks().contains(&Loss::None)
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
