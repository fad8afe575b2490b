//! What the reading thread passes on.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError, sync_channel},
    time::Instant,
};

use framemend_tools::failure::{Failure, Result};

use super::{choice::Video, chunk::Chunk};

/// What shows that footage is lacking, apart from its pictures.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Evidence {
    /// Bytes were passed over, or are zeros, at the picture with this timestamp.
    Hole(i64),
    /// The pictures were to go on to this time, in nanoseconds.
    CutOff(i64),
    /// The container is broken in one more place.
    Flaw,
    /// So many packets never came.
    Lost(u64),
}

pub(crate) enum Event {
    Data(Chunk),
    /// The packets of that video that follow have this.
    Extradata(usize, Vec<u8>),
    /// The sender has started again, and this is how it now describes its video.
    Restart(Box<Video>),
    Warning(String),
    /// A warning that proves the input damaged.
    Flaw(String),
    Evidence(usize, Evidence),
    /// Nothing came in time.
    Idle,
    End,
}

pub(super) type Sender<'a> = dyn Fn(Event) -> Result<()> + Sync + 'a;

pub(super) struct Events(Receiver<Result<Event>>);

impl Events {
    /// Runs `read` on a thread, at most `ahead` events ahead of their use.
    pub(super) fn spawn(
        ahead: usize,
        read: impl FnOnce(&Sender<'_>) -> Result<()> + Send + 'static,
    ) -> Self {
        let (sender, receiver) = sync_channel(ahead);
        // If the thread cannot start, the channel closes and `next` says so.
        _ = std::thread::Builder::new().spawn(move || {
            let result = read(&|event| sender.send(Ok(event)).map_err(|_| Failure::ClosedPipe));
            _ = sender.send(result.map(|()| Event::End));
        });
        Self(receiver)
    }

    pub(super) fn next(&self, deadline: Option<Instant>) -> Result<Event> {
        let received = match deadline {
            Some(deadline) => {
                self.0.recv_timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => self.0.recv().map_err(RecvTimeoutError::from),
        };
        received.unwrap_or_else(|error| match error {
            RecvTimeoutError::Timeout => Ok(Event::Idle),
            RecvTimeoutError::Disconnected => {
                Err(Failure::System("the reading thread stopped".into()))
            }
        })
    }
}
