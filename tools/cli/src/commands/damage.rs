//! `framemend damage`

use std::path::{Path, PathBuf};

use framemend::{Frame, Loss, LossMap, stream::UnitKind};

use crate::{
    coded::{CodedFile, is_coded, slices},
    failure::{At, Result, bail},
    files::{Input, Output, check_distinct},
    losses::{Pattern, Polarity, write_list},
    progress::{bar, percent, summary},
    video::{RawOptions, Video, components},
};

/// Lose packets of a video or of an H.264 stream, and list what was lost
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  framemend damage in.y4m --rate 5 --burst 2 --seed 1 -o holes.y4m --loss loss.txt\n  \
    framemend damage in.264 --pattern trace.txt --lost-is 0 -o lossy.264 --loss loss.txt"
)]
#[command(group = clap::ArgGroup::new("model").required(true).args(["rate", "pattern"]))]
pub(crate) struct Arguments {
    /// A Y4M or raw video, whose lost macroblocks are painted over, or an H.264 stream, whose lost slices are left out
    input: PathBuf,
    /// The damaged video or stream, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The loss list to write
    #[arg(long, value_name = "FILE")]
    loss: PathBuf,
    /// The share of packets to lose, in percent
    #[arg(long, value_name = "PERCENT", value_parser = |text: &str| text.trim_end_matches('%').parse::<f64>())]
    rate: Option<f64>,
    /// Lose them in bursts of this mean length, not independently
    #[arg(long, value_name = "PACKETS", requires = "rate")]
    burst: Option<f64>,
    /// The same seed gives the same losses
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "pattern")]
    seed: u64,
    /// Lose the packets that a file of 0s and 1s or of G.192 marks says. It repeats if it is short
    #[arg(long, value_name = "FILE")]
    pattern: Option<PathBuf>,
    /// Which digit marks a lost packet. Both conventions are in use
    #[arg(long, value_name = "0|1", requires = "pattern")]
    lost_is: Option<Polarity>,
    /// The macroblocks in each of a video's packets [default: one row]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    slice_size: Option<u32>,
    /// Lose nothing of the first N pictures
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_first: u64,
    #[command(flatten)]
    raw: RawOptions,
}

enum Model {
    Pattern(Pattern),
    /// Gilbert's: the chance of a loss after a delivery, and after a loss.
    Random {
        rng: fastrand::Rng,
        chances: [f64; 2],
    },
}

/// Decides each packet's fate in turn.
struct Link {
    model: Model,
    keep_first: u64,
    last_lost: bool,
    sent: u64,
    lost: u64,
}

impl Link {
    fn new(arguments: &Arguments) -> Result<Self> {
        let rate = arguments.rate.unwrap_or(0.0) / 100.0;
        let model = match (&arguments.pattern, arguments.burst) {
            (Some(path), _) => {
                Model::Pattern(Pattern::read(&mut Input::open(path)?, arguments.lost_is)?)
            }
            _ if !(0.0..=1.0).contains(&rate) => {
                bail!(Usage, "--rate is a percentage from 0 to 100")
            }
            (_, Some(burst)) if !(burst >= 1.0 && rate <= burst * (1.0 - rate)) => {
                bail!(
                    Usage,
                    "at this rate, --burst must be at least {:.2}",
                    (rate / (1.0 - rate)).max(1.0)
                )
            }
            (_, burst) => {
                let chances = burst
                    .map_or([rate; 2], |burst| [rate / (burst * (1.0 - rate)), 1.0 - 1.0 / burst]);
                Model::Random { rng: fastrand::Rng::with_seed(arguments.seed), chances }
            }
        };
        Ok(Self { model, keep_first: arguments.keep_first, last_lost: false, sent: 0, lost: 0 })
    }

