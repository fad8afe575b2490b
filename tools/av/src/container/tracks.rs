//! What a container has beside the video's pictures, and a new one must keep.

use ffmpeg_next::{
    DictionaryRef, Rational,
    codec::{Id, Parameters, packet::side_data::Type as SideData},
    format::stream::Stream,
    media::Type,
};
use framemend::timeline::nanoseconds;

use super::demuxer::Demuxer;
use crate::{
    error::Result,
    ffi::format::{
        Appearance, appearance, codec_tag, programme_of, set_extradata, sound_parameters,
    },
    hdr::Hdr,
};

pub(super) type Tags = Vec<(String, String)>;

/// A stream of sound, subtitles or data.
#[derive(Clone)]
pub struct Track {
    /// The stream that its packets name.
    pub index: usize,
    pub(super) parameters: Parameters,
    pub(super) time_base: Rational,
    pub(super) tags: Tags,
    pub(super) disposition: i32,
}

/// What a container says of a video, which may be more than its parameter sets do.
#[derive(Clone)]
pub(super) struct Look {
    pub(super) index: usize,
    pub(super) appearance: Appearance,
    /// The matrix that rotates it.
    pub(super) rotation: Option<Vec<u8>>,
    pub(super) hdr: Hdr,
    pub(super) tags: Tags,
    pub(super) disposition: i32,
}

/// In nanoseconds.
#[derive(Clone)]
pub(super) struct Chapter {
    pub(super) start: i64,
    pub(super) end: i64,
    pub(super) tags: Tags,
}

/// All that goes with the videos that are mended.
#[derive(Clone, Default)]
pub struct Tracks {
    pub(super) list: Vec<Track>,
    /// One for each of those videos.
    pub(super) looks: Vec<Option<Look>>,
    pub(super) tags: Tags,
    pub(super) chapters: Vec<Chapter>,
    /// RTP brings a frame of sound whole or not at all.
    pub(super) from_rtp: bool,
}

fn owned(tags: &DictionaryRef<'_>) -> Tags {
    tags.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}

impl Tracks {
    /// One track of sound that no container describes. Its packets name the stream `index`, and
    /// count `clock_rate` ticks a second. `bits` are those of a sample, for G.726.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn of_sound(
        index: usize,
        (codec, bits): (Id, Option<i32>),
        [rate, channels]: [i32; 2],
        extradata: &[u8],
        clock_rate: i32,
    ) -> Result<Self> {
        let mut parameters = sound_parameters(codec, [rate, channels], bits);
        if !extradata.is_empty() {
            set_extradata(&mut parameters, extradata)?;
        }
        let time_base = Rational(1, clock_rate);
        let track = Track { index, parameters, time_base, tags: Tags::new(), disposition: 0 };
        Ok(Self { list: vec![track], from_rtp: true, ..Self::default() })
    }

    /// Those that go with the videos of these indices.
    pub fn of(demuxer: &Demuxer, videos: &[usize]) -> Self {
        Self::beside(demuxer, videos.iter().map(|&index| demuxer.0.stream(index)).collect())
    }

    /// Those that go with the videos of these PIDs.
    pub fn of_programme(demuxer: &Demuxer, pids: &[Option<u16>]) -> Self {
        let find = |pid: &Option<u16>| {
            demuxer.0.streams().find(|stream| Some(stream.id()) == pid.map(i32::from))
        };
        Self::beside(demuxer, pids.iter().map(find).collect())
    }

    fn beside(Demuxer(input): &Demuxer, videos: Vec<Option<Stream<'_>>>) -> Self {
        let first = videos.iter().flatten().next();
        let programme = first.and_then(|video| programme_of(input, video.index()));
        let wanted = |stream: &Stream<'_>| {
            let parameters = stream.parameters();
            // A timecode and chapters are kept as tags and chapters, and the rest is mended.
            let is_kept = matches!(&codec_tag(&parameters), b"tmcd" | b"text")
                && parameters.medium() == Type::Data;
            !is_kept
                && !matches!(parameters.id(), Id::H264 | Id::HEVC)
                && programme.as_ref().is_none_or(|(streams, _)| streams.contains(&stream.index()))
        };
        let track = |stream: Stream<'_>| Track {
            index: stream.index(),
            parameters: stream.parameters().clone(),
            time_base: stream.time_base(),
            tags: owned(&stream.metadata()),
            disposition: stream.disposition().bits(),
        };
        let chapters = input.chapters().map(|chapter| {
            let Rational(seconds, per) = chapter.time_base();
            let [start, end] =
                [chapter.start(), chapter.end()].map(|time| nanoseconds(time, [seconds, per]));
            Chapter { start, end, tags: owned(&chapter.metadata()) }
        });
        let service = programme.iter().flat_map(|(_, tags)| owned(tags));
        Self {
            list: input.streams().filter(wanted).map(track).collect(),
            looks: videos.iter().map(|video| video.as_ref().map(Look::of)).collect(),
            tags: service.chain(owned(&input.metadata())).collect(),
            chapters: chapters.collect(),
            from_rtp: false,
        }
    }

    /// When the recording was made, as the container has it.
    pub fn creation_time(&self) -> Option<&str> {
        let tag = self.tags.iter().find(|(key, _)| key.eq_ignore_ascii_case("creation_time"));
        tag.map(|(_, value)| value.as_str())
    }

    pub(super) fn look(&self, video: usize) -> Option<&Look> {
        self.looks.get(video)?.as_ref()
    }
}

impl Look {
    fn of(stream: &Stream<'_>) -> Self {
        let side =
            |kind| Some(stream.side_data().find(|side| side.kind() == kind)?.data().to_vec());
        Self {
            index: stream.index(),
            appearance: appearance(stream),
            rotation: side(SideData::DisplayMatrix),
            hdr: Hdr {
                mastering: side(SideData::MasteringDisplayMetadata),
                light: side(SideData::ContentLightLevel),
            },
            tags: owned(&stream.metadata()),
            disposition: stream.disposition().bits(),
        }
    }
}
