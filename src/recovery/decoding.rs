//! Takes each coded picture through the decoder: mend, decode, repair, queue.

use std::{collections::BTreeSet, iter::from_fn};

use super::{
    admission::Fate,
    backend::{Backend, Buffer},
    backlog::Backlog,
    coded::AccessUnits,
    options::{Decodes, Options},
    original::Originals,
    outlook::{Forecast, Outlook},
    picture::Picture,
    pipeline::{Done, Pipeline, Task},
    queue::Queue,
    repair::{Job, Repaired, Repairer},
    requests::Requests,
    sets::ParameterSets,
};
use crate::{
    Error, Method,
    bitstream::{Codec, Structure},
    mend::Mender,
    stream::CodedPicture,
};

/// The buffer that was decoded into last.
enum Last<F> {
    None,
    /// It is still to be written to.
    FirstField(F),
    /// It may have been given out, so only its format is of use.
    Whole(F),
}

pub(super) struct Decoding<B: Backend> {
    pub(super) pipeline: Pipeline<B>,
    /// That of the last picture, and whether its sequence is interlaced.
    kind: Option<(Codec, bool)>,
    pub(super) sets: ParameterSets,
    last: Last<B::Buffer>,
    pub(super) mender: Mender,
    repairer: Repairer<B::Buffer>,
    outlook: Outlook,
    options: Options,
    backlog: Backlog,
    pub(super) units: AccessUnits,
    originals: Option<Originals>,
    queue: Queue<B::Buffer>,
    /// The timestamps of pictures that are not to be shown.
    pub(super) discarded: BTreeSet<i64>,
    pub(super) requests: Requests,
    pub(super) warnings: Vec<String>,
}

impl<B: Backend> Decoding<B> {
    pub(super) fn new(backend: B, options: &Options) -> Result<Self, Error> {
        let mut mender = Mender::new();
        mender.has_pixels = options.settings.method != Method::Vectors;
        mender.is_private = options.coded.is_empty();
        Ok(Self {
            pipeline: Pipeline::new(backend),
            kind: None,
            sets: ParameterSets::default(),
            last: Last::None,
            mender,
            repairer: Repairer::new(options.settings, options.follow_damage)?,
            outlook: Outlook::default(),
            options: *options,
            backlog: Backlog::default(),
            units: AccessUnits::default(),
            originals: options.keep_originals.then(Originals::default),
            queue: Queue::new(),
            discarded: BTreeSet::new(),
            requests: Requests::new(options.round_trip),
            warnings: Vec::new(),
        })
    }

    pub(super) fn delay(&self) -> usize {
        self.queue.len() + self.pipeline.len()
    }

    pub(super) fn pop(&mut self) -> Result<Option<Picture<Option<B::Buffer>>>, Error> {
        self.queue.pop(self.repairer.concealer())
    }

    /// After `Vectors`, another is used from the next IDR picture on.
    pub(super) fn set_method(&mut self, method: Method) {
        self.options.settings.method = method;
        match method {
            Method::Vectors => self.mender.has_pixels = false,
            _ => self.repairer.set_method(method),
        }
    }

    /// Lets every picture go.
    pub(super) fn end(&mut self) -> Result<(), B::Error> {
        self.flush()?;
        self.units.end();
        self.queue.settle(i64::MAX);
        Ok(())
    }

