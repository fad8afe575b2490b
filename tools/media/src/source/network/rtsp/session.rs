//! One RTSP session (RFC 2326), with no socket and no clock.
//!
//! It only negotiates. Packets are handed over as they came, for `framemend::transport` to judge.
//! All that it sends goes down the one connection, whatever host a URL in it names.

use std::{collections::VecDeque, time::Duration};

use framemend_tools::sdp;

use super::{
    super::login::{Challenge, Login},
    message::{Item, Message, Reader},
};

/// How long an answer is waited for, the first packet, and the next.
const ANSWER_TIME: Duration = Duration::from_secs(10);
const START_TIME: Duration = Duration::from_secs(20);
const SILENCE: Duration = Duration::from_secs(5);
/// A session lives so many seconds unless the server says (12.37).
const USUAL_TIMEOUT: u64 = 60;

/// A stream to set up. The first is the video, without which there is no session.
#[derive(Clone, Debug)]
pub(crate) struct Stream {
    /// Its `control` attribute.
    pub(crate) control: String,
    /// The first of the client's two UDP ports. Without one it comes down the connection.
    pub(crate) port: Option<u16>,
}

#[derive(Debug)]
pub(crate) enum Event {
    Send(Vec<u8>),
    /// Answer with [`Session::set_up`].
    Described(Box<sdp::Session>),
    /// It is sent over UDP from this port, and from this host if that is not the server.
    SetUp {
        stream: usize,
        server_port: Option<u16>,
        source: Option<String>,
    },
    /// A stream other than the first is refused, with this status.
    Refused(u16),
    Playing,
    Packet {
        stream: usize,
        is_rtcp: bool,
        data: Vec<u8>,
    },
}

/// Why a session is over.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum End {
    Unanswered,
    Silent,
    WantsLogin,
    RefusesLogin,
    Moved(String),
    UnsupportedTransport,
    Status(u16),
    BadDescription(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Options,
    Describe,
    /// It waits for the caller.
    Choose,
    Setup(usize),
    Play,
    KeepAlive,
}

pub(crate) struct Session {
    url: String,
    /// What the streams' controls are relative to, and what PLAY names.
    base: String,
    login: Option<Login>,
    challenge: Option<Challenge>,
    /// The server has taken the login.
    is_let_in: bool,
    reader: Reader,
    events: VecDeque<Event>,
    /// One request is open at a time, so CSeq, which cameras get wrong, is never read.
    step: Step,
    cseq: u32,
    /// When the request was sent, and whether it is a second try.
    asked: Duration,
    is_retry: bool,
    id: Option<String>,
    timeout: Duration,
    keep_alive: &'static str,
    streams: Vec<Stream>,
    /// Each stream's channels for RTP and RTCP.
    channels: Vec<(usize, [u8; 2])>,
    /// When the last packet came.
    heard: Option<Duration>,
    /// When PLAY was answered.
    began: Duration,
    /// Its seconds, if it plays a recording.
    pub(crate) length: Option<f64>,
}

/// As FFmpeg and live555 join them, which is what cameras are tested with: a query stays where it is.
fn join(base: &str, control: &str) -> String {
    let url = match control {
        "" | "*" => base.into(),
        _ if control.contains("://") => control.into(),
        _ => format!("{}/{}", base.trim_end_matches('/'), control.trim_start_matches('/')),
    };
    url.replace(|own: char| own.is_whitespace() || own.is_control(), "%20")
}

/// The first number of a pair such as `4-5`, and the second or else the next.
fn pair(text: &str) -> Option<[u16; 2]> {
    let mut numbers = text.split('-').map(|own| own.trim().parse::<u16>().ok());
    let first = numbers.next()??;
    Some([first, numbers.next().flatten().unwrap_or(first.wrapping_add(1))])
}

