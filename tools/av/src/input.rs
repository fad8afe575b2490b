//! The forms that coded video comes in.

use framemend::{
    recovery::Framing,
    stream::{Codec, Stream},
    transport::{Bare, Payload, Rtp, Ts},
};

use crate::error::Result;

/// What [`Decoder::send`](crate::Decoder::send) will be given.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// A raw stream of either codec, cut anywhere.
    AnnexB,
    /// A picture at a time, as containers and parsers give them.
    Packets {
        /// The codec.
        codec: Codec,
        /// An `avcC` or `hvcC` record, if units have lengths before them. If they have start codes,
        /// parameter sets with the same, or nothing.
        extradata: Vec<u8>,
    },
    /// An RTP packet at a time. Timestamps are at 90 kHz.
    Rtp {
        /// What the packets carry.
        payload: Payload,
        /// The payload type to take, or else the first packet's.
        payload_type: Option<u8>,
        /// The format parameters from SDP's `fmtp` line, or nothing.
        parameters: String,
        /// If they carry MPEG-TS, as for [`Self::Ts`].
        pid: Option<u16>,
    },
    /// MPEG-TS, cut anywhere. Timestamps are at 90 kHz.
    Ts {
        /// The track to take, or else the first of H.264 or HEVC.
        pid: Option<u16>,
    },
    /// A raw stream of either codec, a datagram at a time. Their lengths show some losses.
    Datagrams,
}

impl Input {
    /// Gives `stream` any parameter sets of an SDP.
    pub(crate) fn framing(&self, stream: &mut Stream) -> Result<Framing> {
        Ok(match self {
            Self::AnnexB => Framing::AnnexB,
            Self::Packets { codec, .. } => Framing::Packets(*codec),
            Self::Rtp { payload, payload_type, parameters, pid } => {
                let mut rtp = match payload {
                    Payload::Ts => Rtp::carrying(Ts::new(*pid), *payload_type),
                    _ => Rtp::new(*payload, *payload_type),
                };
                rtp.describe(parameters, stream)?;
                Framing::Transport(Box::new(rtp))
            }
            Self::Ts { pid } => Framing::Transport(Box::new(Ts::new(*pid))),
            Self::Datagrams => Framing::Transport(Box::new(Bare::new())),
        })
    }
}
