//! The video parameter set (7.3.2.1). Nothing in it is needed, but a decoder stops at a broken one.

use super::sps::read_profile;
use crate::{
    bitstream::bits::Reader,
    error::{Result, ensure},
};

/// Reads as far as its HRD parameters or its extension, or else to its end.
pub(super) fn check(reader: &mut Reader<'_>) -> Result<()> {
    const WHAT: &str = "the VPS";
    let sub_layers = reader.bits(16, "vps_max_sub_layers_minus1")? >> 1 & 7;
    ensure!(reader.bits(16, WHAT)? == 0xffff, Malformed, "vps_reserved_0xffff_16bits is wrong");
    read_profile(reader, sub_layers)?;
    let each_layer = reader.flag("vps_sub_layer_ordering_info_present_flag")?;
    for _ in 0..=if each_layer { sub_layers } else { 0 } {
        let most_references = reader.ue(15, "vps_max_dec_pic_buffering_minus1")?;
        reader.ue(most_references, "vps_max_num_reorder_pics")?;
        reader.skip_codes(1, "vps_max_latency_increase_plus1")?;
    }
    let layers = reader.bits(6, "vps_max_layer_id")? + 1;
    let layer_sets = reader.ue(1023, "vps_num_layer_sets_minus1")?;
    reader.skip(layers * layer_sets, "layer_id_included_flag")?;
    if reader.flag("vps_timing_info_present_flag")? {
        reader.skip(64, WHAT)?;
        let proportional = reader.flag(WHAT)?;
        reader.skip_codes(proportional.into(), WHAT)?;
        if reader.ue(layer_sets + 1, "vps_num_hrd_parameters")? > 0 {
            return Ok(());
        }
    }
    let is_extended = reader.flag("vps_extension_flag")?;
    ensure!(is_extended || !reader.has_more(), Malformed, "the VPS goes on past its end");
    Ok(())
}
