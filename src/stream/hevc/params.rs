//! HEVC parameter sets, as far as slice headers and the order of blocks depend on them (7.3.2).

use std::sync::Arc;

use crate::{
    Format,
    bits::Reader,
    error::{Result, ensure},
    stream::{
        Geometry, Structure,
        vui::{read_crop, skip_appearance},
    },
};

/// A short-term reference picture set: differences of picture order counts, ascending, and whether
/// the picture predicts from each.
pub(super) type Deltas = Vec<(i64, bool)>;

#[derive(Clone, Debug)]
pub(super) struct Sps {
    pub(super) separate_planes: bool,
    pub(super) geometry: Geometry,
    pub(super) count_bits: u32,
    pub(super) depth: usize,
    pub(super) sets: Vec<Deltas>,
    /// If slices may have long-term pictures, the low bits and the use of those that it lists.
    pub(super) long_term: Option<Vec<(u32, bool)>>,
    pub(super) temporal_vectors: bool,
    pub(super) sample_offsets: bool,
    pub(super) has_chroma: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Pps {
    pub(super) id: u32,
    pub(super) sps_id: usize,
    pub(super) dependent_slices: bool,
    pub(super) output_flag: bool,
    pub(super) extra_bits: u32,
    /// The widths and heights of all tiles but the last, in blocks: 0 if they are even.
    tiles: Option<[Vec<usize>; 2]>,
    pub(super) tools: Tools,
}

/// What decides the fields in the second part of a slice header.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tools {
    pub(super) chooses_contexts: bool,
    /// The lengths of the two reference lists, by default.
    pub(super) references: [u32; 2],
    pub(super) chroma_offsets: bool,
    /// Whether P slices, and B slices, carry weights.
    pub(super) weighted: [bool; 2],
    pub(super) has_substreams: bool,
    pub(super) filters_across_slices: bool,
    pub(super) overrides_deblocking: bool,
    pub(super) deblocks: bool,
    pub(super) modifies_lists: bool,
}

impl Pps {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let mut pps = Self {
            id: reader.ue(63, "pps_pic_parameter_set_id")?,
            sps_id: reader.ue(15, "pps_seq_parameter_set_id")? as usize,
            dependent_slices: reader.flag("dependent_slice_segments_enabled_flag")?,
            output_flag: reader.flag("output_flag_present_flag")?,
            extra_bits: reader.bits(3, "num_extra_slice_header_bits")?,
            tiles: None,
            tools: Tools::default(),
        };
        pps.read_tools(reader)?;
        Ok(pps)
    }

    fn read_tools(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        const WHAT: &str = "the picture parameter set";
        let tools = &mut self.tools;
        tools.chooses_contexts = reader.bits(2, WHAT)? & 1 == 1;
        tools.references = [reader.ue(14, WHAT)? + 1, reader.ue(14, WHAT)? + 1];
        reader.skip_codes(1, WHAT)?;
        let has_qp_depth = reader.bits(3, WHAT)? & 1;
        reader.skip_codes(has_qp_depth + 2, WHAT)?;
        tools.chroma_offsets = reader.flag(WHAT)?;
        tools.weighted = [reader.flag(WHAT)?, reader.flag(WHAT)?];
        let substreams = reader.bits(3, "tiles_enabled_flag")? & 3;
        tools.has_substreams = substreams != 0;
        self.tiles = (substreams & 2 != 0).then(|| read_tiles(reader)).transpose()?;
        tools.filters_across_slices = reader.flag(WHAT)?;
        let controlled = reader.flag("deblocking_filter_control_present_flag")?;
        tools.overrides_deblocking = controlled && reader.flag(WHAT)?;
        tools.deblocks = !(controlled && reader.flag(WHAT)?);
        reader.skip_codes(2 * u32::from(controlled && tools.deblocks), WHAT)?;
        if reader.flag("pps_scaling_list_data_present_flag")? {
            skip_scaling_lists(reader)?;
        }
        tools.modifies_lists = reader.flag(WHAT)?;
        Ok(())
    }

    /// That of pictures with this set and `sps`.
    pub(super) fn geometry(&self, sps: &Sps) -> Geometry {
        let edges = |sizes: &[usize], blocks: usize| {
            let mut edge = 0;
            let next = |(index, &size): (usize, &usize)| {
                edge =
                    if size == 0 { (index + 1) * blocks / (sizes.len() + 1) } else { edge + size };
                edge.min(blocks)
            };
            sizes.iter().enumerate().map(next).collect()
        };
        let blocks = sps.geometry.blocks();
        let tiles =
            self.tiles.as_ref().map(|tiles| [0, 1].map(|axis| edges(&tiles[axis], blocks[axis])));
        Geometry { tiles: tiles.map(Arc::new), ..sps.geometry.clone() }
    }
}

