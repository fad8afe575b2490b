//! Takes one input's events through its decoders, and their pictures to the writer.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use framemend_av::Input;
use framemend_tools::{
    failure::{Failure, Result, bail},
    files::is_standard,
    progress::{self, ProgressBar},
};

use crate::{
    Url,
    effort::{Effort, LAGS},
    failure::failure,
    lane::{Lane, Role},
    options::Options,
    sink::{Finding, Inbox, Outputs, Stretch, Target, Writer, Written},
    source::{Chunk, Event, Evidence, Pace, Source, Stop, Video, file_len},
    warnings::Warnings,
};

/// What came of an input.
pub struct Outcome {
    /// The verdict.
    pub finding: Finding,
    /// What was done, in a line.
    pub summary: String,
    /// The verdict with its reasons, in a line.
    pub verdict: String,
    /// How many pictures there were.
    pub pictures: u64,
    /// From a check that has not printed them.
    pub stretches: Vec<Stretch>,
}

struct Job<'a> {
    options: &'a Options,
    stop: &'a Stop,
    source: Source,
    lanes: Vec<Lane>,
    writer: Writer,
    /// It counts the input's bytes, and has so many.
    bar: &'a ProgressBar,
    position: u64,
    /// The packets that the decoders before this one used, lacked and got back.
    packets: [u64; 3],
    warnings: Warnings,
    role: Role,
    /// If the input cannot wait, and its stream is written.
    effort: Option<Effort>,
    /// The input cannot wait, and is decoded by fewer threads than it could be.
    has_spare_cores: bool,
}

/// Mends an input into `output`, or with none checks it and prints what is wrong.
///
/// # Errors
/// The input cannot be read or has no video, or an output cannot or may not be written.
pub fn run(input: &Path, output: Option<&Path>, options: &Options) -> Result<Outcome> {
    let target = output.map_or(Target::Lines(None), Target::Output);
    run_among(input, target, (options, &Stop::OnSignal), &progress::bar(file_len(input)))
}

pub(crate) fn run_among(
    input: &Path,
    target: Target<'_>,
    (options, stop): (&Options, &Stop),
    bar: &ProgressBar,
) -> Result<Outcome> {
    let (outputs, inbox) = (Outputs::create(input, target, options)?, Inbox::new());
    let (records, several) = (outputs.is_recording(), outputs.takes_several_videos());
    let role = Role {
        checks: matches!(target, Target::Lines(_) | Target::Stretches),
        copies: outputs.copies(),
        is_watched: matches!(target, Target::Output(path) if is_standard(path) || Url::of(path).is_some()),
        follows_damage: options.report.is_some() || matches!(target, Target::Pictures(_)),
    };
    let source = Source::open(input, (options, stop), several, records.then(|| inbox.sound()))?;
    if let Target::Pictures(mailbox) = target {
        mailbox.set_live(source.pace == Pace::Network || source.is_broadcast);
    }
    // The writer must be there before the source is dropped, to take the end of its sound.
    let writer = Writer::spawn(outputs, &source, inbox);
    let lanes =
        source.videos.iter().map(|video| Lane::new(video, source.pace, options, role)).collect();
    let lanes = match lanes {
        Ok(lanes) => lanes,
        Err(error) => return writer.finish(false).and(Err(failure(&source.name, &error))),
    };
    let (warnings, is_urgent) =
        (Warnings::new(Instant::now()), source.pace == Pace::Network && !role.copies.is_empty());
    let mut job = Job {
        options,
        stop,
        has_spare_cores: source.pace == Pace::Network
            && options.threads.is_none()
            && !role.checks
            && role.copies.is_empty(),
        source,
        lanes,
        writer,
        bar,
        position: 0,
        packets: [0; 3],
        warnings,
        role,
        effort: is_urgent.then(|| Effort::new(options.settings.method, Instant::now())),
    };
    let decoded = job.decode_all();
    bar.inc(job.source.len.unwrap_or(0).saturating_sub(job.position));
    job.sum_up(true);

    job.count_packets();
    let Job { mut source, lanes, writer, packets: [received, lost, recovered], .. } = job;
    let decoder = &lanes[0].decoder;
    _ = writer.note(0, Evidence::Lost(lost));
    // If the writer has stopped, that is why decoding did.
    let mut written = writer.finish(decoded.is_ok())?;
    decoded?;
    source.failure.take().map_or(Ok(()), Err)?;
    if written.totals.pictures == 0 {
        let why = match (decoder.counts(), decoder.codec()) {
            (Some(counts), _) if counts.received == 0 => "no packet of its video came",
            (_, Some(_)) => "it has parameter sets, and no slice that can be read with them",
            (_, None) => "do its parameter sets come with it?",
        };
        bail!(Data, "{} has no H.264 or HEVC pictures: {why}", source.name);
    }
    written.commit()?;
    let packets = match (received, recovered) {
        (0, _) => String::new(),
        (_, 0) => format!("; {lost} of {} packets lost", lost + received),
        _ => format!(
            "; {lost} of {} packets lost, and {recovered} more got back by FEC",
            lost + received
        ),
    };
    let summary = summarise(&written, &packets);
    let Written { finding, verdict, stretches, totals, .. } = written;
    Ok(Outcome { finding, summary, verdict, pictures: totals.pictures, stretches })
}

