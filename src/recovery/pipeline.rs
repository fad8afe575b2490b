//! The pictures that are inside a decoder, which may work on several at once.

use std::{collections::VecDeque, mem::take};

use super::{
    admission::Fate,
    backend::{Backend, Packet},
    outlook::Forecast,
};
use crate::{BlockMotion, mend::Mended, stream::CodedPicture};

/// A picture on its way.
pub(super) struct Task {
    pub(super) coded: CodedPicture,
    pub(super) mended: Mended,
    pub(super) fate: Fate,
    /// If errors are followed through it. The mender may have forgotten it by the time it is decoded.
    pub(super) motion: Option<Vec<BlockMotion>>,
    /// `None` until its frame is whole.
    pub(super) forecast: Option<Forecast>,
}

/// One that the decoder is done with.
pub(super) struct Done<F> {
    pub(super) task: Task,
    /// That of its packet.
    pub(super) index: i64,
    pub(super) buffer: Option<F>,
    pub(super) has_concealed: bool,
}

pub(super) struct Pipeline<B: Backend> {
    pub(super) backend: B,
    /// Parameter sets that came with pictures which the decoder was not given.
    pub(super) owed_sets: Vec<u8>,
    /// That of the last packet.
    index: i64,
    /// What each of the last steps was given.
    steps: VecDeque<Option<(Task, i64)>>,
    pub(super) done: VecDeque<Done<B::Buffer>>,
}

impl<B: Backend> Pipeline<B> {
    pub(super) fn new(backend: B) -> Self {
        Self {
            backend,
            owed_sets: Vec::new(),
            index: 0,
            steps: VecDeque::new(),
            done: VecDeque::new(),
        }
    }

    /// How many pictures are inside.
    pub(super) fn len(&self) -> usize {
        self.steps.iter().flatten().count()
    }

    pub(super) fn send(&mut self, task: Task) -> Result<(), B::Error> {
        self.index += 1;
        let (sets, data) = (take(&mut self.owed_sets), task.mended.data(&task.coded));
        let with_sets = (!sets.is_empty()).then(|| [&sets, data].concat());
        let packet = Packet {
            coded: &task.coded,
            data: with_sets.as_deref().unwrap_or(data),
            index: self.index,
        };
        let buffer = self.backend.decode(&packet)?;
        self.step(Some((task, self.index)), buffer);
        // Nothing may read a buffer while it is repaired.
        if self.done.iter().any(|done| done.has_concealed) { self.wait() } else { Ok(()) }
    }

    /// Has the decoder finish every picture.
    pub(super) fn wait(&mut self) -> Result<(), B::Error> {
        while self.len() > 0 {
            let buffer = self.backend.idle()?;
            self.step(None, buffer);
        }
        Ok(())
    }

    /// After [`Self::wait`].
    pub(super) fn flush(&mut self) {
        self.steps.clear();
        self.backend.flush();
    }

    fn step(&mut self, given: Option<(Task, i64)>, buffer: Option<B::Buffer>) {
        self.steps.push_back(given);
        if self.steps.len() > self.backend.delay()
            && let Some((task, index)) = self.steps.pop_front().flatten()
        {
            self.done.push_back(Done {
                task,
                index,
                buffer,
                has_concealed: self.backend.has_concealed(),
            });
        }
    }
}