fn read_tiles(reader: &mut Reader<'_>) -> Result<[Vec<usize>; 2]> {
    let counts = [reader.ue(1023, "num_tile_columns")?, reader.ue(1023, "num_tile_rows")?];
    let mut tiles = counts.map(|count| vec![0; count as usize]);
    if !reader.flag("uniform_spacing_flag")? {
        for size in tiles.iter_mut().flatten() {
            *size = reader.ue(1023, "a tile's size")? as usize + 1;
        }
    }
    reader.skip(1, "loop_filter_across_tiles_enabled_flag")?;
    Ok(tiles)
}

impl Sps {
    /// Returns its id too.
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<(usize, Self)> {
        let sub_layers = reader.bits(8, "sps_max_sub_layers_minus1")? >> 1 & 7;
        skip_profile(reader, sub_layers)?;
        let id = reader.ue(15, "sps_seq_parameter_set_id")? as usize;
        let chroma = reader.ue(3, "chroma_format_idc")?;
        let separate_planes = chroma == 3 && reader.flag("separate_colour_plane_flag")?;
        let most = Format::MAX_SIDE as u32;
        let size = [
            reader.ue(most, "pic_width_in_luma_samples")? as usize,
            reader.ue(most, "pic_height_in_luma_samples")? as usize,
        ];
        ensure!(size[0] * size[1] > 0, Malformed, "the picture is empty");
        let unit = [1 + usize::from(chroma % 3 != 0), 1 + usize::from(chroma == 1)];
        let crop = read_crop(reader, unit, size)?;
        reader.skip_codes(2, "the bit depths")?;
        let count_bits = reader.ue(12, "log2_max_pic_order_cnt_lsb_minus4")? + 4;
        let each_layer = reader.flag("sps_sub_layer_ordering_info_present_flag")?;
        reader.skip_codes(if each_layer { 3 * sub_layers + 1 } else { 1 }, "the buffer sizes")?;
        let depth = reader.ue(16, "sps_max_num_reorder_pics")? as usize;
        reader.skip_codes(1, "sps_max_latency_increase_plus1")?;
        let block_bits =
            3 + reader.ue(3, "the least block size")? + reader.ue(3, "the greatest block size")?;
        ensure!(
            (4..=6).contains(&block_bits),
            Malformed,
            "coding tree blocks are not 16 to 64 wide"
        );
        reader.skip_codes(4, "the transform sizes")?;
        if reader.flag("scaling_list_enabled_flag")?
            && reader.flag("sps_scaling_list_data_present_flag")?
        {
            skip_scaling_lists(reader)?;
        }
        let sample_offsets = reader.bits(2, "sample_adaptive_offset_enabled_flag")? & 1 == 1;
        if reader.flag("pcm_enabled_flag")? {
            reader.skip(8, "the PCM depths")?;
            reader.skip_codes(2, "the PCM sizes")?;
            reader.skip(1, "pcm_loop_filter_disabled_flag")?;
        }
        let mut sets = Vec::new();
        for _ in 0..reader.ue(64, "num_short_term_ref_pic_sets")? {
            sets.push(read_set(reader, &sets, false)?);
        }
        let mut long_term = reader.flag("long_term_ref_pics_present_flag")?.then(Vec::new);
        if let Some(listed) = &mut long_term {
            for _ in 0..reader.ue(32, "num_long_term_ref_pics_sps")? {
                listed.push(read_long_term(reader, count_bits)?);
            }
        }
        let temporal_vectors = reader.flag("sps_temporal_mvp_enabled_flag")?;
        let fields = is_field_sequence(reader).unwrap_or(false);
        let structure = if fields { Structure::LoneField } else { Structure::Frame };
        let geometry = Geometry { size, crop, block: [1 << block_bits; 2], structure, tiles: None };
        Ok((
            id,
            Self {
                separate_planes,
                geometry,
                count_bits,
                depth,
                sets,
                long_term,
                temporal_vectors,
                sample_offsets,
                has_chroma: chroma > 0 && !separate_planes,
            },
        ))
    }
}

