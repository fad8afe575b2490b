//! Takes each coded picture through the decoder: decode, locate the loss, repair, queue.

use std::{collections::BTreeSet, iter::from_fn};

use super::{
    admission::Fate,
    backend::{Backend, Buffer, Packet},
    damage::Inspector,
    job::Job,
    mender::Mender,
    options::Options,
    original::Originals,
    picture::Picture,
    queue::Queue,
    requests::Requests,
};
use crate::{
    Error, Loss, LossMap, Surface,
    bitstream::{Codec, Structure},
    stream::{CodedPicture, Coverage},
};

/// For so many pictures after a loss the decoder is asked for its vectors, which costs it some time.
const WATCHFUL: i64 = 250;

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
    /// Parameter sets came with pictures that were skipped.
    owes_sets: bool,
    /// The index of the last packet, and that up to which vectors are wanted.
    index: i64,
    watchful_until: i64,
    last: Last<B::Buffer>,
    mender: Mender<B>,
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
            owes_sets: false,
            index: 0,
            watchful_until: 0,
            last: Last::None,
            mender: Mender::new(options.settings)?,
            originals: options.keep_originals.then(Originals::default),
            queue: Queue::new(),
            discarded: BTreeSet::new(),
        })
    }

    pub(super) fn parameter_sets(&self) -> &[u8] {
        &self.mender.inspector.sets.annex_b
    }

    pub(super) fn delay(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn pop(&mut self) -> Result<Option<Picture<B::Buffer>>, Error> {
        self.queue.pop(self.mender.concealer())
    }

    /// Lets every picture go.
    pub(super) fn end(&mut self) {
        self.close();
        self.queue.settle(i64::MAX);
    }

    /// `following` are the pictures after a missing one, up to the first that arrived.
    pub(super) fn push(
        &mut self,
        (coded, fate): (&CodedPicture, Fate),
        following: &[&CodedPicture],
        requests: &mut Requests,
        warnings: &mut Vec<String>,
    ) -> Result<(), B::Error> {
        if self.codec.replace(coded.codec).is_some_and(|last| last != coded.codec) {
            self.close();
            self.mender.inspector = Inspector::default();
        }
        self.mender.inspector.sets.note(coded);
        if let (Some(tool), Last::None) = (coded.rare_tool, &self.last) {
            return Err(Error::Unsupported(format!(
                "the stream has {tool}, which cannot be decoded"
            ))
            .into());
        }
        if let Some(originals) = &mut self.originals {
            originals.push(coded, &self.mender.inspector.sets.annex_b);
        }
        if fate == Fate::Skip {
            self.owes_sets = true;
            return Ok(());
        }
        let decoded = self.decode(coded, fate)?;
        let outputs: Vec<_> = from_fn(|| self.backend.output()).collect();
        if let Some((mut buffer, loss)) = decoded {
            if !loss.is_intact() && self.mender.uses_vectors() {
                self.watchful_until = self.index + WATCHFUL;
            }
            let mut info = coded.info;
            // Pictures that lead the first keyframe predict from what came before it.
            info.joined |= coded.unrooted && !info.intra && !coded.missing;
            let output = outputs.iter().find(|(index, _)| *index == self.index).map(|(_, own)| own);
            let job = Job { coded, info: &info, following, output };
            let repaired =
                self.mender.repair(&mut self.backend, &job, &mut buffer, loss, warnings)?;
            let last = if repaired.is_some() { Last::Whole } else { Last::FirstField };
            if let Some((report, loss)) = repaired.filter(|_| fate == Fate::Show) {
                requests.consider(&info, &loss, report.advice);
                if !coded.hidden && !coded.timestamp.is_some_and(|own| self.discarded.remove(&own))
                {
                    let original = self.originals.as_mut().map(|originals| originals.take(coded));
                    self.queue.push(coded, self.index, buffer.share()?, (report, loss), original);
                }
            }
            self.last = last(buffer);
        }
        outputs.into_iter().for_each(|(index, output)| self.queue.attach(index, output));
        self.queue.settle(coded.settled);
        Ok(())
    }

    fn close(&mut self) {
        self.backend.close();
        from_fn(|| self.backend.output())
            .for_each(|(index, output)| self.queue.attach(index, output));
    }

    /// The buffer that a picture is in, if there is to be one, and what is wrong in it.
    fn decode(
        &mut self,
        coded: &CodedPicture,
        fate: Fate,
    ) -> Result<Option<(B::Buffer, LossMap)>, B::Error> {
        self.index += 1;
        let coverage = self.mender.inspector.foresee_loss(coded);
        let completed =
            coverage.as_ref().map(|coverage| self.mender.complete(coded, coverage)).transpose()?;
        let (sets, data) =
            (self.parameter_sets().to_vec(), completed.as_ref().unwrap_or(&coded.data));
        let with_sets = std::mem::take(&mut self.owes_sets).then(|| [&sets[..], data].concat());
        let packet = Packet {
            coded,
            data: with_sets.as_ref().unwrap_or(data),
            parameter_sets: &sets,
            index: self.index,
            completed: completed.is_some(),
            wants_motion: self.index <= self.watchful_until,
        };
        let suspicion = self.mender.inspector.suspicion;
        let decoded = self.decode_once(&packet, coverage.as_ref(), fate)?;
        if decoded.as_ref().is_some_and(|(_, loss)| loss.is_intact()) {
            self.backend.accept(&packet)?;
        } else if self.backend.reject(&packet)? {
            self.mender.inspector.suspicion = suspicion;
            return self.decode_once(&packet, coverage.as_ref(), fate);
        }
        Ok(decoded)
    }

    fn decode_once(
        &mut self,
        packet @ &Packet { coded, .. }: &Packet<'_>,
        coverage: Option<&Coverage<'_>>,
        fate: Fate,
    ) -> Result<Option<(B::Buffer, LossMap)>, B::Error> {
        let second = matches!(coded.geometry.structure, Structure::Field { second: true, .. });
        let (buffer, decoded) = match (self.backend.decode(packet)?, &self.last) {
            (Some(buffer), _) => (buffer, true),
            (None, Last::FirstField(first)) if second => (first.share()?, true),
            (None, Last::FirstField(last) | Last::Whole(last))
                if !coded.hidden && fate == Fate::Show =>
            {
                (last.blank()?, false)
            }
            (None, _) => return Ok(None),
        };
        let mut loss = LossMap::new(buffer.picture().format().grid());
        match decoded && !coded.missing {
            true => loss = self.mender.find_loss(&mut self.backend, coded, coverage, &buffer)?,
            false => loss.fill(Loss::All),
        }
        Ok(Some((buffer, loss)))
    }
}
