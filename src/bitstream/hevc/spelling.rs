//! Reads and writes the slice segment header (7.3.6.1), in the standard's order.

use super::{
    Sets,
    rps::{read_rps, write_rps},
    slice::{Coding, SliceHeader},
};
use crate::{
    bitstream::{
        Codec, NalHeader,
        annexb::{escape, frame},
        bits::{Reader, Writer, index_len},
    },
    error::{Error, Result, ensure},
};

const WHAT: &str = "the slice header";

impl SliceHeader {
    /// Reads from the NAL unit header on. `None` if its parameter sets have not come. A dependent
    /// segment takes the rest from the one `before`.
    pub(crate) fn read(rbsp: &[u8], sets: &Sets, before: Option<&Self>) -> Result<Option<Self>> {
        let reader = &mut Reader::new(rbsp);
        reader.bits(16, "the NAL unit header")?;
        let nal = NalHeader::read(Codec::Hevc, rbsp)
            .ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        let first = reader.flag("first_slice_segment_in_pic_flag")?;
        let no_output = nal.is_irap() && reader.flag("no_output_of_prior_pics_flag")?;
        let Some((sps, pps)) = sets.find(reader.ue(63, "slice_pic_parameter_set_id")?) else {
            return Ok(None);
        };
        let dependent =
            !first && pps.dependent_slices && reader.flag("dependent_slice_segment_flag")?;
        let blocks = sps.geometry.blocks().iter().product();
        let address = reader
            .bits(if first { 0 } else { index_len(blocks) }, "slice_segment_address")?
            as usize;
        ensure!(
            first || (1..blocks).contains(&address),
            Malformed,
            "a slice begins at block {address}"
        );
        let inherited = before.filter(|before| dependent && before.data_at.is_some()).cloned();
        let is_known = !dependent || inherited.is_some();
        let mut own = inherited.unwrap_or_else(|| Self::new(sps, pps, nal.nal_unit_type));
        (own.temporal_id_plus1, own.no_output_of_prior_pics) =
            (nal.nuh_temporal_id_plus1, no_output);
        (own.dependent, own.address) = (dependent, address);
        if !dependent {
            own.read_identity(reader)?;
        }
        let is_whole = is_known && (dependent || own.read_coding(reader).is_ok());
        own.data_at = is_whole.then(|| own.read_end(reader).ok()).flatten();
        Ok(Some(own))
    }

    fn read_identity(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.reserved_flags = reader.bits(self.pps.extra_bits, "slice_reserved_flag")?;
        self.lists = 2 - reader.ue(2, "slice_type")? as usize;
        ensure!(self.lists == 0 || !self.is_irap(), Malformed, "a keyframe's slice is predicted");
        self.pic_output = !self.pps.output_flag || reader.flag("pic_output_flag")?;
        reader.skip(2 * u32::from(self.sps.separate_planes), "colour_plane_id")?;
        if !self.is_idr() {
            self.poc_lsb = reader.bits(self.sps.log2_max_poc_lsb, "slice_pic_order_cnt_lsb")?;
            let start = reader.position();
            self.rps = read_rps(reader, &self.sps, self.poc())?;
            self.rps_bits = Some(start..reader.position());
        }
        Ok(())
    }

    /// The bits of a `list_entry`, if lists can be modified.
    fn list_entry_bits(&self) -> Option<u32> {
        let used = self.rps.iter().filter(|entry| entry.used).count();
        (self.pps.modifies_lists && used > 1).then(|| index_len(used))
    }

    fn has_chroma_offset_list(&self) -> bool {
        self.pps.range(&self.sps).is_some_and(|range| range.chroma_offset_list.is_some())
    }

    /// Whether `slice_loop_filter_across_slices_enabled_flag` is sent.
    fn tells_of_borders(&self) -> bool {
        let deblocks = self.coding.deblocking.map_or(self.pps.deblocks, |own| own.is_some());
        self.pps.filters_across_slices && (self.coding.sao != [false; 2] || deblocks)
    }

