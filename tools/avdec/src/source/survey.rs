//! Finds the video streams among datagrams, or in MPEG-TS.

use std::{net::SocketAddr, ops::Range};

use framemend::{
    stream::Stream,
    transport::{Guess, Payload, Source, Transport, Ts},
};
use framemend_av::{Decoder, Input, Options};
use framemend_tools::sdp::Session;

use super::choice::{Candidate, Filter, Video};

/// How many flows are followed, and how many bytes of them are kept to learn their pictures' sizes.
const MOST_FLOWS: usize = 512;
const MOST_SAMPLED: usize = 24 << 20;
/// So many bytes of a multiplex should hold a keyframe of each track, and all its tables.
const MULTIPLEX_BYTES: u64 = 12 << 20;
const TABLES_BYTES: u64 = 1 << 20;
/// A PID that no packet has, so that only the tables are read.
const NO_TRACK: u16 = u16::MAX;

/// The datagrams to one address from one RTP source, or bare MPEG-TS.
struct Flow {
    to: Option<SocketAddr>,
    source: Option<Source>,
    guess: Guess,
    /// What a session description says it is: the payload or the name of another, and its parameters.
    described: Option<(Result<Payload, String>, String)>,
    tables: Ts,
    bytes: u64,
    /// The numbers of its first and last datagrams, among all.
    span: Range<u64>,
    sample: Vec<Vec<u8>>,
}

impl Flow {
    fn payload(&self) -> Option<Payload> {
        match (&self.described, self.source) {
            (Some((payload, _)), _) => payload.clone().ok(),
            (None, None) => Some(Payload::Ts),
            (None, Some(_)) => self.guess.payload(),
        }
    }

    fn other_video(&self) -> Option<&str> {
        match &self.described {
            Some((payload, _)) => payload.as_ref().err().map(String::as_str),
            None => self.guess.other_video(),
        }
    }

    /// How many streams it has, and how many of them can be decoded.
    fn count(&self) -> (usize, usize) {
        let tracks = self.tables.tracks();
        match self.payload() {
            Some(Payload::Ts) => {
                (tracks.len(), tracks.iter().filter(|track| track.codec().is_some()).count())
            }
            Some(_) => (1, 1),
            None => (self.other_video().is_some().into(), 0),
        }
    }

    /// Whether it is the same sender's as an earlier one, after a restart.
    fn succeeds(&self, earlier: &Self) -> bool {
        let kind =
            |flow: &Self| (flow.to, flow.source.map(|source| source.payload_type), flow.payload());
        // A few packets may change places.
        kind(self) == kind(earlier)
            && earlier.span.start < self.span.start
            && earlier.span.end <= self.span.start + 8
            && earlier.span.end < self.span.end
    }

    fn input(&self, payload: Payload, pid: Option<u16>) -> Input {
        let parameters =
            self.described.as_ref().map(|(_, parameters)| parameters.clone()).unwrap_or_default();
        match self.source {
            Some(source) => {
                Input::Rtp { payload, payload_type: Some(source.payload_type), parameters, pid }
            }
            None => Input::Ts { pid },
        }
    }

    /// That of the first picture in the sample.
    fn size(&self, input: &Input) -> Option<[usize; 2]> {
        let mut options = Options::default();
        options.wait_for_keyframe = false;
        let mut decoder = Decoder::new(input.clone(), options).ok()?;
        let picture = self.sample.iter().map(Some).chain([None]).find_map(|datagram| {
            match datagram {
                Some(datagram) => decoder.send(datagram, None).ok()?,
                None => decoder.end().ok()?,
            }
            decoder.receive().ok()?
        })?;
        Some([picture.frame.layout().width(), picture.frame.layout().height()])
    }
}

pub(super) struct Survey {
    session: Session,
    flows: Vec<Flow>,
    datagrams: u64,
    sampled: usize,
}

impl Survey {
    pub(super) fn new(session: Session) -> Self {
        Self { session, flows: Vec::new(), datagrams: 0, sampled: 0 }
    }

    /// Takes a datagram, or with no destination some bytes of MPEG-TS.
    pub(super) fn add(&mut self, to: Option<SocketAddr>, datagram: &[u8]) {
        let (source, payload) = match Source::of(datagram).filter(|_| to.is_some()) {
            Some((source, payload)) => (Some(source), payload),
            None => (None, datagram),
        };
        self.datagrams += 1;
        let known = self.flows.iter().position(|flow| (flow.to, flow.source) == (to, source));
        let bare_ts = || to.is_none() || Ts::find_packets(datagram).is_some();
        let Some(index) =
            known.or_else(|| (source.is_some() || bare_ts()).then(|| self.open(to, source)))
        else {
            return;
        };
        let flow = &mut self.flows[index];
        (flow.bytes, flow.span.end) = (flow.bytes + payload.len() as u64, self.datagrams);
        source.inspect(|source| flow.guess.add(source.payload_type, payload));
        if flow.payload() == Some(Payload::Ts) && !flow.tables.knows_all_tracks() {
            _ = flow.tables.push(payload, &mut Stream::new());
        }
        let wanted = flow.payload().is_some_and(|payload| {
            flow.sample.len() < if payload == Payload::Ts { 8192 } else { 256 }
        });
        if wanted && self.sampled < MOST_SAMPLED {
            self.sampled += datagram.len();
            flow.sample.push(datagram.to_vec());
        }
    }

