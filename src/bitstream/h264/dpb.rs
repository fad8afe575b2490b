//! The decoded picture buffer as a decoder keeps it: POCs (8.2.1) and reference marking (8.2.5).

use super::{marking::Mmco, slice::SliceHeader, sps::PocType};
use crate::bitstream::{header::Wrapped, motion::Reference};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Unused,
    ShortTerm,
    LongTerm,
}

/// A frame from before the stream was joined. Unlike a gap's, it has a place in B slices' lists.
const UNSENT: Reference = Reference { pocs: [i32::MIN; 2], ..Reference::ABSENT };

/// A frame of which a field, or both, is a reference.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    /// Its time is that of [`Reference::ABSENT`] if it only fills a gap in `frame_num`.
    pub(super) reference: Reference,
    frame_num: u32,
    long_term_frame_idx: u32,
    /// Of its top and its bottom field.
    pub(super) marks: [Mark; 2],
}

impl Frame {
    fn new(reference: Reference, frame_num: u32) -> Self {
        Self { reference, frame_num, long_term_frame_idx: 0, marks: [Mark::Unused; 2] }
    }

    /// `FrameNumWrap` or `LongTermFrameIdx` (8.2.4.1).
    pub(super) fn number(&self, mark: Mark, header: &SliceHeader) -> i32 {
        match mark {
            Mark::LongTerm => self.long_term_frame_idx as i32,
            _ if self.frame_num > header.frame_num => {
                self.frame_num as i32 - header.max_frame_num()
            }
            _ => self.frame_num as i32,
        }
    }

    /// libavcodec lets an unsent frame go once the sliding window would have passed it.
    fn has_expired(&self, header: &SliceHeader) -> bool {
        let age = header.frame_num as i32 - self.number(Mark::ShortTerm, header);
        self.reference == UNSENT
            && !header.sps.gaps_in_frame_num_allowed
            && age > header.sps.max_num_ref_frames as i32
    }

    fn set(&mut self, bottom: Option<bool>, mark: Mark) {
        self.marks[0] = if bottom == Some(true) { self.marks[0] } else { mark };
        self.marks[1] = if bottom == Some(false) { self.marks[1] } else { mark };
    }
}

/// A frame or a field that a slice can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Named {
    pub(crate) reference: Reference,
    /// `PicNum`, or `LongTermPicNum`.
    pub(crate) number: i32,
    pub(super) frame: usize,
}

