//! What happens when the process is told to stop: unfinished files go, unless a live input ends cleanly.

use std::{
    fs,
    path::PathBuf,
    sync::{Mutex, MutexGuard, Once, PoisonError},
    time::{Duration, Instant},
};

/// A live input is given so long to finish its files, as `timeout` and service managers send their
/// signal twice. A second Ctrl-C is meant sooner.
const GRACE: Duration = Duration::from_secs(30);
const GRACE_FOR_CTRL_C: Duration = Duration::from_secs(1);
const CTRL_C: i32 = 2;

pub(crate) struct State {
    /// The temporary files to remove.
    pub(crate) unfinished: Vec<PathBuf>,
    /// Called for the first signal, in place of stopping.
    wind_up: Option<Box<dyn FnOnce() + Send>>,
    /// When that was.
    winding_up: Option<Instant>,
}

static STATE: Mutex<State> =
    Mutex::new(State { unfinished: Vec::new(), wind_up: None, winding_up: None });

/// No signal is acted on while this is held.
pub(crate) fn state() -> MutexGuard<'static, State> {
    static LISTENER: Once = Once::new();
    // Without the listener a temporary file is left behind, and the target is still untouched.
    LISTENER.call_once(listen);
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has the first signal call `wind_up`, and only a later one stop the process.
pub fn on_first(wind_up: impl FnOnce() + Send + 'static) {
    state().wind_up = Some(Box::new(wind_up));
}

fn stop(signal: i32) {
    let mut state = state();
    if let Some(wind_up) = state.wind_up.take() {
        state.winding_up = Some(Instant::now());
        return wind_up();
    }
    let grace = if signal == CTRL_C { GRACE_FOR_CTRL_C } else { GRACE };
    if state.winding_up.is_some_and(|since| since.elapsed() < grace) {
        return;
    }
    state.unfinished.iter().for_each(|path| _ = fs::remove_file(path));
    std::process::exit(128 + signal);
}

#[cfg(unix)]
fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    // A signal that is ignored, as under nohup, stays so. Without unsafe code only Linux tells.
    // But a script ignores SIGINT in its background jobs, and ends a live input with it.
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    let heard =
        |signal: &i32| ignored.map_or(*signal != SIGHUP, |mask| mask >> (signal - 1) & 1 == 0);
    let wanted = [SIGHUP, SIGTERM].into_iter().filter(heard).chain([SIGINT]);
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) {
        _ = std::thread::Builder::new().spawn(move || signals.forever().for_each(stop));
    }
}

#[cfg(not(unix))]
fn listen() {
    _ = ctrlc::set_handler(|| stop(CTRL_C));
}
