//! Inputs that are addresses. Only what the command line names is ever listened on or called.

pub(super) mod bytes;
pub(super) mod rtsp;
pub(super) mod udp;
mod url;

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use framemend_tools::signals;

pub(crate) use self::url::Url;

/// How often a silent connection looks whether it is to stop.
const POLL: Duration = Duration::from_millis(50);
/// Keyframes come in bursts, and so many packets can wait while a picture is decoded.
pub(super) const QUEUED: usize = 16384;
/// The pause before a sender is called again.
const RETRY: Duration = Duration::from_millis(250);

static STOPPED: AtomicBool = AtomicBool::new(false);

/// Has the first signal end the input, and not the process.
fn stop_on_signal() {
    signals::on_first(|| STOPPED.store(true, Relaxed));
}

fn is_stopped() -> bool {
    STOPPED.load(Relaxed)
}

/// Calls `connect` until it succeeds, `patience` has run out, or a signal comes.
fn reconnect<T>(patience: Duration, mut connect: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < patience && !is_stopped() {
        thread::sleep(RETRY);
        if let Some(connection) = connect() {
            return Some(connection);
        }
    }
    None
}
