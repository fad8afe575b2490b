//! Finds that a slice of several tiles lacks bytes, by parsing only its last tile.
//!
//! A tile is parsed without any other. The header says at which byte the last begins, so a byte that
//! is missing anywhere in the slice keeps that tile from ending where it must.

use super::CodedPicture;
use crate::bitstream::{
    UnitKind,
    annexb::unescape,
    hevc::{
        data::{Layout, PictureParser},
        unit::Segment,
    },
};

impl CodedPicture {
    pub(super) fn has_broken_tiles(&self) -> bool {
        let Some(origin) = self.origin.as_ref().filter(|_| self.geometry.tiles.is_some()) else {
            return false;
        };
        let (layout, mut last) = (Layout::new(&self.geometry), None);
        self.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_))).any(|unit| {
            last = Segment::read(&origin.sets, unit.body(), last.as_ref());
            last.as_ref().is_some_and(|segment| {
                segment.start.pps.geometry(&segment.start.sps) == self.geometry
                    && last_tile_ends(segment, unit.body(), &layout) == Some(false)
            })
        })
    }
}

/// `None` if it has only one tile, or wavefronts, whose rows cannot be parsed alone.
fn last_tile_ends(segment: &Segment, unit: &[u8], layout: &Layout) -> Option<bool> {
    let tools = segment.tools().filter(|tools| !tools.pps.wavefronts)?;
    let (index, bytes) = segment.last_substream(unit)?;
    let later = layout.position(segment.start.address) + 1..layout.len();
    let first =
        later.filter(|&position| layout.begins_substream(position, false)).nth(index - 1)?;
    let mut parser = PictureParser::new(layout, tools.sps);
    let extent = parser.parse(tools, &unescape(bytes), first..layout.len(), false);
    Some(extent.parsed > 0 && extent.ending.is_none())
}
