//! The `framemend-avdec` tool.
//!
//! One thread reads (`source`), this one decodes (`job`), and a third writes (`sink`).

#![forbid(unsafe_code)]

mod arguments;
mod job;
mod sink;
mod source;

use std::process::ExitCode;

use framemend_av::Input;
use framemend_tools::{
    failure::{Failure, Result, bail, conclude},
    progress, signals,
};

use crate::{
    arguments::Arguments,
    job::{Job, MOST_WARNINGS},
    sink::Written,
};

fn main() -> ExitCode {
    let arguments = Arguments::read();
    progress::set_up("framemend-avdec", arguments.quiet);
    signals::exit_with_number();
    framemend_av::silence_libav();
    conclude(run(&arguments))
}

fn run(arguments: &Arguments) -> Result<()> {
    arguments.check_files()?;
    let mut job = Job::open(arguments)?;
    let decoded = job.decode_all();
    let Job { mut source, decoder, writer, bar, warnings, .. } = job;
    drop(bar);
    let (name, dropped) = (&source.name, writer.dropped);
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
        bail!(Data, "{name} has no H.264 or HEVC pictures: {why}");
    }
    written.commit()?;
    if warnings > MOST_WARNINGS {
        progress::warn(format_args!("{name}: and {} more", warnings - MOST_WARNINGS));
    }
    if dropped > 0 {
        progress::warn(format_args!(
            "{dropped} pictures were dropped, as the encoder could not keep up"
        ));
    }
    let numbered = source.video.input != Input::Datagrams;
    let packets = decoder.counts().filter(|_| numbered).map_or(String::new(), |counts| {
        format!("; {} of {} packets lost", counts.lost, counts.lost + counts.received)
    });
    summarise(arguments, &written, &packets);
    Ok(())
}

fn summarise(arguments: &Arguments, Written { totals, copied, .. }: &Written, packets: &str) {
    if arguments.copy {
        let (share, encoded) =
            (progress::percent(*copied, totals.pictures), totals.pictures - copied);
        progress::summary(format_args!(
            "copied {copied} pictures ({share}), and encoded {encoded}"
        ));
    } else if arguments.muxer().is_some() && 2 * totals.affected < totals.pictures {
        progress::summary(
            "most of it was intact: --copy would keep that as it is, in far less time",
        );
    }
    progress::summary(format_args!(
        "repaired {} macroblocks in {} of {} pictures; {} pictures doubtful; {} pictures affected{packets}",
        totals.lost_blocks(),
        totals.damaged,
        totals.pictures,
        totals.doubtful,
        totals.affected,
    ));
}

fn failure(name: &str, error: &framemend_av::Error) -> Failure {
    let kind = if error.is_out_of_memory() { Failure::System } else { Failure::Data };
    kind(format!("{name}: {error}"))
}
