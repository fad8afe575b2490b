//! The video usability information (E.2), which lies between a sequence's tools and its extensions.

use crate::{
    bitstream::{bits::Reader, vui::skip_appearance},
    error::Result,
};

const WHAT: &str = "the VUI";

/// Reads on from `strong_intra_smoothing_enabled_flag`. `fields` is set even if the rest is malformed.
pub(crate) fn read(reader: &mut Reader<'_>, sub_layers: u32, fields: &mut bool) -> Result<()> {
    if reader.bits(2, "vui_parameters_present_flag")? & 1 == 0 {
        return Ok(());
    }
    skip_appearance(reader)?;
    *fields = reader.bits(3, "field_seq_flag")? & 2 != 0;
    let windowed = reader.flag("default_display_window_flag")?;
    reader.skip_codes(4 * u32::from(windowed), WHAT)?;
    if reader.flag("vui_timing_info_present_flag")? {
        reader.skip(64, WHAT)?;
        let proportional = reader.flag(WHAT)?;
        reader.skip_codes(proportional.into(), WHAT)?;
        if reader.flag("vui_hrd_parameters_present_flag")? {
            skip_hrd(reader, sub_layers)?;
        }
    }
    if reader.flag("bitstream_restriction_flag")? {
        reader.skip(3, WHAT)?;
        reader.skip_codes(5, WHAT)?;
    }
    Ok(())
}

/// E.2.2.
fn skip_hrd(reader: &mut Reader<'_>, sub_layers: u32) -> Result<()> {
    let models = reader.bits(2, WHAT)?.count_ones();
    let sub_pictures = models > 0 && reader.flag("sub_pic_hrd_params_present_flag")?;
    reader.skip(23 * (u32::from(sub_pictures) + u32::from(models > 0)), WHAT)?;
    for _ in 0..=sub_layers {
        let fixed_rate = reader.flag(WHAT)? || reader.flag(WHAT)?;
        reader.skip_codes(fixed_rate.into(), WHAT)?;
        let low_delay = !fixed_rate && reader.flag(WHAT)?;
        let buffers = if low_delay { 1 } else { reader.ue(31, "cpb_cnt_minus1")? + 1 };
        for _ in 0..models * buffers {
            reader.skip_codes(if sub_pictures { 4 } else { 2 }, WHAT)?;
            reader.skip(1, "cbr_flag")?;
        }
    }
    Ok(())
}
