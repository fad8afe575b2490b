//! Repairs each decoded picture in place, as a frame or as fields.

use super::{backend::Buffer, damage::sound_extents};
use crate::{
    BlockMotion, Concealer, Evidence, FieldReceiver, Frame, Loss, LossMap, Method, Parity,
    PictureInfo, Receiver, Report, Settings,
    bitstream::{Structure, extent::Extent},
    error::Result,
    mend::{Mended, Mender, Repair},
    stream::{
        CodedPicture, Coverage, coverage,
        garbage::{Detector, Suspect},
    },
};

/// How many references are kept to conceal from: each is a buffer that the decoder cannot use again.
const DEPTH: usize = 4;
/// The same once spares have come, which may reach any reference.
const FULL_DEPTH: usize = 16;
/// How many pictures are at hand to tell garbage by.
const RECENT: usize = 4;
/// The confidence of a first field, which is not judged before its second has come.
const MIDDLING: u8 = 50;

/// A picture to repair.
pub(super) struct Job<'a> {
    pub(super) coded: &'a CodedPicture,
    /// If it may be damaged.
    pub(super) coverage: Option<Coverage<'a>>,
    /// The decoder did not refuse it.
    pub(super) is_decoded: bool,
    pub(super) mender: &'a Mender,
    pub(super) mended: &'a Mended,
    /// If errors are followed through it.
    pub(super) motion: Option<&'a Vec<BlockMotion>>,
    /// The repair is to be written into the stream.
    pub(super) is_written: bool,
}

#[derive(Default)]
pub(super) struct Repaired {
    /// What was done to a frame, once it is whole.
    pub(super) frame: Option<(Report, LossMap)>,
    /// The picture's units with the repair in them, if that is written.
    pub(super) data: Option<Vec<u8>>,
}

pub(super) struct Repairer<F> {
    settings: Settings,
    frames: Receiver<F>,
    /// From the first interlaced picture on, until the stream cannot have any.
    fields: Option<Box<FieldReceiver>>,
    /// The loss of the first field of the frame being decoded.
    first_field: Option<LossMap>,
    /// The last references, with their times.
    recent: Vec<(i64, F)>,
    detector: Detector,
    /// Spares have come, so errors are followed along every picture's vectors.
    pub(super) has_spares: bool,
}

impl<F: Buffer> Repairer<F> {
    pub(super) fn new(mut settings: Settings, follows_errors: bool) -> Result<Self> {
        // It is given no picture until it has a method for pixels.
        settings.method =
            if settings.method == Method::Vectors { Method::Fast } else { settings.method };
        let mut frames = Receiver::new(settings, DEPTH)?;
        frames.follow_errors(follows_errors);
        Ok(Self {
            settings,
            frames,
            fields: None,
            first_field: None,
            recent: Vec::new(),
            detector: Detector::default(),
            has_spares: false,
        })
    }

    pub(super) fn concealer(&mut self) -> &Concealer {
        self.frames.concealer()
    }

    pub(super) fn set_method(&mut self, method: Method) {
        self.settings.method = method;
        self.frames.concealer().set_method(method);
    }

    /// Clears the macroblocks of the last picture that no error has reached, if that is known.
    pub(super) fn narrow(&self, damaged: &mut [bool]) {
        if self.fields.is_none() && self.frames.damaged().len() == damaged.len() {
            damaged.iter_mut().zip(self.frames.damaged()).for_each(|(own, known)| *own = known);
        }
    }

    /// Lets go of every picture.
    pub(super) fn flush(&mut self) {
        self.frames.flush();
        (self.fields, self.first_field, self.recent) = (None, None, Vec::new());
    }

    /// Adds to `warnings`.
    pub(super) fn repair(
        &mut self,
        job: &Job<'_>,
        frame: &mut F,
        warnings: &mut Vec<String>,
    ) -> Result<Repaired> {
        let (loss, kept) = self.find_loss(job, frame)?;
        let Some(kept) = kept.filter(|_| job.is_written && job.mended.is_damaged()) else {
            return Ok(Repaired { frame: self.conceal(job, frame, loss, warnings)?, data: None });
        };
        let mut decoded = Frame::try_new(view(job.coded, frame)?.format())?;
        decoded.picture_mut().copy_from(&view(job.coded, frame)?)?;
        let done = self.conceal(job, frame, loss, warnings)?;
        let repair = Repair {
            kernels: self.frames.concealer().kernels(),
            decoded,
            repaired: view(job.coded, frame)?,
            confidence: done.as_ref().map_or(MIDDLING, |(report, _)| report.confidence),
            kept,
            references: self.recent.iter().map(|(time, own)| (*time, own.picture())).collect(),
        };
        Ok(Repaired { frame: done, data: job.mended.with_residual(job.coded, repair) })
    }

