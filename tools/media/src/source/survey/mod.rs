//! Finds the video streams among datagrams, or in MPEG-TS.

mod flow;
mod list;

use framemend::transport::{Payload, Source, parity_port_offset};
use framemend_tools::sdp::{Format, Session};

use self::flow::{Content, Flow};
use super::{chunk::Path, sound::is_readable};

/// How many flows are followed, and how many bytes of them are kept to learn their pictures' sizes.
const MOST_FLOWS: usize = 512;
const MOST_SAMPLED: usize = 24 << 20;
/// So many bytes of a multiplex should hold a keyframe of each track, and all its tables; and so
/// many some table, if it has any.
const MULTIPLEX_BYTES: u64 = 12 << 20;
const TABLES_BYTES: u64 = 1 << 20;
const UNLISTED_BYTES: u64 = 128 << 10;
/// How many formats are kept of the descriptions that a capture itself has.
const MOST_OVERHEARD: usize = 64;

#[derive(Default)]
pub(super) struct Survey {
    /// The description that the user gave, and those that came by RTSP or SIP.
    session: Session,
    overheard: Session,
    flows: Vec<Flow>,
    datagrams: u64,
    sampled: usize,
    /// It has had all of the input.
    pub(super) whole: bool,
}

impl Survey {
    pub(super) fn new(session: Session) -> Self {
        Self { session, ..Self::default() }
    }

    /// Takes a datagram, or with no path some bytes of MPEG-TS.
    pub(super) fn add(&mut self, path: Option<Path>, datagram: &[u8]) {
        if path.is_some() && parity_port_offset(datagram).is_some() {
            return;
        }
        self.datagrams += 1;
        let rtp = path.and_then(|_| Source::of(datagram));
        let all = self.add_to(path, None, datagram, rtp.map(|rtp| rtp.1));
        if self.flows[all].content() != Content::Unknown {
            return;
        }
        let Some((source, payload)) = rtp else { return self.overhear(datagram) };
        self.add_to(path, Some(source), datagram, Some(payload));
        let to = |path: Option<Path>| path.map(|path| path.to);
        let is_twin = |flow: &Flow| flow.source == Some(source) && to(flow.path) == to(path);
        if self
            .flows
            .iter()
            .any(|flow| is_twin(flow) && flow.path != path && flow.clashes_with(datagram))
        {
            self.flows
                .iter_mut()
                .filter(|flow| is_twin(flow))
                .for_each(|flow| flow.contested = true);
        }
    }

    /// Returns the flow's index.
    fn add_to(
        &mut self,
        path: Option<Path>,
        source: Option<Source>,
        datagram: &[u8],
        rtp: Option<&[u8]>,
    ) -> usize {
        let known = self.flows.iter().position(|flow| flow.source == source && flow.path == path);
        let index = known.unwrap_or_else(|| self.open(path, source));
        self.flows[index].add(self.datagrams, datagram, rtp);
        let Content::Video(payload) = self.content(&self.flows[index]) else { return index };
        let flow = &mut self.flows[index];
        flow.shown.get_or_insert(self.datagrams);
        if flow.sample.len() < if payload == Payload::Ts { 8192 } else { 256 }
            && self.sampled < MOST_SAMPLED
        {
            self.sampled += datagram.len();
            flow.sample.push(datagram.to_vec());
        }
        index
    }

    fn open(&mut self, path: Option<Path>, source: Option<Source>) -> usize {
        // Much that is not RTP looks like it, each packet from a new source.
        if self.flows.len() == MOST_FLOWS {
            let worth =
                |&index: &usize| (self.flows[index].shown.is_some(), self.flows[index].bytes);
            self.flows.remove((0..MOST_FLOWS).min_by_key(worth).unwrap_or(0));
        }
        self.flows.push(Flow::new(path, source, self.datagrams));
        self.flows.len() - 1
    }

