//! The sound and subtitles of a recording, on their way to the writer.

use std::{
    io::{self, Cursor, Read},
    sync::mpsc::{Receiver, Sender, channel},
};

use framemend_av::{
    container::{Demuxer, Tracks},
    ffmpeg::{Packet, format::context::StreamIo},
};

/// The tracks come first.
pub(crate) enum Sound {
    Tracks(Tracks),
    Packet(Packet),
}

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

/// Has libavformat read a copy of some MPEG-TS, for what goes with the video of `pid`. Returns where
/// to send the bytes.
pub(super) fn from_ts(pid: Option<u16>, sound: Sender<Sound>) -> io::Result<Sender<Vec<u8>>> {
    let (sender, receiver) = channel();
    let read = move || {
        let bytes = StreamIo::from_read(Chunks(receiver, Cursor::default())).ok()?;
        let mut demuxer = Demuxer::open(bytes, "mpegts").ok()?;
        sound
            .send(Sound::Tracks(Tracks::of(&demuxer, |_, id| Some(id) == pid.map(i32::from))))
            .ok()?;
        let video: Vec<_> = demuxer.videos().iter().map(|video| video.index).collect();
        std::iter::from_fn(|| demuxer.read().ok()?)
            .filter(|packet| !video.contains(&packet.stream()))
            .try_for_each(|packet| sound.send(Sound::Packet(packet)).ok())
    };
    std::thread::Builder::new().spawn(read).map(|_| sender)
}
