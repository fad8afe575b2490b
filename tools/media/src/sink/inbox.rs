//! What the writing thread is told, and by whom.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use framemend_av::{Coded, Entry};

use crate::source::{Evidence, Passed, SoundOutput};

/// Every sender waits once so many messages do, which bounds the memory in between.
const CAPACITY: usize = 4;

pub(super) enum Message {
    /// With the number of its video, and the frame rate that its stream declares.
    Picture(usize, Box<Entry>, Option<[i32; 2]>),
    Coded(usize, Coded),
    Evidence(usize, Evidence),
    Sound(Passed),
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

    pub(crate) fn sound(&self) -> SoundOutput {
        let sender = self.sender.clone();
        SoundOutput::new(move |passed| sender.send(Message::Sound(passed)).is_ok())
    }
}