    fn overhear(&mut self, message: &[u8]) {
        if message.first().is_some_and(u8::is_ascii_uppercase)
            && let Some(start) = memchr::memmem::find(message, b"\nm=")
            && let Ok(new) = Session::parse(&String::from_utf8_lossy(&message[start..]))
        {
            let Session { video, sound, .. } = &mut self.overheard;
            for (known, new) in [(video, new.video), (sound, new.sound)] {
                known.splice(..0, new);
                known.truncate(MOST_OVERHEARD);
            }
        }
    }

    /// The largest flow of sound between the same two hosts.
    fn sound_of(&self, video: &Flow) -> Option<Format> {
        let hosts = |flow: &Flow| flow.path.map(|path| (path.from.ip(), path.to.ip()));
        let described = self.session.sound.iter().chain(&self.overheard.sound);
        let format = |flow: &Flow| {
            let (payload_type, port) = (flow.source?.payload_type, flow.path?.to.port());
            let own = described.clone().filter(|format| format.payload_type == payload_type);
            let own = own.min_by_key(|format| format.port != port).cloned();
            let format =
                Format { port, ..own.unwrap_or_else(|| Format::assigned(payload_type, port)) };
            is_readable(&format).then_some((flow.bytes, format))
        };
        // Much that is not RTP looks like it, but not for long.
        let others = self.flows.iter().filter(|flow| {
            hosts(flow) == hosts(video) && self.count(flow) == 0 && flow.datagrams >= 8
        });
        Some(others.filter_map(format).max_by_key(|found| found.0)?.1)
    }

    /// What a description says of a flow. Ports tell its streams apart, unless none of them is used.
    fn format(&self, flow: &Flow) -> Option<&Format> {
        let key = |flow: &Flow| Some((flow.source?.payload_type, flow.path?.to.port()));
        let (payload_type, port) = key(flow)?;
        let is_used = |format: &&Format| {
            self.flows.iter().any(|flow| key(flow) == Some((payload_type, format.port)))
        };
        let given = self.session.find(payload_type, Some(port));
        let given = given
            .or_else(|| self.session.find(payload_type, None).filter(|format| !is_used(format)));
        // An offer names more than is sent, so it needs the payloads' word.
        given.or_else(|| {
            let overheard = [Some(port), None]
                .into_iter()
                .find_map(|port| self.overheard.find(payload_type, port))?;
            let fits = flow.guess.allows(overheard.payload().ok()?)
                && overheard.parameters.contains("sprop");
            fits.then_some(overheard)
        })
    }

    /// Payloads outrank a description.
    fn content(&self, flow: &Flow) -> Content {
        match (flow.content(), || self.format(flow).map(Format::payload)) {
            (own @ Content::Video(_), _) => own,
            (own, described) => match described() {
                Some(Ok(payload)) if flow.guess.allows(payload) => Content::Video(payload),
                Some(Err(name)) => Content::Other(name),
                _ => own,
            },
        }
    }

    /// How many video streams a flow has.
    fn count(&self, flow: &Flow) -> usize {
        match self.content(flow) {
            Content::Video(Payload::Ts) => flow.tables.tracks().len(),
            content => usize::from(content != Content::Unknown),
        }
    }

    pub(super) fn has_video(&self) -> bool {
        self.flows.iter().any(|flow| self.count(flow) > 0)
    }

    /// Whether enough is known to choose, or to take the stream numbered `wanted`.
    pub(super) fn is_ready(&self, wanted: Option<usize>) -> bool {
        let settled = |flow: &&Flow| match flow.readable_tracks().collect::<Vec<_>>()[..] {
            _ if flow.tables.tracks().is_empty() => true,
            [_, _, ..] if wanted.is_none() && flow.path.is_none() => flow.bytes >= MULTIPLEX_BYTES,
            [_, _, ..] if wanted.is_none() => flow.bytes >= TABLES_BYTES,
            [_, ..] if flow.tables.knows_all_tracks() => true,
            [only] if only.programme == 0 && flow.path.is_some() => flow.bytes >= UNLISTED_BYTES,
            _ => flow.bytes >= TABLES_BYTES,
        };
        self.flows.iter().filter(settled).map(|flow| self.count(flow)).sum::<usize>()
            >= wanted.unwrap_or(1)
    }
}
