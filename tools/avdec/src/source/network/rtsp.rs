//! Plays from an RTSP server, and passes its RTP on as it came, with the holes.

use std::{
    future::Future,
    net::{Ipv4Addr, SocketAddr},
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use framemend_tools::{
    failure::{At, Result, bail},
    progress::summary,
    sdp::{Format, Session},
};
use futures_util::StreamExt;
use percent_encoding::percent_decode_str;
use retina::client::{
    self, Credentials, InitialSequenceNumberPolicy, InitialTimestampPolicy, PacketItem,
    PlayOptions, SessionGroup, SessionOptions, SetupOptions, UnknownRtcpSsrcPolicy,
};
use rtcp_types::{Compound, Packet as Rtcp};
use tokio::{runtime::Runtime, time::timeout};

use super::{POLL, QUEUED, Url, is_stopped, reconnect, stop_on_signal};
use crate::source::{
    Options, RtspTransport as Transport, Video, choice,
    event::{Chunk, Event, Events, Path, Sender},
    filter::Filter,
    sdp::choose_stream,
    sound::is_readable,
};

/// How long an answer is waited for, the next packet, and the end of a session.
const ANSWER_TIME: Duration = Duration::from_secs(10);
const SILENCE: Duration = Duration::from_secs(5);
const TEARDOWN_TIME: Duration = Duration::from_millis(500);
/// The streams are told apart as if they came to these ports, in every session.
const VIDEO_PORT: u16 = 2;
const SOUND_PORT: u16 = 4;
const UNSUPPORTED_TRANSPORT: u16 = 461;

struct Client {
    name: String,
    /// Without the credentials.
    url: url::Url,
    credentials: Option<Credentials>,
    transport: Option<Transport>,
    group: Arc<SessionGroup>,
    runtime: Runtime,
}

/// A stream's media and payload type, how many such come before it, and the port that it is given.
#[derive(Clone, Copy)]
struct Wanted(&'static str, u8, usize, u16);

struct Playing {
    session: client::Session<client::Playing>,
    /// Each stream's index and port.
    ports: Vec<(usize, u16)>,
    /// It is a recording, which has an end.
    is_finite: bool,
}

/// Why a session has ended, unless that is for good.
type Interruption = Option<String>;

pub(in crate::source) fn open(
    url: &Url,
    options: &Options,
    wanted: choice::Wanted,
    with_sound: bool,
) -> Result<(Video, Events)> {
    stop_on_signal();
    let mut client = Client::new(url, options.rtsp_transport)?;
    let described = client.describe()?;
    let session = Session::parse(&String::from_utf8_lossy(described.sdp())).at(&client.name)?;
    let mut video = choose_stream(&session, &client.name, wanted)?;
    video.filter = Filter::Rtp { to: at_port(VIDEO_PORT), resend_port: None, rivals: Vec::new() };
    video.sound = video.sound.map(|format| Format { port: SOUND_PORT, ..format });

    let (before, own) = (&session.video[..video.index], session.video[video.index].payload_type);
    let twins = before.iter().filter(|other| other.payload_type == own).count();
    let sound = video.sound.iter().filter(|format| with_sound && is_readable(format));
    let sound = sound.map(|format| Wanted("audio", format.payload_type, 0, SOUND_PORT));
    let wanted: Vec<_> =
        [Wanted("video", own, twins, VIDEO_PORT)].into_iter().chain(sound).collect();
    let playing = client.play(described, &wanted)?;
    summary(format_args!("playing {}; Ctrl-C ends it", client.name));
    let patience = options.reconnect.unwrap_or(Duration::MAX);
    Ok((video, Events::spawn(QUEUED, move |send| client.run(playing, &wanted, patience, send))))
}

fn at_port(port: u16) -> SocketAddr {
    (Ipv4Addr::UNSPECIFIED, port).into()
}

impl Client {
    fn new(url: &Url, transport: Option<Transport>) -> Result<Self> {
        let name = url.to_string();
        let Ok(mut url) = url::Url::parse(&url.whole()) else {
            bail!(
                Usage,
                "{name} is not rtsp://[USER:PASSWORD@]HOST[:PORT]/PATH; in a password, write / as %2F, ? as %3F and # as %23"
            );
        };
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let credentials = (!url.username().is_empty()).then(|| Credentials {
            username: decoded(url.username()),
            password: decoded(url.password().unwrap_or_default()),
        });
        _ = (url.set_username(""), url.set_password(None));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().at(&name)?;
        Ok(Self { name, url, credentials, transport, group: Arc::default(), runtime })
    }

    /// Waits for a future for so long, or until a signal comes.
    fn wait<T>(&self, longest: Duration, future: impl Future<Output = T>) -> Option<T> {
        let (start, mut future) = (Instant::now(), pin!(future));
        self.runtime.block_on(async {
            while start.elapsed() < longest && !is_stopped() {
                if let Ok(output) = timeout(POLL, &mut future).await {
                    return Some(output);
                }
            }
            None
        })
    }

    fn answer<T>(&self, answer: Option<Result<T, retina::Error>>) -> Result<T> {
        let name = &self.name;
        match answer.map(|answer| answer.map_err(|error| (error.status_code(), error))) {
            Some(Ok(answer)) => Ok(answer),
            None => bail!(System, "{name} has not answered"),
            Some(Err((Some(401), _))) if self.credentials.is_none() => {
                bail!(
                    System,
                    "{name} wants a user and a password: give rtsp://USER:PASSWORD@HOST/PATH"
                )
            }
            Some(Err((Some(401), _))) => bail!(System, "{name} refuses the user or the password"),
            Some(Err((Some(404), _))) => bail!(System, "{name} has no stream at that path"),
            Some(Err((Some(code), _))) => bail!(System, "{name} answers with the error {code}"),
            Some(Err((None, error))) => bail!(System, "{name}: {}", Url::scrub(&error)),
        }
    }

    fn describe(&self) -> Result<client::Session<client::Described>> {
        let options = SessionOptions::default()
            .creds(self.credentials.clone())
            .user_agent("framemend".into())
            .session_group(self.group.clone());
        self.answer(self.wait(ANSWER_TIME, client::Session::describe(self.url.clone(), options)))
    }

    fn play(
        &mut self,
        mut session: client::Session<client::Described>,
        wanted: &[Wanted],
    ) -> Result<Playing> {
        // A session that is dropped sends its TEARDOWN from a task.
        let handle = self.runtime.handle().clone();
        let _context = handle.enter();
        let is_finite = has_end(&String::from_utf8_lossy(session.sdp()));
        let mut ports = Vec::new();
        for &Wanted(media, payload_type, twins, port) in wanted {
            let streams = session.streams().iter().enumerate();
            let mut alike = streams
                .filter(|(_, own)| (own.media(), own.rtp_payload_type()) == (media, payload_type));
            let Some((index, _)) = alike.nth(twins) else { continue };
            let transport = match self.transport {
                Some(Transport::Udp) => client::Transport::Udp(Default::default()),
                _ => client::Transport::Tcp(Default::default()),
            };
            let answer = self.wait(
                ANSWER_TIME,
                session.setup(index, SetupOptions::default().transport(transport)),
            );
            if self.transport.is_none()
                && matches!(&answer, Some(Err(error)) if error.status_code() == Some(UNSUPPORTED_TRANSPORT))
            {
                self.transport = Some(Transport::Udp);
                return self.play(self.describe()?, wanted);
            }
            self.answer(answer)?;
            ports.push((index, port));
        }
        if ports.first().is_none_or(|first| first.1 != VIDEO_PORT) {
            bail!(Data, "{} does not offer the video stream", self.name);
        }
        // Cameras get these wrong, and the decoder has no need of them.
        let options = PlayOptions::default()
            .initial_timestamp(InitialTimestampPolicy::Ignore)
            .initial_seq(InitialSequenceNumberPolicy::Ignore)
            .unknown_rtcp_ssrc(UnknownRtcpSsrcPolicy::ProcessPackets);
        let session = self.answer(self.wait(ANSWER_TIME, session.play(options)))?;
        Ok(Playing { session, ports, is_finite })
    }

    fn run(
        mut self,
        first: Playing,
        wanted: &[Wanted],
        patience: Duration,
        send: &Sender<'_>,
    ) -> Result<()> {
        let (mut next, mut position) = (Some(first), 0);
        while let Some(playing) = next.take() {
            let Some(why) = self.receive(playing, &mut position, send)? else { break };
            let again = if patience.is_zero() { "" } else { ", so it is called again" };
            send(Event::Warning(format!("{why}{again}")))?;
            next = reconnect(patience, || self.play(self.describe().ok()?, wanted).ok());
        }
        _ = self
            .runtime
            .block_on(async { timeout(TEARDOWN_TIME, self.group.await_teardown()).await });
        Ok(())
    }

    fn receive(
        &self,
        playing: Playing,
        position: &mut u64,
        send: &Sender<'_>,
    ) -> Result<Interruption> {
        let _context = self.runtime.enter();
        let Playing { mut session, ports, is_finite } = playing;
        let mut left = ports.len();
        while left > 0 {
            let (stream, is_report, data) = match self.wait(SILENCE, session.next()) {
                Some(Some(Ok(PacketItem::Rtp(packet)))) => {
                    (packet.stream_id(), false, packet.raw().to_vec())
                }
                Some(Some(Ok(PacketItem::Rtcp(packet)))) => {
                    (packet.stream_id(), true, packet.raw().to_vec())
                }
                Some(Some(Ok(_))) => continue,
                _ if is_stopped() => return Ok(None),
                Some(Some(Err(error))) => return Ok(Some(Url::scrub(&error))),
                Some(None) => return Ok(Some("the server has closed the connection".into())),
                None => return Ok(Some("the server has fallen silent".into())),
            };
            let Some(&(_, port)) = ports.iter().find(|own| own.0 == stream) else { continue };
            left -= usize::from(is_report && is_bye(&data));
            *position += data.len() as u64;
            let to = at_port(port + u16::from(is_report));
            send(Event::Data(Chunk {
                path: Some(Path { from: to, to }),
                ..Chunk::new(data, *position)
            }))?;
        }
        Ok((!is_finite).then(|| "the server has ended the stream".into()))
    }
}

fn is_bye(datagram: &[u8]) -> bool {
    Compound::parse(datagram)
        .is_ok_and(|mut all| all.any(|packet| matches!(packet, Ok(Rtcp::Bye(_)))))
}

/// Whether a description gives a range with an end, as `a=range:npt=0-12.5`.
fn has_end(sdp: &str) -> bool {
    let ends =
        sdp.lines().filter_map(|line| Some(line.strip_prefix("a=range:")?.split_once('-')?.1));
    ends.flat_map(str::chars).any(|digit| ('1'..='9').contains(&digit))
}
