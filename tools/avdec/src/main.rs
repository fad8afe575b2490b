//! The `framemend-avdec` tool.
//!
//! One thread reads (`source`), this one decodes, and a third writes (`sink`).

#![forbid(unsafe_code)]

mod arguments;
mod sink;
mod source;

use std::{process::ExitCode, time::Instant};

use clap::Parser;
use framemend_av::{Decoder, Input, Lookahead, Options};
use framemend_tools::{
    failure::{Failure, Result, bail, conclude},
    progress::{self, ProgressBar},
    signals,
};

use crate::{
    arguments::Arguments,
    sink::Writer,
    source::{Event, Source},
};

/// A bad link must not fill the terminal: after so many warnings, they are only counted.
const MOST_WARNINGS: u64 = 50;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    progress::set_up("framemend-avdec", arguments.quiet);
    signals::exit_with_number();
    framemend_av::silence_libav();
    conclude(run(&arguments))
}

fn run(arguments: &Arguments) -> Result<()> {
    arguments.check_files()?;
    let outputs = sink::Outputs::create(arguments)?;
    let (sender, sound) = std::sync::mpsc::channel();
    let source = Source::open(arguments, arguments.muxer().map(|_| sender))?;
    let mut options = Options::default();
    (options.settings.method, options.settings.threads) =
        (arguments.method, arguments.threads.into());
    options.decoding_threads = (!source.live).then_some(options.settings.threads);
    options.patience = arguments.patience();
    let [seconds, ticks] = source.video.time_base.map(i64::from);
    options.clock_rate = ticks.checked_div(seconds);
    let decoder = Decoder::new(source.video.input.clone(), options);
    let lookahead = arguments.lookahead.then(|| Lookahead::new(options.settings)).transpose();
    let mut job = Job {
        lookahead: lookahead.map_err(|error| failure(&source.name, &error))?,
        decoder: decoder.map_err(|error| failure(&source.name, &error))?,
        writer: Writer::spawn(outputs, &source, sound),
        bar: progress::bar(source.len),
        source,
        warnings: 0,
    };
    let decoded = job.decode_all();
    drop(job.bar);
    // If the writer has stopped, that is why decoding did.
    let written = job.writer.finish(decoded.is_ok())?;
    decoded?;
    let name = &job.source.name;
    if written.totals.pictures == 0 {
        let why = match (job.decoder.counts(), job.decoder.codec()) {
            (Some(counts), _) if counts.received == 0 => "no packet of its video came",
            (_, Some(_)) => "it has parameter sets, and no slice that can be read with them",
            (_, None) => "do its parameter sets come with it?",
        };
        bail!(Data, "{name} has no H.264 or HEVC pictures: {why}");
    }
    let totals = written.commit()?;
    if job.warnings > MOST_WARNINGS {
        progress::warn(format_args!("{name}: and {} more", job.warnings - MOST_WARNINGS));
    }
    let numbered = job.source.video.input != Input::Datagrams;
    let packets = job.decoder.counts().filter(|_| numbered).map_or(String::new(), |counts| {
        format!("; {} of {} packets lost", counts.lost, counts.lost + counts.received)
    });
    progress::summary(format_args!(
        "repaired {} macroblocks in {} of {} pictures; {} pictures doubtful; {} pictures affected{packets}",
        totals.lost_blocks(),
        totals.damaged,
        totals.pictures,
        totals.doubtful,
        totals.affected,
    ));
    Ok(())
}

fn failure(name: &str, error: &framemend_av::Error) -> Failure {
    let kind = if error.is_out_of_memory() { Failure::System } else { Failure::Data };
    kind(format!("{name}: {error}"))
}

struct Job {
    source: Source,
    decoder: Decoder,
    lookahead: Option<Lookahead>,
    writer: Writer,
    bar: ProgressBar,
    warnings: u64,
}

impl Job {
    fn decode_all(&mut self) -> Result<()> {
        let mut deadline = None;
        loop {
            let event = self.source.next(deadline)?;
            let (ended, mut now) = (matches!(event, Event::End), Instant::now());
            let taken = match event {
                Event::Data(chunk) => {
                    self.bar.set_position(chunk.position);
                    chunk
                        .timestamp
                        .filter(|_| chunk.discard)
                        .into_iter()
                        .for_each(|time| self.decoder.discard(time));
                    now = chunk.arrived;
                    self.decoder.set_arrival(self.source.arrival(&chunk));
                    self.decoder.set_live(self.source.is_paced());
                    self.decoder.send(&chunk.data, chunk.timestamp)
                }
                Event::Extradata(extradata) => self.decoder.reconfigure(&extradata),
                Event::Warning(warning) => {
                    self.warn(&warning);
                    Ok(())
                }
                Event::Idle => Ok(()),
                Event::End => self.decoder.end(),
            };
            let ticked = taken.and_then(|()| {
                if self.source.live && !ended { self.decoder.tick(now) } else { Ok(None) }
            });
            deadline = ticked.map_err(|error| failure(&self.source.name, &error))?;
            self.pass_pictures()?;
            if ended {
                return self.look_ahead(Lookahead::end);
            }
        }
    }

    fn pass_pictures(&mut self) -> Result<()> {
        loop {
            let picture = self.decoder.receive();
            self.decoder.take_warnings().iter().for_each(|warning| self.warn(warning));
            let Some(picture) = picture.map_err(|error| failure(&self.source.name, &error))? else {
                return Ok(());
            };
            match self.lookahead {
                Some(_) => self.look_ahead(|lookahead| lookahead.push(picture))?,
                None => self.writer.write(picture, self.decoder.frame_rate())?,
            }
        }
    }

    /// Takes a step with the lookahead, if there is one, and writes what it lets go.
    fn look_ahead(
        &mut self,
        step: impl FnOnce(&mut Lookahead) -> Result<(), framemend_av::Error>,
    ) -> Result<()> {
        let Some(lookahead) = &mut self.lookahead else { return Ok(()) };
        step(lookahead).map_err(|error| failure(&self.source.name, &error))?;
        std::iter::from_fn(|| lookahead.pop())
            .try_for_each(|picture| self.writer.write(picture, self.decoder.frame_rate()))
    }

    fn warn(&mut self, warning: &str) {
        self.warnings += 1;
        if self.warnings <= MOST_WARNINGS {
            self.bar.suspend(|| progress::warn(format_args!("{}: {warning}", self.source.name)));
        }
    }
}
