//! Takes each coded picture through the decoder: mend, decode, repair, queue.

use std::{collections::BTreeSet, iter::from_fn, mem::take};

use super::{
    admission::Fate,
    backend::{Backend, Buffer, Packet},
    backlog::Backlog,
    coded::AccessUnits,
    options::{Decodes, Options},
    original::Originals,
    outlook::{Forecast, Outlook},
    picture::Picture,
    queue::Queue,
    repair::{Job, Repaired, Repairer},
    requests::Requests,
    sets::ParameterSets,
};
use crate::{
    Error, Method,
    bitstream::{Codec, Structure},
    mend::{Mended, Mender},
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
    pub(super) backend: B,
    /// That of the last picture.
    codec: Option<Codec>,
    pub(super) sets: ParameterSets,
    /// Parameter sets that came with pictures which the decoder was not given.
    owed_sets: Vec<u8>,
    /// The index of the last packet.
    index: i64,
    last: Last<B::Buffer>,
    mender: Mender,
    repairer: Repairer<B::Buffer>,
    outlook: Outlook,
    options: Options,
    backlog: Backlog,
    pub(super) units: AccessUnits,
    originals: Option<Originals>,
    queue: Queue<B::Buffer>,
    /// The timestamps of pictures that are not to be shown.
    pub(super) discarded: BTreeSet<i64>,
}

impl<B: Backend> Decoding<B> {
    pub(super) fn new(backend: B, options: &Options) -> Result<Self, Error> {
        let mut mender = Mender::new();
        mender.has_pixels = options.settings.method != Method::Vectors;
        Ok(Self {
            backend,
            codec: None,
            sets: ParameterSets::default(),
            owed_sets: Vec::new(),
            index: 0,
            last: Last::None,
            mender,
            repairer: Repairer::new(options.settings)?,
            outlook: Outlook::default(),
            options: *options,
            backlog: Backlog::default(),
            units: AccessUnits::default(),
            originals: options.keep_originals.then(Originals::default),
            queue: Queue::new(),
            discarded: BTreeSet::new(),
        })
    }

