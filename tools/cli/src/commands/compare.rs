//! `framemend compare`

use std::path::PathBuf;

use framemend::LossMap;
use framemend_tools::{
    failure::{Result, bail},
    files::check_distinct,
    output::Output,
    progress::bar,
};
use serde_json::{Map, Value, json};

use crate::{
    losses::{LossOptions, Losses},
    psnr::Squares,
    video::{RawOptions, Video, components},
};

/// Measure the PSNR of a video against its original
#[derive(clap::Args)]
#[command(after_help = "Example:\n  framemend compare original.y4m repaired.y4m --loss loss.txt")]
pub(crate) struct Arguments {
    /// The original
    reference: PathBuf,
    /// The video to measure
    test: PathBuf,
    /// Measure the macroblocks that this lists too, on their own
    #[arg(long, value_name = "FILE")]
    loss: Option<PathBuf>,
    /// Print JSON, in which an infinite PSNR is null
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    raw: RawOptions,
    #[command(flatten)]
    loss_options: LossOptions,
}

/// By component.
#[derive(Default)]
struct Errors([Squares; 3]);

impl Errors {
    /// The PSNR of each component that has samples, and of all, from the mean squared error.
    fn psnr(&self, depth: u8) -> Vec<(&'static str, f64)> {
        let mut all = Squares::default();
        self.0.into_iter().for_each(|each| all += each);
        let rows = ["y", "u", "v", "all"].into_iter().zip(self.0.into_iter().chain([all]));
        rows.filter(|(_, squares)| !squares.is_empty())
            .map(|(name, squares)| (name, squares.psnr(depth)))
            .collect()
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    check_distinct(
        &[Some(&arguments.reference), Some(&arguments.test), arguments.loss.as_deref()],
        &[],
    )?;
    let mut videos = [
        Video::open(&arguments.reference, &arguments.raw)?,
        Video::open(&arguments.test, &arguments.raw)?,
    ];
    let (format, [first, second]) =
        (videos[0].format, videos.each_ref().map(|video| video.input.name.clone()));
    if videos[1].format != format {
        bail!(Data, "{first} is {format}, and {second} {}", videos[1].format);
    }
    let read_losses = |path| Losses::read(path, &arguments.loss_options, format.grid());
    let losses = arguments.loss.as_deref().map(read_losses).transpose()?.unwrap_or_default();
    let (mut frames, mut loss) = ([None, None], LossMap::new(format.grid()));
    let (mut overall, mut lost, bar) =
        (Errors::default(), Errors::default(), bar(videos[0].input.len));
    loop {
        let count = videos[0].count;
        let [one, other] = &mut frames;
        let frames = match (
            videos[0].read(one, &mut Vec::new())?,
            videos[1].read(other, &mut Vec::new())?,
        ) {
            (Some(one), Some(other)) => [&*one, &*other],
            (None, None) if count == 0 => bail!(Data, "{first} and {second} have no frames"),
            (None, None) => break,
            (more, _) => bail!(
                Data,
                "{} ends after {count} frames, and the other goes on",
                if more.is_some() { second } else { first }
            ),
        };
        losses.fill(count, &mut loss)?;
        for (index, component) in components(format).iter().enumerate() {
            for (address, block) in loss.blocks().iter().enumerate() {
                let squares = Squares::between(frames, component, component.block(format, address));
                overall.0[index] += squares;
                if block.needs_repair() {
                    lost.0[index] += squares;
                }
            }
        }
        bar.set_position(videos[0].offset);
    }
    drop(bar);
    losses.check_within(videos[0].count)?;
    let rows = [("overall", overall), ("lost", lost)]
        .map(|(name, errors)| (name, errors.psnr(format.depth())));
    let rows: Vec<_> = rows.into_iter().filter(|(_, row)| !row.is_empty()).collect();
    Output::stdout()?.line(if arguments.json {
        as_json(videos[0].count, &rows)
    } else {
        as_table(&rows)
    })
}

type Rows<'a> = &'a [(&'a str, Vec<(&'a str, f64)>)];

fn as_json(frames: u64, rows: Rows<'_>) -> String {
    let mut object = json!({ "frames": frames });
    for (name, row) in rows {
        object[name] = row
            .iter()
            .map(|&(plane, psnr)| (plane.into(), Value::from(psnr)))
            .collect::<Map<_, _>>()
            .into();
    }
    object.to_string()
}

fn as_table(rows: Rows<'_>) -> String {
    let head = rows[0]
        .1
        .iter()
        .fold(format!("{:9}", "PSNR, dB"), |line, (plane, _)| format!("{line}{plane:>8}"));
    let row = |(name, row): &(&str, Vec<(&str, f64)>)| {
        row.iter().fold(format!("{name:9}"), |line, (_, psnr)| format!("{line}{psnr:8.2}"))
    };
    [head].into_iter().chain(rows.iter().map(row)).collect::<Vec<_>>().join("\n")
}
