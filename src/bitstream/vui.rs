//! The parts of a sequence parameter set that the two codecs spell alike.

use super::bits::Reader;
use crate::error::Result;

/// Reads a cropping window that counts in `unit`s: left, top, right and bottom. One that leaves
/// nothing of a picture of `size` is ignored, as decoders do.
pub(crate) fn read_crop(
    reader: &mut Reader<'_>,
    unit: [usize; 2],
    size: [usize; 2],
) -> Result<[usize; 4]> {
    let mut crop = [0; 4];
    if reader.flag("the cropping flag")? {
        for side in [0, 2, 1, 3] {
            let offset = reader.ue(u32::MAX, "the cropping window")?.min(1 << 16);
            crop[side] = offset as usize * unit[side % 2];
        }
    }
    Ok(if (0..2).all(|axis| crop[axis] + crop[axis + 2] < size[axis]) { crop } else { [0; 4] })
}

/// Skips the start of the VUI: aspect ratio, overscan, signal type and chroma siting.
pub(crate) fn skip_appearance(reader: &mut Reader<'_>) -> Result<()> {
    const WHAT: &str = "the VUI";
    const EXTENDED_SAR: u32 = 255;
    if reader.flag(WHAT)? && reader.bits(8, WHAT)? == EXTENDED_SAR {
        reader.skip(32, WHAT)?;
    }
    reader.skip_if_flag(1, WHAT)?;
    if reader.flag(WHAT)? {
        reader.skip(4, WHAT)?;
        reader.skip_if_flag(24, WHAT)?;
    }
    let sited = reader.flag(WHAT)?;
    reader.skip_codes(2 * u32::from(sited), WHAT)
}
