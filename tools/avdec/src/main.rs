//! The `framemend-avdec` tool: the command line of `framemend-media`.

#![forbid(unsafe_code)]

mod arguments;

use std::process::ExitCode;

use framemend_media::{batch, job};
use framemend_tools::{
    failure::{Result, conclude},
    progress,
};

use crate::arguments::{Arguments, Plan};

fn main() -> ExitCode {
    let arguments = Arguments::read();
    progress::set_up("framemend-avdec", arguments.quiet);
    framemend_av::silence_libav();
    run(&arguments).map_or_else(|failure| conclude(Err(failure)), ExitCode::from)
}

fn run(arguments: &Arguments) -> Result<u8> {
    let options = arguments.options()?;
    match arguments.plan()? {
        Plan::One { input, output } => {
            let outcome = job::run(input, output, &options)?;
            progress::summary(&outcome.summary);
            Ok(if output.is_none() && !outcome.finding.is_sound() { batch::DAMAGED } else { 0 })
        }
        Plan::Many { inputs, into } => batch::run(inputs, into, &options),
    }
}
