//! `framemend patch`

use std::{collections::VecDeque, path::PathBuf};

use framemend::{
    Evidence, FieldReceiver, Frame, Level, LossMap, Method, PictureInfo, Receiver, Reference,
    Settings,
};
use framemend_tools::{
    failure::{At, Failure, Result, bail},
    files::{check_distinct, check_name, same_file},
    output::Output,
    progress::{bar, summary},
    report::{self, Totals},
};

use super::spare_feed::{SPARE_DEPTH, SpareFeed};
use crate::{
    losses::{LossOptions, Losses},
    preview::Previews,
    video::{RawOptions, Video},
};

/// Repair the lost macroblocks of a Y4M or raw video
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  framemend patch in.y4m --loss loss.txt -o out.y4m --report report.jsonl\n  \
    ffmpeg -i in.mkv -f yuv4mpegpipe - | framemend patch - --loss loss.txt -o - | ffplay -"
)]
pub(crate) struct Arguments {
    /// The damaged video, or - for standard input
    input: PathBuf,
    /// What was lost: a line each of FRAME FIRST-LAST, FRAME ADDRESS or FRAME all, counted from 0
    #[arg(long, value_name = "FILE")]
    loss: PathBuf,
    /// The repaired video, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// best, fast, spare, copy or spatial
    #[arg(long, default_value_t)]
    method: Method,
    /// scalar, portable, avx2, avx512 (prediction only; the rest is avx2) or neon [default: the fastest this CPU has]
    #[arg(long, value_name = "LEVEL")]
    cpu: Option<Level>,
    /// Threads to repair with
    #[arg(long, value_name = "N", default_value_t = 1)]
    threads: usize,
    /// Draw on the next intact picture too, which a live decoder cannot
    #[arg(long)]
    lookahead: bool,
    /// Use the spare pictures that this H.264 stream of the same video announces
    #[arg(long, value_name = "STREAM.264")]
    spare: Option<PathBuf>,
    /// Write a JSON object for each picture, a line each
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write PNGs of damaged pictures, their repairs and their blocks' sources into this folder
    #[arg(long, value_name = "FOLDER")]
    preview: Option<PathBuf>,
    /// How many damaged pictures to preview
    #[arg(long, value_name = "N", default_value_t = 10, requires = "preview", value_parser = clap::value_parser!(u32).range(1..=200))]
    preview_count: u32,
    #[command(flatten)]
    raw: RawOptions,
    #[command(flatten)]
    loss_options: LossOptions,
}

/// The pictures before a damaged one that its repair draws on, and how far ahead it may look.
pub(super) const DEPTH: usize = 3;

/// A picture that has been read.
struct Item {
    frame: Frame,
    /// Its Y4M FRAME line.
    line: Vec<u8>,
    loss: LossMap,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { input, loss, output, spare, report, loss_options, .. } = arguments;
    let in_place = same_file(input, output);
    let inputs = [
        Some(&**input).filter(|_| !in_place),
        Some(loss),
        spare.as_deref(),
        loss_options.stream.as_deref(),
    ];
    check_distinct(&inputs, &[Some(output), report.as_deref()])?;
    let mut settings = Settings::default();
    (settings.method, settings.level, settings.threads) =
        (arguments.method, arguments.cpu, arguments.threads);
    let receiver = Receiver::new(settings, if spare.is_some() { SPARE_DEPTH } else { DEPTH });
    let receiver = receiver.map_err(|error| Failure::Usage(error.to_string()))?;

    let video = Video::open(input, &arguments.raw)?;
    check_name(output, video.kind());
    let name = &video.input.name;
    if video.is_interlaced() && spare.is_some() {
        bail!(Data, "{name} is interlaced, and spares serve only progressive video");
    }
    let fields =
        video.is_interlaced().then(|| FieldReceiver::new(settings, DEPTH)).transpose().at(name)?;
    let mut patcher = Patcher {
        fields,
        losses: Losses::read(loss, loss_options, video.format.grid())?,
        spares: spare.as_deref().map(|path| SpareFeed::open(path, video.format)).transpose()?,
        output: Output::create(output)?,
        report: report.as_deref().map(Output::create).transpose()?,
        previews: arguments
            .preview
            .as_deref()
            .map(|folder| Previews::new(folder, arguments.preview_count))
            .transpose()?,
        lookahead: arguments.lookahead,
        queue: VecDeque::new(),
        totals: Totals::default(),
        receiver,
        video,
    };
    patcher.patch_all()?;

