//! Session descriptions (RFC 8866), as loosely as people write them: only `c=`, `m=`, `rtpmap` and
//! `fmtp` are read.

use std::net::{IpAddr, Ipv4Addr};

use framemend::transport::Payload;

use crate::text;

/// One payload type of one video description.
#[derive(Debug, PartialEq, Eq)]
pub struct Format {
    pub payload_type: u8,
    /// Its encoding name, in upper case.
    pub name: String,
    pub parameters: String,
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Format {
    /// What it carries, or the name of that if it cannot be read.
    pub fn payload(&self) -> Result<Payload, String> {
        match self.name.as_str() {
            "H264" => Ok(Payload::H264),
            "H265" | "HEVC" => Ok(Payload::Hevc),
            "MP2T" => Ok(Payload::Ts),
            "" => Err("not named by an rtpmap line".into()),
            other => Err(other.escape_debug().take(40).collect()),
        }
    }
}

#[derive(Debug, Default)]
pub struct Session(pub Vec<Format>);

fn number<T: std::str::FromStr>(word: Option<&str>, what: &str) -> Result<T, String> {
    let word = word.unwrap_or_default();
    word.parse().map_err(|_| format!("{:?} is not {what}", format!("{word:.20}")))
}

impl Session {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut parser = Parser::default();
        for (line_number, line) in text::lines(text) {
            if let Some((kind, value)) = line.split_once('=') {
                let taken = parser.take(&kind.trim().to_ascii_lowercase(), value.trim());
                taken.map_err(|why| format!("line {line_number}: {why}"))?;
            }
        }
        // These go with video, and are none.
        parser.formats.retain(|format| {
            !matches!(format.name.as_str(), "RTX" | "RED" | "ULPFEC" | "FLEXFEC" | "FLEXFEC-03")
        });
        if parser.formats.is_empty() {
            return Err("it describes no video: there is no m=video line".into());
        }
        Ok(Self(parser.formats))
    }

    /// What a payload type is, or the name of what it is if that cannot be read; and its parameters.
    pub fn describe(&self, payload_type: u8) -> Option<(Result<Payload, String>, String)> {
        let format = self.0.iter().find(|format| format.payload_type == payload_type)?;
        Some((format.payload(), format.parameters.clone()))
    }
}

#[derive(Default)]
struct Parser {
    formats: Vec<Format>,
    /// The session's own address.
    address: Option<IpAddr>,
    /// Where the formats of the last media description begin.
    media: Option<usize>,
}

impl Parser {
    fn take(&mut self, kind: &str, value: &str) -> Result<(), String> {
        let mut words = value.split_whitespace();
        let own = self.media.unwrap_or(0)..;
        match kind {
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
                let (payload_type, rest) =
                    rest.trim().split_once(char::is_whitespace).unwrap_or_default();
                let format = self.formats[own]
                    .iter_mut()
                    .find(|format| payload_type.parse() == Ok(format.payload_type));
                match (format, attribute.trim().to_ascii_lowercase().as_str()) {
                    (Some(format), "rtpmap") => {
                        format.name =
                            rest.split('/').next().unwrap_or_default().trim().to_ascii_uppercase()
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
        if !words.next().is_some_and(|media| media.eq_ignore_ascii_case("video")) {
            return Ok(());
        }
        let port = number(words.next().and_then(|ports| ports.split('/').next()), "a port")?;
        let protocol = words.next().unwrap_or_default().to_ascii_uppercase();
        if !matches!(protocol.as_str(), "RTP/AVP" | "RTP/AVPF" | "RTP/AVP/UDP") {
            return Err(format!(
                "the video is sent as {:?}, and only plain RTP can be read",
                format!("{protocol:.20}")
            ));
        }
        for word in words.take(128) {
            let payload_type = number(Some(word), "a payload type")?;
            let name = match payload_type {
                26 => "JPEG",
                31 => "H261",
                32 => "MPV",
                33 => "MP2T",
                34 => "H263",
                _ => "",
            };
            self.formats.push(Format {
                payload_type,
                name: name.into(),
                parameters: String::new(),
                address: self.address,
                port,
            });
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
        let Session(formats) = Session::parse(text).unwrap();
        let expected = [
            (Ok(Payload::Hevc), "::1".into(), 5004),
            (Ok(Payload::Ts), "::1".into(), 5004),
            (Err("VP8".into()), "239.1.2.3".into(), 5006),
        ];
        assert_eq!(formats.iter().map(summary).collect::<Vec<_>>(), expected);
        assert_eq!(formats[0].parameters, "sprop-vps=QAE=; sprop-sps=QgE=");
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
        assert!(!read.is_empty() && read.iter().all(|session| session.0[0].port == 9));
    }
}
