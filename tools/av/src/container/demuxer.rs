//! Reads a container's packets.

use ffmpeg_next::{
    Dictionary, Packet,
    codec::Id,
    format::{self, context::StreamIo, stream::Disposition},
    media::Type,
};
use framemend::stream::Codec;

use crate::{
    error::{Error, Result},
    ffi::format::{declared_duration, discard, extradata, probe, size},
    input::Input,
};

/// The demuxers that would open other files, or connections.
const LISTS: [&str; 8] =
    ["hls", "concat", "dash", "imf", "sdp", "rtp", "webm_dash_manifest", "vobsub"];

/// What libavformat takes the start of a file for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recognised {
    /// A raw H.264 or HEVC stream.
    AnnexB,
    /// MPEG-TS.
    Ts,
    /// A playlist or the like, of this name.
    List(String),
    /// Anything else that the demuxer of this name reads.
    Container(String),
}

/// `None` if libavformat is not sure.
pub fn recognise(start: &[u8]) -> Option<Recognised> {
    let (name, _) = probe(start).filter(|(_, score)| *score > 25)?;
    Some(match name.as_str() {
        "h264" | "hevc" => Recognised::AnnexB,
        "mpegts" => Recognised::Ts,
        list if LISTS.contains(&list) => Recognised::List(name),
        _ => Recognised::Container(name),
    })
}

/// A video stream of a container.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Video {
    /// Its index among all the streams.
    pub index: usize,
    /// libavcodec's name for its codec.
    pub codec_name: &'static str,
    /// Its width and height, or zeros.
    pub size: [usize; 2],
    /// What to open a [`Decoder`](crate::Decoder) with, if it is H.264 or HEVC.
    pub input: Option<Input>,
    /// The seconds in a tick of its timestamps, as a fraction.
    pub time_base: [i32; 2],
    /// Pictures a second, as a fraction, if that is known.
    pub frame_rate: Option<[i32; 2]>,
}

/// An open container.
pub struct Demuxer(pub(super) format::context::Input);

impl Demuxer {
    /// Opens bytes with the demuxer of this name, and no other.
    ///
    /// # Errors
    /// The container's header cannot be read.
    pub fn open(bytes: StreamIo, name: &str) -> Result<Self> {
        let mut options = Dictionary::new();
        options.set("protocol_whitelist", "none");
        options.set("format_whitelist", name);
        let opened = format::input_from_stream(bytes, None, Some(options));
        opened.map(Self).map_err(|error| Error::Libav("libavformat cannot read the header", error))
    }

    /// Its video streams, without cover pictures.
    pub fn videos(&self) -> Vec<Video> {
        let moving = |stream: &format::stream::Stream<'_>| {
            stream.parameters().medium() == Type::Video
                && !stream.disposition().contains(Disposition::ATTACHED_PIC)
        };
        let describe = |stream: format::stream::Stream<'_>| {
            let (parameters, base, rate) = (stream.parameters(), stream.time_base(), stream.rate());
            let codec = match parameters.id() {
                Id::H264 => Some(Codec::H264),
                Id::HEVC => Some(Codec::Hevc),
                _ => None,
            };
            Video {
                index: stream.index(),
                codec_name: parameters.id().name(),
                size: size(&parameters),
                input: codec.map(|codec| Input::Packets {
                    codec,
                    extradata: extradata(&parameters).to_vec(),
                }),
                time_base: [base.0, base.1],
                frame_rate: Some([rate.0, rate.1]).filter(|rate| rate.iter().all(|&term| term > 0)),
            }
        };
        self.0.streams().filter(moving).map(describe).collect()
    }

    /// Has [`Self::read`] pass over all video.
    pub fn skip_video(&mut self) {
        self.videos().iter().for_each(|video| discard(&mut self.0, video.index));
    }

    /// How long the header says that it is, in nanoseconds.
    pub fn duration(&self) -> Option<i64> {
        declared_duration(&self.0).map(|microseconds| microseconds.saturating_mul(1000))
    }

    /// When a packet ends, in nanoseconds.
    pub fn end_of(&self, packet: &Packet) -> Option<i64> {
        let base = self.0.stream(packet.stream())?.time_base();
        let end = packet.pts().or(packet.dts())?.saturating_add(packet.duration());
        Some(framemend::timeline::nanoseconds(end, [base.0, base.1]))
    }

    /// The next packet of any stream. `None` at the end.
    ///
    /// # Errors
    /// The rest of the container cannot be read.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        let mut packet = Packet::empty();
        loop {
            return match packet.read(&mut self.0) {
                Ok(()) => Ok(Some(packet)),
                Err(ffmpeg_next::Error::Eof) => Ok(None),
                Err(ffmpeg_next::Error::Other { errno: ffmpeg_next::error::EAGAIN }) => continue,
                Err(error) => Err(Error::Libav("libavformat cannot read on", error)),
            };
        }
    }
}
