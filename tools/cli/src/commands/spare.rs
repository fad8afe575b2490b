//! `framemend spare`

use std::path::{Path, PathBuf};

use framemend::{
    spare::{Field, FinderSettings, Form, PictureId, SpareArea, SpareFinder},
    stream::UnitKind,
};
use framemend_tools::{
    failure::{At, Failure, Result, bail},
    files::{Kind, check_distinct, check_name},
    output::Output,
    progress::{bar, percent, summary},
};
use serde_json::{Value, json};

use crate::{
    coded::CodedFile,
    video::{RawOptions, Video},
};

/// Add spare picture messages to an H.264 stream, or show them
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  framemend spare add in.264 --decoded in.y4m -o out.264")]
pub(crate) enum Command {
    Add(Add),
    /// Print a stream's spare picture messages as JSON Lines
    #[command(after_help = "Example:\n  framemend spare show out.264")]
    Show {
        /// An H.264 Annex B stream, or - for standard input
        stream: PathBuf,
    },
}

/// Find where earlier pictures can stand in for each reference, and say so in SEI messages
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffmpeg -i in.264 -fps_mode passthrough in.y4m\n  framemend spare add in.264 --decoded in.y4m -o out.264"
)]
pub(crate) struct Add {
    /// An H.264 Annex B stream
    stream: PathBuf,
    /// The stream decoded, a frame for each picture
    #[arg(long, value_name = "FILE")]
    decoded: PathBuf,
    /// The stream with the messages, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The greatest mean luma difference of a usable macroblock, in 8-bit steps
    #[arg(long, value_name = "STEPS", default_value_t = FinderSettings::default().threshold)]
    threshold: u8,
    /// How many reference pictures to look back, up to 15
    #[arg(long, value_name = "N", default_value_t = FinderSettings::default().depth)]
    depth: usize,
    /// The most that the messages may add to the stream, in percent
    #[arg(long, value_name = "PERCENT", default_value_t = f64::from(FinderSettings::default().budget) / 10.0)]
    budget: f64,
    /// Write the proposal's message of mutual spares, not the standard one
    #[arg(long)]
    mutual: bool,
    #[command(flatten)]
    raw: RawOptions,
}

pub(crate) fn run(command: &Command) -> Result<()> {
    match command {
        Command::Add(arguments) => add(arguments),
        Command::Show { stream } => show(stream),
    }
}

fn add(arguments: &Add) -> Result<()> {
    check_distinct(&[Some(&arguments.decoded)], &[Some(&arguments.output)])?;
    if !(0.0..=1000.0).contains(&arguments.budget) {
        bail!(Usage, "--budget is a percentage from 0 to 1000");
    }
    let mut settings = FinderSettings::default();
    (settings.threshold, settings.depth) = (arguments.threshold, arguments.depth);
    settings.budget = (10.0 * arguments.budget).round() as u32;
    settings.form = if arguments.mutual { Form::Mutual } else { Form::Standard };
    let mut finder =
        SpareFinder::new(settings).map_err(|error| Failure::Usage(error.to_string()))?;
    let (mut file, order) = CodedFile::ordered(&arguments.stream)?;
    let mut video = Video::open(&arguments.decoded, &arguments.raw)?;
    check_name(&arguments.output, Kind::AnnexB);
    let places = locate(&mut video, &order, &file.input.name)?;

    let (mut output, mut frame) = (Output::create(&arguments.output)?, None);
    let (bar, mut waiting) = (bar(file.input.len), None::<Vec<u8>>);
    let (mut messages, mut added, mut bytes) = (0, 0, 0);
    for place in places {
        let Some((picture, syntax)) = file.next()? else { break };
        file.check_size(&picture, video.format)?;
        if picture.info.restarts || picture.missing {
            finder.restart();
            waiting = None;
        }
        if picture.missing {
            continue;
        }
        let mut data = Vec::new();
        for unit in picture.units() {
            if let Some(message) = waiting.take_if(|_| matches!(unit.kind, UnitKind::Slice(_))) {
                data.extend([0, 0, 0, 1].iter().chain(&message));
                (messages, added) = (messages + 1, added + 4 + message.len() as u64);
            }
            data.extend(unit.bytes);
        }
        output.write(&data)?;
        finder.account(picture.data.len());
        bytes += picture.data.len() as u64;
        bar.set_position(bytes);
        if let (Some(number), Some((count, offset))) = (picture.info.number, place) {
            if picture.geometry.crop[..2] != [0, 0] {
                bail!(
                    Data,
                    "{}: it is cropped at the left or the top, so the video's macroblocks are not its own",
                    file.input.name
                );
            }
            video.seek(count, offset)?;
            let Some(frame) = video.read(&mut frame, &mut Vec::new())? else {
                bail!(Data, "{}: it grew shorter while it was read", video.input.name)
            };
            waiting = finder
                .push(&frame.picture(), number, &syntax)
                .at(format_args!("{}: frame {count}", video.input.name))?;
        }
    }
    drop(bar);
    Output::commit([output])?;
    summary(format_args!(
        "added {messages} messages to {} pictures: {added} bytes, {}",
        order.len(),
        percent(added, bytes)
    ));
    Ok(())
}

