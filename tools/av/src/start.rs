//! What to do with the pictures before the first keyframe, when a stream is joined late.

use std::collections::VecDeque;

use framemend::stream::{CodedPicture, Structure};

/// With no keyframe in this many pictures, or bytes, they are shown for what they are.
const PATIENCE: (usize, usize) = (300, 32 << 20);

/// What the decoder is to do with a coded picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Show,
    /// Later pictures count on it, but it cannot come out right.
    Decode,
    /// Only its parameter sets are of use.
    Skip,
}

/// Leaves those pictures out, as FFmpeg does, unless they would be all there is.
#[derive(Debug)]
pub(crate) struct Start {
    waiting: Option<Vec<CodedPicture>>,
    bytes: usize,
    /// The first picture to be shown had nothing missing before it.
    clean: bool,
    pub(crate) ready: VecDeque<(CodedPicture, Fate)>,
}

impl Start {
    pub(crate) fn new(wait: bool) -> Self {
        Self { waiting: wait.then(Vec::new), bytes: 0, clean: false, ready: VecDeque::new() }
    }

    /// Returns how many pictures have just been left out.
    pub(crate) fn push(&mut self, picture: CodedPicture) -> usize {
        match (&mut self.waiting, picture.unrooted) {
            (Some(waiting), true) => {
                self.bytes += picture.data.len();
                waiting.push(picture);
                if waiting.len() >= PATIENCE.0 || self.bytes >= PATIENCE.1 {
                    self.give_up();
                }
                0
            }
            (waiting, unrooted) => {
                self.clean |= waiting.is_some();
                let skipped = waiting.take().unwrap_or_default();
                let is_second = |each: &&CodedPicture| {
                    matches!(each.geometry.structure, Structure::Field { second: true, .. })
                };
                let count = skipped.len() - skipped.iter().filter(is_second).count();
                self.ready.extend(skipped.into_iter().map(|each| (each, Fate::Skip)));
                self.ready.push_back((
                    picture,
                    if unrooted && self.clean { Fate::Decode } else { Fate::Show },
                ));
                count
            }
        }
    }

    /// Returns whether any picture was waiting.
    pub(crate) fn give_up(&mut self) -> bool {
        self.ready.extend(self.waiting.take().into_iter().flatten().map(|each| (each, Fate::Show)));
        !self.ready.is_empty()
    }
}