impl Session {
    /// `url` has no user or password. Times count from this call.
    pub(crate) fn new(url: &str, login: Option<Login>) -> Self {
        let mut own = Self {
            url: url.into(),
            base: url.into(),
            login,
            challenge: None,
            is_let_in: false,
            reader: Reader::default(),
            events: VecDeque::new(),
            step: Step::Options,
            cseq: 0,
            asked: Duration::ZERO,
            is_retry: false,
            id: None,
            timeout: Duration::from_secs(USUAL_TIMEOUT),
            keep_alive: "OPTIONS",
            streams: Vec::new(),
            channels: Vec::new(),
            heard: None,
            began: Duration::ZERO,
            length: None,
        };
        own.ask(Step::Options, Duration::ZERO);
        own
    }

    /// Takes bytes from the connection, cut anywhere.
    pub(crate) fn receive(&mut self, bytes: &[u8]) {
        self.reader.push(bytes);
    }

    /// Takes note that RTP has come over UDP.
    pub(crate) fn hear(&mut self, when: Duration) {
        self.heard = self.heard.max(Some(when));
    }

    pub(crate) fn set_up(&mut self, streams: Vec<Stream>, now: Duration) {
        self.streams = streams;
        self.ask(Step::Setup(0), now);
    }

    /// What to send last, if the server has a session to forget.
    pub(crate) fn teardown(&mut self) -> Option<Vec<u8>> {
        self.id.is_some().then(|| self.request("TEARDOWN", &self.base.clone(), ""))
    }

    /// `None` until more is received, or time has passed.
    pub(crate) fn poll(&mut self, now: Duration) -> Result<Option<Event>, End> {
        while self.events.is_empty() {
            let channels = &self.channels;
            match self.reader.next(|channel| channels.iter().any(|own| own.1.contains(&channel))) {
                Some(Item::Frame(channel, data)) => self.take_frame(channel, data, now),
                Some(Item::Message(message)) => self.take_message(&message, now)?,
                None => return self.watch(now).map(|()| self.events.pop_front()),
            }
        }
        Ok(self.events.pop_front())
    }

    fn watch(&mut self, now: Duration) -> Result<(), End> {
        let silent_at = self.heard.map_or(self.began + START_TIME, |heard| heard + SILENCE);
        match self.step {
            Step::Choose => {}
            Step::KeepAlive if now > silent_at => return Err(End::Silent),
            // Some never answer these, so none is waited for.
            Step::KeepAlive if now >= self.asked + self.timeout / 2 => {
                self.ask(Step::KeepAlive, now)
            }
            Step::KeepAlive => {}
            Step::Play if self.heard.is_some() => self.play(now),
            _ if now > self.asked + ANSWER_TIME => return Err(End::Unanswered),
            _ => {}
        }
        Ok(())
    }

    fn take_frame(&mut self, channel: u8, data: Vec<u8>, now: Duration) {
        let Some(&(stream, [rtp, _])) = self.channels.iter().find(|own| own.1.contains(&channel))
        else {
            return;
        };
        if channel == rtp {
            self.hear(now);
        }
        self.events.push_back(Event::Packet { stream, is_rtcp: channel != rtp, data });
    }

