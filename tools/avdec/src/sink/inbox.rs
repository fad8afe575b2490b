//! What the writing thread is told, and by whom.

use std::{
    collections::BTreeSet,
    sync::mpsc::{Receiver, SyncSender, sync_channel},
};

use framemend_av::{Picture, container::Tracks, ffmpeg::Packet};

/// Every sender waits once so many messages do, which bounds the memory in between.
const CAPACITY: usize = 4;

pub(super) enum Message {
    /// With the number of its video, and the frame rate that its stream declares.
    Picture(usize, Box<Picture>, Option<[i32; 2]>),
    Evidence(usize, crate::source::Evidence),
    Tracks(Box<Tracks>),
    Sound(Packet),
    SoundEnd,
    End,
    /// The job has failed.
    Abort,
}

pub(crate) struct Inbox {
    pub(super) sender: SyncSender<Message>,
    pub(super) receiver: Receiver<Message>,
}

impl Inbox {
    pub(crate) fn new() -> Self {
        let (sender, receiver) = sync_channel(CAPACITY);
        Self { sender, receiver }
    }

    pub(crate) fn sound(&self) -> SoundInput {
        SoundInput(self.sender.clone(), BTreeSet::new())
    }
}

/// Takes a recording's tracks, and then their packets. Dropping it ends them.
pub(crate) struct SoundInput(SyncSender<Message>, BTreeSet<usize>);

impl SoundInput {
    pub(crate) fn describe(&self, tracks: Tracks) {
        _ = self.0.send(Message::Tracks(Box::new(tracks)));
    }

    /// As [`Self::send`], for a demuxer, which may learn of a track only with its first packet.
    pub(crate) fn pass(&mut self, packet: Packet, tracks: impl FnOnce() -> Tracks) -> bool {
        if self.1.insert(packet.stream()) {
            self.describe(tracks());
        }
        self.send(packet)
    }

    /// Returns whether it is still wanted.
    pub(crate) fn send(&self, packet: Packet) -> bool {
        self.0.send(Message::Sound(packet)).is_ok()
    }
}

impl Drop for SoundInput {
    fn drop(&mut self) {
        _ = self.0.send(Message::SoundEnd);
    }
}
