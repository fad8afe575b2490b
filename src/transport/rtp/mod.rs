//! RTP (RFC 3550) with H.264 (RFC 6184), HEVC (RFC 7798), MPEG-TS (RFC 2250) or a programme stream in it.

mod content;
mod fmtp;
mod guess;
mod holes;
mod nal;
mod parity;
mod payload;
mod ps;
mod red;
mod repair;
mod types;
mod window;

pub use fmtp::fmtp_value;
pub use guess::{Guess, Payload};
pub use parity::parity_port_offset;
use rtp_types::RtpPacket;

use self::{
    content::Content,
    parity::Parity,
    repair::Repair,
    types::{SAME_NUMBERING, Types, pass_over},
    window::{Packet, Turn, Window},
};
use super::{
    reader::{Counts, Transport},
    ts::Ts,
};
use crate::{
    error::Result,
    stream::{Mark, Place, Stream},
};

/// How far the packets that parity protects may be from the latest.
const FEC_REACH: i64 = 500;

/// Who sent an RTP packet, and in what format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Source {
    /// The synchronisation source.
    pub ssrc: u32,
    /// The payload type.
    pub payload_type: u8,
}

impl Source {
    /// A datagram's source and payload, if it is RTP and not RTCP.
    pub fn of(datagram: &[u8]) -> Option<(Self, &[u8])> {
        let packet = RtpPacket::parse(datagram).ok().filter(|_| !is_rtcp(datagram))?;
        let source = Self { ssrc: packet.ssrc(), payload_type: packet.payload_type() };
        Some((source, &datagram[packet.payload_offset()..][..packet.payload_len()]))
    }
}

/// RTCP may share the port (RFC 5761). Its types are those of 64 to 95 with the marker, which some
/// senders use for video all the same, so its lengths must add up too.
fn is_rtcp(mut datagram: &[u8]) -> bool {
    while let &[0x80..0xc0, 192..224, high, low, ..] = datagram {
        let len = 4 * (1 + usize::from(u16::from_be_bytes([high, low])));
        let Some(rest) = datagram.get(len..) else { return false };
        datagram = rest;
    }
    datagram.is_empty()
}

/// Reads one sender's RTP packets into a [`Stream`].
///
/// It holds up to 256 packets while it waits for a missing one, or for the start of a sequence.
/// Lost ones are got back from retransmissions, RED, ULPFEC and SMPTE 2022-1 FEC, whose packets are
/// pushed with the video's. RTCP is passed over. If the sender falls silent
/// and another takes its place, as after a restart, that one is followed, in either codec.
#[derive(Debug)]
pub struct Rtp {
    types: Types,
    window: Window,
    repair: Repair,
    content: Content,
}

impl Rtp {
    /// Takes the packets of `payload_type`, or of the first packet's. They are read as `payload`
    /// until they prove to be something else.
    pub fn new(payload: Payload, payload_type: Option<u8>) -> Self {
        let types = Types::new(payload, payload_type);
        Self {
            types,
            window: Window::default(),
            repair: Repair::default(),
            content: Content::new(payload),
        }
    }

    /// As [`Self::new`] for MPEG-TS, which `ts` is to read.
    pub fn carrying(ts: Ts, payload_type: Option<u8>) -> Self {
        Self { content: Content::carrying(ts), ..Self::new(Payload::Ts, payload_type) }
    }

    /// Takes the parameter sets from an SDP `fmtp` line, such as
    /// `packetization-mode=1;sprop-parameter-sets=Z0IACpZTBYmI,aMljiA==`. Call it first. Junk among
    /// them is a warning, since good ones may come in band.
    ///
    /// # Errors
    /// The parameters ask for interleaving.
    pub fn describe(&mut self, parameters: &str, stream: &mut Stream) -> Result<()> {
        let (sets, faults) = fmtp::parameter_sets(parameters)?;
        faults.into_iter().for_each(|fault| stream.mark(Mark::Warning(Place::Description, fault)));
        stream.push(&sets)?;
        stream.mark(Mark::UnitEnd);
        Ok(())
    }

