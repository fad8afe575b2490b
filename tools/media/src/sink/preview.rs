//! Draws the worst picture of each damaged stretch, as stock libavcodec gives it beside ours.

use std::{
    collections::VecDeque,
    path::{Path, PathBuf},
    sync::Arc,
};

use framemend::Format;
use framemend_av::{
    Entry, Frame,
    ffmpeg::{
        color::{Range, Space},
        frame::Video,
    },
};
use framemend_tools::{
    failure::{At, Result},
    output::{Existing, Output, Wanted},
    png::{self, Colours, RgbImage},
    progress::warn,
};

use super::stock::Stock;

/// If the stock decoder is so many stretches behind, it has stopped giving pictures.
const MOST_ENDED: usize = 8;

/// The picture of a stretch that has the least confidence.
struct Worst {
    number: u64,
    confidence: u8,
    ours: Frame,
    /// What a player shows at that time: the picture before, if it has dropped this one.
    theirs: Option<Arc<Video>>,
}

pub(super) struct Previews {
    folder: PathBuf,
    existing: Existing,
    /// How many more stretches may begin. `None` after one too many.
    left: Option<u32>,
    stock: Stock,
    latest: Option<Arc<Video>>,
    open: Option<Worst>,
    /// Stretches that wait for the stock decoder to reach them.
    ended: VecDeque<Worst>,
    _wanted: Wanted,
}

impl Previews {
    pub(super) fn new(folder: &Path, count: u32, existing: Existing) -> Result<Self> {
        std::fs::create_dir_all(folder).at(folder.display())?;
        Ok(Self {
            folder: folder.into(),
            existing,
            left: Some(count),
            stock: Stock::default(),
            latest: None,
            open: None,
            ended: VecDeque::new(),
            _wanted: Wanted::default(),
        })
    }

    pub(super) fn add(&mut self, number: u64, picture: &Entry) -> Result<()> {
        let (report, Some(left)) = (&picture.report, self.left) else { return Ok(()) };
        let confidence = report.confidence;
        if report.lost_blocks == 0 && !report.inherited {
            self.ended.extend(self.open.take());
        } else if let Some(ours) = &picture.buffer
            && self.open.as_ref().is_none_or(|worst| confidence < worst.confidence)
        {
            self.left = left.checked_sub(self.open.is_none().into());
            if self.left.is_none() {
                warn("later stretches get no preview: see --preview-count");
                return self.finish();
            }
            let ours =
                ours.share().map_err(|error| crate::failure::failure("--preview", &error))?;
            self.open = Some(Worst { number, confidence, ours, theirs: self.latest.clone() });
        }
        if let Some(original) = &picture.original {
            self.stock.push(number, original.clone())?;
        }
        self.draw_ended(MOST_ENDED)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        self.ended.extend(self.open.take());
        self.stock.end()?;
        self.draw_ended(0)
    }

    /// Draws those that the stock decoder has reached, and leaves no more than `most`.
    fn draw_ended(&mut self, most: usize) -> Result<()> {
        let number = |picture: &Video| picture.pts().unwrap_or(0) as u64;
        for picture in self.stock.pictures.drain(..).map(Arc::new) {
            let all = self.ended.iter_mut().chain(&mut self.open);
            for worst in all.filter(|worst| number(&picture) <= worst.number) {
                worst.theirs = Some(picture.clone());
            }
            self.latest = Some(picture);
        }
        let reached = self.latest.as_deref().map(number);
        while let Some(worst) = self.ended.front()
            && (self.ended.len() > most || reached >= Some(worst.number))
        {
            self.draw(worst)?;
            self.ended.pop_front();
        }
        Ok(())
    }

    fn draw(&self, Worst { number, ours, theirs, .. }: &Worst) -> Result<()> {
        let (format, colours) = (ours.layout(), colours(ours));
        let shape = |video: &Video| (video.format(), video.width(), video.height());
        let theirs = match theirs.as_deref().filter(|theirs| shape(theirs) == shape(ours)) {
            Some(theirs) => to_rgb(theirs, format, colours),
            None => RgbImage::new(ours.width(), ours.height()),
        };
        let path = self.folder.join(format!("{number:06}-libavcodec-framemend.png"));
        Output::commit([png::write(
            Output::create_unless(&path, self.existing)?,
            &png::sheet(&[[theirs, to_rgb(ours, format, colours)]]),
        )?])
    }
}

fn colours(frame: &Frame) -> Colours {
    let weights = match frame.color_space() {
        _ if frame.is_rgb() => return Colours::Gbr,
        Space::BT470BG | Space::SMPTE170M => Colours::BT601,
        Space::BT709 => Colours::BT709,
        Space::BT2020NCL | Space::BT2020CL => Colours::BT2020,
        _ => Colours::usual_weights(frame.layout()),
    };
    Colours::Yuv { weights, full_range: frame.color_range() == Range::JPEG }
}

fn to_rgb(video: &Video, format: Format, colours: Colours) -> RgbImage {
    let rows = format.planes().enumerate().flat_map(|(plane, (len, rows))| {
        video.data(plane).chunks(video.stride(plane)).take(rows).map(move |row| &row[..len])
    });
    let packed = framemend::Frame::from_data(format, rows.collect::<Vec<_>>().concat());
    png::to_rgb(&packed.expect("the planes fit the format"), colours)
}
