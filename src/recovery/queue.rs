//! Repaired pictures that wait to be shown.
//!
//! The stream says when each is due, so none is dropped or held back by the decoder's own guesses
//! at the order. Its output is still wanted, for what it attaches: side data, and film grain.

use std::{collections::VecDeque, ptr};

use super::picture::Picture;
use crate::{Concealer, Surface, error::Result};

struct Waiting<F> {
    time: i64,
    /// The indices of the packets that it came in: one, or two fields.
    packets: Option<[i64; 2]>,
    output: Option<F>,
    /// Its buffer is the decoder's reference.
    picture: Picture<Option<F>>,
}

pub(super) struct Queue<F> {
    /// In display order.
    waiting: VecDeque<Waiting<F>>,
    settled: Option<i64>,
}

impl<F: Surface> Queue<F> {
    pub(super) fn new() -> Self {
        Self { waiting: VecDeque::new(), settled: None }
    }

    /// `index` is that of its last packet, if it was decoded.
    pub(super) fn push(&mut self, time: i64, index: Option<i64>, picture: Picture<Option<F>>) {
        let packets = index.map(|index| [index - i64::from(picture.first_field.is_some()), index]);
        let waiting = Waiting { time, packets, output: None, picture };
        self.waiting.insert(self.waiting.partition_point(|other| other.time <= time), waiting);
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Lets the pictures up to `time` be shown.
    pub(super) fn settle(&mut self, time: i64) {
        self.settled = self.settled.max(Some(time));
    }

    /// Takes the decoder's output for a picture, unless that has gone.
    pub(super) fn attach(&mut self, index: i64, output: F) {
        if let Some(waiting) = self
            .waiting
            .iter_mut()
            .find(|waiting| waiting.packets.is_some_and(|own| own.contains(&index)))
        {
            let format = waiting.picture.buffer.as_ref().map(|own| own.picture().format());
            waiting.output =
                Some(output).filter(|output| Some(output.picture().format()) == format);
        }
    }

    pub(super) fn pop(&mut self, concealer: &Concealer) -> Result<Option<Picture<Option<F>>>> {
        let due = self.waiting.front().is_some_and(|waiting| Some(waiting.time) <= self.settled);
        let Some(Waiting { output, picture, .. }) = due.then(|| self.waiting.pop_front()).flatten()
        else {
            return Ok(None);
        };
        let Some((mut output, reference)) = output.zip(picture.buffer.as_ref().map(F::picture))
        else {
            return Ok(Some(picture));
        };
        // Grain was added to a copy, before the repair.
        if !ptr::eq(output.picture().plane(0).0, reference.plane(0).0) && !picture.loss.is_intact()
        {
            let mask: Vec<_> =
                picture.loss.blocks().iter().map(|loss| loss.needs_repair()).collect();
            concealer.copy_blocks(&mut output.picture_mut(), &reference, &mask)?;
        }
        Ok(Some(Picture { buffer: Some(output), crop: None, ..picture }))
    }
}
