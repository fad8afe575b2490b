//! `framemend feedback track`

use std::path::PathBuf;

use framemend::{
    LossMap,
    h263::{ErrorTracker, NotDecoded, Refresh},
};
use framemend_tools::{
    failure::{At, Failure, Result},
    files::check_distinct,
    output::Output,
};
use serde_json::json;

use crate::{
    losses::{LossOptions, Losses},
    video::{RawOptions, Video},
};

/// Play the encoder: follow each loss through the video, and print what to refresh when its report comes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  framemend feedback track sent.y4m --loss loss.txt --delay 5")]
pub(crate) struct Arguments {
    /// The video as the encoder has it
    input: PathBuf,
    /// What the receiver reports lost
    #[arg(long, value_name = "FILE")]
    loss: PathBuf,
    /// How many more pictures are coded before a report arrives
    #[arg(long, value_name = "N", default_value_t = 5)]
    delay: u8,
    /// How many pictures the encoder remembers
    #[arg(long, value_name = "M", default_value_t = 16)]
    window: usize,
    /// Refresh a macroblock whose estimated SAD is over this
    #[arg(long, value_name = "SAD", default_value_t = 256)]
    threshold: u32,
    #[command(flatten)]
    raw: RawOptions,
    #[command(flatten)]
    loss_options: LossOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    check_distinct(&[Some(&arguments.input), Some(&arguments.loss)], &[])?;
    let mut tracker =
        ErrorTracker::new(arguments.window).map_err(|error| Failure::Usage(error.to_string()))?;
    let mut video = Video::open(&arguments.input, &arguments.raw)?;
    let losses = Losses::read(&arguments.loss, &arguments.loss_options, video.format.grid())?;
    let (mut frame, mut loss, mut output) =
        (None, LossMap::new(video.format.grid()), Output::stdout()?);
    while let Some(frame) = video.read(&mut frame, &mut Vec::new())? {
        let (number, name) = (video.count - 1, &video.input.name);
        tracker.record(number as u8, &frame.picture(), &[]).at(name)?;
        let Some(damaged) = number.checked_sub(arguments.delay.into()) else { continue };
        losses.fill(damaged, &mut loss)?;
        let reports: Vec<_> = NotDecoded::for_loss(damaged as u8, &loss).collect();
        if !reports.is_empty() {
            let refresh = match tracker.refresh(&reports, arguments.threshold).at(name)? {
                Refresh::Blocks(addresses) => json!(addresses),
                Refresh::WholePicture => json!("all"),
            };
            output.line(json!({ "frame": number + 1, "lost_in": damaged, "refresh": refresh }))?;
        }
    }
    losses.check_within(video.count)
}
