//! Pictures to look at.

use framemend::{Format, Frame};
pub use image::RgbImage;
use image::{Rgb, codecs::png::PngEncoder, imageops};

use crate::{
    components::components,
    failure::{Failure, Result},
    output::Output,
};

/// The width of the white line between the pictures of a sheet.
const GUTTER: u32 = 4;

/// How samples stand for colours.
#[derive(Clone, Copy)]
pub enum Colours {
    /// With the weights of red and blue in luma.
    Yuv { weights: [f32; 2], full_range: bool },
    /// The planes are green, blue and red.
    Gbr,
}

impl Colours {
    pub const BT601: [f32; 2] = [0.299, 0.114];
    pub const BT709: [f32; 2] = [0.2126, 0.0722];
    pub const BT2020: [f32; 2] = [0.2627, 0.0593];

    /// What players take video for that does not say.
    pub fn usual_weights(format: Format) -> [f32; 2] {
        if format.height() < 720 { Self::BT601 } else { Self::BT709 }
    }

    pub fn usual(format: Format) -> Self {
        Self::Yuv { weights: Self::usual_weights(format), full_range: false }
    }

    /// From samples on the scale of 8 bits.
    fn to_rgb(self, [y, u, v]: [f32; 3]) -> [f32; 3] {
        let Self::Yuv { weights: [of_red, of_blue], full_range } = self else { return [v, y, u] };
        let (luma, gain) =
            if full_range { (y, 2.0) } else { ((y - 16.0) * 255.0 / 219.0, 255.0 / 112.0) };
        let red = luma + gain * (1.0 - of_red) * (v - 128.0);
        let blue = luma + gain * (1.0 - of_blue) * (u - 128.0);
        [red, (luma - of_red * red - of_blue * blue) / (1.0 - of_red - of_blue), blue]
    }
}

pub fn to_rgb(frame: &Frame, colours: Colours) -> RgbImage {
    let format = frame.picture().format();
    let (components, unit) = (components(format), (1 << (format.depth() - 8)) as f32);
    RgbImage::from_fn(format.width() as u32, format.height() as u32, |x, y| {
        let samples = std::array::from_fn(|index| {
            components.get(index).map_or(128.0, |part| {
                let (x, y) = (x as usize / part.scale[0], y as usize / part.scale[1]);
                f32::from(part.get(frame.data(), x, y)) / unit
            })
        });
        Rgb(colours.to_rgb(samples).map(|value| (value + 0.5) as u8))
    })
}

/// Lays pictures of one size out in rows.
pub fn sheet<const N: usize>(rows: &[[RgbImage; N]]) -> RgbImage {
    let (width, height) = rows.as_flattened().first().map_or((0, 0), RgbImage::dimensions);
    let (across, down) = (width + GUTTER, height + GUTTER);
    let [width, height] =
        [across * N as u32, down * rows.len() as u32].map(|side| side.saturating_sub(GUTTER));
    let mut sheet = RgbImage::from_pixel(width, height, Rgb([255; 3]));
    for (index, picture) in rows.as_flattened().iter().enumerate() {
        let (x, y) = ((index % N) as u32 * across, (index / N) as u32 * down);
        imageops::replace(&mut sheet, picture, x.into(), y.into());
    }
    sheet
}

/// The file is not in place until it is committed.
pub fn write(mut output: Output, picture: &RgbImage) -> Result<Output> {
    let mut png = Vec::new();
    let encoded = picture.write_with_encoder(PngEncoder::new(&mut png));
    encoded.map_err(|error| Failure::System(format!("{}: {error}", output.name)))?;
    output.write(&png).map(|()| output)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_colour_bars_have_their_colours() {
        // Red at 100%, as BT.601, BT.709 and JPEG code it.
        for (weights, full_range, samples) in [
            (Colours::BT601, false, [81.0, 90.0, 240.0]),
            (Colours::BT709, false, [63.0, 102.0, 240.0]),
            (Colours::BT601, true, [76.0, 85.0, 255.0]),
        ] {
            let [red, green, blue] = Colours::Yuv { weights, full_range }.to_rgb(samples);
            assert!(
                [red - 255.0, green, blue].iter().all(|error| error.abs() < 1.5),
                "{samples:?}"
            );
        }
    }
}
