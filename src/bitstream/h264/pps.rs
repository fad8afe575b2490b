//! The picture parameter set (7.3.2.2), as far as it decides how slices are spelt.

use super::{scaling::ScalingLists, sps::Sps};
use crate::{
    bitstream::bits::{Reader, index_len},
    error::Result,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pps {
    pub(crate) id: u32,
    pub(crate) sps_id: usize,
    /// `entropy_coding_mode_flag`.
    pub(crate) cabac: bool,
    pub(crate) has_bottom_poc: bool,
    pub(crate) slice_groups: bool,
    /// The lengths of the two reference lists, by default.
    pub(crate) list_lens: [u32; 2],
    /// Whether P slices, and B slices, carry weights.
    pub(crate) weighted: [bool; 2],
    pub(crate) init_qp: i32,
    pub(crate) controls_deblocking: bool,
    pub(crate) constrained_intra_pred: bool,
    pub(crate) redundant: bool,
    chroma_qp_index_offset: i32,
    /// The High profiles' fields, for up to 4:2:2 and for 4:4:4: it may come before its SPS.
    high: [Option<High>; 2],
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct High {
    transform_8x8_mode: bool,
    scaling_lists: Option<ScalingLists>,
    second_chroma_qp_index_offset: Option<i32>,
}

impl High {
    fn read(mut reader: Reader<'_>, lists_8x8: usize) -> Option<Self> {
        const WHAT: &str = "the High profiles' fields";
        reader.has_more().then_some(())?;
        let transform_8x8_mode = reader.flag(WHAT).ok()?;
        let larger = lists_8x8 * usize::from(transform_8x8_mode);
        let has_lists = reader.flag(WHAT) == Ok(true);
        let scaling_lists =
            has_lists.then(|| ScalingLists::read(&mut reader, larger).ok()).flatten();
        Some(Self {
            transform_8x8_mode,
            scaling_lists,
            second_chroma_qp_index_offset: reader.se(WHAT).ok(),
        })
    }
}

impl Pps {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let id = reader.ue(255, "pic_parameter_set_id")?;
        let sps_id = reader.ue(31, "seq_parameter_set_id")? as usize;
        let cabac = reader.flag("entropy_coding_mode_flag")?;
        let has_bottom_poc = reader.flag("bottom_field_pic_order_in_frame_present_flag")?;
        let groups = reader.ue(7, "num_slice_groups_minus1")? + 1;
        if groups > 1 {
            skip_slice_groups(reader, groups)?;
        }
        let mut list_lens = [0; 2];
        for len in &mut list_lens {
            *len = reader.ue(31, "num_ref_idx_default_active_minus1")? + 1;
        }
        let weighted =
            [reader.flag("weighted_pred_flag")?, reader.bits(2, "weighted_bipred_idc")? == 1];
        let init_qp = reader.se("pic_init_qp_minus26")?.clamp(-128, 128) + 26;
        reader.skip_codes(1, "pic_init_qs_minus26")?;
        Ok(Self {
            id,
            sps_id,
            cabac,
            has_bottom_poc,
            slice_groups: groups > 1,
            list_lens,
            weighted,
            init_qp,
            chroma_qp_index_offset: reader.se("chroma_qp_index_offset")?,
            controls_deblocking: reader.flag("deblocking_filter_control_present_flag")?,
            constrained_intra_pred: reader.flag("constrained_intra_pred_flag")?,
            redundant: reader.flag("redundant_pic_cnt_present_flag")?,
            high: [2, 6].map(|lists_8x8| High::read(reader.clone(), lists_8x8)),
        })
    }

    fn high(&self, sps: &Sps) -> Option<&High> {
        self.high[usize::from(sps.chroma == 3 || sps.separate_planes)]
            .as_ref()
            .filter(|_| !sps.is_constrained)
    }

    pub(crate) fn transform_8x8(&self, sps: &Sps) -> bool {
        self.high(sps).is_some_and(|high| high.transform_8x8_mode)
    }

    pub(crate) fn scaling_lists(&self, sps: &Sps) -> Option<&ScalingLists> {
        self.high(sps)?.scaling_lists.as_ref()
    }

    /// For Cb and for Cr.
    pub(crate) fn chroma_qp_offsets(&self, sps: &Sps) -> [i32; 2] {
        let second = self.high(sps).and_then(|high| high.second_chroma_qp_index_offset);
        [None, second].map(|own| own.unwrap_or(self.chroma_qp_index_offset).clamp(-12, 12))
    }
}

fn skip_slice_groups(reader: &mut Reader<'_>, groups: u32) -> Result<()> {
    const WHAT: &str = "the slice group map";
    match reader.ue(6, "slice_group_map_type")? {
        0 => reader.skip_codes(groups, WHAT),
        1 => Ok(()),
        2 => reader.skip_codes(2 * (groups - 1), WHAT),
        3..=5 => reader.skip(1, WHAT).and_then(|()| reader.skip_codes(1, WHAT)),
        _ => {
            let blocks = reader.ue(1 << 20, WHAT)? + 1;
            reader.skip(blocks * index_len(groups as usize), WHAT)
        }
    }
}
