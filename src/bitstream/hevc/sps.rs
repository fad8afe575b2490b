//! The sequence parameter set (7.3.2.2), as far as it decides how slices are spelt.

use std::ops::RangeInclusive;

use super::{
    scaling::ScalingLists,
    st_rps::{Deltas, read_long_term, read_set},
    vui,
};
use crate::{
    Format,
    bitstream::{Geometry, Structure, bits::Reader, vui::read_crop},
    error::{Result, ensure},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sps {
    /// It is beyond the first version's profiles, and so may have extensions.
    pub(crate) extended_profile: bool,
    /// `ChromaArrayType`.
    pub(crate) chroma: u32,
    pub(crate) separate_planes: bool,
    pub(crate) geometry: Geometry,
    /// Of luma and of chroma.
    pub(crate) bit_depths: [u32; 2],
    pub(crate) log2_max_poc_lsb: u32,
    /// How many pictures may be kept to predict from.
    pub(crate) most_references: usize,
    pub(crate) depth: usize,
    /// `SpsMaxLatencyPictures`, if there is a limit.
    pub(crate) latency: Option<usize>,
    pub(crate) log2_min_cb: u32,
    pub(crate) log2_ctb: u32,
    pub(crate) log2_min_tb: u32,
    pub(crate) log2_max_tb: u32,
    /// `max_transform_hierarchy_depth`, of inter and of intra coding units.
    pub(crate) transform_depths: [u32; 2],
    /// If they are enabled. A PPS may have its own.
    pub(crate) scaling_lists: Option<ScalingLists>,
    pub(crate) asymmetric_partitions: bool,
    pub(crate) sample_offsets: bool,
    pub(crate) pcm: Option<Pcm>,
    pub(crate) sets: Vec<Deltas>,
    /// If slices may have long-term pictures, the low bits and the use of those that it lists.
    pub(crate) long_term: Option<Vec<(u32, bool)>>,
    pub(crate) temporal_vectors: bool,
    /// `None` if it has a tool whose slice data is not parsed here.
    pub(crate) range: Option<RangeExtension>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pcm {
    pub(crate) bit_depths: [u32; 2],
    pub(crate) log2_sizes: RangeInclusive<u32>,
}

/// 7.3.2.2.2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RangeExtension {
    pub(crate) transform_skip_context: bool,
    pub(crate) implicit_rdpcm: bool,
    pub(crate) explicit_rdpcm: bool,
    pub(crate) persistent_rice: bool,
}

impl Sps {
    /// Returns its id too.
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<(usize, Self)> {
        let sub_layers = reader.bits(8, "sps_max_sub_layers_minus1")? >> 1 & 7;
        let (profile, is_intra) = read_profile(reader, sub_layers)?;
        let extended_profile = profile > 3;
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
        let bit_depths = [8 + reader.ue(8, "the bit depth")?, 8 + reader.ue(8, "the bit depth")?];
        let log2_max_poc_lsb = reader.ue(12, "log2_max_pic_order_cnt_lsb_minus4")? + 4;
        let each_layer = reader.flag("sps_sub_layer_ordering_info_present_flag")?;
        reader.skip_codes(if each_layer { 3 * sub_layers } else { 0 }, "the buffer sizes")?;
        let most_references = reader.ue(u32::MAX, "sps_max_dec_pic_buffering_minus1")? as usize;
        let depth = reader.ue(16, "sps_max_num_reorder_pics")? as usize;
        let increase = reader.ue(u32::MAX, "sps_max_latency_increase_plus1")?.checked_sub(1);
        let log2_min_cb = 3 + reader.ue(3, "the least block size")?;
        let log2_ctb = log2_min_cb + reader.ue(3, "the greatest block size")?;
        ensure!((4..=6).contains(&log2_ctb), Malformed, "coding tree blocks are not 16 to 64 wide");
        let log2_min_tb = 2 + reader.ue(3, "the least transform size")?;
        let log2_max_tb = log2_min_tb + reader.ue(3, "the greatest transform size")?;
        let transform_depths =
            [reader.ue(4, "the transform depth")?, reader.ue(4, "the transform depth")?];
        let mut scaling_lists =
            reader.flag("scaling_list_enabled_flag")?.then(ScalingLists::default);
        if scaling_lists.is_some() && reader.flag("sps_scaling_list_data_present_flag")? {
            scaling_lists = Some(ScalingLists::read(reader)?);
        }
        let asymmetric_partitions = reader.flag("amp_enabled_flag")?;
        let sample_offsets = reader.flag("sample_adaptive_offset_enabled_flag")?;
        let pcm = reader.flag("pcm_enabled_flag")?.then(|| read_pcm(reader)).transpose()?;
        let mut sets = Vec::new();
        for _ in 0..reader.ue(64, "num_short_term_ref_pic_sets")? {
            sets.push(read_set(reader, &sets, false)?);
        }
        let mut long_term = reader.flag("long_term_ref_pics_present_flag")?.then(Vec::new);
        if let Some(listed) = &mut long_term {
            for _ in 0..reader.ue(32, "num_long_term_ref_pics_sps")? {
                listed.push(read_long_term(reader, log2_max_poc_lsb)?);
            }
        }
        let temporal_vectors = reader.flag("sps_temporal_mvp_enabled_flag")?;
        let mut fields = false;
        let vui = vui::read(reader, sub_layers, &mut fields);
        let range = match extended_profile {
            true => vui.and_then(|()| read_range_extension(reader)).ok().flatten(),
            false => Some(RangeExtension::default()),
        };
        let sizes_fit = log2_min_tb < log2_min_cb
            && log2_max_tb <= log2_ctb.min(5)
            && size.iter().all(|side| side.is_multiple_of(1 << log2_min_cb));
        ensure!(sizes_fit, Malformed, "the block sizes do not fit each other or the picture");
        let structure = if fields { Structure::LoneField } else { Structure::Frame };
        let sps = Self {
            extended_profile,
            chroma: if separate_planes { 0 } else { chroma },
            separate_planes,
            geometry: Geometry { size, crop, block: [1 << log2_ctb; 2], structure, tiles: None },
            bit_depths,
            log2_max_poc_lsb,
            most_references: if is_intra { 0 } else { most_references },
            depth,
            latency: increase.map(|increase| depth.saturating_add(increase as usize)),
            log2_min_cb,
            log2_ctb,
            log2_min_tb,
            log2_max_tb,
            transform_depths,
            scaling_lists,
            asymmetric_partitions,
            sample_offsets,
            pcm,
            sets,
            long_term,
            temporal_vectors,
            range: range.filter(|_| !separate_planes),
        };
        Ok((id, sps))
    }

    pub(crate) fn may_be_pcm(&self, log2_size: u32) -> bool {
        self.pcm.as_ref().is_some_and(|pcm| pcm.log2_sizes.contains(&log2_size))
    }
}

fn read_pcm(reader: &mut Reader<'_>) -> Result<Pcm> {
    const WHAT: &str = "the PCM parameters";
    let bit_depths = [reader.bits(4, WHAT)? + 1, reader.bits(4, WHAT)? + 1];
    let least = 3 + reader.ue(3, WHAT)?;
    let log2_sizes = least..=least + reader.ue(3, WHAT)?;
    reader.skip(1, "pcm_loop_filter_disabled_flag")?;
    Ok(Pcm { bit_depths, log2_sizes })
}

/// `None` for screen content coding, extended precision and aligned bypass bins.
fn read_range_extension(reader: &mut Reader<'_>) -> Result<Option<RangeExtension>> {
    const WHAT: &str = "the SPS's extensions";
    let extensions = if reader.flag(WHAT)? { reader.bits(8, WHAT)? } else { 0 };
    let flags = if extensions & 0x80 != 0 { reader.bits(9, WHAT)? } else { 0 };
    let [
        _,
        transform_skip_context,
        implicit_rdpcm,
        explicit_rdpcm,
        precise,
        _,
        _,
        persistent_rice,
        aligned,
    ] = std::array::from_fn(|index| flags << index & 0x100 != 0);
    let range =
        RangeExtension { transform_skip_context, implicit_rdpcm, explicit_rdpcm, persistent_rice };
    Ok((extensions & 0x10 == 0 && !precise && !aligned).then_some(range))
}

/// Returns `general_profile_idc`, and whether that profile has intra pictures alone.
pub(crate) fn read_profile(reader: &mut Reader<'_>, sub_layers: u32) -> Result<(u32, bool)> {
    const WHAT: &str = "profile_tier_level";
    let profile = reader.bits(8, WHAT)? & 31;
    reader.skip(42, WHAT)?;
    let is_intra = (reader.flag("general_intra_constraint_flag")? && profile > 3) || profile == 3;
    reader.skip(45, WHAT)?;
    let present = if sub_layers > 0 { reader.bits(16, WHAT)? >> (16 - 2 * sub_layers) } else { 0 };
    reader
        .skip(88 * (present & 0xaaaa).count_ones() + 8 * (present & 0x5555).count_ones(), WHAT)?;
    Ok((profile, is_intra))
}