    pub(super) fn delay(&self) -> usize {
        self.queue.len()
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
    pub(super) fn end(&mut self) {
        self.units.end();
        self.flush();
        self.queue.settle(i64::MAX);
    }

    /// `following` are the pictures after a missing one, up to the first that arrived.
    pub(super) fn push(
        &mut self,
        (coded, fate): (CodedPicture, Fate),
        following: &[&CodedPicture],
        requests: &mut Requests,
        warnings: &mut Vec<String>,
    ) -> Result<(), B::Error> {
        if self.codec.replace(coded.codec).is_some_and(|last| last != coded.codec) {
            self.flush();
            self.sets = ParameterSets::default();
            self.backlog = Backlog::default();
        }
        self.sets.note(&coded);
        if let Some(originals) = &mut self.originals {
            originals.push(&coded, &self.sets.annex_b);
        }
        if fate == Fate::Skip {
            self.owed_sets.clone_from(&self.sets.annex_b);
            return Ok(());
        }
        self.resume(&coded);
        self.mender.holds_still = fate == Fate::Hold;
        let mended = self.mender.mend(&coded, following);
        let forecast = self.outlook.take(&coded, &mended)?;
        let is_coded = self.options.coded.contains(&coded.codec);
        let is_lazy =
            self.options.decodes == Decodes::Damaged && (is_coded || self.options.coded.is_empty());
        let (buffer, repaired) = match is_lazy && self.can_spare(&coded, &mended, warnings)? {
            true => (None, Repaired::default()),
            false => self.decode(&coded, mended.data(&coded), Some(&mended), fate, warnings)?,
        };
        let is_shown = fate == Fate::Show
            && forecast.is_some()
            && !coded.hidden
            && !coded.timestamp.is_some_and(|own| self.discarded.remove(&own));
        // What leads the first keyframe cannot be decoded, and nothing later needs it.
        let order = (is_coded && !(coded.unrooted && fate == Fate::Decode)).then(|| {
            let data = repaired.data.unwrap_or_else(|| mended.data(&coded).into());
            self.units.push(&coded, data, &self.sets.annex_b, [mended.is_predicted(), is_shown])
        });
        if let Some(Forecast { report, loss, noted }) = forecast.filter(|_| fate == Fate::Show) {
            let (report, loss) = repaired.frame.unwrap_or((report, loss));
            requests.consider(&coded.info, &loss, report.advice);
            if is_shown {
                let packets = buffer.is_some().then_some(self.index);
                let picture = Picture {
                    unverified: mended.is_unknown,
                    mended: (!noted.is_intact()).then_some(noted),
                    order,
                    original: self.originals.as_mut().map(|originals| originals.take(&coded)),
                    ..Picture::new(&coded, buffer, report, loss)
                };
                self.queue.push(coded.info.time, packets, picture);
            }
        }
        self.attach_outputs();
        self.queue.settle(coded.settled);
        if is_lazy && self.mender.has_pixels {
            self.backlog.push((coded, mended.data));
        }
        Ok(())
    }

    /// Takes up repairing again, if that is wanted and nothing before this picture is needed.
    fn resume(&mut self, coded: &CodedPicture) {
        let is_wanted = !self.mender.has_pixels && self.options.settings.method != Method::Vectors;
        if is_wanted
            && coded.info.intra
            && coded.is_keyframe()
            && coded.coverage().is_some_and(|own| own.is_whole())
            && coded.info.restarts
        {
            self.flush();
            self.repairer.flush();
            self.owed_sets.clone_from(&self.sets.annex_b);
            (self.backlog, self.mender.has_pixels) = (Backlog::default(), true);
        }
    }

    /// Whether a picture need not be decoded. If it must be, the decoder has caught up.
    fn can_spare(
        &mut self,
        coded: &CodedPicture,
        mended: &Mended,
        warnings: &mut Vec<String>,
    ) -> Result<bool, B::Error> {
        let can_spare = !self.mender.has_pixels
            || self.backlog.spares(coded, !mended.is_damaged(), &self.sets.annex_b);
        if can_spare || !self.backlog.is_ahead {
            return Ok(can_spare);
        }
        let (mut sets, pictures) = self.backlog.take();
        self.flush();
        self.repairer.flush();
        std::mem::swap(&mut self.owed_sets, &mut sets);
        for (kept, data) in pictures {
            self.decode(&kept, data.as_ref().unwrap_or(&kept.data), None, Fate::Decode, warnings)?;
            from_fn(|| self.backend.output()).for_each(drop);
        }
        self.owed_sets = sets;
        Ok(false)
    }

    fn flush(&mut self) {
        self.backend.flush();
        self.attach_outputs();
    }

    fn attach_outputs(&mut self) {
        from_fn(|| self.backend.output())
            .for_each(|(index, output)| self.queue.attach(index, output));
    }

    /// A picture that is not the one just `mended` is intact.
    fn decode(
        &mut self,
        coded: &CodedPicture,
        data: &[u8],
        mended: Option<&Mended>,
        fate: Fate,
        warnings: &mut Vec<String>,
    ) -> Result<(Option<B::Buffer>, Repaired), B::Error> {
        if let (Some(tool), Last::None) = (coded.rare_tool, &self.last) {
            let what = format!("the stream has {tool}, which cannot be decoded");
            return Err(Error::Unsupported(what).into());
        }
        self.index += 1;
        let sets = take(&mut self.owed_sets);
        let with_sets = (!sets.is_empty()).then(|| [&sets, data].concat());
        let packet =
            Packet { coded, data: with_sets.as_deref().unwrap_or(data), index: self.index };
        let (mut buffer, is_decoded) = match (self.backend.decode(&packet)?, &self.last) {
            (Some(buffer), _) => (buffer, true),
            (None, Last::FirstField(first)) if coded.is_second_field() => (first.share()?, true),
            (None, Last::FirstField(last) | Last::Whole(last))
                if !coded.hidden && fate == Fate::Show =>
            {
                (last.blank()?, false)
            }
            (None, _) => return Ok((None, Repaired::default())),
        };
        let has_concealed = self.backend.has_concealed();
        if has_concealed {
            self.mender.beware();
        }
        let is_damaged = mended.is_some_and(|mended| mended.is_damaged() || has_concealed);
        let coverage = is_damaged.then(|| coded.coverage()).flatten();
        let is_written = self.options.coded.contains(&coded.codec);
        let job = Job { coded, coverage, is_decoded, mender: &self.mender, mended, is_written };
        let repaired = match self.mender.has_pixels && fate != Fate::Hold {
            true => self.repairer.repair(&job, &mut buffer, warnings)?,
            false => Repaired::default(),
        };
        let is_half = matches!(coded.geometry.structure, Structure::Field { second: false, .. });
        self.last = if is_half { Last::FirstField } else { Last::Whole }(buffer.share()?);
        Ok((Some(buffer), repaired))
    }
}