    fn read_coding(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.temporal_mvp = self.sps.temporal_vectors && !self.is_idr() && reader.flag(WHAT)?;
        if self.sps.sample_offsets {
            self.coding.sao = [reader.flag(WHAT)?, self.sps.chroma > 0 && reader.flag(WHAT)?];
        }
        if self.lists > 0 {
            ensure!(self.rps.iter().any(|entry| entry.used), Malformed, "a slice has no reference");
            self.read_prediction(reader)?;
        }
        let (least_qp, qp) = (6 * (8 - self.sps.bit_depths[0] as i32), self.coding.qp);
        self.coding.qp += reader.se_within(least_qp - qp..=51 - qp, "slice_qp_delta")?;
        if self.pps.slice_chroma_offsets {
            self.coding.chroma_qp_offsets = [reader.se(WHAT)?, reader.se(WHAT)?];
        }
        self.coding.cu_chroma_offsets = self.has_chroma_offset_list() && reader.flag(WHAT)?;
        if self.pps.overrides_deblocking && reader.flag("deblocking_filter_override_flag")? {
            let is_off = reader.flag("slice_deblocking_filter_disabled_flag")?;
            self.coding.deblocking =
                Some(if is_off { None } else { Some([reader.se(WHAT)?, reader.se(WHAT)?]) });
        }
        self.coding.filters_across_slices = if self.tells_of_borders() {
            reader.flag(WHAT)?
        } else {
            self.pps.filters_across_slices
        };
        Ok(())
    }

    fn read_prediction(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        let (lists, entry_bits) = (self.lists, self.list_entry_bits());
        let Self { sps, pps, coding, .. } = self;
        let overridden = reader.flag("num_ref_idx_active_override_flag")?;
        for (len, default) in coding.list_lens[..lists].iter_mut().zip(pps.list_lens) {
            *len = if overridden { reader.ue(14, WHAT)? + 1 } else { default };
        }
        for list in 0..lists {
            if let Some(bits) = entry_bits
                && reader.flag("ref_pic_list_modification_flag")?
            {
                let entries = coding.list_entries[list].insert([0; 16]);
                for entry in &mut entries[..coding.list_lens[list] as usize] {
                    *entry = reader.bits(bits, "list_entry")? as u8;
                }
            }
        }
        coding.mvd_l1_zero = lists == 2 && reader.flag(WHAT)?;
        coding.cabac_init = pps.cabac_init_present && reader.flag("cabac_init_flag")?;
        if self.temporal_mvp {
            let list = usize::from(lists == 2 && !reader.flag("collocated_from_l0_flag")?);
            let most = coding.list_lens[list] - 1;
            let index = if most > 0 { reader.ue(most, "collocated_ref_idx")? } else { 0 };
            coding.collocated = (list, index);
        }
        if pps.weighted[lists - 1] {
            let (start, has_chroma) = (reader.position(), u32::from(sps.chroma > 0));
            let denom = reader.ue(7, "luma_log2_weight_denom")? as i32;
            if has_chroma > 0 {
                reader.se_within(-denom..=7 - denom, "delta_chroma_log2_weight_denom")?;
            }
            for &len in &coding.list_lens[..lists] {
                let luma = reader.bits(len, WHAT)?.count_ones();
                let chroma = reader.bits(len * has_chroma, WHAT)?.count_ones();
                reader.skip_codes(2 * luma + 4 * chroma, WHAT)?;
            }
            coding.weights = Some(start..reader.position());
        }
        coding.merge_candidates = 5 - reader.ue(4, "five_minus_max_num_merge_cand")?;
        Ok(())
    }

    /// Reads on from the entry points. Returns the byte at which the data begins.
    fn read_end(&mut self, reader: &mut Reader<'_>) -> Result<usize> {
        let start = reader.position();
        let count = if self.pps.has_substreams() {
            reader.ue(1 << 16, "num_entry_point_offsets")?
        } else {
            0
        };
        let bits = if count > 0 { reader.ue(31, "offset_len_minus1")? + 1 } else { 0 };
        let lens =
            (0..count).map(|_| Ok(u64::from(reader.bits(bits, "entry_point_offset_minus1")?) + 1));
        self.listed = (count as usize, lens.sum::<Result<u64>>()?.try_into().unwrap_or(usize::MAX));
        self.entry_points = start..reader.position();
        let len = if self.pps.header_extension { reader.ue(256, WHAT)? } else { 0 };
        let start = reader.position();
        reader.skip(8 * len, "slice_segment_header_extension_data_byte")?;
        self.extension = start..reader.position();
        ensure!(reader.flag(WHAT)?, Malformed, "the slice header does not end");
        Ok(reader.position().div_ceil(8))
    }