    fn take_message(&mut self, message: &Message, now: Duration) -> Result<(), End> {
        let status = match &message.start {
            Ok(status) => *status,
            Err(method) => {
                let known = matches!(method.as_str(), "OPTIONS" | "GET_PARAMETER");
                let status = if known { "200 OK" } else { "501 Not Implemented" };
                let cseq = message.header("CSeq").unwrap_or("0");
                self.events.push_back(Event::Send(
                    format!("RTSP/1.0 {status}\r\nCSeq: {cseq}\r\n\r\n").into(),
                ));
                return Ok(());
            }
        };
        let is_good = (200..300).contains(&status);
        self.is_let_in |= is_good && self.challenge.is_some();
        match (self.step, status) {
            (Step::Choose, _) | (_, ..200) => {}
            (_, 401) if self.take_challenge(message) => self.retry(now),
            // Only its packets tell whether a session lives.
            (Step::KeepAlive, 400..) => self.keep_alive = "OPTIONS",
            (Step::KeepAlive, _) => {}
            (Step::Setup(1..), 500..) if !self.is_retry => self.retry(now),
            (Step::Setup(stream @ 1..), 300..) => {
                self.events.push_back(Event::Refused(status));
                self.set_up_next(stream, now);
            }
            (_, 401) if self.login.is_some() => return Err(End::RefusesLogin),
            (_, 401) => return Err(End::WantsLogin),
            (_, 300..=399) if message.header("Location").is_some() => {
                return Err(End::Moved(message.header("Location").unwrap_or_default().into()));
            }
            (Step::Options, _) => {
                if message.headers("Public").any(|all| all.contains("GET_PARAMETER")) {
                    self.keep_alive = "GET_PARAMETER";
                }
                self.ask(Step::Describe, now);
            }
            (Step::Setup(_), 461) => return Err(End::UnsupportedTransport),
            _ if !is_good => return Err(End::Status(status)),
            (Step::Describe, _) => self.take_description(message)?,
            (Step::Setup(stream), _) => self.take_setup(stream, message, now),
            (Step::Play, _) => {
                self.length = message.header("Range").and_then(sdp::length_of).or(self.length);
                self.play(now);
            }
        }
        Ok(())
    }

    /// Returns whether to ask again. Cameras lock an account after a few refusals, so a password
    /// that has never been taken is sent once.
    fn take_challenge(&mut self, message: &Message) -> bool {
        let Some(challenge) = Challenge::among(message.headers("WWW-Authenticate")) else {
            return false;
        };
        let is_new_nonce = challenge.is_stale() || (self.is_let_in && challenge.is_digest());
        let is_first = self.challenge.replace(challenge).is_none();
        self.login.is_some() && (is_first || (is_new_nonce && !self.is_retry))
    }

    fn take_description(&mut self, message: &Message) -> Result<(), End> {
        let (scheme, _) = self.url.split_once("://").unwrap_or_default();
        // MediaMTX describes SRTP there, and sends plain RTP to a client that asks for it.
        let profile = if scheme == "rtsps" { "RTP/AVP" } else { "RTP/SAVP" };
        let text = String::from_utf8_lossy(&message.body).replace("RTP/SAVP", profile);
        let description = sdp::Session::parse(&text).map_err(End::BadDescription)?;
        let base = match message.header("Content-Base").or(message.header("Content-Location")) {
            Some(base) if base.contains("://") => base.into(),
            Some(base) if base.starts_with(|own: char| own.is_alphanumeric() || own == '[') => {
                format!("{scheme}://{base}")
            }
            _ => self.url.clone(),
        };
        // Only an absolute control of the whole is meant as its URL.
        self.base = join(
            &base,
            if description.control.contains("://") { &description.control } else { "" },
        );
        (self.step, self.length) = (Step::Choose, description.length);
        self.events.push_back(Event::Described(Box::new(description)));
        Ok(())
    }

    fn take_setup(&mut self, stream: usize, message: &Message, now: Duration) {
        // The first stays, since it is the video's.
        if self.id.is_none() {
            self.id = message
                .header("Session")
                .and_then(|own| own.split(';').next())
                .map(|id| id.trim().into());
            let seconds = message.parameter("Session", "timeout").and_then(|own| own.parse().ok());
            self.timeout = Duration::from_secs(
                seconds.filter(|&own| own > 0).unwrap_or(USUAL_TIMEOUT).min(USUAL_TIMEOUT),
            );
        }
        let given = |name| message.parameter("Transport", name);
        let channels = given("interleaved").and_then(pair);
        if self.streams[stream].port.is_some() && channels.is_none() {
            let (server_port, source) = (given("server_port").and_then(pair), given("source"));
            let (server_port, source) =
                (server_port.map(|ports| ports[0]), source.map(String::from));
            self.events.push_back(Event::SetUp { stream, server_port, source });
        } else {
            let asked = [0, 1].map(|own| 2 * stream as u16 + own);
            self.channels.push((stream, channels.unwrap_or(asked).map(|own| own as u8)));
        }
        self.set_up_next(stream, now);
    }

