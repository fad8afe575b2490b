//! RTP (RFC 3550) with H.264 (RFC 6184), HEVC (RFC 7798) or MPEG-TS (RFC 2250) in it.

mod fmtp;
mod guess;
mod nal;
mod payload;
mod window;

pub use guess::{Guess, Payload};
use rtp_types::RtpPacket;

use self::{
    nal::Depacketiser,
    window::{Packet, Turn, Window},
};
use super::{
    reader::{Counts, Transport},
    ts::Ts,
};
use crate::{
    error::Result,
    stream::{Mark, Stream},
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
        let packet = parse(datagram)?;
        let source = Self { ssrc: packet.ssrc(), payload_type: packet.payload_type() };
        Some((source, &datagram[packet.payload_offset()..][..packet.payload_len()]))
    }
}

fn parse(datagram: &[u8]) -> Option<RtpPacket<'_>> {
    // RTCP may share the port (RFC 5761).
    RtpPacket::parse(datagram).ok().filter(|_| !(192..224).contains(&datagram[1]))
}

#[derive(Debug)]
enum Content {
    Units(Depacketiser),
    Ts(Box<Ts>),
}

/// Reads one sender's RTP packets into a [`Stream`].
///
/// It holds up to 256 packets while it waits for a missing one. RTCP is passed over. If the
/// sender falls silent and another takes its place, as after a restart, that one is followed.
#[derive(Debug)]
pub struct Rtp {
    payload_type: Option<u8>,
    window: Window,
    content: Content,
}

impl Rtp {
    /// Takes the packets of `payload_type`, or of the first packet's.
    pub fn new(payload: Payload, payload_type: Option<u8>) -> Self {
        let content = match payload.codec() {
            Some(codec) => Content::Units(Depacketiser::new(codec)),
            None => Content::Ts(Box::new(Ts::new(None))),
        };
        Self { payload_type, window: Window::default(), content }
    }

    /// As [`Self::new`] for MPEG-TS, which `ts` is to read.
    pub fn carrying(ts: Ts, payload_type: Option<u8>) -> Self {
        Self { payload_type, window: Window::default(), content: Content::Ts(Box::new(ts)) }
    }

    /// Takes the parameter sets from an SDP `fmtp` line, such as
    /// `packetization-mode=1;sprop-parameter-sets=Z0IACpZTBYmI,aMljiA==`. Call it first.
    ///
    /// # Errors
    /// A set is not base64, or the parameters ask for interleaving.
    pub fn describe(&mut self, parameters: &str, stream: &mut Stream) -> Result<()> {
        stream.push(&fmtp::parameter_sets(parameters)?)?;
        stream.mark(Mark::UnitEnd);
        Ok(())
    }

    fn deliver(&mut self, stream: &mut Stream) -> Result<()> {
        while let Some(turn) = self.window.turns.pop_front() {
            match (&mut self.content, turn) {
                (Content::Units(units), Turn::Packet(packet, lost)) => {
                    units.push(&packet, lost, stream)?
                }
                (Content::Units(units), Turn::Restart) => units.restart(stream),
                (Content::Ts(ts), Turn::Packet(packet, lost)) => {
                    ts.lose(lost as usize * packet.payload.len());
                    ts.push(&packet.payload, stream)?;
                }
                (Content::Ts(ts), Turn::Restart) => ts.restart(stream)?,
            }
        }
        Ok(())
    }
}

impl Transport for Rtp {
    fn push(&mut self, datagram: &[u8], stream: &mut Stream) -> Result<()> {
        let Some(packet) = parse(datagram) else { return Ok(()) };
        // Another type from the same source, such as FEC, takes up a sequence number all the same.
        let ours = *self.payload_type.get_or_insert(packet.payload_type()) == packet.payload_type();
        if !ours && self.window.ssrc() != Some(packet.ssrc()) {
            return Ok(());
        }
        let payload = if ours { packet.payload() } else { &[] };
        let opens = match &self.content {
            Content::Units(units) => payload::opens_sequence(units.codec, payload),
            Content::Ts(_) => false,
        };
        let packet = Packet {
            ssrc: packet.ssrc(),
            number: packet.sequence_number(),
            timestamp: packet.timestamp(),
            marker: packet.marker_bit(),
            payload: payload.to_vec(),
        };
        self.window.push(packet, opens);
        self.deliver(stream)
    }

    fn is_waiting(&self) -> bool {
        self.window.is_waiting() || matches!(&self.content, Content::Ts(ts) if ts.is_waiting())
    }

    fn flush(&mut self, stream: &mut Stream) -> Result<()> {
        self.window.flush();
        self.deliver(stream)?;
        if let Content::Ts(ts) = &mut self.content { ts.flush(stream) } else { Ok(()) }
    }

    fn end(&mut self, stream: &mut Stream) -> Result<()> {
        self.window.end();
        let delivered = self.deliver(stream);
        match &mut self.content {
            Content::Units(units) => units.end(stream),
            Content::Ts(ts) => ts.end(stream)?,
        }
        delivered
    }

    fn counts(&self) -> Counts {
        self.window.counts
    }
}
