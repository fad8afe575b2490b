//! The picture parameter set (7.3.2.2), as far as it decides how slices are spelt.

use super::sps::Sps;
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
    transform_8x8_mode: bool,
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
        reader.skip_codes(2, "the quantisers")?;
        Ok(Self {
            id,
            sps_id,
            cabac,
            has_bottom_poc,
            slice_groups: groups > 1,
            list_lens,
            weighted,
            init_qp,
            controls_deblocking: reader.flag("deblocking_filter_control_present_flag")?,
            constrained_intra_pred: reader.flag("constrained_intra_pred_flag")?,
            redundant: reader.flag("redundant_pic_cnt_present_flag")?,
            transform_8x8_mode: reader.has_more() && reader.flag("transform_8x8_mode_flag")?,
        })
    }

    pub(crate) fn transform_8x8(&self, sps: &Sps) -> bool {
        self.transform_8x8_mode && !sps.is_constrained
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
