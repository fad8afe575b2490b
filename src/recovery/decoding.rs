//! Takes each coded picture through the decoder: mend, decode, repair, queue.

use std::{collections::BTreeSet, iter::from_fn, mem::take};

use super::{
    admission::Fate,
    backend::{Backend, Buffer, Packet},
    backlog::Backlog,
    options::{Decodes, Options},
    original::Originals,
    picture::Picture,
    queue::Queue,
    repair::{Job, Repairer},
    requests::Requests,
    sets::ParameterSets,
};
use crate::{
    Error, Grid, LossMap, Report,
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

/// What came of a frame, and its buffer if it was decoded.
pub(super) type Outcome<F> = (Option<F>, Report, LossMap);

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
    /// Unless every picture is decoded.
    backlog: Option<Backlog>,
    originals: Option<Originals>,
    queue: Queue<B::Buffer>,
    /// The timestamps of pictures that are not to be shown.
    pub(super) discarded: BTreeSet<i64>,
}

impl<B: Backend> Decoding<B> {
    pub(super) fn new(backend: B, options: &Options) -> Result<Self, Error> {
        Ok(Self {
            backend,
            codec: None,
            sets: ParameterSets::default(),
            owed_sets: Vec::new(),
            index: 0,
            last: Last::None,
            mender: Mender::new(),
            repairer: Repairer::new(options.settings)?,
            backlog: (options.decodes == Decodes::Damaged).then(Backlog::default),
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

    /// Lets every picture go.
    pub(super) fn end(&mut self) {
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
            self.backlog.iter_mut().for_each(|backlog| _ = backlog.take());
        }
        self.sets.note(&coded);
        if let (Some(tool), Last::None) = (coded.rare_tool, &self.last) {
            let what = format!("the stream has {tool}, which cannot be decoded");
            return Err(Error::Unsupported(what).into());
        }
        if let Some(originals) = &mut self.originals {
            originals.push(&coded, &self.sets.annex_b);
        }
        if fate == Fate::Skip {
            self.owed_sets.clone_from(&self.sets.annex_b);
            return Ok(());
        }
        let mended = self.mender.mend(&coded, following);
        let outcome = match self.can_spare(&coded, &mended, warnings)? {
            true => undecoded(&coded)?,
            false => self.decode(&coded, mended.data(&coded), Some(&mended), fate, warnings)?,
        };
        if let Some((buffer, report, loss)) = outcome.filter(|_| fate == Fate::Show) {
            requests.consider(&coded.info, &loss, report.advice);
            if !coded.hidden && !coded.timestamp.is_some_and(|own| self.discarded.remove(&own)) {
                let original = self.originals.as_mut().map(|originals| originals.take(&coded));
                let packets = buffer.is_some().then_some(self.index);
                self.queue.push(
                    &coded,
                    packets,
                    (buffer, report, loss),
                    original,
                    mended.is_unknown,
                );
            }
        }
        self.attach_outputs();
        self.queue.settle(coded.settled);
        if let Some(backlog) = &mut self.backlog {
            backlog.push((coded, mended.data));
        }
        Ok(())
    }

    /// Whether a picture need not be decoded. If it must be, the decoder has caught up.
    fn can_spare(
        &mut self,
        coded: &CodedPicture,
        mended: &Mended,
        warnings: &mut Vec<String>,
    ) -> Result<bool, B::Error> {
        let Some(backlog) = &mut self.backlog else { return Ok(false) };
        let can_spare = backlog.spares(coded, mended.draft.is_none(), &self.sets.annex_b);
        if can_spare || !backlog.is_ahead {
            return Ok(can_spare);
        }
        let (mut sets, pictures) = backlog.take();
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

    /// `None` until a frame is whole, and if it has no buffer. A picture that is not the one just
    /// `mended` is intact.
    fn decode(
        &mut self,
        coded: &CodedPicture,
        data: &[u8],
        mended: Option<&Mended>,
        fate: Fate,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Outcome<B::Buffer>>, B::Error> {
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
            (None, _) => return Ok(None),
        };
        let has_concealed = self.backend.has_concealed();
        if has_concealed {
            self.mender.beware();
        }
        let is_damaged = mended.is_some_and(|mended| mended.draft.is_some() || has_concealed);
        let coverage = is_damaged.then(|| coded.coverage()).flatten();
        let job = Job { coded, coverage, is_decoded, mender: &self.mender, mended };
        let repaired = self.repairer.repair(&job, &mut buffer, warnings)?;
        self.last =
            if repaired.is_some() { Last::Whole } else { Last::FirstField }(buffer.share()?);
        Ok(repaired.map(|(report, loss)| (Some(buffer), report, loss)))
    }
}

/// That of an intact picture, once its frame is whole.
fn undecoded<F>(coded: &CodedPicture) -> Result<Option<Outcome<F>>, Error> {
    let [width, height] = coded.geometry.size;
    let grid = match coded.geometry.structure {
        Structure::Field { second: false, .. } => return Ok(None),
        Structure::Field { .. } => Grid::covering(width, 2 * height)?,
        _ => Grid::covering(width, height)?,
    };
    Ok(Some((None, Report::new(grid), LossMap::new(grid))))
}
