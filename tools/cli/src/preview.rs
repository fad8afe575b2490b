//! PNG pictures of a repair.

use std::{
    io::{self, Cursor},
    path::{Path, PathBuf},
};

use framemend::{Frame, Source};
use framemend_tools::{
    failure::{At, Result},
    files::Output,
};
use image::{ImageFormat, Rgb, RgbImage};

use crate::video::components;

/// Holds the previews back until the video is whole.
pub(crate) struct Previews {
    folder: PathBuf,
    left: u32,
    pub(crate) outputs: Vec<Output>,
}

impl Previews {
    pub(crate) fn new(folder: &Path, count: u32) -> Result<Self> {
        std::fs::create_dir_all(folder).at(folder.display())?;
        Ok(Self { folder: folder.into(), left: count, outputs: Vec::new() })
    }

    /// Draws a picture with its holes black, its repair, and each block tinted by its source.
    pub(crate) fn add(&mut self, number: u64, frame: &Frame, sources: &[Source]) -> Result<()> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(()) };
        self.left = left;
        let (repaired, columns) = (to_rgb(frame), frame.picture().format().grid().columns());
        let tinted = |tint: &dyn Fn([u8; 3], Option<[u8; 3]>) -> [u8; 3]| {
            RgbImage::from_fn(repaired.width(), repaired.height(), |x, y| {
                Rgb(tint(
                    repaired[(x, y)].0,
                    colour(sources[y as usize / 16 * columns + x as usize / 16]),
                ))
            })
        };
        let damaged = tinted(&|pixel, colour| colour.map_or(pixel, |_| [0; 3]));
        let map = tinted(&|pixel, colour| {
            colour.unwrap_or([0; 3]).map(|part| part / 3 * 2 + pixel[1] / 3)
        });
        for (name, image) in [("damaged", &damaged), ("repaired", &repaired), ("sources", &map)] {
            let (mut output, mut png) =
                (Output::create(&self.folder.join(format!("{number:06}-{name}.png")))?, Vec::new());
            image
                .write_to(&mut Cursor::new(&mut png), ImageFormat::Png)
                .map_err(io::Error::other)
                .at(&output.name)?;
            output.write(&png)?;
            self.outputs.push(output);
        }
        Ok(())
    }
}

fn colour(source: Source) -> Option<[u8; 3]> {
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
fn to_rgb(frame: &Frame) -> RgbImage {
    let format = frame.picture().format();
    let (components, unit) = (components(format), (1 << (format.depth() - 8)) as f32);
    let [rv, gu, gv, bu] = if format.height() < 720 {
        [1.596, 0.392, 0.813, 2.017]
    } else {
        [1.793, 0.213, 0.533, 2.112]
    };
    RgbImage::from_fn(format.width() as u32, format.height() as u32, |x, y| {
        let sample = |index: usize| {
            let get = |part: &crate::video::Component| {
                part.get(frame.data(), x as usize / part.scale[0], y as usize / part.scale[1])
            };
            components.get(index).map_or(128.0, |part| f32::from(get(part)) / unit)
        };
        let (luma, u, v) = (1.164 * (sample(0) - 16.0), sample(1) - 128.0, sample(2) - 128.0);
        Rgb([luma + rv * v, luma - gu * u - gv * v, luma + bu * u].map(|value| value.round() as u8))
    })
}
