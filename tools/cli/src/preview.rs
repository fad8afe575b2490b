//! PNG pictures of a repair.

use std::path::{Path, PathBuf};

use framemend::{Frame, Source};
use framemend_tools::{
    failure::{At, Result},
    output::{Output, Wanted},
    png::{self, Colours, RgbImage},
};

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
        let repaired = png::to_rgb(frame, Colours::usual(frame.picture().format()));
        let map = tinted(&repaired, sources, |pixel, colour| {
            colour.unwrap_or([0; 3]).map(|part| part / 3 * 2 + pixel[1] / 3)
        });
        let damaged = tinted(&repaired, sources, |pixel, colour| colour.map_or(pixel, |_| [0; 3]));
        for (name, picture) in [("damaged", damaged), ("repaired", repaired), ("sources", map)] {
            let path = self.folder.join(format!("{number:06}-{name}.png"));
            self.outputs.push(png::write(Output::create(&path)?, &picture)?);
        }
        Ok(())
    }
}

fn tinted(picture: &RgbImage, sources: &[Source], tint: fn(Rgb, Option<Rgb>) -> Rgb) -> RgbImage {
    let (columns, mut picture) = (picture.width().div_ceil(16), picture.clone());
    for (x, y, pixel) in picture.enumerate_pixels_mut() {
        pixel.0 = tint(pixel.0, colour(sources[(y / 16 * columns + x / 16) as usize]));
    }
    picture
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
