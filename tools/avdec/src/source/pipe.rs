//! A pipe, a device or a download, which Ctrl-C ends as if its writer had closed it.

use std::{
    io::{self, Cursor, Read},
    sync::mpsc::{Receiver, sync_channel},
    thread,
};

use framemend_tools::{files::read_some, signals};

pub(super) struct Pipe {
    /// An empty read is the end.
    reads: Option<Receiver<io::Result<Vec<u8>>>>,
    unread: Cursor<Vec<u8>>,
}

impl Pipe {
    /// A read cannot be broken off, so a thread waits in it.
    pub(super) fn spawn(mut reader: impl Read + Send + 'static) -> Self {
        let (sender, receiver) = sync_channel(4);
        let ender = sender.clone();
        // The signals' own thread must stay free for a second signal.
        signals::on_first(move || {
            _ = thread::Builder::new().spawn(move || ender.send(Ok(Vec::new())))
        });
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
        Self { reads: Some(receiver), unread: Cursor::default() }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            let read = self.reads.as_ref().and_then(|reads| reads.recv().ok());
            let bytes = read.transpose()?.unwrap_or_default();
            self.reads.take_if(|_| bytes.is_empty());
            self.unread = Cursor::new(bytes);
        }
        self.unread.read(buffer)
    }
}
