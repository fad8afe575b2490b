//! The `framemend-avdec` tool.
//!
//! For each input one thread reads (`source`), one decodes (`job`), and a third writes (`sink`).

#![forbid(unsafe_code)]

mod arguments;
mod batch;
mod job;
mod sink;
mod source;
mod warnings;

use std::process::ExitCode;

use framemend_tools::{
    failure::{Failure, Result, conclude},
    progress, signals,
};

use crate::{
    arguments::{Arguments, Plan},
    job::Task,
};

/// The exit code of `--check` when footage is damaged or missing.
const DAMAGED: u8 = 4;

fn main() -> ExitCode {
    let arguments = Arguments::read();
    progress::set_up("framemend-avdec", arguments.quiet);
    signals::exit_with_number();
    framemend_av::silence_libav();
    run(&arguments).map_or_else(|failure| conclude(Err(failure)), ExitCode::from)
}

fn run(arguments: &Arguments) -> Result<u8> {
    let options = arguments.options()?;
    match arguments.plan()? {
        Plan::One { input, output } => {
            let bar = progress::bar(source::file_len(input));
            let outcome = job::run(&Task { input, output, label: None }, &options, &bar)?;
            drop(bar);
            outcome.summary.iter().for_each(progress::summary);
            Ok(if output.is_none() && outcome.is_damaged { DAMAGED } else { 0 })
        }
        Plan::Many { inputs, into } => batch::run(inputs, into, &options),
    }
}

fn failure(name: &str, error: &framemend_av::Error) -> Failure {
    let kind = if error.is_out_of_memory() { Failure::System } else { Failure::Data };
    kind(format!("{name}: {error}"))
}
