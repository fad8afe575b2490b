//! `framemend demo`

use std::path::PathBuf;

use framemend::{Evidence, Frame, LossMap, Method, PictureInfo, Receiver, Settings};
use framemend_tools::{
    failure::{At, Result, bail},
    files::{check_distinct, is_standard},
    output::Output,
    png::{self, Colours},
    progress::summary,
};

use super::{damage::paint, patch::DEPTH};
use crate::{
    losses::{LossOptions, Losses},
    psnr::Squares,
    video::{RawOptions, Video, components},
};

/// Damage an intact video, and draw the damage, a plain frame copy and the repair side by side
#[derive(clap::Args)]
#[command(after_help = "Example:\n  framemend demo intact.y4m --loss loss.txt -o demo.png")]
pub(crate) struct Arguments {
    /// The intact video, or - for standard input
    input: PathBuf,
    /// What to lose, as for patch
    #[arg(long, value_name = "FILE")]
    loss: PathBuf,
    /// A PNG with a row for each of the first eight damaged pictures
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    raw: RawOptions,
    #[command(flatten)]
    loss_options: LossOptions,
}

const MOST_ROWS: usize = 8;
const BLACK: [u16; 3] = [16, 128, 128];

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { input, loss, output, raw, loss_options } = arguments;
    check_distinct(&[Some(input), Some(loss), loss_options.stream.as_deref()], &[Some(output)])?;
    if is_standard(output) {
        bail!(Usage, "-o must name a file, as the figures go to standard output");
    }
    let mut video = Video::open(input, raw)?;
    let (format, name) = (video.format, video.input.name.clone());
    if video.is_interlaced() {
        bail!(Data, "{name} is interlaced: try patch --preview, which repairs fields");
    }
    let losses = Losses::read(loss, loss_options, format.grid())?;
    let receiver = |method| {
        let mut settings = Settings::default();
        settings.method = method;
        Receiver::new(settings, DEPTH).at(&name)
    };
    let mut receivers = [receiver(Method::Copy)?, receiver(Method::Best)?];
    let (mut slot, mut map, mut rows) = (None, LossMap::new(format.grid()), Vec::new());
    let mut table = String::from("luma PSNR, dB    damaged  frame copy   framemend");
    while rows.len() < MOST_ROWS {
        let number = video.count;
        let Some(intact) = video.read(&mut slot, &mut Vec::new())? else {
            losses.check_within(number)?;
            break;
        };
        losses.fill(number, &mut map)?;
        let (mut damaged, mut info) = (intact.clone(), PictureInfo::counted(number));
        paint(&mut damaged, &map, BLACK);
        // Nothing is decoded again here, so what was not lost is right.
        info.intra = true;
        for receiver in &mut receivers {
            receiver.push(damaged.clone(), &info, &map, &Evidence::default()).at(&name)?;
        }
        if !map.is_intact() {
            let [copied, repaired] =
                receivers.each_ref().map(|each| each.latest().expect("a picture was just pushed"));
            let row = [&damaged, copied, repaired];
            let [damaged, copied, repaired] = row.map(|frame| luma_psnr(intact, frame));
            table += &format!("\npicture {number:<4}{damaged:12.1}{copied:12.1}{repaired:12.1}");
            rows.push(row.map(|frame| png::to_rgb(frame, Colours::usual(format))));
        }
    }
    if rows.is_empty() {
        bail!(Data, "{} lists no loss, so there is nothing to show", loss.display());
    }
    Output::commit([png::write(Output::create(output)?, &png::sheet(&rows))?])?;
    Output::stdout()?.line(table)?;
    summary(format_args!("{} shows them, in the same rows and columns", output.display()));
    Ok(())
}

fn luma_psnr(intact: &Frame, other: &Frame) -> f64 {
    let format = intact.picture().format();
    let whole = [0..format.width(), 0..format.height()];
    Squares::between([intact, other], &components(format)[0], whole).psnr(format.depth())
}
