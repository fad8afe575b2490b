//! Repaired pictures that wait to be shown.
//!
//! The stream says when each is due, so none is dropped or held back by libavcodec's own guesses
//! at the order. Its output is still wanted, for what it attaches: side data, and film grain.

use std::collections::{BTreeSet, VecDeque};

use framemend::{
    Concealer, LossMap, Parity, Report,
    stream::{CodedPicture, Structure},
};

use crate::{error::Result, ffi::frame::Frame, picture::Picture};

#[derive(Debug)]
struct Waiting {
    time: i64,
    /// The packets that it came in: one, or two fields.
    tags: [i64; 2],
    crop: [usize; 4],
    output: Option<Frame>,
    missing: bool,
    /// Its frame is the decoder's reference, uncropped.
    picture: Picture,
}

#[derive(Debug, Default)]
pub(crate) struct Queue {
    /// In display order.
    waiting: VecDeque<Waiting>,
    settled: Option<i64>,
    /// The timestamps of pictures that are not to join it.
    pub(crate) discarded: BTreeSet<i64>,
    first_field: Option<Parity>,
}

impl Queue {
    pub(crate) fn push(
        &mut self,
        coded: &CodedPicture,
        tag: i64,
        frame: Frame,
        report: Report,
        loss: LossMap,
    ) {
        let (first_tag, first_field) = match coded.geometry.structure {
            Structure::Field { bottom, .. } => {
                (tag - 1, Some(if bottom { Parity::Top } else { Parity::Bottom }))
            }
            _ => (tag, None),
        };
        let (time, &CodedPicture { timestamp, jump, missing, .. }) = (coded.info.time, coded);
        let picture = Picture {
            frame,
            timestamp,
            jump,
            report,
            loss,
            first_field,
            intra: coded.info.intra && !missing,
        };
        let waiting = Waiting {
            time,
            tags: [first_tag, tag],
            crop: coded.geometry.crop,
            output: None,
            missing,
            picture,
        };
        self.waiting.insert(self.waiting.partition_point(|other| other.time <= time), waiting);
    }

    pub(crate) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Lets the pictures up to `time` be shown.
    pub(crate) fn settle(&mut self, time: i64) {
        self.settled = self.settled.max(Some(time));
    }

    /// Takes libavcodec's output for a picture, unless that has gone.
    pub(crate) fn attach(&mut self, tag: i64, output: Frame) {
        if let Some(waiting) = self.waiting.iter_mut().find(|waiting| waiting.tags.contains(&tag)) {
            waiting.output =
                Some(output).filter(|output| output.layout() == waiting.picture.frame.layout());
        }
    }

    pub(crate) fn pop(&mut self, concealer: &Concealer) -> Result<Option<Picture>> {
        let due = self.waiting.front().is_some_and(|waiting| Some(waiting.time) <= self.settled);
        let Some(Waiting { crop, output, missing, mut picture, .. }) =
            due.then(|| self.waiting.pop_front()).flatten()
        else {
            return Ok(None);
        };
        let Some(mut output) = output else {
            (picture.frame, picture.first_field) =
                (picture.frame.cropped(Some(crop))?, picture.first_field.or(self.first_field));
            return Ok(Some(picture));
        };
        // Grain was added to a copy, before the repair.
        if !output.shares_memory_with(&picture.frame) && !picture.loss.is_intact() {
            let mask: Vec<_> =
                picture.loss.blocks().iter().map(|loss| loss.needs_repair()).collect();
            concealer.copy_blocks(&mut output.view_mut(), &picture.frame.view(), &mask)?;
        }
        if !missing {
            self.first_field = output
                .is_interlaced()
                .then(|| if output.is_top_first() { Parity::Top } else { Parity::Bottom });
        }
        Ok(Some(Picture { frame: output.cropped(None)?, first_field: self.first_field, ..picture }))
    }
}
