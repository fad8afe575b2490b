//! Listens for UDP.

use std::{
    cell::Cell,
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket},
    str::FromStr,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use framemend_tools::{
    failure::{At, Result, bail},
    progress::{summary, warn},
};
use socket2::{Domain, SockRef, Socket, Type};

use super::{QUEUED, Url};
use crate::source::{
    chunk::{Chunk, Path},
    event::{Event, Events, Sender},
    stop::{POLL, Stop},
};

/// What the kernel is asked to hold of a burst, unless `buffer_size` says.
const KERNEL_BYTES: usize = 8 << 20;
/// FFmpeg's options for sending, and for a queue like the one that is always there.
const NEEDLESS: [&str; 8] =
    ["fifo_size", "overrun_nonfatal", "pkt_size", "ttl", "connect", "broadcast", "dscp", "listen"];

/// Where and how to listen. The options are FFmpeg's.
#[derive(Clone)]
pub(in crate::source) struct Listener {
    address: SocketAddr,
    buffer_size: Option<usize>,
    /// The interface that joins a group.
    interface: Ipv4Addr,
    reuse: bool,
    /// The only senders to take, if any are named, and those not to.
    sources: Vec<IpAddr>,
    blocked: Vec<IpAddr>,
    /// So long a silence ends the input.
    timeout: Option<Duration>,
    /// It has FFmpeg's `fec`.
    pub(in crate::source) has_fec: bool,
    unknown_options: usize,
}

fn value<T: FromStr>(url: &Url, name: &str, text: &str) -> Result<T> {
    text.parse().or_else(|_| bail!(Usage, "{url}: {text:?} is no value for {name}"))
}

impl Listener {
    pub(in crate::source) fn new(address: SocketAddr) -> Self {
        Self {
            address,
            buffer_size: None,
            interface: Ipv4Addr::UNSPECIFIED,
            reuse: address.ip().is_multicast(),
            sources: Vec::new(),
            blocked: Vec::new(),
            timeout: None,
            has_fec: false,
            unknown_options: 0,
        }
    }

    pub(in crate::source) fn of(url: &Url) -> Result<Self> {
        let place = url.place().unwrap_or_default();
        let place = if place.starts_with(':') { format!("0.0.0.0{place}") } else { place.into() };
        let mut own = match place.to_socket_addrs().map(|all| all.min_by_key(SocketAddr::is_ipv6)) {
            Ok(Some(address)) => Self::new(address),
            Ok(None) => bail!(Usage, "{url}: there is no such address"),
            Err(error) => bail!(Usage, "{url} is not udp://ADDRESS:PORT: {error}"),
        };
        for (name, text) in url.options() {
            let list = || text.split(',').map(|each| value(url, name, each)).collect::<Result<_>>();
            match name {
                "buffer_size" => own.buffer_size = Some(value(url, name, text)?),
                "localaddr" if own.address.ip().is_multicast() => {
                    own.interface = value(url, name, text)?
                }
                "localaddr" => own.address.set_ip(value(url, name, text)?),
                "localport" => own.address.set_port(value(url, name, text)?),
                "reuse" | "reuse_socket" => own.reuse = !matches!(text, "0" | "false"),
                "fec" => own.has_fec = true,
                "sources" => own.sources = list()?,
                "block" => own.blocked = list()?,
                "timeout" => {
                    let timeout = Duration::from_micros(value(url, name, text)?);
                    own.timeout = Some(timeout).filter(|timeout| !timeout.is_zero());
                }
                _ => own.unknown_options += usize::from(!NEEDLESS.contains(&name)),
            }
        }
        Ok(own)
    }

    /// The sockets of SMPTE 2022-1's columns and rows.
    pub(in crate::source) fn bind_fec(&self, name: &str) -> Result<Vec<UdpSocket>> {
        let Some(port) = Some(self.address.port()).filter(|port| (1..65532).contains(port)) else {
            bail!(
                Usage,
                "{name}: FEC comes to the ports 2 and 4 above the video's, which must be named"
            );
        };
        let bind = |port| {
            let address = SocketAddr::new(self.address.ip(), port);
            Self { address, ..self.clone() }
                .bind()
                .at(format_args!("{name}: cannot listen for FEC on {address}"))
        };
        [port + 2, port + 4].into_iter().map(bind).collect()
    }

