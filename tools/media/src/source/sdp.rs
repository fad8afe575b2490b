//! Listens for what a session description names.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use framemend_tools::{
    failure::Result,
    progress::warn,
    sdp::{Format, Session},
};

use super::{
    choice::Video, event::Events, filter::Filter, network::udp::Listener, sound::is_readable,
    stop::Stop,
};

/// Listens for the video and what repairs it, and `with_sound` for its sound and the reports that
/// relate the two.
pub(super) fn listen(
    session: &Session,
    name: &str,
    video: &mut Video,
    with_sound: bool,
    with_fec: bool,
    stop: Stop,
) -> Result<Events> {
    let format = &session.video[video.index];
    let (to, repair_ports) = (local_address(format), session.repair_ports(format));
    let listener = Listener::new(to);
    let mut others =
        if with_fec && session.parity.is_empty() { listener.bind_fec(name)? } else { Vec::new() };
    let mut bind = |what: &str, address: SocketAddr| match Listener::new(address).bind() {
        Ok(socket) => others.push(socket),
        Err(error) => warn(format_args!("{name}: cannot listen for {what} on {address}: {error}")),
    };
    for &port in &repair_ports {
        let parity = session.parity.iter().find(|own| own.port == port);
        bind(
            "FEC or retransmissions",
            parity.map_or(SocketAddr::new(to.ip(), port), local_address),
        );
    }
    let sound = video.sound.as_ref().filter(|sound| with_sound && is_readable(sound));
    if let Some(sound) = sound.map(local_address).filter(|sound| sound.port() != 0) {
        if sound != to {
            bind("the sound", sound);
        }
        let next =
            |address: SocketAddr| SocketAddr::new(address.ip(), address.port().saturating_add(1));
        others
            .extend([sound, to].into_iter().filter_map(|own| Listener::new(next(own)).bind().ok()));
    }
    if !others.is_empty() {
        video.filter = Filter::Rtp { to, repair_ports, rivals: Vec::new() };
    }
    listener.listen(name, others, stop)
}

fn local_address(&Format { address, port, .. }: &Format) -> SocketAddr {
    // Many descriptions give the sender's address, and not the receiver's.
    let ours = |address: &IpAddr| address.is_multicast() || UdpSocket::bind((*address, 0)).is_ok();
    let any = if address.is_some_and(|address| address.is_ipv6()) {
        Ipv6Addr::UNSPECIFIED.into()
    } else {
        Ipv4Addr::UNSPECIFIED.into()
    };
    SocketAddr::new(address.filter(ours).unwrap_or(any), port)
}
