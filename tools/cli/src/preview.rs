//! PNG pictures of a repair.

use std::{
    io,
    path::{Path, PathBuf},
};

use framemend::{Format, Frame, Source};
use framemend_tools::{
    failure::{At, Result},
    files::{Output, Wanted},
};

use crate::video::components;

type Rgb = [u8; 3];

/// Holds the previews back until the video is whole.
pub(crate) struct Previews {
    folder: PathBuf,
    left: u32,
    _wanted: Wanted,
    pub(crate) outputs: Vec<Output>,
}

impl Previews {
    pub(crate) fn new(folder: &Path, count: u32) -> Result<Self> {
        std::fs::create_dir_all(folder).at(folder.display())?;
        Ok(Self {
            folder: folder.into(),
            left: count,
            _wanted: Wanted::default(),
            outputs: Vec::new(),
        })
    }

    /// Draws a picture with its holes black, its repair, and each block tinted by its source.
    pub(crate) fn add(&mut self, number: u64, frame: &Frame, sources: &[Source]) -> Result<()> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(()) };
        self.left = left;
        let (repaired, format) = (to_rgb(frame), frame.picture().format());
        let tinted = |tint: &dyn Fn(Rgb, Option<Rgb>) -> Rgb| -> Vec<Rgb> {
            let source =
                |(x, y): (usize, usize)| sources[y / 16 * format.grid().columns() + x / 16];
            positions(format)
                .zip(&repaired)
                .map(|(at, &pixel)| tint(pixel, colour(source(at))))
                .collect()
        };
        let damaged = tinted(&|pixel, colour| colour.map_or(pixel, |_| [0; 3]));
        let map = tinted(&|pixel, colour| {
            colour.unwrap_or([0; 3]).map(|part| part / 3 * 2 + pixel[1] / 3)
        });
        for (name, pixels) in [("damaged", &damaged), ("repaired", &repaired), ("sources", &map)] {
            let mut output = Output::create(&self.folder.join(format!("{number:06}-{name}.png")))?;
            let png = encode(format, pixels).at(&output.name)?;
            output.write(&png)?;
            self.outputs.push(output);
        }
        Ok(())
    }
}

fn encode(format: Format, pixels: &[Rgb]) -> io::Result<Vec<u8>> {
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, format.width() as u32, format.height() as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header()?.write_image_data(pixels.as_flattened())?;
    Ok(png)
}

fn positions(format: Format) -> impl Iterator<Item = (usize, usize)> {
    (0..format.height()).flat_map(move |y| (0..format.width()).map(move |x| (x, y)))
}

fn colour(source: Source) -> Option<Rgb> {
    match source {
        Source::Received => None,
        Source::Spare => Some([0, 220, 90]),
        Source::Motion => Some([30, 110, 255]),
        Source::Copy => Some([255, 220, 0]),
        Source::Spatial => Some([255, 50, 30]),
        _ => Some([255; 3]),
    }
}

/// As limited-range BT.601, or BT.709 from 720 lines up: the files do not say.
fn to_rgb(frame: &Frame) -> Vec<Rgb> {
    let format = frame.picture().format();
    let (components, unit) = (components(format), (1 << (format.depth() - 8)) as f32);
    let [rv, gu, gv, bu] = if format.height() < 720 {
        [1.596, 0.392, 0.813, 2.017]
    } else {
        [1.793, 0.213, 0.533, 2.112]
    };
    let pixel = |(x, y): (usize, usize)| {
        let sample = |index: usize| {
            let get = |part: &crate::video::Component| {
                part.get(frame.data(), x / part.scale[0], y / part.scale[1])
            };
            components.get(index).map_or(128.0, |part| f32::from(get(part)) / unit)
        };
        let (luma, u, v) = (1.164 * (sample(0) - 16.0), sample(1) - 128.0, sample(2) - 128.0);
        [luma + rv * v, luma - gu * u - gv * v, luma + bu * u].map(|value| value.round() as u8)
    };
    positions(format).map(pixel).collect()
}
