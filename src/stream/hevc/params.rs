//! HEVC parameter sets, as far as a slice header's reference picture set depends on them (7.3.2).

use crate::{
    Format,
    bits::{Reader, index_len},
    error::{Result, ensure},
};

const ANY: u32 = u32::MAX;

/// A short-term reference picture set: differences of picture order counts, ascending.
pub(super) type Deltas = Vec<i64>;

#[derive(Clone, Debug)]
pub(super) struct Sps {
    pub(super) separate_planes: bool,
    pub(super) count_bits: u32,
    pub(super) address_bits: u32,
    pub(super) reorders: bool,
    pub(super) sets: Vec<Deltas>,
    /// How many long-term pictures it lists, if slices may have any.
    pub(super) long_term: Option<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pps {
    pub(super) id: u32,
    pub(super) sps_id: usize,
    pub(super) dependent_slices: bool,
    pub(super) output_flag: bool,
    pub(super) extra_bits: u32,
}

impl Pps {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            id: reader.ue(63, "pps_pic_parameter_set_id")?,
            sps_id: reader.ue(15, "pps_seq_parameter_set_id")? as usize,
            dependent_slices: reader.flag("dependent_slice_segments_enabled_flag")?,
            output_flag: reader.flag("output_flag_present_flag")?,
            extra_bits: reader.bits(3, "num_extra_slice_header_bits")?,
        })
    }
}

impl Sps {
    /// Returns its id too.
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<(usize, Self)> {
        let sub_layers = reader.bits(8, "sps_max_sub_layers_minus1")? >> 1 & 7;
        skip_profile(reader, sub_layers)?;
        let id = reader.ue(15, "sps_seq_parameter_set_id")? as usize;
        let separate_planes =
            reader.ue(3, "chroma_format_idc")? == 3 && reader.flag("separate_colour_plane_flag")?;
        let most = Format::MAX_SIDE as u32;
        let size = [
            reader.ue(most, "pic_width_in_luma_samples")?,
            reader.ue(most, "pic_height_in_luma_samples")?,
        ];
        let cropped = reader.flag("conformance_window_flag")?;
        skip_codes(reader, if cropped { 6 } else { 2 }, "the window and the bit depths")?;
        let count_bits = reader.ue(12, "log2_max_pic_order_cnt_lsb_minus4")? + 4;
        let each_layer = reader.flag("sps_sub_layer_ordering_info_present_flag")?;
        skip_codes(reader, if each_layer { 3 * sub_layers + 1 } else { 1 }, "the buffer sizes")?;
        let reorders = reader.ue(16, "sps_max_num_reorder_pics")? > 0;
        skip_codes(reader, 1, "sps_max_latency_increase_plus1")?;
        let block_bits =
            3 + reader.ue(3, "the least block size")? + reader.ue(3, "the greatest block size")?;
        let [columns, rows] = size.map(|side| side.div_ceil(1 << block_bits) as usize);
        skip_codes(reader, 4, "the transform sizes")?;
        if reader.flag("scaling_list_enabled_flag")?
            && reader.flag("sps_scaling_list_data_present_flag")?
        {
            skip_scaling_lists(reader)?;
        }
        if reader.bits(3, "pcm_enabled_flag")? & 1 == 1 {
            reader.skip(8, "the PCM depths")?;
            skip_codes(reader, 2, "the PCM sizes")?;
            reader.skip(1, "pcm_loop_filter_disabled_flag")?;
        }
        let mut sets = Vec::new();
        for _ in 0..reader.ue(64, "num_short_term_ref_pic_sets")? {
            sets.push(read_set(reader, &sets, false)?);
        }
        let long_term = reader.flag("long_term_ref_pics_present_flag")?;
        let long_term =
            long_term.then(|| reader.ue(32, "num_long_term_ref_pics_sps")).transpose()?;
        let address_bits = index_len(columns * rows);
        Ok((id, Self { separate_planes, count_bits, address_bits, reorders, sets, long_term }))
    }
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
        let (past, future) = model.split_at(model.partition_point(|&delta| delta < 0));
        for delta in past.iter().rev().chain(future).chain(&[0]) {
            let kept = reader.flag("used_by_curr_pic_flag")? || reader.flag("use_delta_flag")?;
            deltas.extend(Some(delta + shift).filter(|&delta| kept && delta != 0));
        }
    } else {
        let counts = [reader.ue(16, "num_negative_pics")?, reader.ue(16, "num_positive_pics")?];
        for (count, sign) in counts.into_iter().zip([-1, 1]) {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * (i64::from(reader.ue(32767, "delta_poc_minus1")?) + 1);
                reader.skip(1, "used_by_curr_pic_flag")?;
                deltas.push(delta);
            }
        }
    }
    ensure!(deltas.len() <= 16, Malformed, "a reference picture set has {} pictures", deltas.len());
    deltas.sort_unstable();
    Ok(deltas)
}

/// Signed codes are as long as unsigned ones.
pub(super) fn skip_codes(reader: &mut Reader<'_>, count: u32, what: &str) -> Result<()> {
    (0..count).try_for_each(|_| reader.ue(ANY, what).map(drop))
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
            skip_codes(reader, if explicit { codes } else { 1 }, "scaling_list_data")?;
        }
    }
    Ok(())
}