/// For each picture in decoding order, its frame in the video and that frame's offset.
fn locate(
    video: &mut Video,
    order: &[(u64, bool)],
    stream: &str,
) -> Result<Vec<Option<(u64, u64)>>> {
    if video.input.len.is_none() {
        bail!(
            Usage,
            "{}: the video is read in decoding order, so it must be a file",
            video.input.name
        );
    }
    let mut offsets = vec![video.offset];
    while video.skip()? {
        offsets.push(video.offset);
    }
    // Decoders differ on whether a missing picture comes out, and on what precedes the first keyframe.
    let mut shown: Vec<_> = order
        .iter()
        .filter(|(_, missing)| !missing || video.count == order.len() as u64)
        .map(|each| each.0)
        .collect();
    shown.sort_unstable();
    let lacks_start = order.first().is_some_and(|(_, missing)| *missing);
    let Some(dropped) = shown
        .len()
        .checked_sub(video.count as usize)
        .filter(|&dropped| dropped == 0 || lacks_start)
    else {
        bail!(
            Data,
            "{} has {} frames, and {stream} {} pictures. Decode it with ffmpeg -fps_mode passthrough",
            video.input.name,
            video.count,
            shown.len()
        );
    };
    let place = |(frame, _): &(u64, bool)| {
        shown[dropped..].binary_search(frame).ok().map(|count| (count as u64, offsets[count]))
    };
    Ok(order.iter().map(place).collect())
}

fn show(stream: &Path) -> Result<()> {
    let (mut file, mut output) = (CodedFile::open(stream)?, Output::stdout()?);
    let (mut pictures, mut messages) = (0, 0);
    while let Some((picture, _)) = file.next()? {
        for set in &picture.spares {
            let spares: Value = set.spares.iter().map(area).collect();
            output
                .line(json!({ "picture": pictures, "target": id(set.target), "spares": spares }))?;
            messages += 1;
        }
        pictures += 1;
    }
    summary(format_args!("{messages} messages in {pictures} pictures"));
    Ok(())
}

fn id(picture: PictureId) -> Value {
    let mut id = json!({ "frame_num": picture.number });
    if let Some(field) = picture.field {
        id["field"] = if field == Field::Top { "top" } else { "bottom" }.into();
    }
    if let Some([layer, sub_sequence]) = picture.layer {
        (id["layer"], id["sub_sequence"]) = (layer.into(), sub_sequence.into());
    }
    id
}

fn area(spare: &SpareArea) -> Value {
    let (mut area, mut end) = (id(spare.picture), 0);
    area["usable_blocks"] = spare.usable.iter().filter(|&&usable| usable).count().into();
    let run = |run: &[bool]| {
        end += run.len();
        run[0].then(|| json!([end - run.len(), end - 1]))
    };
    area["usable"] = spare.usable.chunk_by(|a, b| a == b).filter_map(run).collect();
    area
}