    let Patcher { video, losses, spares, output, report, previews, mut totals, .. } = patcher;
    losses.check_within(video.count)?;
    spares.iter().for_each(|spares| spares.check_len(video.count));
    if in_place {
        // The only other copy is about to go.
        output.file.sync_all().at(&output.name)?;
    }
    Output::commit(
        [output]
            .into_iter()
            .chain(report)
            .chain(previews.into_iter().flat_map(|previews| previews.outputs)),
    )?;
    (totals.pictures, totals.blocks) =
        (video.count, video.count * video.format.grid().blocks() as u64);
    summary(totals);
    Ok(())
}

struct Patcher {
    video: Video,
    losses: Losses,
    spares: Option<SpareFeed>,
    receiver: Receiver,
    /// Takes its place for interlaced video.
    fields: Option<FieldReceiver>,
    lookahead: bool,
    /// Pictures read and not yet repaired.
    queue: VecDeque<Item>,
    output: Output,
    report: Option<Output>,
    previews: Option<Previews>,
    totals: Totals,
}

impl Patcher {
    fn patch_all(&mut self) -> Result<()> {
        let bar = bar(self.video.input.len);
        self.output.write(&self.video.header)?;
        let may_pass = self.video.input.len.is_some()
            && self.output.is_regular()
            && self.report.is_none()
            && self.spares.is_none();
        loop {
            bar.set_position(self.video.offset);
            if may_pass && self.queue.is_empty() && self.pass_through()? {
                continue;
            }
            // Ahead of a damaged picture, read on to an intact one.
            let wanted = if self.lookahead { 1 + DEPTH } else { 1 };
            while self.queue.len() < wanted
                && !self.queue.iter().any(|item| item.loss.is_intact())
                && self.read()?
            {}
            let Some(item) = self.queue.pop_front() else { return Ok(()) };
            self.patch(item)?;
        }
    }

    /// Copies some pictures that no repair needs, without looking at them. Returns whether it did.
    fn pass_through(&mut self) -> Result<bool> {
        const MOST_BYTES: u64 = 64 << 20;
        let needed = self
            .losses
            .next_damaged(self.video.count)
            .map_or(u64::MAX, |frame| frame.saturating_sub(DEPTH as u64));
        let start = self.video.offset;
        while self.video.count < needed
            && self.video.offset - start < MOST_BYTES
            && self.video.skip()?
        {}
        if self.video.offset > start {
            self.video.copy_since(start, &mut self.output)?;
        }
        Ok(self.video.offset > start)
    }

    fn read(&mut self) -> Result<bool> {
        let (format, number) = (self.video.format, self.video.count);
        let (mut slot, mut line) = (self.receiver.reclaim(), Vec::new());
        let read = self.video.read(&mut slot, &mut line)?.is_some();
        if let Some(frame) = slot.filter(|_| read) {
            let mut loss = LossMap::new(format.grid());
            self.losses.fill(number, &mut loss)?;
            self.queue.push_back(Item { frame, line, loss });
        }
        Ok(read)
    }

    fn patch(&mut self, Item { mut frame, line, loss }: Item) -> Result<()> {
        let number = self.video.count - 1 - self.queue.len() as u64;
        if let Some(spares) = &mut self.spares {
            spares.feed(number, &mut self.receiver)?;
        }
        let mut info = PictureInfo::counted(number);
        // Nothing is decoded again here, so what the list does not name is taken to be right.
        info.intra = true;
        let later = self.queue.iter().zip(info.time + 1..).find(|(item, _)| item.loss.is_intact());
        let later = later.map(|(item, time)| Reference::new(item.frame.picture(), time));
        let name = &self.video.input.name;
        let (report, repaired, sources) = match &mut self.fields {
            Some(fields) => {
                let report = fields
                    .conceal(&mut frame.picture_mut(), &info, &loss, later.as_slice())
                    .at(name)?;
                (report, &frame, fields.sources())
            }
            None => {
                let report = self
                    .receiver
                    .push(frame, &info, &loss, &Evidence::new(later.as_slice()))
                    .at(name)?;
                (
                    report,
                    self.receiver.latest().expect("a picture was just pushed"),
                    self.receiver.sources(),
                )
            }
        };
        self.output.write(&line)?;
        self.output.write(repaired.data())?;
        self.totals.add(&report);
        if let Some(output) = &mut self.report {
            output.line(report::line(number, &report, &loss))?;
        }
        match &mut self.previews {
            Some(previews) if report.lost_blocks > 0 => previews.add(number, repaired, sources),
            _ => Ok(()),
        }
    }
}
