//! One connection to an RTSP server: a session, with its sockets and its clock.

use std::{
    io::{self, Read, Write},
    net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::Instant,
};

use framemend::transport::CLOCK_RATE;
use framemend_tools::{failure::Failure, sdp};
use rtcp_types::{Compound, Packet as Rtcp};
use rtp_types::RtpPacket;

use super::{
    session::{End, Event as Said, Session, Stream},
    tls,
};
use crate::{
    options::Fingerprint,
    source::{
        chunk::{Chunk, Path},
        event::{Event, Sender},
        network::{CONNECT_TIME, login::Login, udp},
        stop::{POLL, Stop},
    },
};

/// An empty packet of RTP, and an empty receiver report, which open a firewall to the server's.
const KNOCKS: [&[u8]; 2] =
    [&[0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[0x80, 201, 0, 1, 0, 0, 0, 0]];

/// A recording's last packet may be so long before its end.
const LAST_SECONDS: f64 = 1.0;

/// Streams are told apart as if they came to these ports, in every call, and their RTCP to the next.
pub(super) fn address_of(stream: usize) -> SocketAddr {
    (Ipv4Addr::UNSPECIFIED, 2 + 2 * stream as u16).into()
}

/// Why a call is over.
pub(super) enum Hangup {
    Session(End),
    Link(io::Error),
    Closed,
    /// Every stream has said goodbye.
    Bye,
    /// A recording has been played to its end.
    Finished,
    /// It has been told to stop.
    Stopped,
    Failure(Failure),
}

trait Link: Read + Write + Send {}
impl<T: Read + Write + Send> Link for T {}

/// A stream's sockets for RTP and RTCP, and the host other than the server that may send to them.
struct Ports {
    sockets: [UdpSocket; 2],
    source: Option<IpAddr>,
}

/// What has come, by any socket.
#[derive(Default)]
struct Tally {
    bytes: u64,
    heard: Option<Instant>,
    byes: [bool; 2],
    /// The video's first and last timestamps.
    span: Option<[u32; 2]>,
}

pub(super) struct Call {
    link: Box<dyn Link>,
    /// Our end of it, and the server's.
    ends: [SocketAddr; 2],
    session: Session,
    start: Instant,
    buffer: Vec<u8>,
    ports: Vec<Ports>,
    streams: usize,
    /// Packets that came before the answer to PLAY.
    early: Vec<(usize, bool, Vec<u8>)>,
    stop: Stop,
}

impl Call {
    pub(super) fn open(
        url: &url::Url,
        login: Option<Login>,
        pinned: Option<Fingerprint>,
        stop: &Stop,
    ) -> Result<Self, Hangup> {
        let (is_secure, host) = (url.scheme() == "rtsps", url.host_str().unwrap_or_default());
        let place = (host.trim_matches(['[', ']']).to_owned(), super::port_of(url));
        let connect = move || {
            let mut tries =
                place.to_socket_addrs()?.map(|own| TcpStream::connect_timeout(&own, CONNECT_TIME));
            let first = tries.next().unwrap_or(Err(io::ErrorKind::NotFound.into()));
            let socket = first.or_else(|error| tries.find_map(Result::ok).ok_or(error))?;
            let (ends, same) = ([socket.local_addr()?, socket.peer_addr()?], socket.try_clone()?);
            same.set_nodelay(true)?;
            same.set_write_timeout(Some(CONNECT_TIME))?;
            same.set_read_timeout(Some(CONNECT_TIME))?;
            let link: Box<dyn Link> = if is_secure {
                Box::new(tls::secure(socket, &place.0, pinned)?)
            } else {
                Box::new(socket)
            };
            same.set_read_timeout(Some(POLL)).map(|()| (link, ends))
        };
        let (link, ends) =
            stop.unless_due(connect).ok_or(Hangup::Stopped)?.map_err(Hangup::Link)?;
        let (session, start, buffer) =
            (Session::new(url.as_str(), login), Instant::now(), vec![0; 1 << 16]);
        Ok(Self {
            link,
            ends,
            session,
            start,
            buffer,
            ports: Vec::new(),
            streams: 0,
            early: Vec::new(),
            stop: stop.clone(),
        })
    }

    pub(super) fn describe(&mut self) -> Result<sdp::Session, Hangup> {
        loop {
            if let Some(Said::Described(description)) = self.next()? {
                return Ok(*description);
            }
        }
    }

    /// Sets up the video, and then any sound. Returns the status with which the sound is refused.
    pub(super) fn play(
        &mut self,
        controls: &[&str],
        over_udp: bool,
    ) -> Result<Option<u16>, Hangup> {
        let mut streams = Vec::new();
        for &control in controls {
            let bound = over_udp
                .then(|| udp::bind_pair(self.ends[0].ip()))
                .transpose()
                .map_err(Hangup::Link)?;
            streams.push(Stream { control: control.into(), port: bound.as_ref().map(|own| own.0) });
            self.ports.extend(bound.map(|(_, sockets)| Ports { sockets, source: None }));
        }
        self.session.set_up(streams, self.start.elapsed());
        let mut refusal = None;
        loop {
            match self.next()? {
                Some(Said::SetUp { stream, server_port, source }) => {
                    self.ports[stream].source = source.and_then(|host| host.parse().ok());
                    server_port.inspect(|&port| self.knock(stream, port));
                }
                Some(Said::Refused(status)) => refusal = Some(status),
                Some(Said::Packet { stream, is_rtcp, data }) => {
                    self.early.push((stream, is_rtcp, data))
                }
                Some(Said::Playing) => break,
                _ => {}
            }
        }
        self.streams = controls.len() - usize::from(refusal.is_some());
        Ok(refusal)
    }

    /// Passes on every packet as it came. Also returns when the last RTP did, and counts its `bytes`.
    pub(super) fn receive(
        &mut self,
        bytes: &mut u64,
        send: &Sender<'_>,
    ) -> (Hangup, Option<Instant>) {
        let (tally, is_over) =
            (Mutex::new(Tally { bytes: *bytes, ..Tally::default() }), AtomicBool::new(false));
        let tally = || tally.lock().unwrap_or_else(PoisonError::into_inner);
        let pass = |stream: usize, is_rtcp: bool, data: Vec<u8>| {
            let (mut to, mut tally) = (address_of(stream), tally());
            to.set_port(to.port() + u16::from(is_rtcp));
            tally.bytes += data.len() as u64;
            tally.byes[stream] |= is_rtcp && is_bye(&data);
            if let Some(packet) =
                RtpPacket::parse(&data).ok().filter(|_| (stream, is_rtcp) == (0, false))
            {
                tally.span.get_or_insert([packet.timestamp(); 2])[1] = packet.timestamp();
            }
            tally.heard = if is_rtcp { tally.heard } else { Some(Instant::now()) };
            send(Event::Data(Chunk {
                path: Some(Path { from: to, to }),
                ..Chunk::new(data, tally.bytes)
            }))
        };
        let (ports, server) = (std::mem::take(&mut self.ports), self.ends[1].ip());
        let hangup = thread::scope(|scope| {
            for (stream, Ports { sockets, source }) in ports.iter().enumerate() {
                for (socket, is_rtcp) in sockets.iter().zip([false, true]) {
                    let take = move |from: SocketAddr, data: &[u8]| {
                        ![Some(server), *source].contains(&Some(from.ip()))
                            || pass(stream, is_rtcp, data.into()).is_ok()
                    };
                    let is_over = &is_over;
                    scope.spawn(move || udp::receive(socket, take, || is_over.load(Relaxed)));
                }
            }
            let mut step = || {
                self.early
                    .drain(..)
                    .try_for_each(|own| pass(own.0, own.1, own.2))
                    .map_err(Hangup::Failure)?;
                let Tally { heard, byes, .. } = *tally();
                heard.inspect(|heard| {
                    self.session.hear(heard.saturating_duration_since(self.start))
                });
                match self.next()? {
                    Some(Said::Packet { stream, is_rtcp, data }) => {
                        pass(stream, is_rtcp, data).map_err(Hangup::Failure)
                    }
                    _ if byes[..self.streams].iter().all(|&bye| bye) => Err(Hangup::Bye),
                    _ => Ok(()),
                }
            };
            let hangup = std::iter::repeat_with(&mut step).find_map(Result::err);
            is_over.store(true, Relaxed);
            hangup.unwrap_or(Hangup::Closed)
        });
        let tally = tally();
        *bytes = tally.bytes;
        (if self.is_finished(&hangup, &tally) { Hangup::Finished } else { hangup }, tally.heard)
    }

    /// Not every server says goodbye, and some send faster than a recording plays.
    fn is_finished(&self, hangup: &Hangup, tally: &Tally) -> bool {
        let ticks = tally.span.map_or(0, |[first, last]| last.wrapping_sub(first));
        let elapsed = tally.heard.map_or(0.0, |heard| (heard - self.start).as_secs_f64());
        let played = elapsed.max(f64::from(ticks) / CLOCK_RATE as f64);
        self.session.length.is_some_and(|length| match hangup {
            Hangup::Bye => true,
            Hangup::Failure(_) => false,
            _ => played > length - LAST_SECONDS,
        })
    }

    fn knock(&self, stream: usize, port: u16) {
        for ((socket, knock), port) in
            self.ports[stream].sockets.iter().zip(KNOCKS).zip(port..=u16::MAX)
        {
            _ = socket.send_to(knock, (self.ends[1].ip(), port));
        }
    }

    /// Takes one step. `None` if that gave nothing to act on.
    fn next(&mut self) -> Result<Option<Said>, Hangup> {
        match self.session.poll(self.start.elapsed()).map_err(Hangup::Session)? {
            Some(Said::Send(bytes)) => self.send(&bytes).map_err(Hangup::Link)?,
            Some(said) => return Ok(Some(said)),
            None if self.stop.is_due() => return Err(Hangup::Stopped),
            None => match self.link.read(&mut self.buffer) {
                Ok(0) => return Err(Hangup::Closed),
                Ok(len) => self.session.receive(&self.buffer[..len]),
                Err(error) if udp::is_silence(&error) => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(Hangup::Closed);
                }
                Err(error) => return Err(Hangup::Link(error)),
            },
        }
        Ok(None)
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.link.write_all(bytes).and_then(|()| self.link.flush())
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        _ = self.session.teardown().map(|request| self.send(&request));
    }
}

fn is_bye(datagram: &[u8]) -> bool {
    Compound::parse(datagram)
        .is_ok_and(|mut all| all.any(|packet| matches!(packet, Ok(Rtcp::Bye(_)))))
}
