//! A slice segment's NAL unit, read up to its data, and written again with less of that.

use std::ops::Range;

use super::{
    data::{Extent, Tools},
    segment::{Coding, read_end, read_entry_points},
    sets::{Sets, Start},
    slice::{is_random_access, read_header},
};
use crate::bitstream::{
    annexb::{escape, frame, unescape},
    bits::{Reader, Writer, index_len},
};

#[derive(Clone, Debug)]
pub(crate) struct Segment {
    /// Without emulation prevention. Bits are counted from after its two bytes of NAL unit header.
    pub(crate) bytes: Vec<u8>,
    pub(crate) start: Start,
    pub(crate) coding: Coding,
    pub(crate) after_address: usize,
    entry_points: Range<usize>,
    /// How many substreams they list before the last, and the length of those as sent.
    listed: (usize, usize),
    /// The bit that ends the header, and the byte that begins the data.
    header_end: usize,
    data_at: usize,
}

impl Segment {
    /// `None` if its header is not whole, or it depends on one before it and has none.
    pub(crate) fn read(sets: &Sets, unit: &[u8], before: Option<&Self>) -> Option<Self> {
        let bytes = unescape(unit).into_owned();
        let (kind, reader) = (bytes.first()? >> 1, &mut Reader::new(bytes.get(2..)?));
        let start = sets.read_start(reader, kind).ok()??;
        let after_address = reader.position();
        let coding = match start.dependent {
            true => before?.coding.clone(),
            false => read_header(reader, kind, &start.sps, &start.pps).ok()?.coding?,
        };
        let entry_points_at = reader.position();
        let listed = read_entry_points(reader, &start.pps).ok()?;
        let entry_points = entry_points_at..reader.position();
        let data_at = 2 + read_end(reader, &start.pps).ok()?;
        let header_end = reader.position() - 1;
        Some(Self {
            bytes,
            start,
            coding,
            after_address,
            entry_points,
            listed,
            header_end,
            data_at,
        })
    }

    /// `None` if one of them is not parsed here.
    pub(crate) fn tools(&self) -> Option<Tools<'_>> {
        let Start { sps, pps, .. } = &self.start;
        Some(Tools {
            sps,
            pps,
            coding: &self.coding,
            sps_range: sps.range?,
            pps_range: pps.range(sps)?,
        })
    }

    pub(crate) fn data(&self) -> &[u8] {
        &self.bytes[self.data_at..]
    }

    /// If there are several substreams: the index of the last, and the part of `unit` that should be it.
    pub(crate) fn last_substream<'a>(&self, unit: &'a [u8]) -> Option<(usize, &'a [u8])> {
        let (index @ 1.., len) = self.listed else { return None };
        let header = escape(&self.bytes[..self.data_at]).len();
        Some((index, unit.get(header.saturating_add(len)..).unwrap_or_default()))
    }

    /// Writes the start of an independent segment of the same picture, at another address.
    pub(crate) fn write_start(&self, header: &mut Writer, address: usize) {
        let Start { sps, pps, discards_prior, .. } = &self.start;
        header.copy(&self.bytes, 0..16).flag(address == 0);
        header
            .bits(is_random_access(self.bytes[0] >> 1).into(), (*discards_prior).into())
            .ue(pps.id);
        if address > 0 {
            header.bits(pps.dependent_slices.into(), 0);
            header.bits(index_len(sps.geometry.blocks().iter().product()), address as u32);
        }
    }

    /// The unit with only `extent` of its data, and the entry points of that. `None` if that is all.
    pub(crate) fn shortened(&self, extent: &Extent) -> Option<Vec<u8>> {
        let data = extent.ending?.apply(self.data());
        let mut header = Writer::new();
        header.copy(&self.bytes, 0..16 + self.entry_points.start);
        if self.start.pps.has_substreams() {
            // Each ends on a byte that is not zero, so it is escaped as it would be alone.
            let len = |pair: &[usize]| escape(&data[pair[0]..pair[1]]).len() as u32;
            let offsets: Vec<_> = extent.substreams.windows(2).map(len).collect();
            header.ue(offsets.len() as u32);
            if let Some(bits) = offsets.iter().max().map(|longest| longest.ilog2() + 1) {
                header.ue(bits - 1);
                offsets.iter().for_each(|offset| _ = header.bits(bits, offset - 1));
            }
        }
        header.copy(&self.bytes[2..], self.entry_points.end..self.header_end);
        Some(frame(&[header.finish_unit(), data].concat()))
    }
}
