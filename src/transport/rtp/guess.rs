//! Tells what RTP packets carry, when no session description does.

use super::payload;
use crate::stream::Codec;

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
}

impl Payload {
    pub(super) fn codec(self) -> Option<Codec> {
        match self {
            Self::H264 => Some(Codec::H264),
            Self::Hevc => Some(Codec::Hevc),
            Self::Ts => None,
        }
    }
}

const PAYLOADS: [Payload; 3] = [Payload::Ts, Payload::Hevc, Payload::H264];

/// Weighs one source's payloads.
#[derive(Clone, Debug, Default)]
pub struct Guess {
    packets: u64,
    /// For each of [`PAYLOADS`]: how many packets could be of it, and whether one surely was.
    tallies: [(u64, bool); 3],
    other: Option<&'static str>,
}

impl Guess {
    /// Takes a packet's payload type and payload.
    pub fn add(&mut self, payload_type: u8, payload: &[u8]) {
        if payload.is_empty() {
            return;
        }
        self.packets += 1;
        for (kind, (fits, sure)) in PAYLOADS.into_iter().zip(&mut self.tallies) {
            let (fit, proof) = match kind.codec() {
                Some(codec) => {
                    (payload::read(codec, payload).is_ok(), payload::opens_sequence(codec, payload))
                }
                None => {
                    let aligned = payload.len().is_multiple_of(188)
                        && payload.chunks(188).all(|packet| packet[0] == 0x47);
                    (aligned, aligned)
                }
            };
            (*fits, *sure) = (*fits + u64::from(fit), *sure || proof);
        }
        self.other = self.other.or_else(|| other_video(payload_type, payload));
    }

    /// The payload, once a packet has proved it, as a parameter set does, and nearly all fit it.
    pub fn payload(&self) -> Option<Payload> {
        let mut tallies = PAYLOADS.into_iter().zip(self.tallies);
        tallies.find_map(|(kind, (fits, sure))| {
            (sure && 10 * fits >= 9 * self.packets).then_some(kind)
        })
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
        ..96 => return None,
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
