//! RTP (RFC 3550) with H.264 (RFC 6184), HEVC (RFC 7798), MPEG-TS (RFC 2250) or a programme stream in it.

mod content;
mod fmtp;
mod guess;
mod holes;
mod nal;
mod payload;
mod ps;
mod types;
mod window;

pub use guess::{Guess, Payload};
use rtp_types::RtpPacket;

use self::{
    content::Content,
    types::Types,
    window::{Packet, Window},
};
use super::{
    reader::{Counts, Transport},
    ts::Ts,
};
use crate::{
    error::Result,
    stream::{Mark, Place, Stream},
};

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
/// Retransmissions are used, RED is unwrapped, and RTCP is passed over. If the sender falls silent
/// and another takes its place, as after a restart, that one is followed, in either codec.
#[derive(Debug)]
pub struct Rtp {
    types: Types,
    window: Window,
    content: Content,
}

impl Rtp {
    /// Takes the packets of `payload_type`, or of the first packet's. They are read as `payload`
    /// until they prove to be something else.
    pub fn new(payload: Payload, payload_type: Option<u8>) -> Self {
        let types = Types::new(payload, payload_type);
        Self { types, window: Window::default(), content: Content::new(payload) }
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
            self.content.take(turn, stream)?;
        }
        Ok(())
    }
}

impl Transport for Rtp {
    fn push(&mut self, datagram: &[u8], stream: &mut Stream) -> Result<()> {
        let ours = |packet: &RtpPacket<'_>| {
            self.types.is_own(packet.payload_type()) && self.window.ssrc() == Some(packet.ssrc())
        };
        let packet = RtpPacket::parse(datagram).ok();
        let Some(packet) = packet.filter(|packet| ours(packet) || !is_rtcp(datagram)) else {
            return Ok(());
        };
        let own = Packet {
            ssrc: packet.ssrc(),
            number: packet.sequence_number(),
            timestamp: packet.timestamp(),
            marker: packet.marker_bit(),
            payload: packet.payload().to_vec(),
            arrival: stream.stamps.arrival,
        };
        self.types.sort(packet.payload_type(), own, &mut self.window);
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
}
