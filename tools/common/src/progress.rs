//! What the tool says on standard error.

use std::{
    fmt::Display,
    io::{IsTerminal, Write, stderr},
    sync::{
        Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

pub use indicatif::ProgressBar;
use indicatif::{ProgressFinish, ProgressStyle, WeakProgressBar};

static QUIET: AtomicBool = AtomicBool::new(false);
static TOOL: OnceLock<&str> = OnceLock::new();
static BAR: Mutex<Option<WeakProgressBar>> = Mutex::new(None);
static DIVERSION: OnceLock<fn(String)> = OnceLock::new();

/// Has warnings go to a program's own log.
pub fn divert(log: fn(String)) {
    _ = DIVERSION.set(log);
}

/// `tool` is the name that messages begin with.
pub fn set_up(tool: &'static str, quiet: bool) {
    _ = TOOL.set(tool);
    QUIET.store(quiet, Relaxed);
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
    *BAR.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.downgrade());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Takes the bar off the terminal while something else is written there.
pub fn beneath<T>(write: impl FnOnce() -> T) -> T {
    let bar = BAR.lock().unwrap_or_else(PoisonError::into_inner).clone();
    match bar.and_then(|bar| bar.upgrade()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

fn say(line: impl Display) {
    _ = beneath(|| writeln!(stderr().lock(), "{line}"));
}

pub fn summary(line: impl Display) {
    if !QUIET.load(Relaxed) {
        say(line);
    }
}

pub fn warn(line: impl Display) {
    match DIVERSION.get() {
        Some(log) => log(line.to_string()),
        None => error(format_args!("warning: {line}")),
    }
}

pub fn error(line: impl Display) {
    say(format_args!("{}: {line}", TOOL.get().unwrap_or(&"framemend")));
}

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}
