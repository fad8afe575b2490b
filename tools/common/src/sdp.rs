//! Session descriptions (RFC 8866), as loosely as people write them: only `c=`, `m=`, `rtpmap`,
//! `fmtp`, `control` and `range` are read.

use std::net::{IpAddr, Ipv4Addr};

use framemend::transport::{Payload, fmtp_value};

use crate::text;

/// A description that lists more is read only so far.
const MOST_FORMATS: usize = 512;

/// One payload type of one media description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    pub payload_type: u8,
    /// Its encoding name, in upper case.
    pub name: String,
    /// The ticks of its clock in a second, or 0; and for sound, its channels.
    pub rate: u32,
    pub channels: u8,
    pub parameters: String,
    pub address: Option<IpAddr>,
    pub port: u16,
    /// The payload type of the RED that it may come in, and the port of its retransmissions.
    pub red: Option<u8>,
    pub resend_port: Option<u16>,
    /// What RTSP calls its stream.
    pub control: String,
}

impl Format {
    /// As RFC 3551 assigns it, if it does.
    pub fn assigned(payload_type: u8, port: u16) -> Self {
        let (name, rate) = match payload_type {
            0 => ("PCMU", 8000),
            8 => ("PCMA", 8000),
            9 => ("G722", 8000),
            10 | 11 => ("L16", 44_100),
            14 => ("MPA", 90_000),
            26 => ("JPEG", 90_000),
            31 => ("H261", 90_000),
            32 => ("MPV", 90_000),
            33 => ("MP2T", 90_000),
            34 => ("H263", 90_000),
            _ => ("", 0),
        };
        Self {
            payload_type,
            name: name.into(),
            rate,
            channels: if payload_type == 10 { 2 } else { 1 },
            parameters: String::new(),
            address: None,
            port,
            red: None,
            resend_port: None,
            control: String::new(),
        }
    }

    /// The value of one of its parameters.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        fmtp_value(&self.parameters, name)
    }

    /// What it carries, or the name of that if it cannot be read.
    pub fn payload(&self) -> Result<Payload, String> {
        match self.name.as_str() {
            "H264" => Ok(Payload::H264),
            "H265" | "HEVC" => Ok(Payload::Hevc),
            "MP2T" => Ok(Payload::Ts),
            "MP2P" | "PS" => Ok(Payload::Ps),
            "" => Err("not named by an rtpmap line".into()),
            other => Err(other.escape_debug().take(40).collect()),
        }
    }
}

#[derive(Debug, Default)]
pub struct Session {
    pub video: Vec<Format>,
    pub sound: Vec<Format>,
    /// The streams of FEC that have a port of their own.
    pub parity: Vec<Format>,
    /// What RTSP calls the whole.
    pub control: String,
    /// Its seconds, if it is of a recording.
    pub length: Option<f64>,
}

/// The seconds of an RTSP range that has an end, as `npt=0-12.5`. They are 0 unless it counts in seconds.
pub fn length_of(range: &str) -> Option<f64> {
    let (start, end) = range.split(';').next()?.rsplit('=').next()?.split_once('-')?;
    let seconds = |text: &str| {
        text.trim()
            .split(':')
            .try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))
    };
    let has_end = end.contains(|digit| ('1'..='9').contains(&digit));
    has_end.then(|| seconds(end).unwrap_or(0.0) - seconds(start).unwrap_or(0.0))
}

fn number<T: std::str::FromStr>(word: Option<&str>, what: &str) -> Result<T, String> {
    let word = word.unwrap_or_default();
    word.parse().map_err(|_| format!("{:?} is not {what}", format!("{word:.20}")))
}

