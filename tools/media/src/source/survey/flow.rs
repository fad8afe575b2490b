//! The datagrams of one sender, and what they carry. That is decided from many, and never for each.

use std::{
    collections::VecDeque,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    ops::Range,
};

use framemend::{
    stream::{Codec, Stream},
    transport::{Bare, Guess, Payload, Source, Track, Transport, Ts},
};
use memchr::memmem;

use crate::source::chunk::Path;

/// A PID that no packet has, so that only the tracks are looked for.
const NO_TRACK: u16 = u16::MAX;
/// A raw stream has a start code in so many datagrams, and noise has not.
const PER_START_CODE: u64 = 200;
/// How many RTP packets are remembered, and how far apart the numbers of one stream's may be.
const MEMORY: usize = 64;
const SPREAD: u16 = 1024;

/// What a flow carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Video(Payload),
    /// Video of the codec with this name.
    Other(String),
    Unknown,
}

/// The RTP packets of one source on a path, or else all datagrams on it. With no path, a TS file.
pub(super) struct Flow {
    pub(super) path: Option<Path>,
    pub(super) source: Option<Source>,
    pub(super) guess: Guess,
    pub(super) tables: Ts,
    pub(super) bytes: u64,
    pub(super) datagrams: u64,
    /// How many of those could be RTP, and how many have a start code.
    like_rtp: u64,
    start_codes: u64,
    /// The codec of a parameter set among them; and whether a system start code came, which no raw
    /// stream has.
    codec: Option<Codec>,
    multiplexed: bool,
    /// The numbers of its first and last datagrams among all, and of the one that showed it to be video.
    pub(super) span: Range<u64>,
    pub(super) shown: Option<u64>,
    /// The numbers and digests of its last RTP packets.
    recent: VecDeque<(u16, u64)>,
    /// Another sender has its SSRC, and sends something else.
    pub(super) contested: bool,
    pub(super) sample: Vec<Vec<u8>>,
}

/// The TS packets in an RTP payload, without any RED header before them.
fn ts_packets(payload: &[u8]) -> &[u8] {
    &payload[payload.len() % 188..]
}

fn summary(packet: &[u8]) -> (u16, u64) {
    let digest = BuildHasherDefault::<DefaultHasher>::default().hash_one(&packet[4..]);
    (u16::from_be_bytes([packet[2], packet[3]]), digest)
}

impl Flow {
    pub(super) fn new(path: Option<Path>, source: Option<Source>, first: u64) -> Self {
        Self {
            path,
            source,
            guess: Guess::default(),
            tables: Ts::new(Some(NO_TRACK)),
            bytes: 0,
            datagrams: 0,
            like_rtp: 0,
            start_codes: 0,
            codec: None,
            multiplexed: false,
            span: first..first,
            shown: None,
            recent: VecDeque::new(),
            contested: false,
            sample: Vec::new(),
        }
    }

    /// Takes a datagram, which is the `number`th of all, and its payload if it could be RTP.
    pub(super) fn add(&mut self, number: u64, datagram: &[u8], rtp: Option<&[u8]>) {
        let payload = rtp.filter(|_| self.source.is_some()).unwrap_or(datagram);
        self.span.end = number;
        self.bytes += payload.len() as u64;
        self.datagrams += 1;
        self.like_rtp += u64::from(rtp.is_some());
        if let Some(source) = self.source {
            self.guess.add(source.payload_type, payload);
            self.recent.push_back(summary(datagram));
            self.recent.drain(..self.recent.len().saturating_sub(MEMORY));
            if self.guess.payload() == Some(Payload::Ts) {
                self.find_tracks(ts_packets(payload));
            }
        } else if self.is_bare() {
            self.find_tracks(payload);
            self.start_codes += u64::from(memmem::find(payload, &[0, 0, 1]).is_some());
            self.multiplexed |=
                self.codec.is_none() && memmem::find(payload, &[0, 0, 1, 0xe0]).is_some();
            self.codec = self.codec.or_else(|| Bare::codec_of(payload));
        }
    }

    /// The first tables to list something readable count, since decoding begins where they hold.
    fn find_tracks(&mut self, bytes: &[u8]) {
        for piece in bytes.chunks(188) {
            if self.tables.knows_all_tracks() && self.readable_tracks().next().is_some() {
                return;
            }
            _ = self.tables.push(piece, &mut Stream::new());
        }
    }

    pub(super) fn readable_tracks(&self) -> impl Iterator<Item = &Track> {
        self.tables.tracks().iter().filter(|track| track.codec().is_some())
    }

    /// One in four pieces of a bare stream begins as RTP does.
    pub(super) fn is_bare(&self) -> bool {
        self.source.is_none() && 2 * self.like_rtp < self.datagrams
    }

    /// By its payloads alone.
    pub(super) fn content(&self) -> Content {
        let is_raw = !self.multiplexed && self.start_codes * PER_START_CODE >= self.datagrams;
        match (self.source, self.guess.payload(), self.codec.filter(|_| is_raw)) {
            (Some(_), Some(payload), _) => Content::Video(payload),
            (Some(_), None, _) => self
                .guess
                .other_video()
                .map_or(Content::Unknown, |name| Content::Other(name.into())),
            _ if !self.is_bare() => Content::Unknown,
            _ if self.tables.knows_all_tracks() || !self.tables.tracks().is_empty() => {
                Content::Video(Payload::Ts)
            }
            (.., Some(Codec::Hevc)) => Content::Video(Payload::Hevc),
            (.., Some(_)) => Content::Video(Payload::H264),
            (.., None) => Content::Unknown,
        }
    }

    /// Whether an RTP packet from elsewhere with its SSRC cannot be of the same stream.
    pub(super) fn clashes_with(&self, packet: &[u8]) -> bool {
        let (number, digest) = summary(packet);
        let far = |last: &(u16, u64)| number.wrapping_sub(last.0).wrapping_add(SPREAD) > 2 * SPREAD;
        self.recent.back().is_some_and(far)
            || self.recent.iter().any(|own| own.0 == number && own.1 != digest)
    }

    /// Whether it is more of the stream that an earlier flow has: after a restart, by a second
    /// route, or with another payload type.
    pub(super) fn continues(&self, earlier: &Self) -> bool {
        let [to, earlier_to] = [self, earlier].map(|flow| flow.path.map(|path| path.to));
        let [ssrc, earlier_ssrc] =
            [self, earlier].map(|flow| flow.source.map(|source| source.ssrc));
        // A few packets may change places.
        let succeeds = earlier.span.start < self.span.start
            && earlier.span.end <= self.span.start + 8
            && earlier.span.end < self.span.end;
        let same_source = ssrc.is_some()
            && ssrc == earlier_ssrc
            && !self.contested
            && self.content() == earlier.content();
        to == earlier_to && ssrc.is_some() == earlier_ssrc.is_some() && (succeeds || same_source)
    }

    /// Where it is, unless it is a file.
    pub(super) fn place(&self, with_sender: bool) -> Option<String> {
        let Path { from, to } = self.path?;
        let from = if with_sender { format!(" from {from}") } else { String::new() };
        Some(match self.source {
            Some(Source { ssrc, payload_type }) => {
                format!("RTP{from} to {to} with SSRC {ssrc:#010x} and payload type {payload_type}")
            }
            None => format!("UDP{from} to {to}"),
        })
    }
}
