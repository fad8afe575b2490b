//! A pipe, a device or a download, which Ctrl-C ends as if its writer had closed it.

use std::{
    io::{self, Cursor, Read},
    sync::mpsc::{Receiver, RecvTimeoutError, sync_channel},
    thread,
    time::{Duration, Instant},
};

use framemend_tools::files::read_some;

use super::stop::{POLL, Stop};

/// So many reads may wait.
const AHEAD: usize = 4;

pub(super) struct Pipe {
    reads: Receiver<io::Result<Vec<u8>>>,
    unread: Cursor<Vec<u8>>,
    /// After a signal, what has been read is still wanted, but not what goes on coming.
    last_reads: usize,
    /// So long a silence is an error.
    silence: Option<Duration>,
    stop: Stop,
}

impl Pipe {
    /// A read cannot be broken off, so a thread waits in it.
    pub(super) fn spawn(
        mut reader: impl Read + Send + 'static,
        silence: Option<Duration>,
        stop: &Stop,
    ) -> Self {
        stop.arm();
        let (sender, reads) = sync_channel(AHEAD);
        let failed = sender.clone();
        let started = thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let read = read_some(&mut reader, &mut buffer).map(|len| buffer[..len].to_vec());
                let more = read.as_ref().is_ok_and(|bytes| !bytes.is_empty());
                if sender.send(read).is_err() || !more {
                    return;
                }
            }
        });
        if let Err(error) = started {
            _ = failed.send(Err(error));
        }
        Self {
            reads,
            unread: Cursor::default(),
            last_reads: AHEAD + 2,
            silence,
            stop: stop.clone(),
        }
    }

    /// Empty at the end.
    fn next(&mut self) -> io::Result<Vec<u8>> {
        let since = Instant::now();
        while self.last_reads > 0 {
            self.last_reads -= usize::from(self.stop.is_due());
            match self.reads.recv_timeout(POLL) {
                Ok(read) => return read,
                Err(RecvTimeoutError::Timeout)
                    if self.silence.is_some_and(|most| since.elapsed() > most) =>
                {
                    return Err(io::ErrorKind::TimedOut.into());
                }
                Err(RecvTimeoutError::Timeout) if !self.stop.is_due() => {}
                Err(_) => self.last_reads = 0,
            }
        }
        Ok(Vec::new())
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            self.unread = Cursor::new(self.next()?);
        }
        self.unread.read(buffer)
    }
}
