//! What ends a live input.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{RecvTimeoutError, channel},
    },
    thread,
    time::Duration,
};

use framemend_tools::signals;

/// How often a silent connection looks whether it is to stop.
pub(super) const POLL: Duration = Duration::from_millis(50);

static SIGNALLED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Default)]
pub(crate) enum Stop {
    #[default]
    OnSignal,
    /// The process and its signals are another program's.
    WhenSet(Arc<AtomicBool>),
}

impl Stop {
    /// Has the first signal end the input, and not the process.
    pub(super) fn arm(&self) {
        if let Self::OnSignal = self {
            signals::on_first(|| SIGNALLED.store(true, Relaxed));
        }
    }

    pub(crate) fn is_due(&self) -> bool {
        match self {
            Self::OnSignal => SIGNALLED.load(Relaxed),
            Self::WhenSet(flag) => flag.load(Relaxed),
        }
    }

    /// Waits for work that cannot be broken off, such as looking up a name. `None` if it is due first.
    pub(super) fn unless_due<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, receiver) = channel();
        thread::Builder::new().spawn(move || sender.send(work())).ok()?;
        loop {
            match receiver.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) if !self.is_due() => {}
                done => return done.ok(),
            }
        }
    }
}
