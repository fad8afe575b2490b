//! Reads and writes the slice header (7.3.3), in the standard's order.

use super::{
    marking::Marking,
    slice::{Kind, SI_SLICE, SP_SLICE, SliceHeader},
    sps::PocType,
};
use crate::{
    bitstream::{
        Codec, NalHeader,
        bits::{Reader, Writer},
    },
    error::{Error, Result, ensure},
};

const END_OF_MODIFICATIONS: u32 = 3;

impl SliceHeader {
    /// Reads from the NAL unit header on. `None` if its parameter sets have not come.
    pub(crate) fn read(rbsp: &[u8], sets: &super::Sets) -> Result<Option<Self>> {
        let reader = &mut Reader::new(rbsp);
        reader.bits(8, "the NAL unit header")?;
        let nal = NalHeader::read(Codec::H264, rbsp)
            .ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        let first_mb_in_slice = reader.ue(u32::MAX, "first_mb_in_slice")? as usize;
        let slice_type = reader.ue(9, "slice_type")?;
        let Some((sps, pps)) = sets.find(reader.ue(255, "pic_parameter_set_id")?) else {
            return Ok(None);
        };
        let mut own = Self {
            nal_ref_idc: nal.nal_ref_idc,
            partitioned: nal.nal_unit_type == 2,
            first_mb_in_slice,
            slice_type,
            ..Self::new(sps, pps)
        };
        ensure!(!nal.is_irap() || own.kind() == Kind::I, Malformed, "an IDR slice is predicted");
        own.read_identity(reader, nal.is_irap())?;
        own.read_prediction(reader)?;
        if own.is_reference() {
            own.marking = Marking::read(reader, nal.is_irap())?;
        }
        own.read_coding(reader)?;
        let blocks = own.geometry().blocks().iter().product();
        ensure!(
            first_mb_in_slice < blocks,
            Malformed,
            "a slice begins at macroblock {first_mb_in_slice}"
        );
        Ok(Some(own))
    }

    fn has_bottom_poc(&self) -> bool {
        self.pps.has_bottom_poc && self.bottom_field.is_none()
    }

    fn read_identity(&mut self, reader: &mut Reader<'_>, idr: bool) -> Result<()> {
        let syntax = self.sps.syntax;
        reader.skip(2 * u32::from(self.sps.separate_planes), "colour_plane_id")?;
        self.frame_num = reader.bits(syntax.log2_max_frame_num, "frame_num")?;
        let field = syntax.interlaced && reader.flag("field_pic_flag")?;
        self.bottom_field = field.then(|| reader.flag("bottom_field_flag")).transpose()?;
        self.idr_pic_id = idr.then(|| reader.ue(65535, "idr_pic_id")).transpose()?;
        if let PocType::Sent { bits } = self.sps.poc_type {
            self.pic_order_cnt_lsb = reader.bits(bits, "pic_order_cnt_lsb")?;
        }
        for index in self.poc_deltas() {
            self.delta_pic_order_cnt[index] = reader.se("delta_pic_order_cnt")?;
        }
        if self.pps.redundant {
            self.redundant_pic_cnt = reader.ue(127, "redundant_pic_cnt")?;
        }
        Ok(())
    }

    /// Which of `delta_pic_order_cnt` are sent.
    fn poc_deltas(&self) -> std::ops::Range<usize> {
        let end = 1 + usize::from(self.has_bottom_poc());
        match self.sps.poc_type {
            PocType::Sent { .. } => 1..end,
            PocType::Cycle { has_deltas, .. } => 0..end * usize::from(has_deltas),
        }
    }

    fn read_prediction(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        let lists @ 1.. = self.lists() else { return Ok(()) };
        self.direct_spatial = lists < 2 || reader.flag("direct_spatial_mv_pred_flag")?;
        self.sends_list_lens = reader.flag("num_ref_idx_active_override_flag")?;
        for (len, default) in self.list_lens[..lists].iter_mut().zip(self.pps.list_lens) {
            *len = if self.sends_list_lens {
                reader.ue(31, "num_ref_idx_active_minus1")? + 1
            } else {
                default
            };
        }
        for operations in &mut self.modifications[..lists] {
            let modified = reader.flag("ref_pic_list_modification_flag")?;
            while modified
                && let idc @ ..END_OF_MODIFICATIONS =
                    reader.ue(3, "modification_of_pic_nums_idc")?
            {
                ensure!(!operations.is_full(), Malformed, "a reference list has too many changes");
                operations.push((idc, reader.ue(1 << 17, "abs_diff_pic_num_minus1")?));
            }
        }
        if self.pps.weighted[lists - 1] {
            const WHAT: &str = "pred_weight_table";
            let (start, codes) = (reader.position(), self.weight_codes());
            reader.skip_codes(codes.len() as u32, WHAT)?;
            for &codes in (0..self.list_lens.iter().sum()).flat_map(|_: u32| codes) {
                let present = reader.flag(WHAT)?;
                reader.skip_codes(if present { codes } else { 0 }, WHAT)?;
            }
            self.weights = Some(start..reader.position());
        }
        Ok(())
    }

