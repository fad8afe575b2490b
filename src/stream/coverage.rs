//! Which of a picture's blocks its slices really give.

use std::ops::Range;

use super::CodedPicture;
use crate::{
    Grid, Loss, LossMap,
    bitstream::{
        Geometry, Structure,
        extent::{Extent, Parse},
        slices::Slices,
    },
    error::Result,
};

/// What a picture's slices are found to hold, from [`CodedPicture::coverage`].
///
/// ```
/// use framemend::stream::Stream;
///
/// let mut stream = Stream::new();
/// # let received = include_bytes!("../../testvectors/tiny.264");
/// stream.push(received)?;
/// stream.end();
/// while let Some(picture) = stream.next_picture()? {
///     assert!(picture.coverage().is_some_and(|coverage| coverage.loss().is_intact()));
/// }
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Debug)]
pub struct Coverage<'a> {
    picture: &'a CodedPicture,
    slices: &'a Slices,
    pub(crate) parse: &'a Parse,
}

impl CodedPicture {
    /// Parses its slices to their ends, which takes about half as long as decoding and is done
    /// once. `None` for the few coding tools that are not parsed.
    pub fn coverage(&self) -> Option<Coverage<'_>> {
        let slices = self.slices.as_deref()?;
        Some(Coverage { picture: self, slices, parse: slices.parse()? })
    }
}

impl Coverage<'_> {
    /// Whether every slice ends where it should, and together they fill the picture.
    pub fn is_whole(&self) -> bool {
        self.parse.is_whole()
    }

    /// The macroblocks that no slice gives. Those of a field are the field's own.
    pub fn loss(&self) -> LossMap {
        loss(&self.picture.geometry, &self.parse.extents)
    }

    /// The slices that have garbage in them from a place that nothing marked, by their index.
    pub(crate) fn doubtful(&self) -> impl Iterator<Item = (usize, Extent)> {
        let is_cut = |index: usize| {
            self.picture.units().nth(self.slices.entries[index].unit).is_some_and(|unit| unit.cut)
        };
        let extents = self.parse.extents.iter().copied().enumerate();
        extents.filter(move |&(index, extent)| extent.proved < extent.parsed && !is_cut(index))
    }
}

/// The positions that none of `kept` has.
pub(crate) fn gaps(geometry: &Geometry, kept: &[Extent]) -> Vec<Range<usize>> {
    let kept = || kept.iter().map(Extent::positions).filter(|own| !own.is_empty());
    let starts = [0].into_iter().chain(kept().map(|own| own.end));
    let ends = kept().map(|own| own.start).chain([geometry.blocks().iter().product()]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}

/// The macroblocks at some positions, in decoding order.
pub(crate) fn macroblocks(geometry: &Geometry, positions: &[Range<usize>]) -> Vec<usize> {
    let scan = if positions.is_empty() { Vec::new() } else { geometry.scan() };
    let addresses = positions.iter().flat_map(|range| &scan[range.clone()]);
    addresses.flat_map(|&address| geometry.macroblocks(address)).collect()
}

pub(crate) fn grid(geometry: &Geometry) -> Grid {
    Grid::covering(geometry.size[0], geometry.size[1]).expect("parameter sets keep to the limits")
}

/// That of the frame that a picture is, or is a field of.
pub(crate) fn frame_grid(geometry: &Geometry) -> Result<Grid> {
    let [width, height] = geometry.size;
    Grid::covering(width, height << u8::from(matches!(geometry.structure, Structure::Field { .. })))
}

/// Adds the loss of a picture or a field to that of its frame.
pub(crate) fn add_to_frame(own: &LossMap, frame: &mut LossMap) -> Result<()> {
    let (columns, rows) = (frame.grid().columns(), frame.grid().rows() / own.grid().rows());
    for (mut run, _) in own.runs() {
        while !run.is_empty() {
            let (row, column) = (run.start / columns, run.start % columns);
            let (top, len) = (row * rows * columns + column, run.len().min(columns - column));
            frame.mark_rectangle(top, top + (rows - 1) * columns + len - 1, Loss::All)?;
            run.start += len;
        }
    }
    Ok(())
}

pub(crate) fn loss(geometry: &Geometry, kept: &[Extent]) -> LossMap {
    let (mut loss, mut runs) = (LossMap::new(grid(geometry)), gaps(geometry, kept));
    // In most of H.264, a position is a macroblock's address already.
    if geometry.block != [16, 16] || geometry.tiles.is_some() {
        runs = macroblocks(geometry, &runs).into_iter().map(|own| own..own + 1).collect();
    }
    for run in runs {
        loss.mark(run.start..=run.end - 1, Loss::All).expect("it is in the picture");
    }
    loss
}
