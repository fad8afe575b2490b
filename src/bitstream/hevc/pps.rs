//! The picture parameter set (7.3.2.3), as far as it decides how slices are spelt.

use std::sync::Arc;

use super::{scaling::ScalingLists, sps::Sps};
use crate::{
    bitstream::{Geometry, bits::Reader},
    error::Result,
};

const WHAT: &str = "the picture parameter set";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pps {
    pub(crate) id: u32,
    pub(crate) sps_id: usize,
    pub(crate) dependent_slices: bool,
    pub(crate) output_flag: bool,
    pub(crate) extra_bits: u32,
    pub(crate) sign_hiding: bool,
    pub(crate) cabac_init_present: bool,
    /// The lengths of the two reference lists, by default.
    pub(crate) list_lens: [u32; 2],
    pub(crate) init_qp: i32,
    pub(crate) transform_skip: bool,
    /// `diff_cu_qp_delta_depth`, if coding units may change their QP.
    pub(crate) qp_delta_depth: Option<u32>,
    pub(crate) chroma_qp_offsets: [i32; 2],
    pub(crate) slice_chroma_offsets: bool,
    /// Whether P slices, and B slices, carry weights.
    pub(crate) weighted: [bool; 2],
    pub(crate) transquant_bypass: bool,
    /// The widths and heights of all tiles but the last, in blocks: 0 if they are even.
    tiles: Option<[Vec<usize>; 2]>,
    pub(crate) wavefronts: bool,
    pub(crate) filters_across_slices: bool,
    pub(crate) overrides_deblocking: bool,
    pub(crate) deblocks: bool,
    pub(crate) scaling_lists: Option<ScalingLists>,
    pub(crate) modifies_lists: bool,
    pub(crate) log2_parallel_merge: u32,
    pub(crate) header_extension: bool,
    /// `None` if it cannot be read. The first version's profiles ignore it.
    range: Option<RangeExtension>,
}

/// 7.3.2.3.2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RangeExtension {
    pub(crate) log2_max_transform_skip_minus2: u32,
    pub(crate) cross_component: bool,
    /// `diff_cu_chroma_qp_offset_depth` and `chroma_qp_offset_list_len_minus1`, if there is a list.
    pub(crate) chroma_offset_list: Option<[u32; 2]>,
}

impl Pps {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let mut pps = Self {
            id: reader.ue(63, "pps_pic_parameter_set_id")?,
            sps_id: reader.ue(15, "pps_seq_parameter_set_id")? as usize,
            dependent_slices: reader.flag("dependent_slice_segments_enabled_flag")?,
            output_flag: reader.flag("output_flag_present_flag")?,
            extra_bits: reader.bits(3, "num_extra_slice_header_bits")?,
            sign_hiding: reader.flag(WHAT)?,
            cabac_init_present: reader.flag(WHAT)?,
            list_lens: [reader.ue(14, WHAT)? + 1, reader.ue(14, WHAT)? + 1],
            init_qp: reader.se("init_qp_minus26")?.clamp(-74, 25) + 26,
            transform_skip: reader.bits(2, WHAT)? & 1 == 1,
            qp_delta_depth: reader
                .flag(WHAT)?
                .then(|| reader.ue(3, "diff_cu_qp_delta_depth"))
                .transpose()?,
            ..Self::default()
        };
        pps.chroma_qp_offsets = [reader.se(WHAT)?, reader.se(WHAT)?].map(|own| own.clamp(-12, 12));
        pps.slice_chroma_offsets = reader.flag(WHAT)?;
        pps.weighted = [reader.flag(WHAT)?, reader.flag(WHAT)?];
        pps.transquant_bypass = reader.flag(WHAT)?;
        let tiled = reader.flag("tiles_enabled_flag")?;
        pps.wavefronts = reader.flag("entropy_coding_sync_enabled_flag")?;
        pps.tiles = tiled.then(|| read_tiles(reader)).transpose()?;
        pps.filters_across_slices = reader.flag(WHAT)?;
        let controlled = reader.flag("deblocking_filter_control_present_flag")?;
        pps.overrides_deblocking = controlled && reader.flag(WHAT)?;
        pps.deblocks = !(controlled && reader.flag(WHAT)?);
        reader.skip_codes(2 * u32::from(controlled && pps.deblocks), WHAT)?;
        if reader.flag("pps_scaling_list_data_present_flag")? {
            pps.scaling_lists = Some(ScalingLists::read(reader)?);
        }
        pps.modifies_lists = reader.flag(WHAT)?;
        pps.log2_parallel_merge = 2 + reader.ue(4, WHAT).unwrap_or(0);
        pps.header_extension = reader.flag(WHAT) == Ok(true);
        pps.range = read_range_extension(reader, pps.transform_skip).ok();
        Ok(pps)
    }

    pub(crate) fn range(&self, sps: &Sps) -> Option<RangeExtension> {
        if sps.extended_profile { self.range } else { Some(RangeExtension::default()) }
    }

    pub(crate) fn has_tiles(&self) -> bool {
        self.tiles.is_some()
    }

    /// Whether slice headers list entry points.
    pub(crate) fn has_substreams(&self) -> bool {
        self.wavefronts || self.tiles.is_some()
    }

    /// That of pictures with this set and `sps`.
    pub(crate) fn geometry(&self, sps: &Sps) -> Geometry {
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

fn read_range_extension(reader: &mut Reader<'_>, transform_skip: bool) -> Result<RangeExtension> {
    if !reader.flag("pps_extension_present_flag")? || reader.bits(8, WHAT)? < 0x80 {
        return Ok(RangeExtension::default());
    }
    Ok(RangeExtension {
        log2_max_transform_skip_minus2: if transform_skip { reader.ue(3, WHAT)? } else { 0 },
        cross_component: reader.flag(WHAT)?,
        chroma_offset_list: match reader.flag("chroma_qp_offset_list_enabled_flag")? {
            true => Some([reader.ue(3, WHAT)?, reader.ue(5, WHAT)?]),
            false => None,
        },
    })
}
