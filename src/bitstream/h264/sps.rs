//! The sequence parameter set (7.3.2.1), as far as slices depend on it.
//!
//! Cameras break the rules that do not matter to decoding: they exceed their level, cut the VUI
//! short, or leave bytes after it. Decoders take such sets, and so does this.

use std::sync::Arc;

use super::scaling::ScalingLists;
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PocType {
    Sent { bits: u32 },
    Cycle { cycle: Arc<[i32]>, disposable: i32, top_to_bottom: i32, has_deltas: bool },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sps {
    pub(crate) id: usize,
    /// It keeps to a profile before High, so what follows a PPS's first fields is junk.
    pub(crate) is_constrained: bool,
    pub(crate) has_b_slices: bool,
    pub(crate) level_idc: u32,
    pub(crate) syntax: Syntax,
    /// `ChromaArrayType`.
    pub(crate) chroma: u32,
    pub(crate) separate_planes: bool,
    /// Of luma and of chroma.
    pub(crate) bit_depths: [u32; 2],
    pub(crate) scaling_lists: Option<ScalingLists>,
    pub(crate) poc_type: PocType,
    pub(crate) max_num_ref_frames: usize,
    pub(crate) gaps_in_frame_num_allowed: bool,
    pub(crate) mbaff: bool,
    pub(crate) direct_8x8_inference: bool,
    pub(crate) crop: [usize; 4],
    pub(crate) depth: Option<usize>,
    pub(crate) reorder_assumed: bool,
}

impl Sps {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        const BASELINE: u32 = 66;
        let [_, profile, constraints, level_idc] =
            reader.bits(24, "profile_idc")?.to_be_bytes().map(u32::from);
        let id = reader.ue(31, "seq_parameter_set_id")? as usize;
        let (mut chroma, mut separate_planes, mut bit_depths) = (1, false, [8; 2]);
        let mut scaling_lists = None;
        if matches!(profile, 44 | 83 | 86 | 100 | 110 | 118 | 122 | 128 | 138 | 144 | 244) {
            chroma = reader.ue(3, "chroma_format_idc")?;
            separate_planes = chroma == 3 && reader.flag("separate_colour_plane_flag")?;
            bit_depths = [8 + reader.ue(6, "the bit depth")?, 8 + reader.ue(6, "the bit depth")?];
            if reader.bits(2, "seq_scaling_matrix_present_flag")? & 1 == 1 {
                scaling_lists = Some(ScalingLists::read(reader, if chroma == 3 { 6 } else { 2 })?);
            }
        }
        let log2_max_frame_num = reader.ue(12, "log2_max_frame_num_minus4")? + 4;
        let kind = reader.ue(2, "pic_order_cnt_type")?;
        let poc_type = PocType::read(reader, kind)?;
        let max_num_ref_frames = reader.ue(u32::MAX, "max_num_ref_frames")?.min(16) as usize;
        let gaps_in_frame_num_allowed = reader.flag("gaps_in_frame_num_value_allowed_flag")?;
        let most = Format::MAX_SIDE as u32 / 16 - 1;
        let columns = reader.ue(most, "pic_width_in_mbs_minus1")? as usize + 1;
        let rows = reader.ue(most, "pic_height_in_map_units_minus1")? as usize + 1;
        let interlaced = !reader.flag("frame_mbs_only_flag")?;
        let mbaff = interlaced && reader.flag("mb_adaptive_frame_field_flag")?;
        let size = [16 * columns, (16 * rows) << u32::from(interlaced)];
        let grid = Grid::covering(size[0], size[1])?;
        let direct_8x8_inference = reader.flag("direct_8x8_inference_flag")?;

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
            is_constrained: matches!(profile, BASELINE | 77 | 88) && constraints >> 5 != 0,
            has_b_slices: profile != BASELINE && constraints >> 7 == 0,
            level_idc,
            syntax: Syntax { interlaced, ..Syntax::new(grid, log2_max_frame_num) },
            chroma,
            separate_planes,
            bit_depths,
            scaling_lists,
            poc_type,
            max_num_ref_frames,
            gaps_in_frame_num_allowed,
            mbaff,
            direct_8x8_inference,
            crop,
            depth: depth.or(reorder_assumed.then_some(0)),
            reorder_assumed,
        })
    }

    /// The length of an `I_PCM` macroblock's samples.
    pub(crate) fn pcm_bytes(&self) -> usize {
        (32 * self.bit_depths[0] + [0, 16, 32, 64][self.chroma as usize] * self.bit_depths[1])
            as usize
    }

    /// The most that a vector may be, across and down, in quarter samples of a frame (table A-1).
    pub(crate) fn most_mv(&self) -> [i16; 2] {
        let levels = [11, 20, 30].iter().filter(|&&last| self.level_idc > last).count();
        [8191, (256 << levels) - 1]
    }
}

impl PocType {
    fn read(reader: &mut Reader<'_>, kind: u32) -> Result<Self> {
        Ok(match kind {
            0 => Self::Sent { bits: reader.ue(12, "log2_max_pic_order_cnt_lsb_minus4")? + 4 },
            1 => {
                let has_deltas = !reader.flag("delta_pic_order_always_zero_flag")?;
                let disposable = reader.se("offset_for_non_ref_pic")?;
                let top_to_bottom = reader.se("offset_for_top_to_bottom_field")?;
                let len = reader.ue(255, "num_ref_frames_in_pic_order_cnt_cycle")?;
                let cycle = (0..len).map(|_| reader.se("offset_for_ref_frame"));
                let cycle = cycle.collect::<Result<_>>()?;
                Self::Cycle { cycle, disposable, top_to_bottom, has_deltas }
            }
            _ => Self::Cycle {
                cycle: [2].into(),
                disposable: 1,
                top_to_bottom: 0,
                has_deltas: false,
            },
        })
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
