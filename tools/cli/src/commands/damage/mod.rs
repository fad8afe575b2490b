//! `framemend damage`

mod link;
mod packets;

use std::path::{Path, PathBuf};

use framemend::{Frame, Loss, LossMap, stream::UnitKind, transport::Ts};
use framemend_tools::{
    capture::is_capture,
    failure::{At, Result, bail},
    files::{Input, Kind, check_distinct, check_name},
    output::Output,
    progress::{bar, percent, summary},
};

use self::link::{Link, LinkOptions};
use crate::{
    coded::{CodedFile, is_coded, slices},
    losses::write_list,
    video::{RawOptions, Video, components},
};

/// Lose packets of a video, an H.264 stream, a capture or MPEG-TS, and list what was lost
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  framemend damage in.y4m --rate 5 --burst 2 --seed 1 -o holes.y4m --loss loss.txt\n  \
    framemend damage in.264 --pattern trace.txt --lost-is 0 -o lossy.264 --loss loss.txt\n  \
    framemend damage call.pcap --rate 1 --burst 2 --keep-first 1 -o lossy.pcap"
)]
pub(crate) struct Arguments {
    /// A Y4M or raw video, whose lost macroblocks are painted over, or an H.264 stream, a pcap or pcapng capture or MPEG-TS, whose lost slices or datagrams are left out
    input: PathBuf,
    /// The damaged video or stream, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The loss list to write. For a capture or MPEG-TS it is optional, and a pattern with 1 for lost
    #[arg(long, value_name = "FILE")]
    loss: Option<PathBuf>,
    #[command(flatten)]
    link: LinkOptions,
    /// The macroblocks in each of a video's packets [default: one row]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    slice_size: Option<u32>,
    /// The TS packets in each of a transport stream's datagrams, which are lost whole [default: 7]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    datagram: Option<u8>,
    #[command(flatten)]
    raw: RawOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let inputs = [Some(&*arguments.input), arguments.link.pattern.as_deref()];
    check_distinct(&inputs, &[Some(&arguments.output), arguments.loss.as_deref()])?;
    let (mut link, mut input) = (Link::new(&arguments.link)?, Input::open(&arguments.input)?);
    let start = if arguments.raw.size.is_some() { &[] } else { input.peek()? };
    let (capture, coded) = (is_capture(start), is_coded(start));
    let ts = Ts::find_packets(start).filter(|_| !capture && !start.starts_with(b"YUV4MPEG2"));
    if arguments.slice_size.is_some() && (capture || coded || ts.is_some()) {
        bail!(
            Usage,
            "a stream's packets are its slices or its datagrams, so --slice-size has no use"
        );
    }
    if arguments.datagram.is_some() && ts.is_none() {
        bail!(Usage, "{} is not MPEG-TS, so --datagram has no use", input.name);
    }
    let mut output = Output::create(&arguments.output)?;
    let mut list = arguments.loss.as_deref().map(Output::create).transpose()?;
    match (&mut list, ts) {
        (list, Some(layout)) => {
            check_name(&arguments.output, Kind::Ts);
            let datagram = arguments.datagram.unwrap_or(7).into();
            packets::damage_ts(input, layout, datagram, &mut link, &mut output, list.as_mut())?;
        }
        (list, _) if capture => {
            packets::damage_capture(input, &mut link, &mut output, list.as_mut())?
        }
        (None, _) => bail!(Usage, "give --loss FILE, for the list of what was lost"),
        (Some(list), _) if coded => {
            check_name(&arguments.output, Kind::AnnexB);
            damage_stream(&arguments.input, &mut link, [&mut output, list])?
        }
        (Some(list), _) => {
            let video = Video::new(input, &arguments.raw)?;
            check_name(&arguments.output, video.kind());
            damage_video(video, arguments.slice_size, &mut link, [&mut output, list])?;
        }
    }
    Output::commit([output].into_iter().chain(list))?;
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
    [output, list]: [&mut Output; 2],
) -> Result<()> {
    // A pink that no picture could be mistaken for.
    const PAINT: [u16; 3] = [145, 170, 220];
    let (grid, bar) = (video.format.grid(), bar(video.input.len));
    let size = slice_size.map_or(grid.columns(), |size| size as usize);
    let (mut frame, mut line, mut loss) = (None, Vec::new(), LossMap::new(grid));
    output.write(&video.header)?;
    while let Some(frame) = video.read(&mut frame, &mut line)? {
        loss.fill(Loss::None);
        for first in (0..grid.blocks()).step_by(size).filter(|_| link.loses(video.count - 1)) {
            loss.mark(first..=grid.blocks().min(first + size) - 1, Loss::All)
                .at(&video.input.name)?;
        }
        paint(frame, &loss, PAINT);
        output.write(&line)?;
        output.write(frame.data())?;
        list.write(write_list(video.count - 1, &loss).as_bytes())?;
        bar.set_position(video.offset);
    }
    Ok(())
}

fn damage_stream(path: &Path, link: &mut Link, [output, list]: [&mut Output; 2]) -> Result<()> {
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

/// Fills the lost macroblocks with an 8-bit colour.
pub(super) fn paint(frame: &mut Frame, loss: &LossMap, colour: [u16; 3]) {
    let format = frame.picture().format();
    for (component, value) in components(format).iter().zip(colour) {
        for address in loss.runs().flat_map(|(run, _)| run) {
            let ([columns, rows], value) =
                (component.block(format, address), value << (format.depth() - 8));
            rows.for_each(|y| {
                columns.clone().for_each(|x| component.set(frame.data_mut(), x, y, value))
            });
        }
    }
}