    fn set_up_next(&mut self, last: usize, now: Duration) {
        self.ask(
            if last + 1 < self.streams.len() { Step::Setup(last + 1) } else { Step::Play },
            now,
        );
    }

    fn play(&mut self, now: Duration) {
        (self.step, self.began, self.is_retry) = (Step::KeepAlive, now, false);
        self.events.push_back(Event::Playing);
    }

    fn retry(&mut self, now: Duration) {
        self.ask(self.step, now);
        self.is_retry = true;
    }

    fn ask(&mut self, step: Step, now: Duration) {
        (self.step, self.asked, self.is_retry) = (step, now, false);
        let (method, url, header) = match step {
            Step::Choose => return,
            Step::Options => ("OPTIONS", self.url.clone(), String::new()),
            Step::Describe => ("DESCRIBE", self.url.clone(), "Accept: application/sdp\r\n".into()),
            Step::Setup(stream) => {
                let Stream { control, port } = &self.streams[stream];
                let (how, first) = match port {
                    Some(port) => ("RTP/AVP;unicast;client_port", usize::from(*port)),
                    None => ("RTP/AVP/TCP;unicast;interleaved", 2 * stream),
                };
                (
                    "SETUP",
                    join(&self.base, control),
                    format!("Transport: {how}={first}-{}\r\n", first + 1),
                )
            }
            Step::Play => ("PLAY", self.base.clone(), "Range: npt=0.000-\r\n".into()),
            Step::KeepAlive => (self.keep_alive, self.base.clone(), String::new()),
        };
        let request = self.request(method, &url, &header);
        self.events.push_back(Event::Send(request));
    }

    fn request(&mut self, method: &str, url: &str, header: &str) -> Vec<u8> {
        self.cseq = self.cseq.wrapping_add(1);
        let mut text = format!(
            "{method} {url} RTSP/1.0\r\nCSeq: {}\r\nUser-Agent: framemend\r\n{header}",
            self.cseq
        );
        let login = self.challenge.as_mut().zip(self.login.as_ref());
        let answer = login.and_then(|(challenge, login)| challenge.answer(login, method, url));
        text.extend(answer.map(|answer| format!("Authorization: {answer}\r\n")));
        text.extend(self.id.as_ref().map(|id| format!("Session: {id}\r\n")));
        (text + "\r\n").into()
    }
}

/// Plays against a server that sends these bytes. The first says how they are cut.
#[cfg(any(test, fuzzing))]
pub(crate) fn play_anything(bytes: &[u8]) {
    let Some((&len, bytes)) = bytes.split_first() else { return };
    let login = Login { user: "user".into(), password: "word".into() };
    let mut session = Session::new("rtsp://camera/main", Some(login));
    for (piece, count) in bytes.chunks(1 + usize::from(len)).zip(0..) {
        let now = Duration::from_millis(20 * count);
        session.receive(piece);
        while let Some(event) = session.poll(now).transpose() {
            match event {
                Err(_) => return,
                Ok(Event::Described(found)) => {
                    let formats = found.video.into_iter().take(1).chain(found.sound);
                    let stream = |own: sdp::Format| Stream {
                        control: own.control,
                        port: (len % 2 == 1).then_some(5000),
                    };
                    session.set_up(formats.map(stream).collect(), now);
                }
                // Nothing that the server says may add a line to a request.
                Ok(Event::Send(text)) => {
                    let text = String::from_utf8(text).unwrap();
                    assert!(
                        text.split("\r\n").count() <= 8
                            && !text.replace("\r\n", "").contains(['\r', '\n'])
                    );
                }
                Ok(_) => {}
            }
        }
    }
}
