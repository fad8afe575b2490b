//! libavcodec's slice and wavefront threads, for as long as nothing is wrong.
//!
//! They decode an intact picture as one thread does, but not a damaged one: wavefronts refuse a
//! slice that is cut short, and how far its rows get depends on their timing. A decoder cannot
//! change its threads once open. So its packets are kept, and on damage a decoder with one thread is
//! taken through them.
//!
//! It has to be all of them, since a lost block is left with the vectors of whichever picture had
//! its buffer before. To bound that, the decoder is renewed at a keyframe now and then, whatever the
//! number of threads. That is also where threads return.

use framemend::{
    recovery::Packet,
    stream::{Codec, CodedPicture, Structure, UnitKind},
};

use crate::{
    error::Result,
    ffi::codec::{Context, Purpose},
};

/// A decoder is renewed at the first keyframe after so many pictures.
const LIFETIME: usize = 240;
/// With no keyframe in this many bytes, threads are given up until one comes.
const MOST_BYTES: usize = 128 << 20;

#[derive(Default)]
pub(crate) struct Threads {
    /// `None` for one decoder that is never renewed.
    pub(crate) count: Option<usize>,
    in_use: bool,
    /// How many pictures the decoder has had, and whether any was damaged.
    age: usize,
    damaged: bool,
    /// The packets that a new decoder needs, with their tags.
    kept: Vec<(Vec<u8>, i64)>,
    bytes: usize,
    /// The keyframe to renew at: its place among them, and its time.
    keyframe: Option<(usize, i64)>,
    /// x264's version message, by which libavcodec allows for that encoder's old faults.
    version: Vec<u8>,
}

impl Threads {
    pub(crate) fn new(count: Option<usize>) -> Self {
        Self { count, in_use: count > Some(1), ..Self::default() }
    }

    /// A decoder that has been through the kept packets.
    pub(crate) fn open(&self, codec: Codec) -> Result<Context> {
        let threads = self.count.filter(|_| self.in_use).map_or(1, |count| count.min(16));
        let mut context = Context::open(codec, Purpose::Pictures { threads })?;
        for (data, tag) in &self.kept {
            context.decode(data, Structure::Frame, *tag)?;
            while context.output().is_some() {}
        }
        Ok(context)
    }

    /// Takes note of damage. Returns the decoder to go on with, if that must be another.
    pub(crate) fn give_up(&mut self, codec: Codec) -> Result<Option<Context>> {
        self.damaged = true;
        let context = std::mem::take(&mut self.in_use).then(|| self.open(codec));
        self.forget(self.kept.len());
        context.transpose()
    }

    /// Takes note of an intact picture, once it is decoded. Returns as [`Self::give_up`].
    pub(crate) fn keep(&mut self, packet: &Packet<'_>) -> Result<Option<Context>> {
        let (coded, codec, tag) = (packet.coded, packet.coded.codec, packet.index);
        let is_version = |body: &[u8]| codec == Codec::H264 && body.starts_with(&[6, 5]);
        if let Some(unit) = coded.units().find(|unit| tag == 1 && is_version(unit.body())) {
            self.version = unit.bytes.to_vec();
        }
        self.age += 1;
        let due = self.count.is_some() && self.age > LIFETIME && self.keyframe.is_none();
        let mut data = Vec::new();
        if due && coded.is_irap() {
            self.keyframe = Some((self.kept.len(), coded.info.time));
            data = [packet.parameter_sets, &self.version].concat();
        }
        if self.in_use || self.keyframe.is_some() {
            data.extend(packet.data);
            self.bytes += data.len();
            self.kept.push((data, tag));
        }
        match self.keyframe {
            // The pictures that lead a keyframe may refer to earlier ones, and come first.
            Some((keyframe, time)) if coded.info.time > time => {
                self.forget(keyframe);
                self.in_use = self.count > Some(1) && !self.damaged;
                (self.age, self.damaged) = (0, false);
                let context = self.open(codec)?;
                self.forget(if self.in_use { 0 } else { self.kept.len() });
                Ok(Some(context))
            }
            None if self.bytes > MOST_BYTES => self.give_up(codec),
            _ => Ok(None),
        }
    }

    fn forget(&mut self, packets: usize) {
        self.bytes -= self.kept.drain(..packets).map(|(data, _)| data.len()).sum::<usize>();
        self.keyframe = None;
    }
}

/// Whether the headers alone show that threads are of no use to a picture, or might change it.
pub(crate) fn is_unfit(&Packet { coded, completed, .. }: &Packet<'_>) -> bool {
    let broken = completed
        || coded.missing
        || coded.unrooted
        || coded.units().any(|unit| unit.cut || unit.short);
    let unsliced = coded.codec == Codec::H264 && slices(coded).nth(1).is_none();
    // A second field goes into its first's buffer, which a new decoder would not have.
    broken || unsliced || coded.geometry.structure != Structure::Frame
}

fn slices(coded: &CodedPicture) -> impl Iterator<Item = &[u8]> {
    coded.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_))).map(|unit| unit.body())
}