    fn deliver(&mut self, stream: &mut Stream) -> Result<()> {
        while let Some(turn) = self.window.turns.pop_front() {
            if let Turn::Restart = turn {
                self.repair = Repair::default();
            }
            self.content.take(turn, stream)?;
        }
        Ok(())
    }

    /// Returns whether a datagram is SMPTE 2022-1 FEC. That often has the video's SSRC and type.
    fn take_smpte(&mut self, datagram: &[u8]) -> bool {
        let Some(parity) = Parity::smpte(datagram) else { return false };
        let number = u16::from_be_bytes([datagram[2], datagram[3]]);
        let is_next = self.types.is_own(datagram[1] & 0x7f)
            && self.window.lead(number, 0).is_some_and(|(leap, _)| leap == 1);
        self.take_parity(parity) || !is_next
    }

    /// Returns whether it protects packets that the video can have.
    fn take_parity(&mut self, parity: Parity) -> bool {
        let is_near =
            self.window.lead(parity.numbers[0], 0).is_some_and(|(leap, _)| leap.abs() <= FEC_REACH);
        let media = self
            .types
            .media(&self.window)
            .filter(|media| is_near && parity.protects(media.payload_type));
        media.map(|media| self.repair.add_parity(parity, media)).is_some()
    }

    fn take_packet(&mut self, datagram: &[u8], packet: &RtpPacket<'_>, arrival: Option<i64>) {
        let (own, outer) = (Packet::of(packet, arrival), packet.payload_type());
        let in_red = self.types.media(&self.window).is_some_and(|media| media.red == Some(outer));
        let (inner, payload) =
            red::primary(packet.payload()).filter(|_| in_red).unwrap_or((outer, packet.payload()));
        let parity = Parity::ulp(payload).filter(|_| !self.types.is_own(inner));
        let base = parity.as_ref().map_or(0, |parity| parity.numbers[0]);
        if !parity.is_some_and(|parity| self.take_parity(parity)) {
            self.types.sort(outer, own, &mut self.window);
        } else if i64::from(own.number.wrapping_sub(base)) <= SAME_NUMBERING {
            pass_over(own, &mut self.window);
        }
        if let Some(media) = self.types.media(&self.window)
            && media.ssrc == packet.ssrc()
            && (media.payload_type == outer || media.red == Some(outer))
        {
            self.repair.add_media(datagram, packet, media);
        }
    }
}

impl Transport for Rtp {
    fn push(&mut self, datagram: &[u8], stream: &mut Stream) -> Result<()> {
        let arrival = stream.stamps.arrival;
        if !self.take_smpte(datagram)
            && let Ok(packet) = RtpPacket::parse(datagram)
            && ((self.types.is_own(packet.payload_type())
                && self.window.ssrc() == Some(packet.ssrc()))
                || !is_rtcp(datagram))
        {
            self.take_packet(datagram, &packet, arrival);
        }
        for datagram in self.repair.recovered.drain(..) {
            if let Ok(packet) = RtpPacket::parse(&datagram) {
                let opens =
                    Payload::proved_by(packet.payload()).is_some_and(|kind| kind != Payload::Ts);
                self.window.fill(Packet { recovered: true, ..Packet::of(&packet, arrival) }, opens);
            }
        }
        self.deliver(stream)
    }

    fn is_waiting(&self) -> bool {
        self.window.is_waiting() || self.content.is_waiting()
    }

    fn flush(&mut self, stream: &mut Stream) -> Result<()> {
        self.window.flush();
        self.deliver(stream)?;
        self.content.flush(stream)
    }

    fn end(&mut self, stream: &mut Stream) -> Result<()> {
        self.types.end(&mut self.window);
        self.window.end();
        let delivered = self.deliver(stream);
        delivered.and(self.content.end(stream))
    }

    fn counts(&self) -> Counts {
        self.window.counts
    }

    fn take_multiplex(&mut self) -> Vec<u8> {
        self.content.multiplex.replace(Vec::new()).unwrap_or_default()
    }
}
