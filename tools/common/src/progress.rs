//! What the tool says on standard error.

use std::{
    fmt::Display,
    io::{IsTerminal, Write, stderr},
    sync::{
        OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub use indicatif::ProgressBar;
use indicatif::{ProgressFinish, ProgressStyle};

static QUIET: AtomicBool = AtomicBool::new(false);
static TOOL: OnceLock<&str> = OnceLock::new();

/// `tool` is the name that messages begin with.
pub fn set_up(tool: &'static str, quiet: bool) {
    _ = TOOL.set(tool);
    QUIET.store(quiet, Relaxed);
}

pub(crate) fn tool() -> &'static str {
    TOOL.get().unwrap_or(&"framemend")
}

/// A bar over an input's bytes, on a terminal only. It vanishes when dropped.
pub fn bar(len: Option<u64>) -> ProgressBar {
    if QUIET.load(Relaxed) || !stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let (bar, template) = match len {
        Some(len) => (ProgressBar::new(len), "{wide_bar} {percent}% {eta}"),
        None => (ProgressBar::no_length(), "{spinner} {bytes}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn summary(line: impl Display) {
    if !QUIET.load(Relaxed) {
        _ = writeln!(stderr(), "{line}");
    }
}

pub fn warn(line: impl Display) {
    _ = writeln!(stderr(), "{}: warning: {line}", tool());
}

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}
