//! What a container has beside the video's pictures, and a new one must keep.

use ffmpeg_next::{
    Rational,
    codec::{Id, Parameters, packet::side_data::Type as SideData},
    format::stream::Stream,
    media::Type,
};

use super::demuxer::Demuxer;
use crate::{
    error::Result,
    ffi::format::{Appearance, appearance, programme_of, set_extradata, sound_parameters},
    hdr::Hdr,
};

/// A stream of sound or subtitles.
pub(super) struct Track {
    pub(super) index: usize,
    pub(super) parameters: Parameters,
    pub(super) time_base: Rational,
    pub(super) tags: Vec<(String, String)>,
    pub(super) disposition: i32,
}

/// The sound and subtitles that go with a video stream, and how the container says to show it.
#[derive(Default)]
pub struct Tracks {
    pub(super) list: Vec<Track>,
    pub(super) appearance: Option<Appearance>,
    /// The matrix that rotates it.
    pub(super) rotation: Option<Vec<u8>>,
    pub(super) hdr: Hdr,
    pub(super) tags: Vec<(String, String)>,
    /// Such sound was not asked for by name, so it is left out if the container cannot hold it.
    pub(super) from_rtp: bool,
}

impl Tracks {
    /// One track of sound that no container describes. Its packets have stream 0 and this time base.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn of_sound(
        codec: Id,
        [rate, channels]: [i32; 2],
        extradata: &[u8],
        time_base: [i32; 2],
    ) -> Result<Self> {
        let (mut parameters, time_base) =
            (sound_parameters(codec, rate, channels), Rational(time_base[0], time_base[1]));
        if !extradata.is_empty() {
            set_extradata(&mut parameters, extradata)?;
        }
        let track = Track { index: 0, parameters, time_base, tags: Vec::new(), disposition: 0 };
        Ok(Self { list: vec![track], from_rtp: true, ..Self::default() })
    }

    /// Those that go with the stream that `is_video` picks by its index and its id, which is its PID.
    pub fn of(demuxer: &Demuxer, is_video: impl Fn(usize, i32) -> bool) -> Self {
        let owned = |(key, value): (&str, &str)| (key.to_owned(), value.to_owned());
        let video = demuxer.0.streams().find(|stream| is_video(stream.index(), stream.id()));
        let programme = video.as_ref().and_then(|video| programme_of(&demuxer.0, video.index()));
        let wanted = |stream: &Stream<'_>| {
            matches!(stream.parameters().medium(), Type::Audio | Type::Subtitle)
                && programme.as_ref().is_none_or(|streams| streams.contains(&stream.index()))
        };
        let track = |stream: Stream<'_>| Track {
            index: stream.index(),
            parameters: stream.parameters().clone(),
            time_base: stream.time_base(),
            tags: stream.metadata().iter().map(owned).collect(),
            disposition: stream.disposition().bits(),
        };
        let side = |kind| {
            Some(video.as_ref()?.side_data().find(|side| side.kind() == kind)?.data().to_vec())
        };
        Self {
            list: demuxer.0.streams().filter(wanted).map(track).collect(),
            appearance: video.as_ref().map(appearance),
            rotation: side(SideData::DisplayMatrix),
            hdr: Hdr {
                mastering: side(SideData::MasteringDisplayMetadata),
                light: side(SideData::ContentLightLevel),
            },
            from_rtp: false,
            tags: demuxer.0.metadata().iter().map(owned).collect(),
        }
    }
}
