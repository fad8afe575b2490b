//! Finds lost macroblocks in a decoder that does not tell.
//!
//! [`paint`] a picture buffer before the decoder fills it, with its own concealment turned off.
//! Afterwards, the macroblocks that still hold the paint are those that it never decoded.

use crate::{
    Loss, LossMap, Picture, PictureMut,
    error::{Result, ensure},
};

/// Painted on two rows of each macroblock, clear of its edges, where deblocking reaches. It swings
/// too wildly for any picture, and is only sixteen samples, so that painting costs next to nothing.
const PAINT: [[u8; 8]; 2] =
    [[201, 23, 166, 58, 237, 91, 12, 148], [37, 219, 74, 185, 19, 131, 228, 66]];
const INSET: usize = 4;

/// HEVC's sample adaptive offset can shift a sample this far, in 8-bit steps, in a lost block too.
const TOLERANCE: u16 = 8;

/// A run of paint: its macroblock, its samples' offset in the luma plane, and their 8-bit values.
fn strokes(picture: &Picture<'_>) -> impl Iterator<Item = (usize, usize, &'static [u8])> + use<> {
    let (format, stride) = (picture.format(), picture.plane(0).1);
    let (grid, bytes) = (format.grid(), format.coding().bytes());
    // A block at the edge may be too small for the inset.
    let span = |block: usize, len: usize, most: usize| {
        let start = 16 * block + if len - 16 * block > INSET + 1 { INSET } else { 0 };
        start..len.min(start + most)
    };
    (0..grid.rows()).flat_map(move |row| {
        span(row, format.height(), 2).zip(&PAINT).flat_map(move |(y, paint)| {
            (0..grid.columns()).map(move |column| {
                let columns = span(column, format.width(), 8);
                (
                    row * grid.columns() + column,
                    y * stride + columns.start * bytes,
                    &paint[..columns.len()],
                )
            })
        })
    })
}

/// Marks every macroblock of a buffer that is about to be decoded into.
pub fn paint(picture: &mut PictureMut<'_>) {
    let (strokes, coding) = (strokes(&picture.as_picture()), picture.format().coding());
    let luma = picture.plane_mut(0);
    strokes.for_each(|(_, offset, paint)| match coding.bytes() {
        1 => luma[offset..][..paint.len()].copy_from_slice(paint),
        _ => {
            for (sample, &value) in luma[offset..].as_chunks_mut().0.iter_mut().zip(paint) {
                *sample = (u16::from(value) << coding.extra_bits()).to_ne_bytes();
            }
        }
    });
}

/// Sets `loss` to the macroblocks that still hold their paint.
///
/// # Errors
/// The map is of another size.
pub fn find(picture: &Picture<'_>, loss: &mut LossMap) -> Result<()> {
    let (grid, coding, luma) =
        (picture.format().grid(), picture.format().coding(), picture.plane(0).0);
    ensure!(
        grid == loss.grid(),
        Invalid,
        "the loss map has {}, and the picture {grid}",
        loss.grid()
    );
    let sample = |at: usize| match coding.bytes() {
        1 => luma[at].into(),
        _ => u16::from_ne_bytes([luma[at], luma[at + 1]]) >> coding.extra_bits(),
    };
    loss.fill(Loss::All);
    strokes(picture).for_each(|(address, offset, paint)| {
        let mut samples =
            (offset..).step_by(coding.bytes()).map(sample).zip(paint).take(paint.len());
        if loss.blocks()[address] == Loss::All
            && !samples.all(|(sample, &paint)| sample.abs_diff(paint.into()) <= TOLERANCE)
        {
            loss.unmark(address);
        }
    });
    Ok(())
}
