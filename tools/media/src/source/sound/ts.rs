//! The sound and subtitles of MPEG-TS, which libavformat reads from a copy of it.
//!
//! It reads on a thread, since it pulls its bytes. That is kept in step with the video, so that
//! the sound of a chunk is with the recorder before its pictures.

use std::{
    io::{self, Cursor, Read},
    sync::mpsc::{Receiver, SyncSender, sync_channel},
};

use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::format::context::StreamIo,
};

use crate::source::SoundOutput;

struct Chunks {
    chunks: Receiver<Vec<u8>>,
    hungry: SyncSender<()>,
    unread: Cursor<Vec<u8>>,
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64 {
            let asked = self.hungry.send(()).ok();
            let Some(chunk) = asked.and_then(|()| self.chunks.recv().ok()) else { return Ok(0) };
            self.unread = Cursor::new(chunk);
        }
        self.unread.read(buffer)
    }
}

pub(in crate::source) struct TsSound {
    chunks: Option<SyncSender<Vec<u8>>>,
    /// It tells that all so far has been used, and closes when the thread has ended.
    hungry: Receiver<()>,
}

impl TsSound {
    /// Finds what goes with the videos of these PIDs.
    pub(super) fn spawn(pids: Vec<Option<u16>>, mut sound: SoundOutput) -> io::Result<Self> {
        let ((sender, chunks), (hungry, receiver)) = (sync_channel(0), sync_channel(0));
        let read = move || {
            let bytes = StreamIo::from_read(Chunks { chunks, hungry, unread: Cursor::default() });
            let mut demuxer = Demuxer::open(bytes.ok()?, "mpegts").ok()?;
            demuxer.skip_video();
            sound.describe(Tracks::of_programme(&demuxer, &pids));
            // The bytes never fail, so an error is damage, and more may follow it.
            while let Some(packet) = (0..100).find_map(|_| demuxer.read().ok()).flatten() {
                sound.pass(packet, || Tracks::of_programme(&demuxer, &pids)).then_some(())?;
            }
            Some(())
        };
        std::thread::Builder::new().spawn(read)?;
        _ = receiver.recv();
        Ok(Self { chunks: Some(sender), hungry: receiver })
    }

    pub(super) fn push(&self, bytes: &[u8]) {
        if !bytes.is_empty()
            && self.chunks.as_ref().is_some_and(|chunks| chunks.send(bytes.to_vec()).is_ok())
        {
            _ = self.hungry.recv();
        }
    }
}

impl Drop for TsSound {
    fn drop(&mut self) {
        self.chunks = None;
        while self.hungry.recv().is_ok() {}
    }
}