    fn open(&mut self, to: Option<SocketAddr>, source: Option<Source>) -> usize {
        // Much that is not RTP looks like it, each packet from a new source.
        if self.flows.len() == MOST_FLOWS {
            let least = (0..MOST_FLOWS)
                .min_by_key(|&index| (self.flows[index].count(), self.flows[index].bytes));
            self.flows.remove(least.unwrap_or(0));
        }
        self.flows.push(Flow {
            to,
            source,
            guess: Guess::default(),
            described: source.and_then(|source| self.session.describe(source.payload_type)),
            tables: Ts::new(Some(NO_TRACK)),
            bytes: 0,
            span: self.datagrams..self.datagrams,
            sample: Vec::new(),
        });
        self.flows.len() - 1
    }

    pub(super) fn has_video(&self) -> bool {
        self.flows.iter().any(|flow| flow.count().0 > 0)
    }

    /// Whether enough is known to choose, or to take the stream numbered `wanted`.
    pub(super) fn is_ready(&self, wanted: Option<usize>) -> bool {
        let settled = |flow: &&Flow| match (flow.payload(), flow.count().1) {
            (Some(Payload::Ts), 2..) if wanted.is_none() => {
                flow.bytes >= MULTIPLEX_BYTES || (flow.to.is_some() && flow.bytes >= TABLES_BYTES)
            }
            (Some(Payload::Ts), _) => flow.tables.knows_all_tracks() || flow.bytes >= TABLES_BYTES,
            _ => true,
        };
        self.flows.iter().filter(settled).map(|flow| flow.count().0).sum::<usize>()
            >= wanted.unwrap_or(1)
    }

    pub(super) fn candidates(&self) -> Vec<Candidate> {
        // Each flow that carries video, with those that took over from it.
        let mut chains: Vec<Vec<&Flow>> = Vec::new();
        for flow in self.flows.iter().filter(|flow| flow.count().0 > 0) {
            match chains.iter_mut().find(|chain| flow.succeeds(chain[chain.len() - 1])) {
                Some(chain) => chain.push(flow),
                None => chains.push(vec![flow]),
            }
        }
        let several = chains.iter().map(|chain| chain[0].count().0).sum::<usize>() > 1;
        let mut all = Vec::new();
        for (index, chain) in chains.iter().enumerate() {
            let (flow, bytes) = (chain[0], chain.iter().map(|flow| flow.bytes).sum());
            let others = chains
                .iter()
                .enumerate()
                .filter(|other| other.0 != index)
                .flat_map(|other| other.1);
            let rivals = others.filter_map(|other| Some(other.source?.ssrc)).filter(|&ssrc| {
                chain.iter().all(|own| own.source.is_none_or(|own| own.ssrc != ssrc))
            });
            let filter =
                Filter { to: flow.to, rtp: flow.source.is_some(), rivals: rivals.collect() };
            let place = match (flow.to, flow.source) {
                (Some(to), Some(Source { ssrc, payload_type })) => Some(format!(
                    "RTP to {to} with SSRC {ssrc:#010x} and payload type {payload_type}"
                )),
                (to, _) => to.map(|to| format!("UDP to {to}")),
            };
            let mut add = |codec: &str, own: Option<String>, input: Option<Input>| {
                all.push(Candidate {
                    codec: codec.into(),
                    place: own.into_iter().chain(place.clone()).collect::<Vec<_>>().join(" in "),
                    size: input
                        .as_ref()
                        .filter(|_| several)
                        .and_then(|input| flow.size(input))
                        .unwrap_or_default(),
                    bytes,
                    video: input.map(|input| Video { filter: filter.clone(), ..Video::of(input) }),
                });
            };
            match flow.payload() {
                Some(Payload::Ts) => flow.tables.tracks().iter().for_each(|track| {
                    let input = track.codec().map(|_| flow.input(Payload::Ts, Some(track.pid)));
                    add(
                        track.codec_name(),
                        Some(format!("PID {} of programme {}", track.pid, track.programme)),
                        input,
                    );
                }),
                Some(payload) => add(
                    if payload == Payload::Hevc { "HEVC" } else { "H.264" },
                    None,
                    Some(flow.input(payload, None)),
                ),
                None => add(flow.other_video().unwrap_or_default(), None, None),
            }
        }
        all
    }
}
