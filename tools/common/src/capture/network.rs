//! From a link's frames to UDP datagrams.

use std::net::SocketAddr;

use etherparse::{
    EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, UdpSlice, defrag::IpDefragPool,
};
use pcap_parser::Linktype;

/// So many IP fragments on, a datagram that is still not whole is given up on.
const MOST_FRAGMENTS: u64 = 256;

pub struct Datagram {
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

/// Takes frames apart, and puts fragmented datagrams together.
#[derive(Default)]
pub(super) struct Network {
    pool: IpDefragPool<u64, ()>,
    fragments: u64,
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
        let (address, ip, header) = match packet.net.as_ref()? {
            LaxNetSlice::Ipv4(ip) => {
                (ip.header().destination_addr().into(), ip.payload(), ip.header().slice())
            }
            LaxNetSlice::Ipv6(ip) => {
                (ip.header().destination_addr().into(), ip.payload(), ip.header().slice())
            }
            LaxNetSlice::Arp(_) => return None,
        };
        if ip.ip_number != IpNumber::UDP {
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
        let udp = UdpSlice::from_slice(bytes).ok()?;
        Some(Datagram {
            to: SocketAddr::new(address, udp.destination_port()),
            payload: udp.payload().to_vec(),
        })
    }

    fn defragment(&mut self, ip: &[u8]) -> Option<Vec<u8>> {
        self.fragments += 1;
        let now = self.fragments;
        self.pool.retain(|last| last + MOST_FRAGMENTS > now);
        let packet = etherparse::SlicedPacket::from_ip(ip).ok()?;
        Some(self.pool.process_sliced_packet(&packet, now, ()).ok()??.payload)
    }
}
