//! H.264 parameter sets (7.3.2), as far as slice headers depend on them.
//!
//! Cameras break the rules that do not matter to decoding: they exceed their level, cut the VUI
//! short, or leave bytes after it. Decoders take such sets, and so does this.

use std::sync::Arc;

use crate::{
    Format, Grid,
    bitstream::{
        bits::Reader,
        syntax::Syntax,
        vui::{read_crop, skip_appearance},
    },
    error::{Result, ensure},
};

/// `pic_order_cnt_type`, with what each needs.
#[derive(Clone, Debug)]
pub(super) enum PocType {
    Sent { bits: u32 },
    Cycle { cycle: Arc<[i32]>, disposable: i32, has_deltas: bool },
}

#[derive(Clone, Debug)]
pub(super) struct Sps {
    pub(super) id: usize,
    pub(super) syntax: Syntax,
    /// `ChromaArrayType`.
    pub(super) chroma: u32,
    pub(super) separate_planes: bool,
    pub(super) poc_type: PocType,
    pub(super) gaps_in_frame_num_allowed: bool,
    pub(super) mbaff: bool,
    pub(super) crop: [usize; 4],
    pub(super) depth: Option<usize>,
    pub(super) reorder_assumed: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pps {
    pub(super) id: u32,
    pub(super) sps_id: usize,
    pub(super) has_bottom_poc: bool,
    pub(super) slice_groups: bool,
    /// The lengths of the two reference lists, by default.
    pub(super) references: [u32; 2],
    /// Whether P slices, and B slices, carry weights.
    pub(super) weighted: [bool; 2],
    pub(super) redundant: bool,
}

impl Sps {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        const BASELINE: u32 = 66;
        let profile = reader.bits(24, "profile_idc")? >> 16;
        let id = reader.ue(31, "seq_parameter_set_id")? as usize;
        let (mut chroma, mut separate_planes) = (1, false);
        if matches!(profile, 44 | 83 | 86 | 100 | 110 | 118 | 122 | 128 | 138 | 144 | 244) {
            chroma = reader.ue(3, "chroma_format_idc")?;
            separate_planes = chroma == 3 && reader.flag("separate_colour_plane_flag")?;
            reader.skip_codes(2, "the bit depths")?;
            if reader.bits(2, "seq_scaling_matrix_present_flag")? & 1 == 1 {
                skip_scaling_lists(reader, if chroma == 3 { 12 } else { 8 })?;
            }
        }
        let log2_max_frame_num = reader.ue(12, "log2_max_frame_num_minus4")? + 4;
        let kind = reader.ue(2, "pic_order_cnt_type")?;
        let poc_type = PocType::read(reader, kind)?;
        reader.skip_codes(1, "max_num_ref_frames")?;
        let gaps_in_frame_num_allowed = reader.flag("gaps_in_frame_num_value_allowed_flag")?;
        let most = Format::MAX_SIDE as u32 / 16 - 1;
        let columns = reader.ue(most, "pic_width_in_mbs_minus1")? as usize + 1;
        let rows = reader.ue(most, "pic_height_in_map_units_minus1")? as usize + 1;
        let interlaced = !reader.flag("frame_mbs_only_flag")?;
        let mbaff = interlaced && reader.flag("mb_adaptive_frame_field_flag")?;
        let size = [16 * columns, (16 * rows) << u32::from(interlaced)];
        let grid = Grid::covering(size[0], size[1])?;
        reader.skip(1, "direct_8x8_inference_flag")?;

        let chroma = if separate_planes { 0 } else { chroma };
        let unit = [
            1 + usize::from(chroma % 3 != 0),
            (1 + usize::from(chroma == 1)) << u32::from(interlaced),
        ];
        let crop = read_crop(reader, unit, size)?;
        let depth = if kind == 2 { Some(0) } else { read_reordering(reader).ok().flatten() };
        let reorder_assumed = depth.is_none() && profile == BASELINE;
        Ok(Self {
            id,
            syntax: Syntax { interlaced, ..Syntax::new(grid, log2_max_frame_num) },
            chroma,
            separate_planes,
            poc_type,
            gaps_in_frame_num_allowed,
            mbaff,
            crop,
            depth: depth.or(reorder_assumed.then_some(0)),
            reorder_assumed,
        })
    }
}

