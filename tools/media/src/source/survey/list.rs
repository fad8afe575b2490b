//! Makes the list of streams to choose from, or says what there was instead.

use framemend::transport::Payload;
use framemend_av::{Decoder, Input, Options};
use framemend_tools::failure::{Result, bail};

use super::{
    Survey,
    flow::{Content, Flow},
};
use crate::source::{
    choice::{Candidate, Video, Wanted, choose},
    chunk::Path,
    filter::Filter,
};

impl Survey {
    /// If there is no stream, what there was is told.
    pub(in crate::source) fn choose(&self, name: &str, wanted: Wanted) -> Result<Vec<Video>> {
        let chains = self.chains();
        if chains.is_empty() {
            bail!(Data, "{name} has no H.264 or HEVC pictures: {}", self.seen());
        }
        choose(
            name,
            (0..chains.len()).flat_map(|index| self.candidates(&chains, index)).collect(),
            wanted,
        )
    }

    /// Each flow that carries video, with those that continue it.
    fn chains(&self) -> Vec<Vec<&Flow>> {
        let mut flows: Vec<_> = self.flows.iter().filter(|flow| self.count(flow) > 0).collect();
        // Of a live input, a list that is made later must begin as this one.
        flows.sort_by_key(|flow| flow.shown.filter(|_| !self.whole));
        let mut chains: Vec<Vec<&Flow>> = Vec::new();
        for flow in flows {
            let is_video = |flow: &Flow| matches!(self.content(flow), Content::Video(_));
            let continues = |chain: &&mut Vec<&Flow>| {
                let last = chain[chain.len() - 1];
                let same_reader = flow.source.is_some() || flow.content() == last.content();
                flow.continues(last) && is_video(flow) == is_video(last) && same_reader
            };
            match chains.iter_mut().find(continues) {
                Some(chain) => chain.push(flow),
                None => chains.push(vec![flow]),
            }
        }
        chains
    }

    fn candidates(&self, chains: &[Vec<&Flow>], index: usize) -> Vec<Candidate> {
        let (chain, flow) = (&chains[index], chains[index][0]);
        let to = |flow: &Flow| flow.path.map(|path| path.to);
        let others =
            chains.iter().enumerate().filter(|other| other.0 != index).flat_map(|other| other.1);
        let rivals: Vec<_> = others.copied().filter(|other| to(other) == to(flow)).collect();
        let (filter, place) = (self.filter(chain, &rivals), flow.place(!rivals.is_empty()));
        let several = chains.len() > 1 || self.count(flow) > 1;
        let candidate = |codec: &str, own: Option<String>, input: Option<Input>| Candidate {
            codec: codec.into(),
            place: own.into_iter().chain(place.clone()).collect::<Vec<_>>().join(" in "),
            size: input
                .as_ref()
                .filter(|_| several)
                .and_then(|input| size(&flow.sample, input))
                .unwrap_or_default(),
            bytes: chain.iter().map(|flow| flow.bytes).sum(),
            group: None,
            video: input.map(|input| Video {
                filter: filter.clone(),
                sound: self.sound_of(flow),
                ..Video::of(input)
            }),
        };
        match self.content(flow) {
            Content::Video(Payload::Ts) => {
                let tracks = flow.tables.tracks().iter().map(|track| {
                    let input =
                        track.codec().map(|_| self.input(flow, Payload::Ts, Some(track.pid)));
                    let own = format!("PID {} of programme {}", track.pid, track.programme);
                    let group = Some((index, track.programme)).filter(|_| track.programme != 0);
                    Candidate { group, ..candidate(track.codec_name(), Some(own), input) }
                });
                tracks.collect()
            }
            Content::Video(payload) => {
                let codec = match payload {
                    Payload::Hevc => "HEVC",
                    Payload::H264 => "H.264",
                    _ => "a programme stream",
                };
                vec![candidate(codec, None, Some(self.input(flow, payload, None)))]
            }
            Content::Other(name) => vec![candidate(&name, None, None)],
            Content::Unknown => Vec::new(),
        }
    }

    fn filter(&self, chain: &[&Flow], rivals: &[&Flow]) -> Filter {
        let Some(Path { to, .. }) = chain[0].path else { return Filter::All };
        if chain[0].source.is_none() {
            let senders =
                |flows: &[&Flow]| flows.iter().filter_map(|flow| Some(flow.path?.from)).collect();
            return Filter::Bare { to, senders: senders(chain), rivals: senders(rivals) };
        }
        let sender = |flow: &&Flow| Some((flow.path?.from, flow.source?.ssrc));
        let is_own = |rival: &_| chain.iter().filter_map(sender).any(|own| own == *rival);
        Filter::Rtp {
            to,
            repair_ports: self
                .format(chain[0])
                .map_or(Vec::new(), |format| self.session.repair_ports(format)),
            rivals: rivals.iter().filter_map(sender).filter(|rival| !is_own(rival)).collect(),
        }
    }

    fn input(&self, flow: &Flow, payload: Payload, pid: Option<u16>) -> Input {
        let Some(source) = flow.source else {
            return if payload == Payload::Ts { Input::Ts { pid } } else { Input::Datagrams };
        };
        let format = self.format(flow).filter(|format| format.payload() == Ok(payload));
        Input::Rtp {
            payload,
            payload_type: Some(format.map_or(source.payload_type, |format| format.payload_type)),
            parameters: format.map(|format| format.parameters.clone()).unwrap_or_default(),
            pid,
        }
    }

    /// What the largest flow is, when none is video.
    fn seen(&self) -> String {
        let own = self.flows.iter().filter(|flow| flow.source.is_some() || flow.is_bare());
        let Some(flow) = own.max_by_key(|flow| flow.bytes) else {
            return "it has no UDP datagrams, and no RTP in an RTSP connection".into();
        };
        let Some(place) = flow.place(false) else {
            return "it is MPEG-TS with no video track".into();
        };
        let dynamic = flow.source.is_some_and(|source| source.payload_type > 34);
        let lacks_sets = dynamic
            && [Payload::H264, Payload::Hevc].into_iter().any(|each| flow.guess.allows(each));
        let what = match flow.content() {
            Content::Video(_) => "is MPEG-TS with no video track",
            _ if lacks_sets => {
                "may be such video without its parameter sets, which --sdp can bring"
            }
            _ if flow.source.is_some() => "is sound, encrypted, or of a format that is not known",
            _ => "is not RTP, MPEG-TS or a raw stream",
        };
        format!("its largest flow, {} datagrams of {place}, {what}", flow.datagrams)
    }
}

/// That of the first picture in a sample.
fn size(sample: &[Vec<u8>], input: &Input) -> Option<[usize; 2]> {
    let mut options = Options::default();
    options.wait_for_keyframe = false;
    let mut decoder = Decoder::new(input.clone(), options).ok()?;
    let picture = sample.iter().map(Some).chain([None]).find_map(|datagram| {
        match datagram {
            Some(datagram) => decoder.send(datagram, None).ok()?,
            None => decoder.end().ok()?,
        }
        decoder.receive().ok()?
    })?;
    Some([picture.buffer.layout().width(), picture.buffer.layout().height()])
}
