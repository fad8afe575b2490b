//! Copies the pictures that are intact, and encodes the stretches that are not.
//!
//! Pictures come in display order. They are held until they are also an unbroken run in decoding
//! order, which is a valid place for a stream to stop, and then copied. From the first that cannot
//! be, they are encoded as a stream of their own, until an intact keyframe can follow it.

use std::{collections::VecDeque, mem::take};

use ffmpeg_next::{Packet, Rescale, codec::Id, packet::Flags};
use framemend::{recovery::Original, stream::Codec};

use super::{
    encoder::{Encoder, Encoding, Quality, Setup, Still},
    units::break_link,
};
use crate::error::Result;

/// If so many pictures make no run, one that they need was never given out.
const MOST_HELD: usize = 32;
/// The reorder depth of a stream that does not say.
const USUAL_DEPTH: usize = 2;
/// Unless a quality is asked for, an encoded stretch has at most so many times the input's bits.
const MOST_GROWTH: i64 = 2;

/// A picture, and how it was coded.
pub(super) struct Candidate {
    pub(super) still: Still,
    pub(super) original: Original,
    pub(super) intact: bool,
}

enum State {
    /// With the order of the first picture that is not yet copied.
    Copying {
        next: u64,
        held: Vec<Candidate>,
    },
    Encoding(Box<Encoder>),
    Start,
}

pub(super) struct Splicer {
    encoding: Encoding,
    setup: Setup,
    codec: Codec,
    pub(super) reorder_depth: usize,
    state: State,
    /// The highest order so far.
    pub(super) latest: u64,
    /// The times, in display order, that are still to serve as times of decoding.
    decode_times: VecDeque<i64>,
    last_dts: Option<i64>,
    /// The input's bits: of a picture lately, and of the last intact keyframe.
    mean_bits: i64,
    keyframe_bits: i64,
    pub(super) packets: Vec<Packet>,
    pub(super) copied: u64,
}

impl Splicer {
    /// `latest` is the highest order that an earlier file has.
    pub(super) fn new(
        first: &Still,
        original: &Original,
        quality: Quality,
        setup: Setup,
        latest: u64,
    ) -> Result<Self> {
        let Original { codec, reorder_depth, ref data, .. } = *original;
        let encoder = match codec {
            Codec::Hevc => "libx265",
            _ if first.frame.is_rgb() => "libx264rgb",
            _ => "libx264",
        };
        let (reorder_depth, bits) = (reorder_depth.unwrap_or(USUAL_DEPTH), 8 * data.len() as i64);
        let period = 1.rescale(setup.frame_rate.invert(), setup.time_base).max(1);
        let lead =
            (1..=reorder_depth as i64).rev().map(|back| first.time.saturating_sub(back * period));
        Ok(Self {
            encoding: Encoding::new(encoder, quality)?,
            setup: Setup { global_header: false, in_order: true, ..setup },
            codec,
            reorder_depth,
            state: State::Start,
            latest,
            decode_times: lead.collect(),
            last_dts: None,
            mean_bits: bits / 4,
            keyframe_bits: bits,
            packets: Vec::new(),
            copied: 0,
        })
    }

    pub(super) fn codec(&self) -> Id {
        self.encoding.codec.id()
    }

    pub(super) fn push(&mut self, mut candidate: Candidate) -> Result<()> {
        candidate.intact &= candidate.original.codec == self.codec;
        self.decode_times.push_back(candidate.still.time);
        if candidate.intact {
            let bits = 8 * candidate.original.data.len() as i64;
            self.mean_bits += (bits - self.mean_bits) / 16;
            self.keyframe_bits =
                if candidate.original.is_keyframe { bits } else { self.keyframe_bits };
        }
        self.place(candidate)
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        while matches!(&self.state, State::Copying { held, .. } if !held.is_empty()) {
            self.stop_copying()?;
        }
        self.end_stretch()
    }

