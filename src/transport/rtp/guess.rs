//! Tells what RTP packets carry, when no session description does.

use super::{payload, ps, red};
use crate::bitstream::Codec;

/// What RTP packets carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Payload {
    /// H.264, in packetization mode 0 or 1.
    H264,
    /// HEVC, without decoding order numbers.
    Hevc,
    /// MPEG-TS.
    Ts,
    /// An MPEG programme stream with H.264 or HEVC in it.
    Ps,
}

const PAYLOADS: [Payload; 4] = [Payload::Ts, Payload::Ps, Payload::Hevc, Payload::H264];

impl Payload {
    pub(super) fn codec(self) -> Option<Codec> {
        match self {
            Self::H264 => Some(Codec::H264),
            Self::Hevc => Some(Codec::Hevc),
            Self::Ts | Self::Ps => None,
        }
    }

    /// Whether a packet's payload could be of this kind.
    pub(super) fn fits(self, bytes: &[u8]) -> bool {
        match self.codec() {
            Some(codec) => payload::read(codec, bytes).is_ok(),
            None if self == Self::Ps => true,
            None => {
                bytes.len().is_multiple_of(188) && bytes.chunks(188).all(|packet| packet[0] == 0x47)
            }
        }
    }

    /// The kind that a packet's payload surely is.
    pub(super) fn proved_by(bytes: &[u8]) -> Option<Self> {
        PAYLOADS.into_iter().find(|kind| match kind.codec() {
            Some(codec) => payload::opens_sequence(codec, bytes),
            None if *kind == Self::Ps => {
                ps::begins_pack(bytes) && Codec::proved_in(bytes).is_some()
            }
            None => !bytes.is_empty() && kind.fits(bytes),
        })
    }
}

/// How many packets could be of one kind, and whether one surely was.
#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    fits: u64,
    sure: bool,
}

/// Weighs one source's payloads.
///
/// ```
/// use framemend::transport::{Bare, Guess, Rtp, Transport, Ts};
///
/// /// A reader for a flow, from the payload types and payloads of its first packets if it has RTP.
/// fn reader(first: &[u8], payloads: &[(u8, &[u8])]) -> Box<dyn Transport> {
///     let mut guess = Guess::default();
///     payloads.iter().for_each(|&(payload_type, payload)| guess.add(payload_type, payload));
///     match guess.payload() {
///         Some(payload) => Box::new(Rtp::new(payload, None)),
///         None if Ts::find_packets(first).is_some() => Box::new(Ts::new(None)),
///         None => Box::new(Bare::new()),
///     }
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Guess {
    packets: u64,
    /// For each of [`PAYLOADS`]: as the packets are, and out of RED.
    tallies: [[Tally; PAYLOADS.len()]; 2],
    /// The payload type in RED of the packet that proved it.
    primary: Option<u8>,
    /// The kind that was proved first, once all that came had fitted it for long enough.
    settled: Option<Payload>,
    packs: bool,
    other: Option<&'static str>,
}

impl Guess {
    /// So many packets settle it, and a later change of codec does not unsettle it.
    const ENOUGH: u64 = 8;

    /// Takes a packet's payload type and payload.
    pub fn add(&mut self, payload_type: u8, payload: &[u8]) {
        if payload.is_empty() || self.settled.is_some() {
            return;
        }
        self.packets += 1;
        let red = red::primary(payload);
        for (wrapped, bytes) in [(false, Some(payload)), (true, red.map(|red| red.1))] {
            let Some(bytes) = bytes else { continue };
            let (proved, primary) = (Payload::proved_by(bytes), red.map(|red| red.0));
            // Error correction comes in RED too, with a type of its own.
            let foreign = wrapped && self.primary.is_some() && self.primary != primary;
            self.primary = self.primary.or(primary.filter(|_| wrapped && proved.is_some()));
            for (kind, tally) in PAYLOADS.into_iter().zip(&mut self.tallies[usize::from(wrapped)]) {
                tally.fits += u64::from(foreign || kind.fits(bytes));
                tally.sure |= proved == Some(kind);
            }
        }
        // The parameter sets may come in a later packet than the pack header.
        self.packs |= ps::begins_pack(payload);
        self.tallies[0][1].sure |= self.packs && Codec::proved_in(payload).is_some();
        self.other = self.other.or_else(|| other_video(payload_type, payload));
        self.settled = self.payload().filter(|_| self.packets >= Self::ENOUGH);
    }

    /// The payload, once a packet has proved it, as a parameter set does, and nearly all fit it.
    pub fn payload(&self) -> Option<Payload> {
        let mut tallies = self.tallies.iter().flat_map(|tallies| PAYLOADS.into_iter().zip(tallies));
        let found = tallies.find(|(_, tally)| tally.sure && 10 * tally.fits >= 9 * self.packets);
        found.map(|(kind, _)| kind)
    }

    /// Whether most packets could be of this payload, as they are or out of RED. That proves little:
    /// H.264 and HEVC need a parameter set for proof.
    pub fn allows(&self, payload: Payload) -> bool {
        let mut tallies = self.tallies.iter().flat_map(|tallies| PAYLOADS.into_iter().zip(tallies));
        tallies.any(|(kind, tally)| kind == payload && 4 * tally.fits >= 3 * self.packets)
    }

    /// The name of the video codec, if it is none that can be read.
    pub fn other_video(&self) -> Option<&'static str> {
        self.other.filter(|_| self.payload().is_none())
    }
}

/// By its static payload type (RFC 3551), or by how a keyframe begins after a short descriptor.
fn other_video(payload_type: u8, payload: &[u8]) -> Option<&'static str> {
    let has = |code: [u8; 3]| payload.windows(3).take(12).any(|window| window == code);
    Some(match payload_type {
        26 => "Motion JPEG",
        31 => "H.261",
        32 => "MPEG-2 video",
        34 => "H.263",
        ..35 => return None,
        _ if ps::begins_pack(payload) => "a programme stream of another codec",
        _ if has([0x9d, 0x01, 0x2a]) => "VP8",
        _ if payload[0] & 8 != 0
            && payload
                .windows(4)
                .take(24)
                .any(|window| window[0] >> 6 == 2 && window[1..] == [0x49, 0x83, 0x42]) =>
        {
            "VP9"
        }
        _ if payload.starts_with(&[0, 0, 1, 0xb0]) || payload.starts_with(&[0, 0, 1, 0xb6]) => {
            "MPEG-4 Visual"
        }
        _ if payload.starts_with(&[4, 0, 0x80]) => "H.263",
        _ => return None,
    })
}