    fn conceal(
        &mut self,
        job @ &Job { coded, .. }: &Job<'_>,
        frame: &mut F,
        mut loss: LossMap,
        warnings: &mut Vec<String>,
    ) -> Result<Option<(Report, LossMap)>> {
        let mut info = coded.info;
        // Pictures that lead the first keyframe predict from what came before it.
        info.joined |= coded.unrooted && !info.intra && !coded.missing;
        let info = &info;
        let (structure, grid) = (coded.geometry.structure, frame.picture().format().grid());
        if structure != Structure::Frame && self.fields.is_none() {
            self.fields = Some(Box::new(FieldReceiver::new(self.settings, DEPTH)?));
            self.frames.flush();
        } else if structure == Structure::Frame
            && !coded.syntax.is_some_and(|syntax| syntax.interlaced)
        {
            self.fields = None;
        }
        let parity = |bottom| if bottom { Parity::Bottom } else { Parity::Top };
        let report = match (&mut self.fields, structure) {
            (Some(fields), Structure::Field { bottom, second }) => {
                let report = fields.conceal_field(
                    &mut frame.picture_mut(),
                    (parity(bottom), second),
                    info,
                    &loss,
                )?;
                let Some(report) = report else {
                    self.first_field = Some(loss);
                    return Ok(None);
                };
                for (run, kind) in self
                    .first_field
                    .take()
                    .filter(|first| first.grid() == grid)
                    .iter()
                    .flat_map(LossMap::runs)
                {
                    loss.mark(run.start..=run.end - 1, kind)?;
                }
                report
            }
            (Some(fields), Structure::LoneField) => fields.conceal_lone_field(
                &mut frame.picture_mut(),
                parity(info.time & 1 == 1),
                info,
                &loss,
            )?,
            (Some(fields), _) => fields.conceal(&mut frame.picture_mut(), info, &loss, &[])?,
            (None, _) => self.repair_frame((job, info), frame, &loss, warnings)?,
        };
        if info.number.is_some() {
            self.recent.retain(|(_, other)| other.picture().format() == frame.picture().format());
            self.recent.drain(..self.recent.len().saturating_sub(RECENT - 1));
            self.recent.push((info.time, frame.share()?));
        }
        Ok(Some((report, loss)))
    }

    fn repair_frame(
        &mut self,
        (job, info): (&Job<'_>, &PictureInfo),
        frame: &F,
        loss: &LossMap,
        warnings: &mut Vec<String>,
    ) -> Result<Report> {
        if !job.coded.spares.is_empty() {
            self.frames.follow_errors(true);
            self.frames.deepen(FULL_DEPTH);
            self.has_spares = true;
        }
        // Spares for an earlier picture would change one that has been given out.
        let own = job.coded.spares.iter().filter(|set| Some(set.target.number) == info.number);
        let refused = own.filter_map(|set| self.frames.expect_spares(set).err());
        warnings
            .extend(refused.map(|error| format!("a spare picture message is skipped: {error}")));

        let fits = |motion: &Vec<_>| motion.len() == loss.blocks().len();
        let wants_vectors = !loss.is_intact()
            && !job.mended.is_searched
            && matches!(self.settings.method, Method::Best | Method::Fast);
        if wants_vectors {
            let whole = loss.blocks().iter().all(|loss| loss.needs_repair());
            self.frames
                .supply_motion((info.time, whole), |time| job.mender.motion(time).filter(fits));
        }
        let is_wanted = wants_vectors || !job.coded.spares.is_empty();
        let derived = || is_wanted.then(|| job.mender.motion(info.time)).flatten();
        let has_motion = !job.coded.missing && !info.intra;
        let motion = has_motion.then(|| job.motion.cloned().or_else(derived)).flatten();
        let mut motion = motion.filter(fits).unwrap_or_default();
        loss.runs()
            .for_each(|(run, _)| motion.get_mut(run).unwrap_or_default().fill(Default::default()));
        let next = wants_vectors
            .then(|| job.mended.next_motion())
            .flatten()
            .filter(|(_, next)| fits(next));
        let next = next.as_ref().map(|(time, motion)| (*time, &motion[..]));
        let hints = if wants_vectors { &motion[..] } else { &[] };
        let evidence = Evidence { motion: hints, next, ..Evidence::default() };
        let report = self.frames.push_following(frame.share()?, info, loss, &evidence, &motion)?;
        while self.frames.reclaim().is_some() {}
        Ok(report)
    }

    /// In the macroblocks of the frame; and what stays of each slice, if the decoder has had them.
    fn find_loss(
        &mut self,
        job @ &Job { coded, .. }: &Job<'_>,
        frame: &F,
    ) -> Result<(LossMap, Option<Vec<Extent>>)> {
        let (format, picture) = (frame.picture().format(), view(coded, frame)?);
        let mut loss = LossMap::new(format.grid());
        let fits = coded.geometry.size == [picture.format().width(), picture.format().height()];
        if !job.is_decoded || (job.coverage.is_some() && !fits) {
            loss.fill(Loss::All);
        }
        let Some(found) = job.coverage.as_ref().filter(|_| loss.is_intact()) else {
            return Ok((loss, None));
        };
        let mut recent: Vec<_> =
            self.recent.iter().filter(|(_, other)| other.picture().format() == format).collect();
        recent.sort_by_key(|(time, _)| time.abs_diff(coded.info.time));
        let references =
            recent.iter().map(|(_, other)| view(coded, other)).collect::<Result<Vec<_>>>()?;
        let intra = coded.info.intra && !coded.is_second_field();
        let kept = sound_extents(
            &mut self.detector,
            (coded, found),
            &Suspect { picture, intra, references: &references },
        )?;
        coverage::add_to_frame(&coverage::loss(&coded.geometry, &kept), &mut loss)?;
        Ok((loss, Some(kept)))
    }
}

/// A frame, or its field of the parity that `coded` has.
fn view<'a>(coded: &CodedPicture, frame: &'a impl Buffer) -> Result<crate::Picture<'a>> {
    match coded.geometry.structure {
        Structure::Field { bottom, .. } => frame.picture().field(bottom),
        _ => Ok(frame.picture()),
    }
}
