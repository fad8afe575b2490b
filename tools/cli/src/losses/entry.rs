//! One loss, as any of the files may give it.

use framemend::{Loss, LossMap};

/// Some macroblocks of a picture, by address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Span {
    All,
    Run(usize, usize),
    Rectangle(usize, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) frame: u64,
    pub(super) span: Span,
    pub(super) loss: Loss,
    /// The line, message or packet it came from, counted from 1.
    pub(super) place: usize,
}

impl Entry {
    pub(super) fn mark(&self, map: &mut LossMap) -> Result<(), framemend::Error> {
        match self.span {
            Span::All => map.mark(0..=map.grid().blocks() - 1, self.loss),
            Span::Run(first, last) => map.mark(first..=last, self.loss),
            Span::Rectangle(first, last) => map.mark_rectangle(first, last, self.loss),
        }
    }

    pub(super) fn all_of(map: &LossMap, frame: u64, place: usize) -> impl Iterator<Item = Self> {
        map.runs().map(move |(run, loss)| Self {
            frame,
            span: Span::Run(run.start, run.end - 1),
            loss,
            place,
        })
    }
}