impl Session {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut video = Parser::read(text, "video")?;
        video.find_companions();
        let data = Parser::read(text, "application").unwrap_or_default();
        let is_parity = |format: &&Format| format.name.contains("FEC");
        let mut parity: Vec<_> =
            video.formats.iter().chain(&data.formats).filter(is_parity).cloned().collect();
        // These go with video, and are none.
        video
            .formats
            .retain(|format| !matches!(format.name.as_str(), "RTX" | "RED") && !is_parity(&format));
        parity.retain(|own| video.formats.iter().all(|format| format.port != own.port));
        if video.formats.is_empty() {
            return Err("it describes no video: there is no m=video line".into());
        }
        // Sound that cannot be read is no reason to refuse the pictures.
        let sound = Parser::read(text, "audio").unwrap_or_default();
        let Parser { formats, control, length, .. } = video;
        Ok(Self { video: formats, sound: sound.formats, parity, control, length })
    }

    /// Where a format's retransmissions and FEC come, if not to its own port.
    pub fn repair_ports(&self, format: &Format) -> Vec<u16> {
        let ports = format.resend_port.into_iter().chain(self.parity.iter().map(|own| own.port));
        ports.filter(|&port| port != format.port && port != 0).collect()
    }

    /// The format of a payload type that comes to `port`, or to any.
    pub fn find(&self, payload_type: u8, port: Option<u16>) -> Option<&Format> {
        let here =
            || self.video.iter().filter(|format| port.is_none_or(|port| port == format.port));
        let own = here().find(|format| format.payload_type == payload_type);
        own.or_else(|| here().find(|format| format.red == Some(payload_type)))
    }
}

#[derive(Default)]
struct Parser {
    /// The media that are read.
    kind: &'static str,
    formats: Vec<Format>,
    /// The session's own address.
    address: Option<IpAddr>,
    /// Where the formats of the last media description begin.
    media: Option<usize>,
    control: String,
    length: Option<f64>,
}

impl Parser {
    fn read(text: &str, kind: &'static str) -> Result<Self, String> {
        let mut parser = Self { kind, ..Self::default() };
        for (line_number, line) in text::lines(text) {
            if let Some((key, value)) = line.split_once('=') {
                let taken = parser.take(&key.trim().to_ascii_lowercase(), value.trim());
                taken.map_err(|why| format!("line {line_number}: {why}"))?;
            }
        }
        Ok(parser)
    }

    fn find_companions(&mut self) {
        for index in 0..self.formats.len() {
            let Format { payload_type, port, .. } = self.formats[index];
            let named = |name| self.formats.iter().filter(move |other| other.name == name);
            let resends =
                |other: &&Format| other.parameter("apt").map(str::parse) == Some(Ok(payload_type));
            let red = named("RED").find(|red| red.port == port).map(|red| red.payload_type);
            let rtx = named("RTX").filter(resends).min_by_key(|rtx| rtx.port.abs_diff(port));
            (self.formats[index].red, self.formats[index].resend_port) =
                (red, rtx.map(|rtx| rtx.port));
        }
    }

