//! The rest of HEVC's slice header, for the one thing in it that can show missing bytes.
//!
//! With wavefronts or tiles, a slice lists the length of each of its substreams but the last.

use super::params::{Pps, Sps};
use crate::{
    bits::{Reader, index_len},
    error::Result,
};

const WHAT: &str = "the slice header";

/// What the first part of the header said.
#[derive(Clone, Copy)]
pub(super) struct Slice {
    /// How many reference lists it has, and how many pictures there are to choose from.
    pub(super) lists: usize,
    pub(super) references: usize,
    pub(super) idr: bool,
}

/// Reads on from the reference picture set. Returns the fewest bytes that the unit can have.
pub(super) fn least_len(
    reader: &mut Reader<'_>,
    slice: Slice,
    sps: &Sps,
    pps: &Pps,
) -> Result<usize> {
    if !pps.tools.has_substreams {
        return Ok(0);
    }
    skip_to_entry_points(reader, slice, sps, pps)?;
    let count = reader.ue(4096, "num_entry_point_offsets")?;
    let bits = if count > 0 { reader.ue(31, "offset_len_minus1")? + 1 } else { 0 };
    let offsets = (0..count).map(|_| {
        reader.bits(bits, "entry_point_offset_minus1").map(|offset| u64::from(offset) + 1)
    });
    let sum = offsets.sum::<Result<u64>>()?;
    Ok(usize::try_from(sum).unwrap_or(usize::MAX).saturating_add(2 + reader.position() / 8 + 2))
}

fn skip_to_entry_points(reader: &mut Reader<'_>, slice: Slice, sps: &Sps, pps: &Pps) -> Result<()> {
    let tools = &pps.tools;
    let temporal = sps.temporal_vectors && !slice.idr && reader.flag(WHAT)?;
    let offsets = sps.sample_offsets && reader.bits(1 + u32::from(sps.has_chroma), WHAT)? != 0;
    if slice.lists > 0 {
        skip_prediction(reader, slice, temporal, sps, pps)?;
    }
    reader.skip_codes(if tools.chroma_offsets { 3 } else { 1 }, WHAT)?;
    let mut deblocks = tools.deblocks;
    if tools.overrides_deblocking && reader.flag(WHAT)? {
        deblocks = !reader.flag(WHAT)?;
        reader.skip_codes(2 * u32::from(deblocks), WHAT)?;
    }
    reader.skip((tools.filters_across_slices && (offsets || deblocks)).into(), WHAT)
}

fn skip_prediction(
    reader: &mut Reader<'_>,
    slice: Slice,
    temporal: bool,
    sps: &Sps,
    pps: &Pps,
) -> Result<()> {
    let (tools, is_b) = (&pps.tools, slice.lists == 2);
    let mut lens = tools.references;
    let lens = &mut lens[..slice.lists];
    if reader.flag(WHAT)? {
        lens.iter_mut()
            .try_for_each(|len| reader.ue(14, WHAT).map(|less_one| *len = less_one + 1))?;
    }
    for &len in lens.iter().filter(|_| tools.modifies_lists && slice.references > 1) {
        reader.skip_if_flag(len * index_len(slice.references), WHAT)?;
    }
    reader.skip(u32::from(is_b) + u32::from(tools.chooses_contexts), WHAT)?;
    if temporal {
        let list = usize::from(is_b && !reader.flag(WHAT)?);
        reader.skip_codes((lens[list] > 1).into(), WHAT)?;
    }
    if tools.weighted[slice.lists - 1] {
        reader.skip_codes(1 + u32::from(sps.has_chroma), WHAT)?;
        for &len in &*lens {
            let luma = reader.bits(len, WHAT)?.count_ones();
            let chroma = reader.bits(len * u32::from(sps.has_chroma), WHAT)?.count_ones();
            reader.skip_codes(2 * luma + 4 * chroma, WHAT)?;
        }
    }
    reader.skip_codes(1, WHAT)
}
