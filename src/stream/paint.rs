//! Finds lost macroblocks in a decoder that does not tell.
//!
//! [`fill`] a picture buffer before the decoder fills it, with its own concealment turned off.
//! Afterwards, the macroblocks that still hold the paint are those that it never decoded.
//!
//! ```
//! use framemend::{stream::paint, *};
//!
//! let format = Format::new(64, 48, Chroma::Yuv420, 8)?;
//! let (mut frame, mut loss) = (Frame::new(format), LossMap::new(format.grid()));
//! paint::fill(&mut frame.picture_mut());
//! frame.data_mut()[..32 * 64].fill(90); // the decoder gets through two rows of three
//! paint::find(&frame.picture(), &mut loss)?;
//! assert_eq!(loss.blocks()[7..9], [Loss::None, Loss::All]);
//! # Ok::<(), framemend::Error>(())
//! ```

use std::ops::Range;

use framemend_kernels::BLOCK;

use crate::{
    Format, Loss, LossMap, Picture, PictureMut,
    error::{Result, ensure},
};

/// Painted on two rows of each macroblock, clear of its edges, where deblocking reaches. It swings
/// too wildly for any picture, and is only sixteen samples, so that painting costs next to nothing.
const PAINT: [[u8; 8]; 2] =
    [[201, 23, 166, 58, 237, 91, 12, 148], [37, 219, 74, 185, 19, 131, 228, 66]];
const INSET: usize = 4;

/// HEVC's sample adaptive offset can shift a sample this far, in 8-bit steps, in a lost block too.
const TOLERANCE: u16 = 8;

/// Where up to `most` painted samples lie, along a side of a macroblock that has `len` samples.
fn span(len: usize, most: usize) -> Range<usize> {
    // A block at the edge may be too small for the inset.
    let start = if len > INSET + 1 { INSET } else { 0 };
    start..len.min(start + most)
}

/// The painted lines of a row of macroblocks, each with its paint.
fn lines(format: Format, row: usize) -> impl Iterator<Item = (usize, &'static [u8; 8])> + Clone {
    span(format.height() - BLOCK * row, PAINT.len()).map(move |y| BLOCK * row + y).zip(&PAINT)
}

/// Marks every macroblock of a buffer that is about to be decoded into.
pub fn fill(picture: &mut PictureMut<'_>) {
    let (format, stride) = (picture.format(), picture.as_picture().plane(0).1);
    let (luma, coding, width) = (picture.plane_mut(0), format.coding(), format.width());
    for (y, paint) in (0..format.grid().rows()).flat_map(|row| lines(format, row)) {
        let line = &mut luma[y * stride..][..width * coding.bytes()];
        let word = |value| (u16::from(value) << coding.extra_bits()).to_ne_bytes();
        match coding.bytes() {
            1 => paint_line(line, *paint),
            _ => paint_line(line.as_chunks_mut().0, paint.map(word)),
        }
    }
}

fn paint_line<T: Copy>(line: &mut [T], paint: [T; 8]) {
    let (blocks, rest) = line.as_chunks_mut::<BLOCK>();
    blocks.iter_mut().for_each(|block| block[span(BLOCK, paint.len())].copy_from_slice(&paint));
    let span = span(rest.len(), paint.len());
    rest[span.clone()].copy_from_slice(&paint[..span.len()]);
}

/// Sets `loss` to the macroblocks that still hold their paint.
///
/// # Errors
/// The map is of another size.
pub fn find(picture: &Picture<'_>, loss: &mut LossMap) -> Result<()> {
    let (format, grid) = (picture.format(), picture.format().grid());
    ensure!(
        grid == loss.grid(),
        Invalid,
        "the loss map has {}, and the picture {grid}",
        loss.grid()
    );
    loss.fill(Loss::None);
    let bits = format.coding().extra_bits();
    match format.coding().bytes() {
        1 => find_in(picture, loss, |[byte]| byte.into()),
        _ => find_in(picture, loss, |word| u16::from_ne_bytes(word) >> bits),
    }
}

/// `value` takes a sample of `B` bytes to 8-bit steps.
fn find_in<const B: usize>(
    picture: &Picture<'_>,
    loss: &mut LossMap,
    value: impl Fn([u8; B]) -> u16,
) -> Result<()> {
    let (format, (luma, stride)) = (picture.format(), picture.plane(0));
    let line = |y: usize| &luma[y * stride..].as_chunks::<B>().0[..format.width()];
    let holds = |block: &[[u8; B]], paint: &[u8; 8]| {
        let mut samples = block[span(block.len(), paint.len())].iter().zip(paint);
        samples.all(|(&sample, &paint)| value(sample).abs_diff(paint.into()) <= TOLERANCE)
    };
    for row in 0..loss.grid().rows() {
        let (mut lines, first) = (lines(format, row), row * loss.grid().columns());
        let Some((y, paint)) = lines.next() else { continue };
        // Nearly every block fails at its first sample, so the second line is seldom read.
        let second = lines.next().map(|(y, paint)| (line(y), paint));
        let (blocks, rest) = line(y).as_chunks::<BLOCK>();
        let whole = (0..).zip(blocks).filter(|(_, block)| holds(*block, paint));
        let last = (!rest.is_empty() && holds(rest, paint)).then_some(blocks.len());
        for column in whole.map(|(column, _)| column).chain(last) {
            if second.is_none_or(|(line, paint)| holds(&line[BLOCK * column..], paint)) {
                loss.mark(first + column..=first + column, Loss::All)?;
            }
        }
    }
    Ok(())
}
