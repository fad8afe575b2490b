//! The rest of a slice segment header (7.3.6.1): what its data is parsed by, and its entry points.

use std::ops::Range;

use super::{pps::Pps, sps::Sps};
use crate::{
    bitstream::{
        bits::{Reader, index_len},
        header::RpsEntry,
    },
    error::{Result, ensure},
};

const WHAT: &str = "the slice header";

/// What a slice's dependent segments inherit. Ranges are of the header's bits.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coding {
    /// The lengths of its reference lists: none in an I slice, and the first alone in a P slice.
    pub(crate) list_lens: [u32; 2],
    /// The POC of the first picture in list 0, less its own.
    pub(crate) first_reference: i64,
    /// Whether it has offsets for luma, and for chroma.
    pub(crate) sao: [bool; 2],
    pub(crate) mvd_l1_zero: bool,
    /// `initType` (9.3.2.2).
    pub(crate) init_type: usize,
    pub(crate) merge_candidates: u32,
    pub(crate) qp: i32,
    pub(crate) cu_chroma_offsets: bool,
    pub(crate) filters_across_slices: bool,
    /// Where its SAO flags begin.
    pub(crate) sao_at: usize,
    /// From `num_ref_idx_active_override_flag` to `five_minus_max_num_merge_cand`.
    pub(crate) prediction: Range<usize>,
}

impl Coding {
    /// Reads on from the reference picture set, which is `None` in an IDR picture.
    pub(crate) fn read(
        reader: &mut Reader<'_>,
        (lists, rps): (usize, Option<&[RpsEntry]>),
        sps: &Sps,
        pps: &Pps,
    ) -> Result<Self> {
        let temporal = sps.temporal_vectors && rps.is_some() && reader.flag(WHAT)?;
        let mut coding = Self { sao_at: reader.position(), ..Self::default() };
        if sps.sample_offsets {
            coding.sao = [reader.flag(WHAT)?, sps.chroma > 0 && reader.flag(WHAT)?];
        }
        let start = reader.position();
        if lists > 0 {
            coding.read_lists(reader, lists, rps.unwrap_or_default(), pps)?;
            coding.read_prediction(reader, lists, temporal, sps, pps)?;
        }
        coding.prediction = start..reader.position();
        coding.qp = pps.init_qp.saturating_add(reader.se("slice_qp_delta")?);
        reader.skip_codes(2 * u32::from(pps.slice_chroma_offsets), WHAT)?;
        let listed = pps.range(sps).is_some_and(|range| range.chroma_offset_list.is_some());
        coding.cu_chroma_offsets = listed && reader.flag(WHAT)?;
        let mut deblocks = pps.deblocks;
        if pps.overrides_deblocking && reader.flag(WHAT)? {
            deblocks = !reader.flag(WHAT)?;
            reader.skip_codes(2 * u32::from(deblocks), WHAT)?;
        }
        let filters = coding.sao != [false; 2] || deblocks;
        coding.filters_across_slices =
            pps.filters_across_slices && (!filters || reader.flag(WHAT)?);
        Ok(coding)
    }

    pub(crate) fn is_intra(&self) -> bool {
        self.list_lens[0] == 0
    }

    pub(crate) fn is_b(&self) -> bool {
        self.list_lens[1] > 0
    }

    fn read_lists(
        &mut self,
        reader: &mut Reader<'_>,
        lists: usize,
        rps: &[RpsEntry],
        pps: &Pps,
    ) -> Result<()> {
        let overridden = reader.flag("num_ref_idx_active_override_flag")?;
        for (len, default) in self.list_lens[..lists].iter_mut().zip(pps.list_lens) {
            *len = if overridden { reader.ue(14, WHAT)? + 1 } else { default };
        }
        // 8.3.4: the past and then the future, each from the nearest, and then long-term pictures.
        let mut used: Vec<_> = rps.iter().filter(|entry| entry.used).collect();
        used.sort_by_key(|entry| {
            if entry.long_term { (2, 0) } else { ((entry.delta > 0).into(), entry.delta.abs()) }
        });
        let (mut first, bits) = (0, index_len(used.len()));
        for list in (0..lists).filter(|_| pps.modifies_lists && used.len() > 1) {
            if reader.flag("ref_pic_list_modification_flag")? {
                let entry = reader.bits(bits, "list_entry")? as usize;
                reader.skip((self.list_lens[list] - 1) * bits, "list_entry")?;
                first = if list == 0 { entry } else { first };
            }
        }
        ensure!(first < used.len(), Malformed, "a predicted slice has no reference");
        self.first_reference = used[first].delta;
        Ok(())
    }

    fn read_prediction(
        &mut self,
        reader: &mut Reader<'_>,
        lists: usize,
        temporal: bool,
        sps: &Sps,
        pps: &Pps,
    ) -> Result<()> {
        self.mvd_l1_zero = self.is_b() && reader.flag(WHAT)?;
        let swapped = pps.cabac_init_present && reader.flag("cabac_init_flag")?;
        self.init_type = if swapped { 3 - lists } else { lists };
        if temporal {
            let list = usize::from(self.is_b() && !reader.flag("collocated_from_l0_flag")?);
            reader.skip_codes((self.list_lens[list] > 1).into(), "collocated_ref_idx")?;
        }
        if pps.weighted[lists - 1] {
            let has_chroma = u32::from(sps.chroma > 0);
            reader.skip_codes(1 + has_chroma, WHAT)?;
            for &len in &self.list_lens[..lists] {
                let luma = reader.bits(len, WHAT)?.count_ones();
                let chroma = reader.bits(len * has_chroma, WHAT)?.count_ones();
                reader.skip_codes(2 * luma + 4 * chroma, WHAT)?;
            }
        }
        self.merge_candidates = 5 - reader.ue(4, "five_minus_max_num_merge_cand")?;
        Ok(())
    }
}

/// Reads the entry points. Returns how many substreams come before the last, and their length as sent.
pub(crate) fn read_entry_points(reader: &mut Reader<'_>, pps: &Pps) -> Result<(usize, usize)> {
    let count =
        if pps.has_substreams() { reader.ue(1 << 16, "num_entry_point_offsets")? } else { 0 };
    let bits = if count > 0 { reader.ue(31, "offset_len_minus1")? + 1 } else { 0 };
    let lens =
        (0..count).map(|_| Ok(u64::from(reader.bits(bits, "entry_point_offset_minus1")?) + 1));
    Ok((count as usize, lens.sum::<Result<u64>>()?.try_into().unwrap_or(usize::MAX)))
}

/// Reads on from the entry points. Returns the byte at which the slice data begins.
pub(crate) fn read_end(reader: &mut Reader<'_>, pps: &Pps) -> Result<usize> {
    let extension = if pps.header_extension { reader.ue(256, WHAT)? } else { 0 };
    reader.skip(8 * extension, "slice_segment_header_extension_data_byte")?;
    ensure!(reader.flag(WHAT)?, Malformed, "the slice header does not end");
    Ok(reader.position().div_ceil(8))
}
