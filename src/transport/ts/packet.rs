//! The fields of one transport packet.

use crate::transport::pes::Header;

pub(super) const PACKET: usize = 188;
pub(super) const SYNC: u8 = 0x47;

#[derive(Clone, Debug)]
pub(super) struct Packet {
    pub(super) bytes: [u8; PACKET],
    /// Where it is in the input, and how many bytes just before it were in no packet.
    pub(super) offset: u64,
    pub(super) skipped: usize,
    /// Where the datagram that it came in begins, as far as that can be told.
    pub(super) datagram: u64,
    /// No packet begins where it ends, so its own end may be another's.
    pub(super) doubtful: bool,
}

impl Packet {
    /// The receiver could not correct it, or its adaptation field is longer than it is.
    pub(super) fn is_errored(&self) -> bool {
        self.bytes[1] & 0x80 != 0 || self.payload_start() > PACKET
    }

    pub(super) fn starts_unit(&self) -> bool {
        self.bytes[1] & 0x40 != 0
    }

    pub(super) fn pid(&self) -> u16 {
        u16::from_be_bytes([self.bytes[1], self.bytes[2]]) & 0x1fff
    }

    pub(super) fn is_scrambled(&self) -> bool {
        self.bytes[3] & 0x80 != 0
    }

    /// Only a packet with a payload advances it.
    pub(super) fn counter(&self) -> Option<u8> {
        (self.bytes[3] & 0x10 != 0).then_some(self.bytes[3] & 15)
    }

    pub(super) fn signals_discontinuity(&self) -> bool {
        self.payload_start() > 5 && self.bytes[5] & 0x80 != 0
    }

    /// Its adaptation field only fills it up, as at the end of a PES packet.
    pub(super) fn is_stuffed(&self) -> bool {
        self.payload_start() == 5 || (self.payload_start() > 5 && self.bytes[5] == 0)
    }

    pub(super) fn payload(&self) -> &[u8] {
        self.counter().and_then(|_| self.bytes.get(self.payload_start()..)).unwrap_or_default()
    }

    /// If a PES packet begins here, the first bytes of what it carries.
    pub(super) fn opening(&self) -> Option<&[u8]> {
        Some(&self.payload()[self.pes_header()?.len..])
    }

    /// If a PES packet begins here, when it is to be decoded.
    pub(super) fn decoding_time(&self) -> Option<u64> {
        self.pes_header().and_then(|header| header.dts.or(header.pts))
    }

    fn pes_header(&self) -> Option<Header> {
        self.starts_unit().then(|| Header::read(self.payload())).flatten()
    }

    fn payload_start(&self) -> usize {
        if self.bytes[3] & 0x20 != 0 { 5 + usize::from(self.bytes[4]) } else { 4 }
    }
}