    pub(in crate::source) fn bind(&self) -> io::Result<UdpSocket> {
        let socket = Socket::new(Domain::for_address(self.address), Type::DGRAM, None)?;
        _ = socket.set_recv_buffer_size(self.buffer_size.unwrap_or(KERNEL_BYTES));
        socket.set_reuse_address(self.reuse)?;
        socket.bind(&self.address.into())?;
        match self.address.ip() {
            group if !group.is_multicast() => {}
            IpAddr::V4(group) if self.sources.is_empty() => {
                socket.join_multicast_v4(&group, &self.interface)?
            }
            IpAddr::V4(group) => self.sources.iter().try_for_each(|source| match source {
                IpAddr::V4(source) => socket.join_ssm_v4(source, &group, &self.interface),
                IpAddr::V6(_) => Ok(()),
            })?,
            IpAddr::V6(group) => socket.join_multicast_v6(&group, 0)?,
        }
        socket.set_read_timeout(Some(POLL))?;
        Ok(socket.into())
    }

    /// The datagrams that come here or to the `others`, until it is to stop.
    pub(in crate::source) fn listen(
        self,
        name: &str,
        others: Vec<UdpSocket>,
        stop: Stop,
    ) -> Result<Events> {
        let place = format!("{name}: cannot listen on {}", self.address);
        let socket = self.bind().at(&place)?;
        stop.arm();
        summary(format_args!("listening on {}; Ctrl-C ends it", socket.local_addr().at(&place)?));
        self.warn_of_options(name, &socket);
        Ok(Events::spawn(QUEUED, move |send| {
            let ended = AtomicBool::new(false);
            let is_over = || stop.is_due() || ended.load(Relaxed);
            thread::scope(|scope| {
                for other in &others {
                    scope.spawn(|| self.pass_on(other, send, None, &is_over));
                }
                let received = self.pass_on(&socket, send, self.timeout, &is_over);
                ended.store(true, Relaxed);
                received.at(&place)
            })
        }))
    }

    fn warn_of_options(&self, name: &str, socket: &UdpSocket) {
        if self.unknown_options > 0 {
            warn(format_args!("{name}: {} options are unknown, and ignored", self.unknown_options));
        }
        // Linux gives twice what is asked for, and keeps half for itself.
        let overhead = if cfg!(target_os = "linux") { 2 } else { 1 };
        let asked = self.buffer_size.unwrap_or(KERNEL_BYTES);
        if let Ok(given) = SockRef::from(socket).recv_buffer_size().map(|bytes| bytes / overhead)
            && given < asked
        {
            warn(format_args!(
                "{name}: the system caps the receive buffer at {given} bytes, so a burst may be \
                 lost; on Linux, raise net.core.rmem_max to {asked}"
            ));
        }
    }

    fn pass_on(
        &self,
        socket: &UdpSocket,
        send: &Sender<'_>,
        timeout: Option<Duration>,
        is_over: &dyn Fn() -> bool,
    ) -> io::Result<()> {
        let (to, mut position, heard) = (socket.local_addr()?, 0, Cell::new(Instant::now()));
        let take = |from: SocketAddr, data: &[u8]| {
            if !self.takes(from.ip()) {
                return true;
            }
            heard.set(Instant::now());
            position += data.len() as u64;
            send(Event::Data(Chunk {
                path: Some(Path { from, to }),
                ..Chunk::new(data.into(), position)
            }))
            .is_ok()
        };
        let is_late = || timeout.is_some_and(|timeout| heard.get().elapsed() > timeout);
        receive(socket, take, || is_over() || is_late())?;
        if is_late() {
            _ = send(Event::Warning("nothing has come within the timeout".into()));
        }
        Ok(())
    }

    fn takes(&self, sender: IpAddr) -> bool {
        let sender = sender.to_canonical();
        (self.sources.is_empty() || self.sources.contains(&sender))
            && !self.blocked.contains(&sender)
    }
}

/// Two sockets for RTP and RTCP, and the first's port, which is even (RFC 3550, 11).
pub(super) fn bind_pair(host: IpAddr) -> io::Result<(u16, [UdpSocket; 2])> {
    let bind = |port| Listener::new(SocketAddr::new(host, port)).bind();
    let attempt = || {
        let first = bind(0)?;
        let port = first.local_addr()?.port();
        let mut both = [first, bind(port ^ 1)?];
        both.rotate_left(usize::from(port % 2));
        Ok((port & !1, both))
    };
    (0..20).fold(attempt(), |found, _| found.or_else(|_: io::Error| attempt()))
}

/// Gives each datagram to `take`, until that declines or it `is_over`.
pub(super) fn receive(
    socket: &UdpSocket,
    mut take: impl FnMut(SocketAddr, &[u8]) -> bool,
    is_over: impl Fn() -> bool,
) -> io::Result<()> {
    let (mut buffer, mut over) = (vec![0; 1 << 16], None);
    // What has already come is still wanted, but not what goes on coming.
    while over.is_none_or(|since: Instant| since.elapsed() < POLL) {
        over = over.or_else(|| is_over().then(Instant::now));
        match socket.recv_from(&mut buffer) {
            Ok((len, from)) if !take(from, &buffer[..len]) => break,
            Err(error) if !is_silence(&error) => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

pub(super) fn is_silence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}
