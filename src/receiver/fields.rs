//! Interlaced video, repaired a field at a time so that its two moments are not mixed.

use arrayvec::ArrayVec;

use super::{Drift, Receiver};
use crate::{
    conceal::{
        evidence::{Evidence, Reference},
        report::{Report, Source},
        settings::Settings,
    },
    error::Result,
    picture::{
        format::Format,
        frame::Frame,
        info::PictureInfo,
        loss::{Loss, LossMap},
        view::{Picture, PictureMut},
    },
};

/// Half of a frame's lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// The even lines, counting from 0.
    Top,
    /// The odd lines.
    Bottom,
}

/// As a [`Receiver`], for interlaced video. Each field is repaired from the fields of its own
/// parity, of which it keeps copies. Loss maps and reports are in the macroblocks of the frame.
///
/// ```
/// use framemend::*;
///
/// let format = Format::new(64, 48, Chroma::Yuv420, 8)?;
/// let (mut receiver, mut loss) = (FieldReceiver::new(Settings::default(), 3)?, LossMap::new(format.grid()));
/// let mut first = Frame::from_data(format, vec![90; format.packed_len()])?;
/// receiver.conceal(&mut first.picture_mut(), &PictureInfo::counted(0), &loss, &[])?;
/// let mut lost = Frame::new(format);
/// loss.fill(Loss::All);
/// receiver.conceal(&mut lost.picture_mut(), &PictureInfo::counted(1), &loss, &[])?;
/// assert_eq!(lost.data(), first.data());
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Debug)]
pub struct FieldReceiver {
    /// By parity, with how many references each has had.
    receivers: [(Receiver, u64); 2],
    marks_intra: bool,
    /// The frame so far: what it inherits, the reports of its fields, and where each block came from.
    inherited: Drift,
    fields: Vec<Report>,
    sources: Vec<Source>,
    /// Kept for their memory: a field's loss, and the fields of the later frames.
    field_loss: Option<LossMap>,
    later: Vec<Frame>,
}

impl FieldReceiver {
    /// As [`Receiver::new`].
    ///
    /// # Errors
    /// As that.
    pub fn new(settings: Settings, depth: usize) -> Result<Self> {
        let receiver = || {
            let mut receiver = Receiver::new(settings, depth)?;
            receiver.follow_errors(false);
            Result::Ok((receiver, 0))
        };
        Ok(Self {
            receivers: [receiver()?, receiver()?],
            marks_intra: false,
            inherited: Drift::default(),
            fields: Vec::new(),
            sources: Vec::new(),
            field_loss: None,
            later: Vec::new(),
        })
    }