    fn loses(&mut self, frame: u64) -> bool {
        let lost = match &mut self.model {
            Model::Pattern(pattern) => pattern.is_lost(self.sent),
            Model::Random { rng, chances } => rng.f64() < chances[usize::from(self.last_lost)],
        };
        self.last_lost = lost && frame >= self.keep_first;
        (self.sent, self.lost) = (self.sent + 1, self.lost + u64::from(self.last_lost));
        self.last_lost
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let inputs = [Some(&*arguments.input), arguments.pattern.as_deref()];
    check_distinct(&inputs, &[Some(&arguments.output), Some(&arguments.loss)])?;
    let (mut link, mut input) = (Link::new(arguments)?, Input::open(&arguments.input)?);
    let mut outputs = [Output::create(&arguments.output)?, Output::create(&arguments.loss)?];
    if arguments.raw.size.is_some() || !is_coded(input.peek()?) {
        damage_video(
            Video::new(input, &arguments.raw)?,
            arguments.slice_size,
            &mut link,
            &mut outputs,
        )?;
    } else if arguments.slice_size.is_some() {
        bail!(Usage, "a stream's packets are its slices, so --slice-size has no use");
    } else {
        damage_stream(&arguments.input, &mut link, &mut outputs)?;
    }
    Output::commit(outputs)?;
    summary(format_args!(
        "lost {} of {} packets ({})",
        link.lost,
        link.sent,
        percent(link.lost, link.sent)
    ));
    Ok(())
}

fn damage_video(
    mut video: Video,
    slice_size: Option<u32>,
    link: &mut Link,
    [output, list]: &mut [Output; 2],
) -> Result<()> {
    // A pink that no picture could be mistaken for.
    const PAINT: [u16; 3] = [145, 170, 220];
    let (format, grid, bar) = (video.format, video.format.grid(), bar(video.input.len));
    let (size, components) =
        (slice_size.map_or(grid.columns(), |size| size as usize), components(format));
    let (mut frame, mut line, mut loss) = (Frame::new(format), Vec::new(), LossMap::new(grid));
    output.write(&video.header)?;
    while video.read(&mut frame, &mut line)? {
        loss.fill(Loss::None);
        for first in (0..grid.blocks()).step_by(size).filter(|_| link.loses(video.count - 1)) {
            loss.mark(first..=grid.blocks().min(first + size) - 1, Loss::All)
                .at(&video.input.name)?;
        }
        for address in loss.runs().flat_map(|(run, _)| run) {
            for (component, paint) in components.iter().zip(PAINT) {
                let ([columns, rows], paint) =
                    (component.block(format, address), paint << (format.depth() - 8));
                rows.for_each(|y| {
                    columns.clone().for_each(|x| component.set(frame.data_mut(), x, y, paint))
                });
            }
        }
        output.write(&line)?;
        output.write(frame.data())?;
        list.write(write_list(video.count - 1, &loss).as_bytes())?;
        bar.set_position(video.offset);
    }
    Ok(())
}

fn damage_stream(path: &Path, link: &mut Link, [output, list]: &mut [Output; 2]) -> Result<()> {
    let (mut file, order) = CodedFile::ordered(path)?;
    for (frame, missing) in order {
        let Some((picture, syntax)) = file.next()? else { break };
        let (mut loss, mut fates) = (LossMap::new(syntax.grid), Vec::new());
        for slice in slices(&picture, &syntax) {
            let lost = missing || link.loses(frame);
            loss.mark(slice, if lost { Loss::All } else { Loss::None }).at(&file.input.name)?;
            fates.push(lost);
        }
        let (whole, mut fates, mut data) = (!fates.contains(&false), fates.into_iter(), Vec::new());
        for unit in picture.units().filter(|_| !missing) {
            let kept = match unit.kind {
                UnitKind::Slice(_) => fates.next() == Some(false),
                // Parameter sets are sent reliably; the rest goes with the picture.
                UnitKind::SequenceParameters | UnitKind::PictureParameters => true,
                _ => !whole,
            };
            data.extend(if kept { unit.bytes } else { &[] });
        }
        output.write(&data)?;
        list.write(write_list(frame, &loss).as_bytes())?;
    }
    Ok(())
}
