//! Which of a picture's coding tree units its slices really give, and a valid picture made of those.

use std::ops::Range;

use super::CodedPicture;
use crate::{
    BlockMotion, Grid, Loss, LossMap,
    bitstream::{
        UnitKind,
        hevc::{
            Origin,
            data::{Extent, Layout, PictureParser},
            filler::{Filler, Vector},
            unit::Segment,
        },
    },
};

/// A segment of which something is kept.
#[derive(Debug)]
struct Kept {
    /// Its place among the picture's units, and the position of its first coding tree unit.
    unit: usize,
    first: usize,
    segment: Segment,
    extent: Extent,
    cut: bool,
}

/// What an HEVC picture's slices are found to hold, from [`CodedPicture::coverage`].
#[derive(Debug)]
pub struct Coverage<'a> {
    picture: &'a CodedPicture,
    layout: Layout,
    grid: Grid,
    /// The independent segment that new ones are made like.
    model: Segment,
    kept: Vec<Kept>,
}

impl CodedPicture {
    /// Parses an HEVC picture's slices to their ends, which takes about a third as long as decoding.
    /// `None` for H.264, and for the few coding tools that are not parsed.
    pub fn coverage(&self) -> Option<Coverage<'_>> {
        let Origin { sets, header } = self.origin.as_ref()?;
        let layout = Layout::new(&self.geometry);
        let mut model = header.as_ref().and_then(|header| Segment::read(sets, header, None));
        let mut segments: Vec<Kept> = Vec::new();
        for (index, unit) in self.units().enumerate() {
            if !matches!(unit.kind, UnitKind::Slice(_)) || unit.made_up {
                continue;
            }
            let Some(segment) =
                Segment::read(sets, unit.body(), segments.last().map(|last| &last.segment))
            else {
                // A header that is whole and is not understood may yet be right.
                if unit.cut { continue } else { return None }
            };
            if segment.start.pps.geometry(&segment.start.sps) != self.geometry {
                return None;
            }
            let first = layout.position(segment.start.address);
            segments.push(Kept {
                unit: index,
                first,
                segment,
                extent: Extent::default(),
                cut: unit.cut,
            });
        }
        let independent =
            segments.iter().map(|each| &each.segment).filter(|each| !each.start.dependent);
        model = model.or_else(|| independent.min_by_key(|each| each.coding.is_intra()).cloned());
        let model = model.filter(|model| model.tools().is_some())?;
        segments.sort_by_key(|each| each.first);
        let ends: Vec<_> =
            segments.iter().skip(1).map(|next| next.first).chain([layout.len()]).collect();

        let (mut parser, mut whole_until) = (PictureParser::new(&layout, &model.start.sps), None);
        for (Kept { first, segment, extent, .. }, end) in segments.iter_mut().zip(ends) {
            if !segment.start.dependent || whole_until == Some(*first) {
                *extent = parser.parse(
                    segment.tools()?,
                    segment.data(),
                    *first..end,
                    segment.start.dependent,
                );
                whole_until = (extent.parsed > 0 && extent.ending.is_none())
                    .then_some(*first + extent.parsed);
            }
        }
        segments.retain(|each| each.extent.parsed > 0);
        let grid = Grid::covering(self.geometry.size[0], self.geometry.size[1]).ok()?;
        Some(Coverage { picture: self, layout, grid, model, kept: segments })
    }
}

impl Coverage<'_> {
    /// Whether every slice ends where it should, and together they fill the picture.
    pub fn is_whole(&self) -> bool {
        self.gaps().next().is_none() && self.kept.iter().all(|kept| kept.extent.ending.is_none())
    }

    /// The macroblocks that no slice gives.
    pub fn loss(&self) -> LossMap {
        let mut loss = LossMap::new(self.grid);
        for address in self.gaps().flat_map(|gap| self.macroblocks(gap)) {
            loss.mark(address..=address, Loss::All).expect("it is in the picture");
        }
        loss
    }

    /// For each slice that lacks bytes at a place that nothing marked: the macroblocks, in decoding
    /// order, among which its [garbage](crate::stream::garbage) begins.
    pub fn doubtful(&self) -> impl Iterator<Item = Vec<usize>> {
        let broken = self.kept.iter().filter(|kept| !kept.cut && kept.extent.ending.is_some());
        broken.map(|Kept { first, extent, .. }| {
            self.macroblocks(first + extent.proved..first + extent.parsed).collect()
        })
    }

    /// The display time of the picture that [`Self::complete`] can give vectors into. `None` if
    /// the lost blocks must be intra.
    pub fn reference_time(&self) -> Option<i64> {
        let coding = &self.model.coding;
        (!coding.is_intra()).then_some(self.picture.info.time + coding.first_reference)
    }

    /// A packet that any decoder takes without an error, in place of the picture's `data`.
    ///
    /// Broken slices end after their last whole block, and new ones stand in for the rest. They give
    /// each macroblock its first vector in `motion`, if that points to [`Self::reference_time`].
    /// Others are intra, as all are if `motion` is empty. Their samples still need repair.
    pub fn complete(&self, motion: &[BlockMotion]) -> Vec<u8> {
        let vector = |block: &BlockMotion| -> Vector {
            let &BlockMotion::Inter { vectors, time } = block else { return None };
            (Some(time) == self.reference_time()).then_some(vectors[0])
        };
        let vectors: Vec<_> = motion.iter().map(vector).collect();
        let mut filler = Filler::new(&self.model, &self.layout, &vectors);
        let (units, mut data, mut next) = (self.picture.units().collect::<Vec<_>>(), Vec::new(), 0);
        let is_slice = |kind| matches!(kind, UnitKind::Slice(_));
        let first_slice = units.iter().position(|unit| is_slice(unit.kind)).unwrap_or(0);
        let others = units.iter().enumerate().filter(|(_, unit)| !is_slice(unit.kind));
        let (before, after): (Vec<_>, Vec<_>) =
            others.partition(|(index, unit)| *index < first_slice || unit.kind != UnitKind::Other);
        before.iter().for_each(|(_, unit)| data.extend(unit.bytes));
        for Kept { unit, first, segment, extent, .. } in &self.kept {
            filler.fill(next..*first, &mut data);
            data.extend(segment.shortened(extent).as_deref().unwrap_or(units[*unit].bytes));
            next = first + extent.parsed;
        }
        filler.fill(next..self.layout.len(), &mut data);
        // A suffix SEI holds the checksum of samples that did not all arrive.
        let fitting =
            after.iter().filter(|(_, unit)| self.is_whole() || !matches!(unit.body(), [0x50, ..]));
        fitting.for_each(|(_, unit)| data.extend(unit.bytes));
        data
    }

    /// The positions that no slice gives.
    fn gaps(&self) -> impl Iterator<Item = Range<usize>> {
        let starts =
            [0].into_iter().chain(self.kept.iter().map(|kept| kept.first + kept.extent.parsed));
        let ends = self.kept.iter().map(|kept| kept.first).chain([self.layout.len()]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty())
    }

    fn macroblocks(&self, positions: Range<usize>) -> impl Iterator<Item = usize> {
        positions
            .flat_map(|position| self.picture.geometry.macroblocks(self.layout.address(position)))
    }
}
