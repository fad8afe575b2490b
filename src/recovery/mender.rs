//! Repairs each decoded picture in place, as a frame or as fields.

use super::{
    backend::{Backend, Buffer},
    damage::Inspector,
    job::Job,
    vectors::Vectors,
};
use crate::{
    Concealer, Evidence, FieldReceiver, Loss, LossMap, Method, Parity, Receiver, Report, Settings,
    Surface,
    bitstream::Structure,
    error::Result,
    stream::{CodedPicture, Coverage, garbage::Suspect},
};

/// Frames are kept without a copy, so as many as spares can reach. Fields are copied.
const FRAMES: usize = 16;
const FIELDS: usize = 4;
/// How many pictures are at hand to tell garbage by.
const RECENT: usize = 4;

pub(super) struct Mender<B: Backend> {
    settings: Settings,
    frames: Receiver<B::Buffer>,
    /// From the first interlaced picture on, until the stream cannot have any.
    fields: Option<Box<FieldReceiver>>,
    /// The loss of the first field of the frame being decoded.
    first_field: Option<LossMap>,
    /// The last references, with their times.
    recent: Vec<(i64, B::Buffer)>,
    vectors: Vectors<B::Buffer>,
    pub(super) inspector: Inspector,
}

impl<B: Backend> Mender<B> {
    pub(super) fn new(settings: Settings) -> Result<Self> {
        let mut frames = Receiver::new(settings, FRAMES)?;
        frames.follow_errors(false);
        Ok(Self {
            settings,
            frames,
            fields: None,
            first_field: None,
            recent: Vec::new(),
            vectors: Vectors::new(),
            inspector: Inspector::default(),
        })
    }

    pub(super) fn concealer(&mut self) -> &Concealer {
        self.frames.concealer()
    }

    /// Returns what was done to a frame once it is whole, and adds to `warnings`.
    pub(super) fn repair(
        &mut self,
        backend: &mut B,
        job @ &Job { coded, info, .. }: &Job<'_, B::Buffer>,
        frame: &mut B::Buffer,
        mut loss: LossMap,
        warnings: &mut Vec<String>,
    ) -> Result<Option<(Report, LossMap)>, B::Error> {
        let (structure, grid) = (coded.geometry.structure, frame.picture().format().grid());
        if structure != Structure::Frame && self.fields.is_none() {
            self.fields = Some(Box::new(FieldReceiver::new(self.settings, FIELDS)?));
            self.frames.flush();
            self.vectors.flush();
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
            (None, _) => self.repair_frame(backend, job, frame, &loss, warnings)?,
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
        backend: &mut B,
        job: &Job<'_, B::Buffer>,
        frame: &B::Buffer,
        loss: &LossMap,
        warnings: &mut Vec<String>,
    ) -> Result<Report, B::Error> {
        if !job.coded.spares.is_empty() {
            self.frames.follow_errors(true);
            self.vectors.eager = true;
        }
        // Spares for an earlier picture would change one that has been given out.
        let own = job.coded.spares.iter().filter(|set| Some(set.target.number) == job.info.number);
        let refused = own.filter_map(|set| self.frames.expect_spares(set).err());
        warnings
            .extend(refused.map(|error| format!("a spare picture message is skipped: {error}")));
        let times: Vec<_> = self.recent.iter().map(|(time, _)| *time).collect();
        self.vectors.take_exported(backend, job, &times, loss, &mut self.frames)?;
        if self.vectors.blocks.is_empty() && self.uses_vectors() {
            self.vectors.parse(backend, job, &times, loss, &self.inspector.sets.annex_b)?;
        }
        let (motion, mut evidence) = (&self.vectors.blocks, Evidence::default());
        match job.following.last() {
            _ if motion.len() != loss.blocks().len() => {}
            Some(next) => evidence.next = Some((next.info.time, motion)),
            None => evidence.motion = motion,
        }
        let report = self.frames.push(frame.share()?, job.info, loss, &evidence)?;
        while self.frames.reclaim().is_some() {}
        Ok(report)
    }

    pub(super) fn uses_vectors(&self) -> bool {
        matches!(self.settings.method, Method::Best | Method::Fast)
    }

    /// A valid packet for a damaged HEVC picture.
    pub(super) fn complete(
        &mut self,
        coded: &CodedPicture,
        coverage: &Coverage<'_>,
    ) -> Result<Vec<u8>> {
        let target = coverage.reference_time().filter(|_| coded.info.temporal_vectors);
        let motion =
            target.map(|target| self.frames.foresee(coded.info.time, target, &coverage.loss()));
        Ok(coverage.complete(&motion.transpose()?.unwrap_or_default()))
    }

    /// In the macroblocks of the frame. `coverage` is what it was completed by, if it was.
    pub(super) fn find_loss(
        &mut self,
        backend: &mut B,
        coded: &CodedPicture,
        coverage: Option<&Coverage<'_>>,
        frame: &B::Buffer,
    ) -> Result<LossMap, B::Error> {
        let (intra, format) = (coded.info.intra, frame.picture().format());
        let mut recent: Vec<_> =
            self.recent.iter().filter(|(_, other)| other.picture().format() == format).collect();
        recent.sort_by_key(|(time, _)| time.abs_diff(coded.info.time));
        let Structure::Field { bottom, second } = coded.geometry.structure else {
            let references: Vec<_> = recent.iter().map(|(_, other)| other.picture()).collect();
            let suspect = Suspect { picture: frame.picture(), intra, references: &references };
            return match coverage {
                Some(coverage) => Ok(self.inspector.loss_in(coverage, &suspect)?),
                None => self.inspector.find_loss(backend, coded, &suspect),
            };
        };
        let references = recent
            .iter()
            .map(|(_, other)| other.picture().field(bottom))
            .collect::<Result<Vec<_>>>()?;
        let field = self.inspector.find_loss(
            backend,
            coded,
            &Suspect {
                picture: frame.picture().field(bottom)?,
                intra: intra && !second,
                references: &references,
            },
        )?;
        let (mut loss, columns) = (LossMap::new(format.grid()), format.grid().columns());
        for address in field.runs().flat_map(|(run, _)| run) {
            let top = address / columns * 2 * columns + address % columns;
            loss.mark_rectangle(top, top + columns, Loss::All)?;
        }
        Ok(loss)
    }
}