impl PocType {
    fn read(reader: &mut Reader<'_>, kind: u32) -> Result<Self> {
        Ok(match kind {
            0 => Self::Sent { bits: reader.ue(12, "log2_max_pic_order_cnt_lsb_minus4")? + 4 },
            1 => {
                let has_deltas = !reader.flag("delta_pic_order_always_zero_flag")?;
                let disposable = reader.se("offset_for_non_ref_pic")?;
                reader.skip_codes(1, "offset_for_top_to_bottom_field")?;
                let len = reader.ue(255, "num_ref_frames_in_pic_order_cnt_cycle")?;
                let cycle = (0..len).map(|_| reader.se("offset_for_ref_frame"));
                Self::Cycle { cycle: cycle.collect::<Result<_>>()?, disposable, has_deltas }
            }
            _ => Self::Cycle { cycle: [2].into(), disposable: 1, has_deltas: false },
        })
    }
}

impl Pps {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let id = reader.ue(255, "pic_parameter_set_id")?;
        let sps_id = reader.ue(31, "seq_parameter_set_id")? as usize;
        let has_bottom_poc = reader.bits(2, "entropy_coding_mode_flag")? & 1 == 1;
        let groups = reader.ue(7, "num_slice_groups_minus1")? + 1;
        if groups > 1 {
            skip_slice_groups(reader, groups)?;
        }
        let mut references = [0; 2];
        for len in &mut references {
            *len = reader.ue(31, "num_ref_idx_default_active_minus1")? + 1;
        }
        let weighted =
            [reader.flag("weighted_pred_flag")?, reader.bits(2, "weighted_bipred_idc")? == 1];
        reader.skip_codes(3, "the quantisers")?;
        let redundant = reader.bits(3, "redundant_pic_cnt_present_flag")? & 1 == 1;
        let slice_groups = groups > 1;
        Ok(Self { id, sps_id, has_bottom_poc, slice_groups, references, weighted, redundant })
    }
}

fn skip_scaling_lists(reader: &mut Reader<'_>, lists: u32) -> Result<()> {
    for list in 0..lists {
        let len = if list < 6 { 16 } else { 64 };
        let mut scale = 8 * i32::from(reader.flag("seq_scaling_list_present_flag")?);
        for _ in 0..len {
            if scale != 0 {
                scale = scale.wrapping_add(reader.se("delta_scale")?) & 255;
            }
        }
    }
    Ok(())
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
            reader.skip(blocks * crate::bitstream::bits::index_len(groups as usize), WHAT)
        }
    }
}

/// Reads the VUI (E.1.1) for its `max_num_reorder_frames`.
fn read_reordering(reader: &mut Reader<'_>) -> Result<Option<usize>> {
    const WHAT: &str = "the VUI";
    ensure!(reader.flag(WHAT)?, Malformed, "there is no VUI");
    skip_appearance(reader)?;
    reader.skip_if_flag(65, WHAT)?; // timing
    let mut any_buffer_model = false;
    for _ in 0..2 {
        if reader.flag(WHAT)? {
            let schedules = reader.ue(31, WHAT)? + 1;
            reader.skip(8, WHAT)?;
            for _ in 0..schedules {
                reader.skip_codes(2, WHAT)?;
                reader.skip(1, WHAT)?;
            }
            reader.skip(20, WHAT)?;
            any_buffer_model = true;
        }
    }
    reader.skip(1 + u32::from(any_buffer_model), WHAT)?;
    if !reader.flag("bitstream_restriction_flag")? {
        return Ok(None);
    }
    reader.skip(1, WHAT)?;
    reader.skip_codes(4, WHAT)?;
    let depth = reader.ue(16, "max_num_reorder_frames")?;
    reader.skip_codes(1, "max_dec_frame_buffering")?;
    Ok(Some(depth as usize))
}