    /// `following` are the pictures after a missing one, up to the first that arrived.
    pub(super) fn push(
        &mut self,
        (coded, fate): (CodedPicture, Fate),
        following: &[&CodedPicture],
    ) -> Result<(), B::Error> {
        let kind = (coded.codec, coded.syntax.is_some_and(|own| own.interlaced));
        if let Some((codec, _)) = self.kind.replace(kind).filter(|last| *last != kind) {
            self.flush()?;
            self.backlog = Backlog::default();
            if codec != coded.codec {
                self.sets = ParameterSets::default();
            }
            self.pipeline.owed_sets.clone_from(&self.sets.annex_b);
        }
        self.sets.note(&coded);
        if let Some(originals) = &mut self.originals {
            originals.push(&coded, &self.sets.annex_b);
        }
        if fate == Fate::Skip {
            self.pipeline.owed_sets.clone_from(&self.sets.annex_b);
            return Ok(());
        }
        self.resume(&coded)?;
        self.mender.holds_still = fate == Fate::Hold;
        let mended = self.mender.mend(&coded, following);
        let forecast = self.outlook.take(&coded, &mended)?;
        let mut task = Task { forecast, coded, mended, fate, motion: None };
        if self.is_lazy(task.coded.codec) && self.can_spare(&task)? {
            self.conclude(task, None, Repaired::default());
            return Ok(());
        }
        if let (Some(tool), Last::None) = (task.coded.rare_tool, &self.last) {
            return Err(Error::Unsupported(format!(
                "the stream has {tool}, which cannot be decoded"
            ))
            .into());
        }
        let inherits = task.forecast.as_ref().is_some_and(|own| own.report.inherited);
        if self.repairer.has_spares || (self.options.follow_damage && inherits) {
            task.motion = self.mender.motion(task.coded.info.time);
        }
        let is_needed_now = task.mended.is_damaged() || !task.coded.spares.is_empty();
        self.pipeline.send(task)?;
        if is_needed_now || !self.options.allow_delay() {
            self.pipeline.wait()?;
        }
        self.collect()
    }

    /// Whether only the pictures near a loss are decoded.
    fn is_lazy(&self, codec: Codec) -> bool {
        let Options { decodes, coded, .. } = self.options;
        decodes == Decodes::Damaged && (coded.is_empty() || coded.contains(&codec))
    }

    /// Takes up repairing again, or lets the decoder change, if nothing before this picture is needed.
    fn resume(&mut self, coded: &CodedPicture) -> Result<(), B::Error> {
        let resumes = !self.mender.has_pixels && self.options.settings.method != Method::Vectors;
        if (resumes || self.pipeline.backend.wants_flush())
            && coded.info.restarts
            && coded.is_irap()
            && coded.coverage().is_some_and(|own| own.is_whole())
        {
            self.flush()?;
            self.pipeline.owed_sets.clone_from(&self.sets.annex_b);
            if resumes {
                self.repairer.flush();
                (self.backlog, self.mender.has_pixels) = (Backlog::default(), true);
            }
        }
        Ok(())
    }

    /// Whether a picture need not be decoded. If it must be, the decoder has caught up.
    fn can_spare(&mut self, Task { coded, mended, .. }: &Task) -> Result<bool, B::Error> {
        let can_spare = !self.mender.has_pixels
            || self.backlog.spares(coded, !mended.is_damaged(), &self.sets.annex_b);
        if can_spare || !self.backlog.is_ahead {
            return Ok(can_spare);
        }
        let (sets, pictures) = self.backlog.take();
        self.flush()?;
        self.repairer.flush();
        let owed = std::mem::replace(&mut self.pipeline.owed_sets, sets);
        for (coded, mended) in pictures {
            self.pipeline.send(Task {
                coded,
                mended,
                fate: Fate::Decode,
                forecast: None,
                motion: None,
            })?;
            self.pipeline.wait()?;
            // They have been given out, so only the repairer is told of them.
            while let Some(done) = self.pipeline.done.pop_front() {
                self.repair(&done.task, done.buffer, false)?;
            }
            from_fn(|| self.pipeline.backend.output()).for_each(drop);
        }
        self.pipeline.owed_sets = owed;
        Ok(false)
    }

    fn flush(&mut self) -> Result<(), B::Error> {
        self.pipeline.wait()?;
        self.pipeline.flush();
        self.collect()
    }

