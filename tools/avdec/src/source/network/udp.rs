//! Listens for UDP. Nothing is ever sent.

use std::{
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

use super::{POLL, QUEUED, Url, is_stopped, stop_on_signal};
use crate::source::event::{Chunk, Event, Events, Path, Sender};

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

    /// The datagrams that come here or to the `others`, until a signal says to stop.
    pub(in crate::source) fn listen(self, name: &str, others: Vec<UdpSocket>) -> Result<Events> {
        let place = format!("{name}: cannot listen on {}", self.address);
        let socket = self.bind().at(&place)?;
        stop_on_signal();
        summary(format_args!("listening on {}; Ctrl-C ends it", socket.local_addr().at(&place)?));
        self.warn_of_options(name, &socket);
        Ok(Events::spawn(QUEUED, move |send| {
            let ended = AtomicBool::new(false);
            thread::scope(|scope| {
                for other in &others {
                    scope.spawn(|| self.receive(other, send, &ended));
                }
                let received = self.receive(&socket, send, &ended);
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

    fn receive(&self, socket: &UdpSocket, send: &Sender<'_>, ended: &AtomicBool) -> io::Result<()> {
        let (to, mut buffer) = (socket.local_addr()?, vec![0; 1 << 16]);
        let (mut position, mut heard, mut stopped) = (0, Instant::now(), None);
        // What has already come is still wanted, but not what goes on coming.
        while stopped.is_none_or(|since: Instant| since.elapsed() < POLL) {
            stopped = stopped.or_else(|| (is_stopped() || ended.load(Relaxed)).then(Instant::now));
            let event = match socket.recv_from(&mut buffer) {
                Ok((len, from)) if self.takes(from.ip()) => {
                    (position, heard) = (position + len as u64, Instant::now());
                    let path = Some(Path { from, to });
                    Event::Data(Chunk { path, ..Chunk::new(buffer[..len].to_vec(), position) })
                }
                Err(error) if !is_silence(&error) => return Err(error),
                _ if self.timeout.is_some_and(|timeout| heard.elapsed() > timeout) => {
                    _ = send(Event::Warning("nothing has come within the timeout".into()));
                    break;
                }
                _ => continue,
            };
            if send(event).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn takes(&self, sender: IpAddr) -> bool {
        let sender = sender.to_canonical();
        (self.sources.is_empty() || self.sources.contains(&sender))
            && !self.blocked.contains(&sender)
    }
}

fn is_silence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}
