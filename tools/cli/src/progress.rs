//! What the tool says on standard error.

use std::{
    fmt::Display,
    io::{IsTerminal, Write, stderr},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

static QUIET: AtomicBool = AtomicBool::new(false);

pub(crate) fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// A bar over an input's bytes, on a terminal only. It vanishes when dropped.
pub(crate) fn bar(len: Option<u64>) -> ProgressBar {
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

pub(crate) fn summary(line: impl Display) {
    if !QUIET.load(Relaxed) {
        _ = writeln!(stderr(), "{line}");
    }
}

pub(crate) fn warn(line: impl Display) {
    _ = writeln!(stderr(), "framemend: warning: {line}");
}

pub(crate) fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}
