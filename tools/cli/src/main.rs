//! The `framemend` tool.

#![forbid(unsafe_code)]

mod coded;
mod commands;
mod losses;
mod preview;
mod psnr;
mod video;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use framemend_tools::{
    failure::{Result, conclude},
    output::Output,
    progress,
};

use crate::commands::{compare, damage, demo, feedback, patch, spare};

/// Repairs decoded video after packet loss.
#[derive(Parser)]
#[command(name = "framemend", version, max_term_width = 100)]
#[command(after_help = "Example:\n  framemend patch in.y4m --loss loss.txt -o out.y4m\n\n\
    Exit codes: 0 done, 1 bad data, 2 bad usage, 3 a file could not be read or written.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print no summary and no progress
    #[arg(short, long, global = true)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Patch(patch::Arguments),
    Demo(demo::Arguments),
    Damage(damage::Arguments),
    Compare(compare::Arguments),
    #[command(subcommand)]
    Spare(spare::Command),
    #[command(subcommand)]
    Feedback(feedback::Command),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  framemend completions bash > ~/.local/share/bash-completion/completions/framemend"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "framemend", &mut script);
    Output::stdout()?.write(&script)
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    progress::set_up("framemend", arguments.quiet);
    conclude(match arguments.command {
        Command::Patch(arguments) => patch::run(&arguments),
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Damage(arguments) => damage::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Spare(command) => spare::run(&command),
        Command::Feedback(command) => feedback::run(&command),
        Command::Completions { shell } => completions(shell),
    })
}

#[cfg(test)]
static SEEDED: std::sync::LazyLock<proptest::test_runner::Config> =
    std::sync::LazyLock::new(|| {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        proptest::test_runner::Config {
            cases: 3000,
            rng_seed,
            failure_persistence: None,
            ..Default::default()
        }
    });
