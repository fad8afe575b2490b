//! From a link's frames to the datagrams that were sent, out of whatever they were wrapped in.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    net::{IpAddr, SocketAddr},
};

use etherparse::{
    EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TcpSlice, UdpSlice, defrag::IpDefragPool,
};
use pcap_parser::Linktype;

use super::{interleaved::Connection, turn};

/// So many IP fragments on, a datagram that is still not whole is given up on.
const MOST_FRAGMENTS: u64 = 256;
/// Of TCP connections, the one that has been idle longest then goes.
const MOST_CONNECTIONS: usize = 64;
const MOST_PATHS: usize = 4096;
const PPPOE_SESSION: EtherType = EtherType(0x8864);

/// Where from, and where to.
type Path = (SocketAddr, SocketAddr);

pub struct Datagram {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

/// Takes frames apart, and puts fragmented datagrams together.
#[derive(Default)]
pub(super) struct Network {
    pool: IpDefragPool<u64, ()>,
    fragments: u64,
    /// The paths that have carried something other than TURN.
    direct: HashSet<Path>,
    /// Each with the number of its last segment, among all.
    connections: HashMap<Path, (u64, Connection)>,
    segments: u64,
    /// The packets that came in those.
    pub(super) interleaved: VecDeque<Datagram>,
    pub(super) clipped: u64,
    pub(super) unknown_link: Option<Linktype>,
}

impl Network {
    pub(super) fn datagram(&mut self, link: Linktype, frame: &[u8]) -> Option<Datagram> {
        let typed = |at: usize, header: usize| {
            let kind = EtherType(u16::from_be_bytes(*frame.get(at..)?.first_chunk()?));
            Some(LaxSlicedPacket::from_ether_type(kind, frame.get(header..)?))
        };
        let packet = match link {
            Linktype::ETHERNET => typed(12, 14),
            Linktype::LINUX_SLL => typed(14, 16),
            Linktype::LINUX_SLL2 => typed(0, 20),
            Linktype::NULL | Linktype::LOOP => LaxSlicedPacket::from_ip(frame.get(4..)?).ok(),
            Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 => LaxSlicedPacket::from_ip(frame).ok(),
            _ => {
                self.unknown_link = Some(link);
                None
            }
        }?;
        let packet = match packet.ether_payload().filter(|own| own.ether_type == PPPOE_SESSION) {
            Some(session) => match session.payload.get(6..)? {
                [0, 0x21 | 0x57, ip @ ..] | [0x21 | 0x57, ip @ ..] => {
                    LaxSlicedPacket::from_ip(ip).ok()?
                }
                _ => return None,
            },
            None => packet,
        };
        let (hosts, ip, header): ([IpAddr; 2], _, _) = match packet.net.as_ref()? {
            LaxNetSlice::Ipv4(ip) => {
                let hosts = [ip.header().source_addr(), ip.header().destination_addr()];
                (hosts.map(IpAddr::from), ip.payload(), ip.header().slice())
            }
            LaxNetSlice::Ipv6(ip) => {
                let hosts = [ip.header().source_addr(), ip.header().destination_addr()];
                (hosts.map(IpAddr::from), ip.payload(), ip.header().slice())
            }
            LaxNetSlice::Arp(_) => return None,
        };
        if ![IpNumber::UDP, IpNumber::TCP].contains(&ip.ip_number) {
            return None;
        }
        if ip.incomplete {
            self.clipped += 1;
            return None;
        }
        let whole;
        let bytes = if ip.fragmented {
            whole = self.defragment(&frame[header.as_ptr().addr() - frame.as_ptr().addr()..])?;
            &whole[..]
        } else {
            ip.payload
        };
        let path = |from, to| (SocketAddr::new(hosts[0], from), SocketAddr::new(hosts[1], to));
        if ip.ip_number == IpNumber::TCP {
            let tcp = TcpSlice::from_slice(bytes).ok()?;
            self.take_segment(path(tcp.source_port(), tcp.destination_port()), &tcp);
            return None;
        }
        let udp = UdpSlice::from_slice(bytes).ok()?;
        let path @ (from, to) = path(udp.source_port(), udp.destination_port());
        Some(Datagram { from, to, payload: self.relayed(path, udp.payload()).to_vec() })
    }

    /// A piece of bare video may look like TURN, so a path that has shown itself direct stays so.
    fn relayed<'a>(&mut self, path: Path, payload: &'a [u8]) -> &'a [u8] {
        let inner = turn::unwrap(payload);
        if inner.is_none()
            && payload.len() >= 188
            && !turn::is_stun(payload)
            && self.direct.len() < MOST_PATHS
        {
            self.direct.insert(path);
        }
        inner.filter(|_| !self.direct.contains(&path)).unwrap_or(payload)
    }

    fn take_segment(&mut self, path: Path, tcp: &TcpSlice<'_>) {
        self.segments += 1;
        if tcp.syn() {
            self.close(path);
        }
        if tcp.payload().is_empty() && !tcp.syn() {
            return;
        }
        if self.connections.len() == MOST_CONNECTIONS && !self.connections.contains_key(&path) {
            let idlest = self.connections.iter().min_by_key(|(_, (last, _))| *last);
            idlest.map(|(&path, _)| path).into_iter().for_each(|path| self.close(path));
        }
        let ((last, connection), mut found) =
            (self.connections.entry(path).or_default(), Vec::new());
        *last = self.segments;
        connection.push(
            tcp.sequence_number().wrapping_add(tcp.syn().into()),
            tcp.payload(),
            &mut found,
        );
        self.queue(path, found);
    }

    fn close(&mut self, path: Path) {
        let mut found = Vec::new();
        self.connections.remove(&path).iter_mut().for_each(|(_, own)| own.end(&mut found));
        self.queue(path, found);
    }

    fn queue(&mut self, (from, to): Path, found: Vec<Vec<u8>>) {
        self.interleaved.extend(found.into_iter().map(|payload| Datagram { from, to, payload }));
    }

    /// Gives up on the segments that are missing.
    pub(super) fn end(&mut self) {
        let mut paths: Vec<_> = self.connections.keys().copied().collect();
        paths.sort_unstable();
        paths.into_iter().for_each(|path| self.close(path));
    }

    fn defragment(&mut self, ip: &[u8]) -> Option<Vec<u8>> {
        self.fragments += 1;
        let now = self.fragments;
        self.pool.retain(|last| last + MOST_FRAGMENTS > now);
        let packet = etherparse::SlicedPacket::from_ip(ip).ok()?;
        Some(self.pool.process_sliced_packet(&packet, now, ()).ok()??.payload)
    }
}
