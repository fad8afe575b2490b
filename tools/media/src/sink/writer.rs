//! The decoding thread's end of the writing thread.

use std::{
    sync::mpsc::SyncSender,
    thread::{self, JoinHandle},
};

use framemend_av::{Coded, Entry};
use framemend_tools::failure::{At, Failure, Result};

use super::{
    Sink, Written,
    inbox::{Inbox, Message},
    outputs::Outputs,
};
use crate::source::{Evidence, Source};

pub(crate) struct Writer {
    sender: SyncSender<Message>,
    thread: std::io::Result<JoinHandle<Result<Written>>>,
}

impl Writer {
    pub(crate) fn spawn(
        outputs: Outputs,
        source: &Source,
        Inbox { sender, receiver }: Inbox,
    ) -> Self {
        let Source { ref name, ref videos, pace, is_camera, .. } = *source;
        let (name, videos) = (name.clone(), videos.clone());
        let write = move || Sink::new(outputs, &name, &videos, pace, is_camera).run(receiver);
        Self { sender, thread: thread::Builder::new().spawn(write) }
    }

    /// Waits for room. Fails if the thread has, and [`Self::finish`] then says why.
    pub(crate) fn write(
        &self,
        video: usize,
        picture: Entry,
        frame_rate: Option<[i32; 2]>,
    ) -> Result<()> {
        self.send(Message::Picture(video, Box::new(picture), frame_rate))
    }

    pub(crate) fn copy(&self, video: usize, coded: Coded) -> Result<()> {
        self.send(Message::Coded(video, coded))
    }

    pub(crate) fn note(&self, video: usize, evidence: Evidence) -> Result<()> {
        self.send(Message::Evidence(video, evidence))
    }

    fn send(&self, message: Message) -> Result<()> {
        self.sender.send(message).map_err(|_| Failure::ClosedPipe)
    }

    /// Unless the input was read `whole`, the outputs of a file are given up.
    pub(crate) fn finish(self, whole: bool) -> Result<Written> {
        _ = self.send(if whole { Message::End } else { Message::Abort });
        let joined = self.thread.at("cannot start a thread")?.join();
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