impl Named {
    /// Of a short-term reference.
    fn release(self, header: &SliceHeader) -> Mmco {
        Mmco::ShortToUnused((header.pic_num() - self.number - 1).max(0) as u32)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Dpb {
    pub(super) frames: Vec<Frame>,
    /// Of the last reference: `PicOrderCntMsb + pic_order_cnt_lsb`, and `frame_num`.
    prev_poc: i64,
    prev_ref_frame_num: Option<u32>,
    /// `FrameNumOffset + frame_num` of the last picture.
    prev_abs_frame_num: i64,
    max_long_term_frame_idx_plus1: u32,
}

impl SliceHeader {
    pub(crate) fn max_frame_num(&self) -> i32 {
        1 << self.sps.syntax.log2_max_frame_num
    }

    /// `CurrPicNum`.
    pub(crate) fn pic_num(&self) -> i32 {
        self.frame_num as i32 * if self.bottom_field.is_some() { 2 } else { 1 }
            + i32::from(self.bottom_field.is_some())
    }
}

impl Dpb {
    /// The `frame_num` that a picture after the last reference has.
    pub(crate) fn next_frame_num(&self, header: &SliceHeader) -> Option<u32> {
        self.prev_ref_frame_num.map(|last| (last + 1) % header.max_frame_num() as u32)
    }

    /// Begins a picture that is shown at `time`, and returns it with its POCs.
    pub(crate) fn begin(&mut self, header: &SliceHeader, time: i64) -> Reference {
        if header.idr_pic_id.is_some() {
            *self = Self::default();
        }
        self.fill_gap(header);
        let frame_num =
            Wrapped { low: header.frame_num, bits: header.sps.syntax.log2_max_frame_num };
        self.prev_abs_frame_num += frame_num.ahead_of(self.prev_abs_frame_num);
        let [first, second] = header.delta_pic_order_cnt.map(i64::from);
        let pocs = match &header.sps.poc_type {
            &PocType::Sent { bits } => {
                let poc = Wrapped { low: header.pic_order_cnt_lsb, bits }.near(self.prev_poc);
                self.prev_poc = if header.is_reference() { poc } else { self.prev_poc };
                [poc, poc + second]
            }
            PocType::Cycle { cycle, disposable, top_to_bottom, .. } => {
                let references =
                    (self.prev_abs_frame_num - i64::from(!header.is_reference())).max(0);
                let sum =
                    |len: usize| cycle[..len].iter().map(|&step| i64::from(step)).sum::<i64>();
                let len = cycle.len().max(1) as i64;
                let expected = (references / len).wrapping_mul(sum(cycle.len()))
                    + sum((references % len) as usize)
                    + if header.is_reference() { 0 } else { i64::from(*disposable) };
                [expected + first, expected + first + i64::from(*top_to_bottom) + second]
            }
        };
        let pocs = header.bottom_field.map_or(pocs, |bottom| [pocs[usize::from(bottom)]; 2]);
        Reference {
            time,
            pocs: pocs.map(|poc| poc as i32),
            bottom: header.bottom_field,
            long_term: false,
        }
    }

    /// 8.2.5.2. Where it joins a stream, libavcodec does so too, with one field if the first picture
    /// is a field. Later markings must leave it room.
    fn fill_gap(&mut self, header: &SliceHeader) {
        let most = header.max_frame_num() as u32;
        let (gap, reference, bottom) = match self.prev_ref_frame_num {
            Some(last) => {
                let gap = (header.frame_num.wrapping_sub(last) % most).saturating_sub(1);
                (gap, Reference::ABSENT, None)
            }
            None => (header.frame_num, UNSENT, header.bottom_field),
        };
        for back in (1..=gap.min(16)).rev() {
            let frame_num = header.frame_num.wrapping_sub(back) % most;
            let mut frame = Frame::new(reference, frame_num);
            frame.set(bottom, Mark::ShortTerm);
            self.frames.push(frame);
            self.slide(header);
            self.prev_ref_frame_num = Some(frame_num);
        }
    }

    /// The frames or the fields that a slice can name, with one mark.
    pub(super) fn named(&self, mark: Mark, header: &SliceHeader) -> impl Iterator<Item = Named> {
        let parities: &[_] =
            if header.bottom_field.is_some() { &[Some(false), Some(true)] } else { &[None] };
        let all = (0..self.frames.len())
            .flat_map(move |frame| parities.iter().map(move |&bottom| (frame, bottom)));
        all.filter_map(move |(frame, bottom)| self.name(frame, bottom, mark, header))
    }

    pub(super) fn name(
        &self,
        index: usize,
        bottom: Option<bool>,
        mark: Mark,
        header: &SliceHeader,
    ) -> Option<Named> {
        let (frame, long_term) = (&self.frames[index], mark == Mark::LongTerm);
        let (number, is_marked) = match bottom {
            None => (frame.number(mark, header), frame.marks == [mark; 2]),
            Some(own) => (
                2 * frame.number(mark, header) + i32::from(bottom == header.bottom_field),
                frame.marks[usize::from(own)] == mark,
            ),
        };
        let reference = Reference { bottom, long_term, ..frame.reference };
        is_marked.then_some(Named { reference, number, frame: index })
    }

    pub(super) fn find(&self, mark: Mark, number: i32, header: &SliceHeader) -> Option<Named> {
        self.named(mark, header).find(|named| named.number == number)
    }

    /// Marks the references once the picture `own` is decoded. Returns the operations that would
    /// have done just that: without those that name what is not there, and with any that make room.
    /// `None` if the sliding window would have.
    pub(crate) fn finish(&mut self, header: &SliceHeader, mut own: Reference) -> Option<Vec<Mmco>> {
        if !header.is_reference() {
            return None;
        }
        let mut done = Vec::new();
        let mut long_term_frame_idx = header.marking.long_term_reference.then_some(0);
        let (mut frame_num, before) = (header.frame_num, self.clone());
        self.max_long_term_frame_idx_plus1 |= u32::from(header.marking.long_term_reference);
        let mut is_raised = false;
        for &operation in header.marking.operations.iter().flatten() {
            let steps = match operation {
                // The picture that allowed this index was lost. Only one operation may do so (7.4.3.3).
                Mmco::ShortToLong(_, index) | Mmco::CurrentToLong(index)
                    if index >= self.max_long_term_frame_idx_plus1 =>
                {
                    is_raised = true;
                    vec![Mmco::LimitLong(header.marking.needed_limit()), operation]
                }
                // OpenH264 misses every other picture that a limit releases, so each is named.
                Mmco::LimitLong(count) => self
                    .long_term_from(count, header)
                    .chain((!is_raised).then_some(operation))
                    .collect(),
                _ => vec![operation],
            };
            done.extend(steps.into_iter().filter(|&step| self.apply(step, header, own).is_some()));
            if let Mmco::CurrentToLong(index) = operation {
                long_term_frame_idx = Some(index);
            }
        }
        if header.marking.resets() {
            own.pocs = own.pocs.map(|poc| poc.wrapping_sub(own.poc()));
            (frame_num, self.prev_abs_frame_num, self.prev_poc) = (0, 0, own.pocs[0].into());
        }
        self.prev_ref_frame_num = Some(frame_num);
        self.frames.retain(|frame| frame.marks != [Mark::Unused; 2]);
        let mut frame = Frame::new(own, frame_num);
        if let Some(bottom) = own.bottom
            && let Some(first) = self.frames.pop_if(|first| first.reference.time == own.time)
        {
            frame = first;
            frame.reference.pocs[usize::from(bottom)] = own.poc();
        }
        frame.long_term_frame_idx = long_term_frame_idx.unwrap_or(frame.long_term_frame_idx);
        frame.set(own.bottom, long_term_frame_idx.map_or(Mark::ShortTerm, |_| Mark::LongTerm));
        self.frames.push(frame);
        let evicted = self.slide(header);
        self.frames.retain(|frame| !frame.has_expired(header));
        if done.is_empty() && !evicted.is_empty() {
            return None;
        }
        for evicted in evicted {
            let names = before.named(Mark::ShortTerm, header);
            let names = names.filter(|named| before.frames[named.frame].frame_num == evicted);
            done.splice(..0, names.map(|named| named.release(header)));
        }
        Some(done)
    }

    /// `None` if it names a picture that is not there.
    fn apply(&mut self, operation: Mmco, header: &SliceHeader, own: Reference) -> Option<()> {
        let short = |dpb: &Self, back: u32| {
            dpb.find(Mark::ShortTerm, header.pic_num() - back as i32 - 1, header)
        };
        let mark = |dpb: &mut Self, named: Named, mark| {
            dpb.frames[named.frame].set(named.reference.bottom, mark)
        };
        match operation {
            Mmco::ShortToUnused(back) => mark(self, short(self, back)?, Mark::Unused),
            Mmco::LongToUnused(number) => {
                mark(self, self.find(Mark::LongTerm, number as i32, header)?, Mark::Unused);
            }
            Mmco::ShortToLong(back, index) => {
                let named = short(self, back)?;
                self.release_long(|other, time| other == index && time != named.reference.time);
                self.frames[named.frame].long_term_frame_idx = index;
                mark(self, named, Mark::LongTerm);
            }
            Mmco::LimitLong(count) => {
                self.max_long_term_frame_idx_plus1 = count;
                self.release_long(|index, _| index >= count);
            }
            Mmco::Reset => {
                self.max_long_term_frame_idx_plus1 = 0;
                self.frames.clear();
            }
            Mmco::CurrentToLong(index) => {
                self.release_long(|other, time| other == index && time != own.time)
            }
        }
        Some(())
    }

    /// Of the frames that `is_it` picks by `LongTermFrameIdx` and time.
    fn release_long(&mut self, is_it: impl Fn(u32, i64) -> bool) {
        for frame in &mut self.frames {
            if is_it(frame.long_term_frame_idx, frame.reference.time) {
                frame.marks = frame
                    .marks
                    .map(|mark| if mark == Mark::LongTerm { Mark::Unused } else { mark });
            }
        }
    }

    /// The sliding window (8.2.5.3), after the newest frame has been added. Returns each `frame_num`
    /// that it drops.
    fn slide(&mut self, header: &SliceHeader) -> Vec<u32> {
        let mut evicted = Vec::new();
        while self.frames.len() > header.sps.max_num_ref_frames.max(1) {
            let older = &self.frames[..self.frames.len() - 1];
            let oldest = older.iter().position(|frame| frame.marks.contains(&Mark::ShortTerm));
            evicted.push(self.frames.remove(oldest.unwrap_or(0)).frame_num);
        }
        evicted
    }

    /// The operations by which a picture leaves no other a reference.
    pub(crate) fn release_all(&self, header: &SliceHeader) -> Vec<Mmco> {
        let short_term = self.named(Mark::ShortTerm, header).map(|named| named.release(header));
        short_term.chain(self.long_term_from(0, header)).collect()
    }

    /// Those that release the long-term references from an index on.
    fn long_term_from(&self, index: u32, header: &SliceHeader) -> impl Iterator<Item = Mmco> {
        let all = self.named(Mark::LongTerm, header);
        all.filter(move |named| self.frames[named.frame].long_term_frame_idx >= index)
            .map(|named| Mmco::LongToUnused(named.number as u32))
    }

    /// Whether the frame that is shown at `time` is a reference.
    pub(crate) fn holds(&self, time: i64) -> bool {
        self.frames.iter().any(|frame| frame.reference.time == time)
    }

    pub(crate) fn has_unsent(&self) -> bool {
        self.frames.iter().any(|frame| frame.reference == UNSENT)
    }

    /// The `frame_num` and the time of each frame.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = (u32, i64)> {
        self.frames.iter().map(|frame| (frame.frame_num, frame.reference.time))
    }
}
