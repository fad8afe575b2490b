//! Repairs each decoded picture in place, as a frame or as fields.

use super::{
    backend::Buffer,
    damage::{frame_loss, sound_extents},
};
use crate::{
    Concealer, Evidence, FieldReceiver, Loss, LossMap, Method, Parity, PictureInfo, Receiver,
    Report, Settings,
    bitstream::Structure,
    error::Result,
    mend::{Mended, Mender},
    stream::{
        CodedPicture, Coverage,
        garbage::{Detector, Suspect},
    },
};

/// Frames are kept without a copy, so as many as spares can reach. Fields are copied.
const FRAMES: usize = 16;
const FIELDS: usize = 4;
/// How many pictures are at hand to tell garbage by.
const RECENT: usize = 4;

/// A picture to repair.
pub(super) struct Job<'a> {
    pub(super) coded: &'a CodedPicture,
    /// If it may be damaged.
    pub(super) coverage: Option<Coverage<'a>>,
    /// The decoder did not refuse it.
    pub(super) is_decoded: bool,
    pub(super) mender: &'a Mender,
    /// If it is the last that the mender has had.
    pub(super) mended: Option<&'a Mended>,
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
    follows_errors: bool,
}

impl<F: Buffer> Repairer<F> {
    pub(super) fn new(settings: Settings) -> Result<Self> {
        let mut frames = Receiver::new(settings, FRAMES)?;
        frames.follow_errors(false);
        Ok(Self {
            settings,
            frames,
            fields: None,
            first_field: None,
            recent: Vec::new(),
            detector: Detector::default(),
            follows_errors: false,
        })
    }

    pub(super) fn concealer(&mut self) -> &Concealer {
        self.frames.concealer()
    }

    /// Lets go of every picture.
    pub(super) fn flush(&mut self) {
        self.frames.flush();
        (self.fields, self.first_field, self.recent) = (None, None, Vec::new());
    }

    /// Returns what was done to a frame once it is whole, and adds to `warnings`.
    pub(super) fn repair(
        &mut self,
        job @ &Job { coded, .. }: &Job<'_>,
        frame: &mut F,
        warnings: &mut Vec<String>,
    ) -> Result<Option<(Report, LossMap)>> {
        let (mut loss, mut info) = (self.find_loss(job, frame)?, coded.info);
        // Pictures that lead the first keyframe predict from what came before it.
        info.joined |= coded.unrooted && !info.intra && !coded.missing;
        let info = &info;
        let (structure, grid) = (coded.geometry.structure, frame.picture().format().grid());
        if structure != Structure::Frame && self.fields.is_none() {
            self.fields = Some(Box::new(FieldReceiver::new(self.settings, FIELDS)?));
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
            self.follows_errors = true;
        }
        // Spares for an earlier picture would change one that has been given out.
        let own = job.coded.spares.iter().filter(|set| Some(set.target.number) == info.number);
        let refused = own.filter_map(|set| self.frames.expect_spares(set).err());
        warnings
            .extend(refused.map(|error| format!("a spare picture message is skipped: {error}")));

        let fits = |motion: &Vec<_>| motion.len() == loss.blocks().len();
        let searches =
            !loss.is_intact() && matches!(self.settings.method, Method::Best | Method::Fast);
        if searches {
            self.frames.supply_motion(info.time, |time| job.mender.motion(time).filter(fits));
        }
        let is_wanted = (searches || self.follows_errors) && !job.coded.missing && !info.intra;
        let mut motion = is_wanted
            .then(|| job.mender.motion(info.time))
            .flatten()
            .filter(fits)
            .unwrap_or_default();
        loss.runs()
            .for_each(|(run, _)| motion.get_mut(run).unwrap_or_default().fill(Default::default()));
        let next = job
            .mended
            .filter(|_| searches)
            .and_then(Mended::next_motion)
            .filter(|(_, next)| fits(next));
        let next = next.as_ref().map(|(time, motion)| (*time, &motion[..]));
        let evidence = Evidence { motion: &motion, next, ..Evidence::default() };
        let report = self.frames.push(frame.share()?, info, loss, &evidence)?;
        while self.frames.reclaim().is_some() {}
        Ok(report)
    }

    /// In the macroblocks of the frame.
    fn find_loss(&mut self, job @ &Job { coded, .. }: &Job<'_>, frame: &F) -> Result<LossMap> {
        let format = frame.picture().format();
        let mut loss = LossMap::new(format.grid());
        let bottom = match coded.geometry.structure {
            Structure::Field { bottom, .. } => Some(bottom),
            _ => None,
        };
        let fits =
            coded.geometry.size == [format.width(), format.height() >> u32::from(bottom.is_some())];
        if !job.is_decoded || (job.coverage.is_some() && !fits) {
            loss.fill(Loss::All);
        } else if let Some(coverage) = &job.coverage {
            let mut recent: Vec<_> = self
                .recent
                .iter()
                .filter(|(_, other)| other.picture().format() == format)
                .collect();
            recent.sort_by_key(|(time, _)| time.abs_diff(coded.info.time));
            let view = |frame| {
                bottom.map_or(Ok(F::picture(frame)), |bottom| F::picture(frame).field(bottom))
            };
            let references =
                recent.iter().map(|(_, other)| view(other)).collect::<Result<Vec<_>>>()?;
            let intra = coded.info.intra && !coded.is_second_field();
            let suspect = Suspect { picture: view(frame)?, intra, references: &references };
            frame_loss(
                coded,
                &sound_extents(&mut self.detector, (coded, coverage), &suspect)?,
                &mut loss,
            )?;
        }
        Ok(loss)
    }
}