fn is_field_sequence(reader: &mut Reader<'_>) -> Result<bool> {
    if reader.bits(2, "vui_parameters_present_flag")? & 1 == 0 {
        return Ok(false);
    }
    skip_appearance(reader)?;
    Ok(reader.bits(2, "field_seq_flag")? & 1 == 1)
}

/// The low bits of a long-term picture's count, and whether it is predicted from.
pub(super) fn read_long_term(reader: &mut Reader<'_>, count_bits: u32) -> Result<(u32, bool)> {
    Ok((reader.bits(count_bits, "poc_lsb_lt")?, reader.flag("used_by_curr_pic_lt_flag")?))
}

/// Reads `st_ref_pic_set`, which may be predicted from one of the sets before it.
pub(super) fn read_set(
    reader: &mut Reader<'_>,
    earlier: &[Deltas],
    in_slice: bool,
) -> Result<Deltas> {
    let mut deltas = Deltas::new();
    if !earlier.is_empty() && reader.flag("inter_ref_pic_set_prediction_flag")? {
        let back =
            if in_slice { reader.ue(earlier.len() as u32 - 1, "delta_idx_minus1")? } else { 0 };
        let sign = if reader.flag("delta_rps_sign")? { -1 } else { 1 };
        let shift = sign * (i64::from(reader.ue(32767, "abs_delta_rps_minus1")?) + 1);
        let model = &earlier[earlier.len() - 1 - back as usize];
        // The flags go outwards through the past, then through the future, then to the picture itself.
        let (past, future) = model.split_at(model.partition_point(|&(delta, _)| delta < 0));
        for (delta, _) in past.iter().rev().chain(future).chain(&[(0, true)]) {
            let used = reader.flag("used_by_curr_pic_flag")?;
            if (used || reader.flag("use_delta_flag")?) && delta + shift != 0 {
                deltas.push((delta + shift, used));
            }
        }
    } else {
        let counts = [reader.ue(16, "num_negative_pics")?, reader.ue(16, "num_positive_pics")?];
        for (count, sign) in counts.into_iter().zip([-1, 1]) {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * (i64::from(reader.ue(32767, "delta_poc_minus1")?) + 1);
                deltas.push((delta, reader.flag("used_by_curr_pic_flag")?));
            }
        }
    }
    ensure!(deltas.len() <= 16, Malformed, "a reference picture set has {} pictures", deltas.len());
    deltas.sort_unstable();
    Ok(deltas)
}

fn skip_profile(reader: &mut Reader<'_>, sub_layers: u32) -> Result<()> {
    const WHAT: &str = "profile_tier_level";
    reader.skip(96, WHAT)?;
    let present = if sub_layers > 0 { reader.bits(16, WHAT)? >> (16 - 2 * sub_layers) } else { 0 };
    reader.skip(88 * (present & 0xaaaa).count_ones() + 8 * (present & 0x5555).count_ones(), WHAT)
}

fn skip_scaling_lists(reader: &mut Reader<'_>) -> Result<()> {
    for (lists, codes) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let explicit = reader.flag("scaling_list_pred_mode_flag")?;
            reader.skip_codes(if explicit { codes } else { 1 }, "scaling_list_data")?;
        }
    }
    Ok(())
}