    /// How many weights and offsets a reference can have, for luma and for chroma.
    fn weight_codes(&self) -> &'static [u32] {
        if self.sps.chroma == 0 { &[2] } else { &[2, 4] }
    }

    fn read_coding(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        if self.pps.cabac && self.kind() != Kind::I {
            self.cabac_init_idc = reader.ue(2, "cabac_init_idc")?;
        }
        let least_qp = 6 * (8 - self.sps.bit_depths[0] as i32);
        self.qp += reader.se_within(least_qp - self.qp..=51 - self.qp, "slice_qp_delta")?;
        if let kind @ (SP_SLICE | SI_SLICE) = self.slice_type % 5 {
            let switches = kind == SP_SLICE && reader.flag("sp_for_switch_flag")?;
            self.switching = (switches, reader.se("slice_qs_delta")?);
        }
        if self.pps.controls_deblocking {
            self.disable_deblocking_filter_idc = reader.ue(2, "disable_deblocking_filter_idc")?;
            for offset in &mut self.deblocking_offsets {
                if self.disable_deblocking_filter_idc != 1 {
                    *offset = reader.se_within(-6..=6, "a deblocking offset")?;
                }
            }
        }
        self.data_at = reader.position().next_multiple_of(if self.pps.cabac { 8 } else { 1 });
        Ok(())
    }

    /// Up to the first macroblock. `rbsp` is what it was read from.
    pub(crate) fn write(&self, rbsp: &[u8]) -> Writer {
        let (mut out, syntax) = (Writer::new(), self.sps.syntax);
        out.bits(3, self.nal_ref_idc.into()).bits(5, if self.idr_pic_id.is_some() { 5 } else { 1 });
        out.ue(self.first_mb_in_slice as u32).ue(self.slice_type).ue(self.pps.id);
        out.bits(syntax.log2_max_frame_num, self.frame_num);
        out.bits(syntax.interlaced.into(), self.bottom_field.is_some().into());
        self.bottom_field.into_iter().for_each(|bottom| _ = out.flag(bottom));
        self.idr_pic_id.into_iter().for_each(|id| _ = out.ue(id));
        if let PocType::Sent { bits } = self.sps.poc_type {
            out.bits(bits, self.pic_order_cnt_lsb);
        }
        self.poc_deltas().for_each(|index| _ = out.se(self.delta_pic_order_cnt[index]));
        if self.pps.redundant {
            out.ue(self.redundant_pic_cnt);
        }
        self.write_prediction(&mut out, rbsp);
        if self.is_reference() {
            self.marking.write(&mut out, self.idr_pic_id.is_some());
        }
        if self.pps.cabac && self.kind() != Kind::I {
            out.ue(self.cabac_init_idc);
        }
        out.se(self.qp - self.pps.init_qp);
        if self.slice_type % 5 == SP_SLICE {
            out.flag(self.switching.0).se(self.switching.1);
        }
        if self.pps.controls_deblocking {
            out.ue(self.disable_deblocking_filter_idc);
            if self.disable_deblocking_filter_idc != 1 {
                out.se(self.deblocking_offsets[0]).se(self.deblocking_offsets[1]);
            }
        }
        if self.pps.cabac {
            out.align(true);
        }
        out
    }

    fn write_prediction(&self, out: &mut Writer, rbsp: &[u8]) {
        let lists @ 1.. = self.lists() else { return };
        out.bits((lists == 2).into(), self.direct_spatial.into()).flag(self.sends_list_lens);
        self.list_lens[..lists]
            .iter()
            .filter(|_| self.sends_list_lens)
            .for_each(|len| _ = out.ue(len - 1));
        for operations in &self.modifications[..lists] {
            out.flag(!operations.is_empty());
            operations.iter().for_each(|&(idc, number)| _ = out.ue(idc).ue(number));
            if !operations.is_empty() {
                out.ue(END_OF_MODIFICATIONS);
            }
        }
        if let Some(weights) = &self.weights {
            out.copy(rbsp, weights.clone());
        } else if self.pps.weighted[lists - 1] {
            // Denominators of 1, and no flag set.
            let kinds = self.weight_codes().len() as u32;
            out.bits(kinds, !0);
            (0..self.list_lens.iter().sum()).for_each(|_: u32| _ = out.bits(kinds, 0));
        }
    }
}