    /// Takes all that the decoder has finished.
    fn collect(&mut self) -> Result<(), B::Error> {
        while let Some(Done { task, index, buffer, has_concealed }) = self.pipeline.done.pop_front()
        {
            let (buffer, repaired) = self.repair(&task, buffer, has_concealed)?;
            self.conclude(task, buffer.map(|own| (own, index)), repaired);
        }
        from_fn(|| self.pipeline.backend.output())
            .for_each(|(index, output)| self.queue.attach(index, output));
        Ok(())
    }

    fn repair(
        &mut self,
        &Task { ref coded, ref mended, fate, ref motion, .. }: &Task,
        buffer: Option<B::Buffer>,
        has_concealed: bool,
    ) -> Result<(Option<B::Buffer>, Repaired), Error> {
        let (mut buffer, is_decoded) = match (buffer, &self.last) {
            (Some(buffer), _) => (buffer, true),
            (None, Last::FirstField(first)) if coded.is_second_field() => (first.share()?, true),
            (None, Last::FirstField(last) | Last::Whole(last))
                if !coded.hidden && fate == Fate::Show =>
            {
                (last.blank()?, false)
            }
            (None, _) => return Ok((None, Repaired::default())),
        };
        if has_concealed {
            self.mender.beware();
        }
        let coverage = (mended.is_damaged() || has_concealed).then(|| coded.coverage()).flatten();
        let is_written = self.options.coded.contains(&coded.codec);
        let (mender, motion) = (&self.mender, motion.as_ref());
        let job = Job { coded, coverage, is_decoded, mender, mended, motion, is_written };
        let repaired = match self.mender.has_pixels && fate != Fate::Hold {
            true => self.repairer.repair(&job, &mut buffer, &mut self.warnings)?,
            false => Repaired::default(),
        };
        let is_half = matches!(coded.geometry.structure, Structure::Field { second: false, .. });
        self.last = if is_half { Last::FirstField } else { Last::Whole }(buffer.share()?);
        Ok((Some(buffer), repaired))
    }

    /// Gives a picture out. If it was decoded, it has a buffer and the index of its packet.
    fn conclude(
        &mut self,
        Task { coded, mended, fate, forecast, .. }: Task,
        decoded: Option<(B::Buffer, i64)>,
        repaired: Repaired,
    ) {
        let is_shown = fate == Fate::Show
            && forecast.is_some()
            && !coded.hidden
            && !coded.timestamp.is_some_and(|own| self.discarded.remove(&own));
        // What leads the first keyframe cannot be decoded.
        let is_useless = coded.unrooted && fate == Fate::Decode && !coded.is_counted();
        let is_coded = self.options.coded.contains(&coded.codec) && !is_useless;
        let order = is_coded.then(|| {
            let data = repaired.data.unwrap_or_else(|| mended.data(&coded).into());
            self.units.push((&coded, &mended), data, &self.sets.annex_b, is_shown)
        });
        if let Some(Forecast { report, loss, noted }) = forecast.filter(|_| fate == Fate::Show) {
            let (report, loss) = repaired.frame.unwrap_or((report, loss));
            self.requests.consider(&coded.info, &loss, report.advice);
            if is_shown {
                let (buffer, index) = decoded.unzip();
                let mut picture = Picture {
                    unverified: mended.is_unknown,
                    mended: (!noted.is_intact()).then_some(noted),
                    order,
                    original: self.originals.as_mut().map(|originals| originals.take(&coded)),
                    ..Picture::new(&coded, buffer, report, loss)
                };
                if self.options.follow_damage
                    && report.inherited
                    && self.mender.has_pixels
                    && picture.buffer.is_some()
                {
                    self.repairer.narrow(&mut picture.damaged);
                }
                self.queue.push(coded.info.time, index, picture);
            }
        }
        self.queue.settle(coded.settled);
        if self.is_lazy(coded.codec) && self.mender.has_pixels {
            self.backlog.push((coded, mended));
        }
    }
}