fn summarise(Written { totals, .. }: &Written, packets: &str) -> String {
    format!(
        "repaired {} macroblocks in {} of {} pictures; {} pictures doubtful; {} pictures affected{packets}",
        totals.lost_blocks(),
        totals.damaged,
        totals.pictures,
        totals.doubtful,
        totals.affected,
    )
}

impl Job<'_> {
    fn decode_all(&mut self) -> Result<()> {
        let mut deadline = None;
        self.source.read_multiplex(|| self.lanes[0].decoder.take_multiplex());
        loop {
            // Any other input comes to an end by itself.
            if self.source.pace == Pace::File && self.stop.is_due() {
                return Err(Failure::ClosedPipe);
            }
            let event = self.source.next(deadline)?;
            let (ended, mut now) = (matches!(event, Event::End), Instant::now());
            let taken = match event {
                Event::Data(chunk) => {
                    self.keep_up(now.saturating_duration_since(chunk.arrived), now);
                    now = chunk.arrived;
                    self.send(&chunk)
                }
                Event::Extradata(video, extradata) => {
                    self.lanes[video].decoder.reconfigure(&extradata)
                }
                Event::Warning(warning) => {
                    self.warn(warning);
                    Ok(())
                }
                Event::Flaw(flaw) => {
                    self.warn(flaw);
                    self.writer.note(0, Evidence::Flaw)?;
                    Ok(())
                }
                Event::Evidence(video, evidence) => {
                    self.writer.note(video, evidence)?;
                    Ok(())
                }
                Event::Restart(video) if video.input != self.lanes[0].input => {
                    self.restart(&video)?;
                    Ok(())
                }
                Event::Restart(_) | Event::Idle => Ok(()),
                Event::End => self.lanes.iter_mut().try_for_each(|lane| lane.decoder.end()),
            };
            let ticked = taken.and_then(|()| if ended { Ok(None) } else { self.tick(now) });
            deadline = ticked.map_err(|error| failure(&self.source.name, &error))?;
            self.source.read_multiplex(|| self.lanes[0].decoder.take_multiplex());
            if ended {
                self.source.end_sound();
            }
            (0..self.lanes.len()).try_for_each(|video| self.pass_pictures(video, ended))?;
            if ended {
                return Ok(());
            }
            self.sum_up(false);
        }
    }

    /// A sender that is described otherwise owes nothing to what it sent before.
    fn restart(&mut self, video: &Video) -> Result<()> {
        self.lanes[0].decoder.end().map_err(|error| failure(&self.source.name, &error))?;
        self.pass_pictures(0, true)?;
        self.count_packets();
        let lane = Lane::new(video, self.source.pace, self.options, self.role);
        let lane = lane.map_err(|error| failure(&self.source.name, &error))?;
        self.lanes[0] = Lane { orders: [self.lanes[0].orders[1]; 2], ..lane };
        Ok(())
    }

    fn count_packets(&mut self) {
        let Lane { decoder, input, .. } = &self.lanes[0];
        let own = decoder.counts().filter(|_| *input != Input::Datagrams).unwrap_or_default();
        let [received, lost, recovered] = self.packets;
        self.packets = [received + own.received, lost + own.lost, recovered + own.recovered];
    }

    fn send(&mut self, chunk: &Chunk) -> Result<(), framemend_av::Error> {
        self.bar.inc(chunk.position.saturating_sub(self.position));
        self.position = self.position.max(chunk.position);
        let (arrival, paced) = (self.source.arrival(chunk), self.source.is_paced());
        for (video, Lane { decoder, .. }) in self.lanes.iter_mut().enumerate() {
            if chunk.video.is_none_or(|own| own == video) {
                chunk
                    .timestamp
                    .filter(|_| chunk.discard)
                    .into_iter()
                    .for_each(|time| decoder.discard(time));
                decoder.set_arrival(arrival);
                decoder.set_live(paced);
                decoder.send(&chunk.data, chunk.timestamp)?;
            }
        }
        Ok(())
    }

    /// Returns when a late packet is to be given up on.
    fn tick(&mut self, now: Instant) -> Result<Option<Instant>, framemend_av::Error> {
        let mut lanes = self.lanes.iter_mut().filter(|_| self.source.pace != Pace::File);
        lanes.try_fold(None, |first: Option<Instant>, lane| {
            Ok(first.into_iter().chain(lane.decoder.tick(now)?).min())
        })
    }

    fn pass_pictures(&mut self, video: usize, at_end: bool) -> Result<()> {
        loop {
            let picture = self.lanes[video].next_picture(at_end);
            self.lanes[video]
                .decoder
                .take_warnings()
                .into_iter()
                .for_each(|warning| self.warn(warning));
            let picture = picture.map_err(|error| failure(&self.source.name, &error))?;
            self.lanes[video]
                .decoder
                .take_coded()
                .into_iter()
                .try_for_each(|coded| self.writer.copy(video, coded))?;
            let Some(mut picture) = picture else { return Ok(()) };
            if let (Some(original), [before, highest]) =
                (&mut picture.original, &mut self.lanes[video].orders)
            {
                original.order += *before;
                *highest = original.order.max(*highest);
            }
            self.writer.write(video, picture, self.lanes[video].decoder.frame_rate())?;
        }
    }

    fn keep_up(&mut self, lag: Duration, now: Instant) {
        if lag > LAGS[0] && std::mem::take(&mut self.has_spare_cores) {
            let threads = framemend_av::threads_for_files();
            self.lanes.iter_mut().for_each(|lane| lane.decoder.set_threads(threads));
            self.warn(format!(
                "it is falling behind, so {threads} threads decode it from its next keyframe on"
            ));
        }
        if let Some(method) = self.effort.as_mut().and_then(|effort| effort.adjust(lag, now)) {
            self.lanes.iter_mut().for_each(|lane| lane.decoder.set_method(method));
            progress::warn(format_args!(
                "{}: {:.1} s behind, so mending with {method}",
                self.source.name,
                lag.as_secs_f64()
            ));
        }
    }

    fn warn(&mut self, warning: String) {
        if let Some(warning) = self.warnings.add(warning) {
            progress::warn(format_args!("{}: {warning}", self.source.name));
        }
    }

    fn sum_up(&mut self, at_end: bool) {
        for line in self.warnings.sum_up(Instant::now(), at_end) {
            progress::warn(format_args!("{}: {line}", self.source.name));
        }
    }
}