    /// Repairs both fields of a frame in place. `later` are frames to draw on besides those kept.
    ///
    /// # Errors
    /// As [`Receiver::push`].
    pub fn conceal(
        &mut self,
        frame: &mut PictureMut<'_>,
        info: &PictureInfo,
        loss: &LossMap,
        later: &[Reference<'_>],
    ) -> Result<Report> {
        self.fields.clear();
        for field in [Parity::Top, Parity::Bottom] {
            self.repair(frame, field, info, loss, later)?;
        }
        Ok(self.conclude(frame.format(), info))
    }

    /// Repairs one field of a frame in place, before the other is predicted from it. With the
    /// `second` field, returns the frame's report.
    ///
    /// # Errors
    /// As [`Receiver::push`].
    pub fn conceal_field(
        &mut self,
        frame: &mut PictureMut<'_>,
        (field, second): (Parity, bool),
        info: &PictureInfo,
        loss: &LossMap,
    ) -> Result<Option<Report>> {
        self.fields.truncate(second.into());
        self.repair(frame, field, info, loss, &[])?;
        Ok(second.then(|| self.conclude(frame.format(), info)))
    }

    /// Repairs a field that is a picture of its own, as HEVC's are.
    ///
    /// # Errors
    /// As [`Receiver::push`].
    pub fn conceal_lone_field(
        &mut self,
        picture: &mut PictureMut<'_>,
        field: Parity,
        info: &PictureInfo,
        loss: &LossMap,
    ) -> Result<Report> {
        self.inherit(info);
        let own = self.number(field, info);
        let (receiver, _) = &mut self.receivers[field as usize];
        let mut report = receiver.conceal(picture, &own, loss, &Evidence::default())?;
        receiver.sources().clone_into(&mut self.sources);
        receiver.set_drift(self.inherited.follow(info, self.marks_intra, &mut report));
        Ok(report)
    }

    /// Where each macroblock of the frame repaired last came from, by address.
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// Begins a frame. Error passes between the parities, so it is followed here and not by either.
    fn inherit(&mut self, info: &PictureInfo) {
        let [(top, _), (bottom, _)] = &self.receivers;
        self.inherited = Drift::nearest(top.drifts().chain(bottom.drifts()), info.time);
        self.marks_intra |= info.intra || info.joined;
    }

    /// What one parity's receiver is told.
    fn number(&mut self, field: Parity, info: &PictureInfo) -> PictureInfo {
        let (_, count) = &mut self.receivers[field as usize];
        let mut own = PictureInfo::counted(*count);
        (own.time, own.number) = (info.time, info.number.and(own.number));
        *count += u64::from(own.number.is_some());
        own
    }

    fn repair(
        &mut self,
        frame: &mut PictureMut<'_>,
        field: Parity,
        info: &PictureInfo,
        loss: &LossMap,
        later: &[Reference<'_>],
    ) -> Result<()> {
        if self.fields.is_empty() {
            self.inherit(info);
        }
        let (format, own) = (frame.format(), self.number(field, info));
        Evidence::new(later).check(format, loss)?;
        let (half, columns) = (half_of(format)?, format.grid().columns());
        // A field's macroblock has lines from two of the frame's, one above the other.
        let in_field = |address: usize| address / columns / 2 * columns + address % columns;
        let lost = || loss.runs().filter(|(_, loss)| loss.needs_repair()).flat_map(|(run, _)| run);
        self.field_loss.take_if(|loss| loss.grid() != half.grid());
        let field_loss = self.field_loss.get_or_insert_with(|| LossMap::new(half.grid()));
        field_loss.fill(Loss::None);
        lost()
            .map(in_field)
            .try_for_each(|address| field_loss.mark(address..=address, Loss::All))?;

        let (receiver, _) = &mut self.receivers[field as usize];
        let spare = receiver.reclaim().filter(|spare| spare.picture().format() == half);
        let mut copy = spare.map_or_else(|| Frame::try_new(half), Ok)?;
        extract(&frame.as_picture(), field, &mut copy);
        let mut later = nearest(if loss.is_intact() { &[] } else { later }, info.time);
        self.later.retain(|copy| copy.picture().format() == half);
        while self.later.len() < later.len() {
            self.later.push(Frame::try_new(half)?);
        }
        for (each, copy) in later.iter_mut().zip(&mut self.later) {
            extract(&each.picture, field, copy);
            *each = Reference::new(copy.picture(), each.time);
        }
        let report = receiver.push(copy, &own, field_loss, &Evidence::new(&later))?;

        if self.fields.is_empty() {
            self.sources.clear();
        }
        self.sources.resize(format.grid().blocks(), Source::Received);
        self.fields.push(report);
        for (address, repaired) in lost().filter_map(|address| Some((address, receiver.latest()?)))
        {
            self.sources[address] = receiver.sources()[in_field(address)];
            insert(frame, field, &repaired.picture(), address);
        }
        Ok(())
    }

    fn conclude(&mut self, format: Format, info: &PictureInfo) -> Report {
        let mut report = Report::new(format.grid());
        let replaced = self.sources.iter().filter(|&&source| source != Source::Received);
        replaced.for_each(|&source| report.count(source));
        self.fields.drain(..).for_each(|field| report.add_field(&field));
        let drift = self.inherited.follow(info, self.marks_intra, &mut report);
        self.receivers.iter_mut().for_each(|(receiver, _)| receiver.set_drift(drift));
        report
    }
}

/// The few that a repair can use.
fn nearest<'a>(references: &[Reference<'a>], time: i64) -> ArrayVec<Reference<'a>, 4> {
    let mut chosen = ArrayVec::new();
    for &reference in references {
        chosen.push(reference);
        chosen.sort_unstable_by_key(|each| each.time.abs_diff(time));
        chosen.truncate(3);
    }
    chosen
}

fn half_of(frame: Format) -> Result<Format> {
    let half =
        Format::new(frame.width(), frame.height().div_ceil(2), frame.chroma(), frame.depth())?;
    Ok(half.with_layout(frame.layout()))
}

/// Fills `copy` with a field. Where the frame has a line too few, the last is repeated.
fn extract(frame: &Picture<'_>, field: Parity, copy: &mut Frame) {
    let mut target = copy.picture_mut();
    for (plane, (len, rows)) in frame.format().planes().enumerate() {
        let (source, stride) = frame.plane(plane);
        for (y, line) in target.plane_mut(plane).chunks_exact_mut(len).enumerate() {
            let y = 2 * y + field as usize;
            let y = if y < rows { y } else { y.saturating_sub(2).min(rows - 1) };
            line.copy_from_slice(&source[y * stride..][..len]);
        }
    }
}

/// Copies a field's lines of one of the frame's macroblocks.
fn insert(frame: &mut PictureMut<'_>, field: Parity, from: &Picture<'_>, address: usize) {
    let format = frame.format();
    let [column, row] = format.grid().place(address).map(|at| at as usize);
    for (plane, (len, rows)) in format.planes().enumerate() {
        let [across, down] = format.subsampling(plane);
        let width = len / format.size(plane)[0] * (16 >> across);
        let bytes = column * width..len.min((column + 1) * width);
        let ((source, step), stride) = (from.plane(plane), frame.as_picture().plane(plane).1);
        let lines = (row * (16 >> down)..rows.min((row + 1) * (16 >> down))).skip(field as usize);
        for y in lines.step_by(2) {
            frame.plane_mut(plane)[y * stride..][bytes.clone()]
                .copy_from_slice(&source[y / 2 * step..][bytes.clone()]);
        }
    }
}