    /// `rbsp` is what it was read from. `lens` are those of all substreams but the last, as they are
    /// sent, or `None` for its own.
    pub(crate) fn write(&self, rbsp: &[u8], lens: Option<&[u32]>) -> Vec<u8> {
        let (mut out, Self { sps, pps, .. }) = (Writer::new(), self);
        out.bits(7, self.nal_unit_type.into()).bits(9, self.temporal_id_plus1.into());
        out.flag(self.address == 0)
            .bits(self.is_irap().into(), self.no_output_of_prior_pics.into());
        out.ue(pps.id);
        if self.address > 0 {
            out.bits(pps.dependent_slices.into(), self.dependent.into());
            out.bits(index_len(sps.geometry.blocks().iter().product()), self.address as u32);
        }
        if !self.dependent {
            out.bits(pps.extra_bits, self.reserved_flags).ue(2 - self.lists as u32);
            out.bits(pps.output_flag.into(), self.pic_output.into());
            self.write_references(&mut out, rbsp);
            self.write_coding(&mut out, rbsp);
        }
        match lens.filter(|_| pps.has_substreams()) {
            None => _ = out.copy(rbsp, self.entry_points.clone()),
            Some(lens) => {
                out.ue(lens.len() as u32);
                if let Some(bits) = lens.iter().max().map(|longest| longest.ilog2() + 1) {
                    out.ue(bits - 1);
                    lens.iter().for_each(|len| _ = out.bits(bits, len - 1));
                }
            }
        }
        if pps.header_extension {
            out.ue(self.extension.len() as u32 / 8).copy(rbsp, self.extension.clone());
        }
        out.finish_unit()
    }

    /// A NAL unit with this header and these substreams.
    pub(super) fn unit(&self, rbsp: &[u8], substreams: &[impl AsRef<[u8]>]) -> Vec<u8> {
        // Each ends on a byte that is not zero, so it is escaped as it would be alone.
        let escaped: Vec<_> = substreams.iter().map(|own| escape(own.as_ref())).collect();
        let lens: Vec<_> =
            escaped[..escaped.len() - 1].iter().map(|bytes| bytes.len() as u32).collect();
        let header = Self { entry_points: 0..0, extension: 0..0, ..self.clone() };
        [frame(&header.write(rbsp, Some(&lens))), escaped.concat()].concat()
    }

    fn write_references(&self, out: &mut Writer, rbsp: &[u8]) {
        if self.is_idr() {
            return;
        }
        out.bits(self.sps.log2_max_poc_lsb, self.poc_lsb);
        match &self.rps_bits {
            Some(bits) => _ = out.copy(rbsp, bits.clone()),
            None => write_rps(out, &self.rps, &self.sps, self.poc()),
        }
        out.bits(self.sps.temporal_vectors.into(), self.temporal_mvp.into());
    }

    fn write_coding(&self, out: &mut Writer, rbsp: &[u8]) {
        let Self { sps, pps, coding, .. } = self;
        if sps.sample_offsets {
            out.flag(coding.sao[0]).bits((sps.chroma > 0).into(), coding.sao[1].into());
        }
        if self.lists > 0 {
            self.write_prediction(out, rbsp);
        }
        out.se(coding.qp - pps.init_qp);
        if pps.slice_chroma_offsets {
            out.se(coding.chroma_qp_offsets[0]).se(coding.chroma_qp_offsets[1]);
        }
        out.bits(self.has_chroma_offset_list().into(), coding.cu_chroma_offsets.into());
        out.bits(pps.overrides_deblocking.into(), coding.deblocking.is_some().into());
        if let Some(offsets) = coding.deblocking {
            out.flag(offsets.is_none());
            offsets.into_iter().flatten().for_each(|offset| _ = out.se(offset));
        }
        out.bits(self.tells_of_borders().into(), coding.filters_across_slices.into());
    }

    fn write_prediction(&self, out: &mut Writer, rbsp: &[u8]) {
        let (lists, coding @ Coding { list_lens, .. }) = (self.lists, &self.coding);
        out.flag(true);
        list_lens[..lists].iter().for_each(|len| _ = out.ue(len - 1));
        for (list, bits) in (0..lists).filter_map(|list| Some((list, self.list_entry_bits()?))) {
            out.flag(coding.list_entries[list].is_some());
            let entries = coding.list_entries[list].iter().flatten().take(list_lens[list] as usize);
            entries.for_each(|&entry| _ = out.bits(bits, entry.into()));
        }
        out.bits((lists == 2).into(), coding.mvd_l1_zero.into());
        out.bits(self.pps.cabac_init_present.into(), coding.cabac_init.into());
        if self.temporal_mvp {
            let (list, index) = coding.collocated;
            out.bits((lists == 2).into(), (list == 0).into());
            if list_lens[list] > 1 {
                out.ue(index);
            }
        }
        if let Some(weights) = &coding.weights {
            out.copy(rbsp, weights.clone());
        } else if self.pps.weighted[lists - 1] {
            // Denominators of 1, and no flag set.
            let kinds = 1 + u32::from(self.sps.chroma > 0);
            out.bits(kinds, !0);
            list_lens.iter().for_each(|len| _ = out.bits(kinds * len, 0));
        }
        out.ue(5 - coding.merge_candidates);
    }
}