    fn place(&mut self, candidate: Candidate) -> Result<()> {
        let Original { order, is_keyframe, is_splice_point, .. } = candidate.original;
        match &mut self.state {
            State::Copying { next, held } => {
                let stops = !candidate.intact || order < *next || held.len() == MOST_HELD;
                held.push(candidate);
                let end = *next + held.len() as u64;
                if stops {
                    return self.stop_copying();
                }
                if held.iter().all(|each| each.original.order < end) {
                    let run = take(held);
                    (*next, self.latest) = (end, self.latest.max(end - 1));
                    self.copy(run, false);
                }
            }
            state
                if candidate.intact
                    && (is_splice_point || (is_keyframe && matches!(state, State::Start))) =>
            {
                let follows_other = !matches!(state, State::Start);
                self.end_stretch()?;
                self.copy(vec![candidate], follows_other);
                // Its leading pictures have been encoded.
                self.latest = self.latest.max(order);
                self.state = State::Copying { next: self.latest + 1, held: Vec::new() };
            }
            _ => self.encode(&candidate)?,
        }
        Ok(())
    }

    /// Encodes the first picture that is held. Any keyframe among the rest ends that again.
    fn stop_copying(&mut self) -> Result<()> {
        let State::Copying { held, .. } = std::mem::replace(&mut self.state, State::Start) else {
            return Ok(());
        };
        let mut held = held.into_iter();
        held.next().map_or(Ok(()), |first| self.encode(&first))?;
        held.try_for_each(|candidate| self.place(candidate))
    }

    fn copy(&mut self, mut run: Vec<Candidate>, follows_other: bool) {
        run.sort_by_key(|candidate| candidate.original.order);
        for (index, Candidate { still, original, .. }) in run.iter().enumerate() {
            let mut packet = Packet::copy(&original.data);
            if follows_other && self.codec == Codec::Hevc {
                break_link(packet.data_mut().unwrap_or_default());
            }
            packet.set_pts(Some(still.time));
            packet.set_flags(if original.is_keyframe { Flags::KEY } else { Flags::empty() });
            // A stream may reorder more than it says.
            let ahead = run[index..].iter().zip(0..).map(|(later, steps)| later.still.time - steps);
            self.emit(packet, ahead.min().unwrap_or(still.time));
        }
        self.copied += run.len() as u64;
    }

    fn encode(&mut self, Candidate { still, original, .. }: &Candidate) -> Result<()> {
        self.latest = self.latest.max(original.order);
        if !matches!(self.state, State::Encoding(_)) {
            let rate = self.mean_bits.rescale(self.setup.frame_rate, (1, 1));
            let limit =
                [rate, self.keyframe_bits.max(rate / 8)].map(|bits| MOST_GROWTH * bits.max(16_000));
            let limit = (self.encoding.quality == Quality::Transparent).then_some(limit);
            let encoder =
                Encoder::open(&self.encoding, still, &Setup { limit, ..self.setup.clone() })?;
            self.state = State::Encoding(Box::new(encoder));
        }
        if let State::Encoding(encoder) = &mut self.state {
            encoder.send(still)?;
        }
        self.collect()
    }

    fn end_stretch(&mut self) -> Result<()> {
        if let State::Encoding(encoder) = &mut self.state {
            encoder.end()?;
        }
        self.collect()
    }

    fn collect(&mut self) -> Result<()> {
        while let State::Encoding(encoder) = &mut self.state
            && let Some(packet) = encoder.receive()?
        {
            let time = packet.pts().unwrap_or_default();
            self.emit(packet, time);
        }
        Ok(())
    }

    /// `latest` is when it must be decoded by.
    fn emit(&mut self, mut packet: Packet, latest: i64) {
        let dts = self.decode_times.pop_front().map_or(latest, |own| own.min(latest));
        self.last_dts = Some(self.last_dts.map_or(dts, |last| dts.max(last + 1)));
        packet.set_dts(self.last_dts);
        packet.set_pts(packet.pts().max(self.last_dts));
        self.packets.push(packet);
    }
}
