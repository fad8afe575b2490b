//! Listens for UDP. Nothing is ever sent.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use framemend_tools::{
    failure::{At, Result, bail},
    progress::summary,
    signals,
};
use socket2::{Domain, Socket, Type};

use super::event::{Chunk, Event, Events, Path};

/// How often a silent socket looks whether it is to stop.
const POLL: Duration = Duration::from_millis(50);
/// Keyframes come in bursts, which the kernel and then the queue must hold while a picture is decoded.
const KERNEL_BYTES: usize = 8 << 20;
const QUEUED: usize = 16384;

pub(super) fn is_url(path: &str) -> bool {
    path.split_once("://").is_some_and(|(scheme, _)| {
        !scheme.is_empty() && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

pub(super) fn address(url: &str) -> Result<SocketAddr> {
    let Some(("udp" | "rtp", place)) = url.split_once("://") else {
        bail!(Usage, "{url}: the only addresses that can be read are udp://ADDRESS:PORT");
    };
    let place = place.trim_start_matches('@').trim_end_matches('/');
    let place = if place.starts_with(':') { format!("0.0.0.0{place}") } else { place.into() };
    match place.to_socket_addrs().map(|found| found.min_by_key(SocketAddr::is_ipv6)) {
        Ok(Some(address)) => Ok(address),
        Ok(None) => bail!(Usage, "{url}: there is no such address"),
        Err(error) => bail!(Usage, "{url} is not udp://ADDRESS:PORT: {error}"),
    }
}

fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    _ = socket.set_recv_buffer_size(KERNEL_BYTES);
    socket.set_reuse_address(address.ip().is_multicast())?;
    socket.bind(&address.into())?;
    match address.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED)?
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    socket.set_read_timeout(Some(POLL))?;
    Ok(socket.into())
}

/// The datagrams that come to `address`, until a signal says to stop.
pub(super) fn listen(name: &str, address: SocketAddr) -> Result<Events> {
    static STOPPED: AtomicBool = AtomicBool::new(false);
    let place = format!("{name}: cannot listen on {address}");
    let socket = bind(address).at(&place)?;
    signals::on_first(|| STOPPED.store(true, Relaxed));
    let address = socket.local_addr().at(&place)?;
    summary(format_args!("listening on {address}; Ctrl-C ends it"));
    Ok(Events::spawn(QUEUED, move |send| {
        let (mut buffer, mut position, mut stopped) = (vec![0; 1 << 16], 0, None);
        // What has already come is still wanted, but not what goes on coming.
        while stopped.is_none_or(|since: Instant| since.elapsed() < POLL) {
            stopped = stopped.or_else(|| STOPPED.load(Relaxed).then(Instant::now));
            let (len, from) = match socket.recv_from(&mut buffer) {
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) =>
                {
                    continue;
                }
                received => received.at(&place)?,
            };
            position += len as u64;
            send(Event::Data(Chunk {
                path: Some(Path { from, to: address }),
                ..Chunk::new(buffer[..len].to_vec(), position)
            }))?;
        }
        Ok(())
    }))
}
