//! The forms that coded video comes in, and how each is written to a stream.

use framemend::{
    stream::{Codec, Stream},
    transport::{Bare, Payload, Rtp, Transport, Ts},
};

use crate::{
    error::Result,
    record::{read_record, take_number},
};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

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

#[derive(Debug)]
pub(crate) enum Feed {
    AnnexB,
    /// With the bytes in the length before each unit, or 0 for start codes.
    Packets(Codec, usize),
    Transport(Box<dyn Transport>),
}

impl Feed {
    pub(crate) fn open(input: &Input, stream: &mut Stream) -> Result<Self> {
        Ok(match input {
            Input::AnnexB => Self::AnnexB,
            Input::Packets { codec, extradata } => {
                let mut feed = Self::Packets(*codec, 0);
                feed.configure(extradata, stream)?;
                feed
            }
            Input::Rtp { payload, payload_type, parameters, pid } => {
                let mut rtp = match payload {
                    Payload::Ts => Rtp::carrying(Ts::new(*pid), *payload_type),
                    _ => Rtp::new(*payload, *payload_type),
                };
                rtp.describe(parameters, stream)?;
                Self::Transport(Box::new(rtp))
            }
            Input::Ts { pid } => Self::Transport(Box::new(Ts::new(*pid))),
            Input::Datagrams => Self::Transport(Box::new(Bare::new())),
        })
    }

    /// Takes the extradata of packets.
    pub(crate) fn configure(&mut self, extradata: &[u8], stream: &mut Stream) -> Result<()> {
        let Self::Packets(codec, length) = self else {
            stream.push(extradata)?;
            stream.end_picture();
            return Ok(());
        };
        if matches!(extradata, [] | [0, 0, 0 | 1, ..]) {
            *length = 0;
            return Ok(stream.push(extradata)?);
        }
        let cut_short =
            || framemend::Error::Malformed("the codec's configuration record is cut short".into());
        let sets;
        (*length, sets) = read_record(*codec, extradata).ok_or_else(cut_short)?;
        sets.into_iter().try_for_each(|set| push_unit(set, stream))
    }

    pub(crate) fn send(
        &mut self,
        mut data: &[u8],
        timestamp: Option<i64>,
        stream: &mut Stream,
    ) -> Result<()> {
        if let (Self::AnnexB | Self::Packets(..), Some(timestamp)) = (&self, timestamp) {
            stream.set_time(timestamp);
        }
        match self {
            Self::AnnexB | Self::Packets(_, 0) => stream.push(data)?,
            Self::Packets(_, length) => {
                // A length that is too great was damaged, or the packet is cut short.
                while let Some(len) = take_number(&mut data, *length) {
                    push_unit(data.split_off(..len.min(data.len())).unwrap_or_default(), stream)?;
                }
            }
            Self::Transport(transport) => transport.push(data, stream)?,
        }
        if let Self::Packets(..) = self {
            stream.end_picture();
        }
        Ok(())
    }

    pub(crate) fn transport(&mut self) -> Option<&mut dyn Transport> {
        if let Self::Transport(transport) = self { Some(&mut **transport) } else { None }
    }
}

fn push_unit(unit: &[u8], stream: &mut Stream) -> Result<()> {
    stream.push(&START_CODE)?;
    Ok(stream.push(unit)?)
}
