//! The signal that ends a live input.

use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{RecvTimeoutError, channel},
    },
    thread,
    time::Duration,
};

use framemend_tools::signals;

/// How often a silent connection looks whether it is to stop.
pub(super) const POLL: Duration = Duration::from_millis(50);

static STOPPED: AtomicBool = AtomicBool::new(false);

/// Has the first signal end the input, and not the process.
pub(super) fn stop_on_signal() {
    signals::on_first(|| STOPPED.store(true, Relaxed));
}

pub(super) fn is_stopped() -> bool {
    STOPPED.load(Relaxed)
}

/// Waits for work that cannot be broken off, such as looking up a name. `None` if a signal comes first.
pub(super) fn unless_stopped<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let (sender, receiver) = channel();
    thread::Builder::new().spawn(move || sender.send(work())).ok()?;
    loop {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) if !is_stopped() => {}
            done => return done.ok(),
        }
    }
}
