//! The pictures that a decoder would need to catch up at a loss, while it is spared the intact ones.

use std::collections::VecDeque;

use crate::{mend::Mended, stream::CodedPicture};

/// With no keyframe in so many pictures or bytes, all are decoded until one comes.
const MOST: (usize, usize) = (300, 32 << 20);

/// An intact picture.
pub(super) type Kept = (CodedPicture, Mended);

/// A keyframe to begin at, once the pictures that lead it have passed: they need earlier ones.
struct Entry {
    index: usize,
    time: i64,
    parameter_sets: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// The decoder has had none of `pictures`.
    pub(super) is_ahead: bool,
    pictures: VecDeque<Kept>,
    bytes: usize,
    /// Those in force at the first of them.
    parameter_sets: Vec<u8>,
    entry: Option<Entry>,
}

impl Backlog {
    /// Takes note of the next picture. Returns whether it can do without the decoder.
    pub(super) fn spares(
        &mut self,
        coded: &CodedPicture,
        is_intact: bool,
        parameter_sets: &[u8],
    ) -> bool {
        let (time, is_first) = (coded.info.time, !coded.is_second_field());
        if is_intact
            && is_first
            && let Some(entry) = self.entry.take_if(|entry| entry.time < time)
        {
            self.pictures.drain(..entry.index);
            self.pictures.retain(|(kept, _)| kept.info.time >= entry.time);
            self.bytes = self.pictures.iter().map(|(kept, _)| kept.data.len()).sum();
            (self.parameter_sets, self.is_ahead) = (entry.parameter_sets, true);
        }
        if is_intact && is_first && coded.info.intra && coded.is_keyframe() {
            let parameter_sets = parameter_sets.to_vec();
            self.entry = Some(Entry { index: self.pictures.len(), time, parameter_sets });
        }
        let has_room = self.pictures.len() < MOST.0 && self.bytes < MOST.1;
        self.entry.take_if(|_| !is_intact || !has_room);
        self.is_ahead && is_intact && has_room
    }

    /// Keeps a picture, if it may be needed.
    pub(super) fn push(&mut self, kept: Kept) {
        if self.is_ahead || self.entry.is_some() {
            self.bytes += kept.0.data.len();
            self.pictures.push_back(kept);
        } else {
            (self.pictures, self.bytes) = Default::default();
        }
    }

    /// What the decoder must be given before the next picture: parameter sets, and pictures.
    pub(super) fn take(&mut self) -> (Vec<u8>, VecDeque<Kept>) {
        let Self { parameter_sets, pictures, .. } = std::mem::take(self);
        (parameter_sets, pictures)
    }
}
