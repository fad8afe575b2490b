//! Parity packets: SMPTE 2022-1 (RFC 6015) and ULPFEC (RFC 5109).
//!
//! Each is the XOR of some media packets, so it gives back any one of them. Neither format needs a
//! session description: so many bits of their headers are fixed, or must agree with the video.

/// The fixed part of an RTP header.
pub(super) const RTP_HEADER: usize = 12;

/// What is XORed of a packet (RFC 5109, 7.3).
#[derive(Clone, Debug)]
pub(super) struct Recovery {
    /// P, X and CC; M and PT.
    flags: [u8; 2],
    timestamp: u32,
    /// The length of all after the fixed header, and as much of that as is protected.
    length: u16,
    bytes: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Parity {
    /// The sequence numbers that it protects, in order.
    pub(super) numbers: Vec<u16>,
    pub(super) recovery: Recovery,
}

fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from(u16_at(bytes, at)) << 16 | u32::from(u16_at(bytes, at + 2))
}

/// If a datagram is SMPTE 2022-1 FEC, how far its port is above the video's: 2 for a column, and
/// 4 for a row.
pub fn parity_port_offset(datagram: &[u8]) -> Option<u16> {
    // E is 1, the mask 0, and N, type and index 0. A row's packets are neighbours.
    match *datagram.get(..RTP_HEADER + 17)? {
        [0x80..0xc0, .., 0x80..=0xff, 0, 0, 0, _, _, _, _, 0x00, 1..=0xff, 1..=0xff, 0, _] => {
            Some(2)
        }
        [0x80..0xc0, .., 0x80..=0xff, 0, 0, 0, _, _, _, _, 0x40, 1, 1..=0xff, 0, _] => Some(4),
        _ => None,
    }
}

impl Parity {
    /// Its own RTP header has the recovery of P, X, CC and M, so that is not read as RTP.
    pub(super) fn smpte(datagram: &[u8]) -> Option<Self> {
        parity_port_offset(datagram)?;
        let (header, bytes) = datagram[RTP_HEADER..].split_at(16);
        let (base, offset) = (u16_at(header, 0), u16::from(header[13]));
        let numbers = (0..header[14].into()).map(|index: u16| base.wrapping_add(index * offset));
        let flags = [datagram[0], datagram[1] & 0x80 | header[4] & 0x7f];
        let (timestamp, length) = (u32_at(header, 8), u16_at(header, 2));
        let recovery = Recovery { flags, timestamp, length, bytes: bytes.to_vec() };
        Some(Self { numbers: numbers.collect(), recovery })
    }

    /// Level 0 of an RTP payload. Higher levels protect only the tails of packets.
    pub(super) fn ulp(payload: &[u8]) -> Option<Self> {
        let mask_len = match payload.first()? >> 6 {
            0 => 2,
            1 => 6,
            _ => return None,
        };
        let (header, rest) = payload.split_at_checked(12 + mask_len)?;
        let (base, bytes) = (u16_at(header, 2), rest.get(..u16_at(header, 10).into())?);
        let is_set = |bit: &u16| header[12 + usize::from(bit / 8)] << (bit % 8) & 0x80 != 0;
        let numbers = (0..8 * mask_len as u16).filter(is_set).map(|bit| base.wrapping_add(bit));
        let (flags, timestamp, length) =
            ([header[0], header[1]], u32_at(header, 4), u16_at(header, 8));
        let recovery = Recovery { flags, timestamp, length, bytes: bytes.to_vec() };
        Some(Self { numbers: numbers.collect(), recovery }).filter(|own| !own.numbers.is_empty())
    }

    /// Whether it can be the XOR of packets that all have this payload type.
    pub(super) fn protects(&self, payload_type: u8) -> bool {
        self.recovery.flags[1] & 0x7f == payload_type * (self.numbers.len() % 2) as u8
    }
}

impl Recovery {
    /// Takes a packet that came out of the sum.
    pub(super) fn remove(&mut self, packet: &[u8]) {
        self.flags = [0, 1].map(|at| self.flags[at] ^ packet[at]);
        self.timestamp ^= u32_at(packet, 4);
        self.length ^= (packet.len() - RTP_HEADER) as u16;
        self.bytes.iter_mut().zip(&packet[RTP_HEADER..]).for_each(|(sum, byte)| *sum ^= byte);
    }

    /// The one packet that is left. Unless zeros follow it, the sum was of other packets.
    pub(super) fn into_packet(self, number: u16, ssrc: u32) -> Option<Vec<u8>> {
        let (bytes, padding) = self.bytes.split_at_checked(self.length.into())?;
        let (flags, timestamp) = ([0x80 | self.flags[0] & 0x3f, self.flags[1]], self.timestamp);
        let parts = [
            &flags[..],
            &number.to_be_bytes(),
            &timestamp.to_be_bytes(),
            &ssrc.to_be_bytes(),
            bytes,
        ];
        padding.iter().all(|&byte| byte == 0).then(|| parts.concat())
    }
}
