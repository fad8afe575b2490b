//! The sound and subtitles of MPEG-TS, which libavformat reads from a copy of it.

use std::{
    io::{self, Cursor, Read},
    sync::mpsc::{Receiver, SyncSender, sync_channel},
};

use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::format::context::StreamIo,
};

use crate::sink::SoundInput;

/// So many chunks may wait for it.
const AHEAD: usize = 64;

struct Chunks(Receiver<Vec<u8>>, Cursor<Vec<u8>>);

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.1.position() == self.1.get_ref().len() as u64 {
            let Ok(chunk) = self.0.recv() else { return Ok(0) };
            self.1 = Cursor::new(chunk);
        }
        self.1.read(buffer)
    }
}

/// Finds what goes with the video of `pid`. Returns where to send the bytes.
pub(super) fn spawn(pid: Option<u16>, sound: SoundInput) -> io::Result<SyncSender<Vec<u8>>> {
    let (sender, receiver) = sync_channel(AHEAD);
    let read = move || {
        let bytes = StreamIo::from_read(Chunks(receiver, Cursor::default())).ok()?;
        let mut demuxer = Demuxer::open(bytes, "mpegts").ok()?;
        sound.describe(Tracks::of(&demuxer, |_, id| Some(id) == pid.map(i32::from)));
        let video: Vec<_> = demuxer.videos().iter().map(|video| video.index).collect();
        // The bytes never fail, so an error is damage, and more may follow it.
        let packets = std::iter::from_fn(|| (0..100).find_map(|_| demuxer.read().ok())?);
        Some(
            packets
                .filter(|packet| !video.contains(&packet.stream()))
                .all(|packet| sound.send(packet)),
        )
    };
    std::thread::Builder::new().spawn(read).map(|_| sender)
}