    fn take(&mut self, key: &str, value: &str) -> Result<(), String> {
        let mut words = value.split_whitespace();
        let own = self.media.unwrap_or(0)..;
        match key {
            "m" => self.take_media(words)?,
            "c" => {
                let host = words.nth(2).and_then(|word| word.split('/').next()).unwrap_or_default();
                let address = if host.eq_ignore_ascii_case("localhost") {
                    Some(Ipv4Addr::LOCALHOST.into())
                } else {
                    host.parse().ok()
                };
                self.formats[own].iter_mut().for_each(|format| format.address = address);
                self.address = if self.media.is_none() { address } else { self.address };
            }
            "a" => {
                let (attribute, rest) = value.split_once(':').unwrap_or_default();
                let (attribute, rest) = (attribute.trim().to_ascii_lowercase(), rest.trim());
                match attribute.as_str() {
                    "control" if self.media.is_none() => self.control = rest.into(),
                    "control" => self.formats[own.clone()]
                        .iter_mut()
                        .for_each(|own| own.control = rest.into()),
                    "range" => self.length = self.length.or(length_of(rest)),
                    _ => {}
                }
                let (payload_type, rest) = rest.split_once(char::is_whitespace).unwrap_or_default();
                let format = self.formats[own]
                    .iter_mut()
                    .find(|format| payload_type.parse() == Ok(format.payload_type));
                match (format, attribute.as_str()) {
                    (Some(format), "rtpmap") => {
                        let mut parts = rest.split('/').map(str::trim);
                        format.name = parts.next().unwrap_or_default().to_ascii_uppercase();
                        format.rate = number(parts.next(), "a rate").unwrap_or(format.rate);
                        format.channels = number(parts.next(), "a count").unwrap_or(1);
                    }
                    (Some(format), "fmtp") => format.parameters = rest.into(),
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn take_media<'a>(&mut self, mut words: impl Iterator<Item = &'a str>) -> Result<(), String> {
        self.media = Some(self.formats.len());
        if !words.next().is_some_and(|media| media.eq_ignore_ascii_case(self.kind)) {
            return Ok(());
        }
        let port = number(words.next().and_then(|ports| ports.split('/').next()), "a port")?;
        let protocol = words.next().unwrap_or_default().to_ascii_uppercase();
        if !matches!(protocol.as_str(), "RTP/AVP" | "RTP/AVPF" | "RTP/AVP/UDP" | "RTP/AVP/TCP") {
            return Err(format!(
                "the video is sent as {:?}, and only plain RTP can be read",
                format!("{protocol:.20}")
            ));
        }
        for word in words.take(MOST_FORMATS - self.formats.len()) {
            let format = Format::assigned(number(Some(word), "a payload type")?, port);
            self.formats.push(Format { address: self.address, ..format });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn video_formats_get_their_own_lines() {
        let text = "SDP:\nc=IN IP4 239.1.2.3/127\nm=audio 5000 RTP/AVP 96\na=rtpmap:96 opus/48000\n\
            m=video 5004/2 RTP/AVP 96 97 33\nc=IN IP6 ::1\na=rtpmap:96 h265/90000\na=rtpmap:97 rtx/90000\n\
            a=fmtp:96 sprop-vps=QAE=; sprop-sps=QgE=\nm=video 5006 RTP/AVP 96\na=rtpmap:96 VP8/90000";
        let summary =
            |format: &Format| (format.payload(), format.address.unwrap().to_string(), format.port);
        let Session { video: formats, sound, .. } = Session::parse(text).unwrap();
        let expected = [
            (Ok(Payload::Hevc), "::1".into(), 5004),
            (Ok(Payload::Ts), "::1".into(), 5004),
            (Err("VP8".into()), "239.1.2.3".into(), 5006),
        ];
        assert_eq!(formats.iter().map(summary).collect::<Vec<_>>(), expected);
        assert_eq!(formats[0].parameters, "sprop-vps=QAE=; sprop-sps=QgE=");
        assert_eq!(formats[0].parameter("SPROP-SPS"), Some("QgE="));
        assert_eq!((sound.len(), &*sound[0].name, sound[0].rate), (1, "OPUS", 48_000));
    }

    #[test]
    fn streams_are_told_apart_by_port() {
        let text = "m=video 5004 RTP/AVP 96 116\na=rtpmap:96 H264/90000\na=rtpmap:116 red/90000\n\
            m=video 5006 RTP/AVP 97\na=rtpmap:97 rtx/90000\na=fmtp:97 rtx-time=3000; apt=96\n\
            m=video 6000 RTP/AVP 96\na=rtpmap:96 PS/90000";
        let session = Session::parse(text).unwrap();
        let payload = |number, port| session.find(number, Some(port))?.payload().ok();
        assert_eq!([payload(116, 5004), payload(96, 6000)], [Payload::H264, Payload::Ps].map(Some));
        assert_eq!((payload(96, 7000), session.video[0].resend_port), (None, Some(5006)));
    }

    #[test]
    fn faults_name_their_line() {
        assert_eq!(
            Session::parse("v=0\nm=video x RTP/AVP 96").unwrap_err(),
            "line 2: \"x\" is not a port"
        );
        assert!(Session::parse("m=video 9 RTP/SAVP 96").unwrap_err().contains("only plain RTP"));
    }

    #[test]
    fn any_mix_of_lines_is_read_or_refused() {
        let words = [
            "\nm=video ",
            "\nm=",
            "\nc=",
            "\na=rtpmap:",
            "\na=fmtp:",
            "96 ",
            "RTP/AVP ",
            "IN ",
            "é",
            "/",
            "H264",
        ];
        let rng = &mut fastrand::Rng::with_seed(1);
        let texts =
            (0..20_000).map(|_| (0..12).map(|_| rng.choice(words).unwrap()).collect::<String>());
        let read: Vec<_> = texts
            .filter_map(|text| Session::parse(&format!("m=video 9 RTP/AVP 96 {text}")).ok())
            .collect();
        assert!(!read.is_empty() && read.iter().all(|session| session.video[0].port == 9));
    }
}
