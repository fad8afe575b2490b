//! Finds what a session description says to listen for.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use framemend_av::Input;
use framemend_tools::{
    failure::Result,
    sdp::{Format, Session},
};

use super::choice::{Candidate, Video, choose};

/// Chooses a stream, and where to listen for it.
pub(super) fn choose_stream(
    session: &Session,
    name: &str,
    wanted: Option<usize>,
) -> Result<(SocketAddr, Video)> {
    let candidate = |(index, format): (usize, &Format)| {
        let Format { payload_type, parameters, port, .. } = format;
        let input = |payload| Input::Rtp {
            payload,
            payload_type: Some(*payload_type),
            parameters: parameters.clone(),
            pid: None,
        };
        Candidate {
            codec: format.payload().err().unwrap_or_else(|| format.name.clone()),
            place: format!("payload type {payload_type} on port {port}"),
            video: format
                .payload()
                .ok()
                .map(|payload| Video { index, ..Video::of(input(payload)) }),
            ..Candidate::default()
        }
    };
    let video = choose(name, session.0.iter().enumerate().map(candidate).collect(), wanted)?;
    let Format { address, port, .. } = session.0[video.index];
    // Many descriptions give the sender's address, and not the receiver's.
    let ours = |address: &IpAddr| address.is_multicast() || UdpSocket::bind((*address, 0)).is_ok();
    let any = if address.is_some_and(|address| address.is_ipv6()) {
        Ipv6Addr::UNSPECIFIED.into()
    } else {
        Ipv4Addr::UNSPECIFIED.into()
    };
    Ok((SocketAddr::new(address.filter(ours).unwrap_or(any), port), video))
}
