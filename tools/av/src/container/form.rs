//! The container that a file's name asks for, and what it can hold.

use std::{io::Cursor, path::Path};

use ffmpeg_next::{
    codec::{Id, Parameters},
    encoder,
    format::{Flags, context::StreamIo, output_to_stream},
    media::Type,
};

use framemend::stream::Codec;

use super::encoder::{Encoding, Quality};
use crate::{
    error::{Error, Result},
    ffi::format::{OutputFormat, codec_tag, set_disposition},
};

/// libavformat would write any codec into MPEG-TS, as private data that no player reads.
const IN_TS: [Id; 17] = [
    Id::H264,
    Id::HEVC,
    Id::MPEG2VIDEO,
    Id::MPEG4,
    Id::AAC,
    Id::AAC_LATM,
    Id::MP2,
    Id::MP3,
    Id::AC3,
    Id::EAC3,
    Id::DTS,
    Id::OPUS,
    Id::S302M,
    Id::DVB_SUBTITLE,
    Id::DVB_TELETEXT,
    Id::SMPTE_KLV,
    Id::TIMED_ID3,
];
/// The sound that players take from an MP4. Its muxer writes more.
const SOUND_IN_MP4: [Id; 8] =
    [Id::AAC, Id::MP2, Id::MP3, Id::AC3, Id::EAC3, Id::DTS, Id::OPUS, Id::ALAC];

/// The sound that RTP's muxer and its receivers both take.
const SOUND_IN_RTP: [Id; 6] = [Id::AAC, Id::MP2, Id::MP3, Id::OPUS, Id::PCM_ALAW, Id::PCM_MULAW];

/// A muxer that takes video.
#[derive(Clone)]
pub struct Form {
    pub(super) format: OutputFormat,
    /// A name with the file's suffix, by which some muxers choose a variant.
    pub(super) sample_name: String,
}

impl Form {
    /// `None` if the suffix is unknown, or is that of sound, a still picture or a list of files.
    pub fn of(path: &Path) -> Option<Self> {
        let sample_name = format!("video.{}", path.extension()?.to_str()?);
        let own = Self { format: OutputFormat::of(None, &sample_name)?, sample_name };
        // PNG is for the covers of music.
        let takes_video = !matches!(own.format.defaults()[0], Id::None | Id::PNG);
        let is_file = !own.format.flags().contains(Flags::NO_FILE) || own.is_playlist();
        (takes_video && is_file).then_some(own)
    }

    /// What is sent to an address with this scheme. `None` if nothing can be.
    pub fn of_scheme(scheme: &str) -> Option<Self> {
        let name = match scheme {
            "udp" | "srt" => c"mpegts",
            "rtp" => c"rtp",
            "rtsp" => c"rtsp",
            _ => return None,
        };
        Some(Self { format: OutputFormat::of(Some(name), "")?, sample_name: "video.ts".into() })
    }

    /// Which of the two codecs it holds.
    pub fn copies(&self) -> &'static [Codec] {
        match [Id::H264, Id::HEVC].map(|codec| self.holds_codec(codec)) {
            [true, true] => &[Codec::H264, Codec::Hevc],
            [true, false] => &[Codec::H264],
            [false, true] => &[Codec::Hevc],
            [false, false] => &[],
        }
    }

    /// libavformat's name for it.
    pub fn name(&self) -> &'static str {
        self.format.name()
    }

    /// Whether it is HLS, whose segments are written beside it.
    pub fn is_playlist(&self) -> bool {
        self.name() == "hls"
    }

    /// Whether it takes more than one video.
    pub fn holds_several_videos(&self) -> bool {
        self.is_mp4() || matches!(self.name(), "matroska" | "mpegts" | "avi" | "nut")
    }

    /// The encoder of this name. By default x264, x265 or else the container's usual one.
    ///
    /// # Errors
    /// As [`Encoding::new`], or the container cannot hold what the encoder makes.
    pub fn encoding(&self, name: Option<&str>, quality: Quality) -> Result<Encoding> {
        let usual = encoder::find(self.format.defaults()[0]);
        let default = match [Id::H264, Id::HEVC].map(|codec| self.holds_codec(codec)) {
            [true, _] => "libx264",
            [_, true] => "libx265",
            _ => usual.as_ref().map_or("libx264", |usual| usual.name()),
        };
        let encoding = Encoding::new(name.unwrap_or(default), quality)?;
        self.check(encoding.codec.id()).map(|()| encoding)
    }

    fn check(&self, codec: Id) -> Result<()> {
        let refusal = || format!("{} cannot hold {}", self.name(), codec.name());
        self.holds_codec(codec).then_some(()).ok_or_else(|| Error::unsupported(refusal()))
    }

    pub(super) fn is_mp4(&self) -> bool {
        matches!(self.name(), "mp4" | "mov" | "ipod")
    }

    fn is_rtp(&self) -> bool {
        matches!(self.name(), "rtp" | "rtsp")
    }

    pub(super) fn is_ts(&self) -> bool {
        matches!(self.name(), "mpegts" | "hls")
    }

    pub(super) fn wants_global_header(&self) -> bool {
        self.format.flags().contains(Flags::GLOBAL_HEADER) && !self.is_ts() && !self.is_rtp()
    }

    pub(super) fn holds(&self, parameters: &Parameters) -> bool {
        match parameters.medium() {
            Type::Attachment => self.name() == "matroska",
            // GoPro's telemetry is the only data that the muxer has a sample entry for.
            Type::Data if !self.is_ts() => self.is_mp4() && &codec_tag(parameters) == b"gpmd",
            Type::Audio if !self.is_ts() && !self.is_rtp() => {
                self.holds_codec(parameters.id()) && self.accepts(parameters).is_ok()
            }
            _ => self.holds_codec(parameters.id()),
        }
    }

    /// Muxers list sound that they then refuse, so a header is tried.
    fn accepts(&self, parameters: &Parameters) -> Result<(), ffmpeg_next::Error> {
        let bytes = StreamIo::from_write_seek(Cursor::new(Vec::new()))?;
        let mut output = output_to_stream(bytes, Some(&self.sample_name), None)?;
        let mut stream = output.add_stream(None::<ffmpeg_next::Codec>)?;
        stream.set_parameters(parameters.clone());
        set_disposition(&mut stream, 0, None);
        output.write_header().map(drop)
    }

    /// What to convert sound to that it cannot hold. `None` if it holds no sound.
    pub(super) fn sound_encoder(&self) -> Option<ffmpeg_next::Codec> {
        encoder::find(if self.holds_codec(Id::AAC) { Id::AAC } else { self.format.defaults()[1] })
    }

    fn holds_codec(&self, codec: Id) -> bool {
        let listed = self.format.lists(codec);
        match (self.name(), codec.medium()) {
            _ if self.is_ts() => IN_TS.contains(&codec),
            _ if self.is_rtp() => {
                matches!(codec, Id::H264 | Id::HEVC) || SOUND_IN_RTP.contains(&codec)
            }
            ("mp4" | "ipod", Type::Audio) => listed && SOUND_IN_MP4.contains(&codec),
            ("mov", Type::Audio) => listed && codec != Id::VORBIS,
            _ => listed || (codec != Id::None && self.format.defaults().contains(&codec)),
        }
    }
}
