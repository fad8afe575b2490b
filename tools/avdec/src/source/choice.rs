//! The video streams of an input, and the choice among them.

use framemend::transport::CLOCK_RATE;
use framemend_av::Input;
use framemend_tools::{
    failure::{Result, bail},
    progress::summary,
    sdp::Format,
};

use super::filter::Filter;

/// A stream that can be decoded.
#[derive(Clone, Debug)]
pub(crate) struct Video {
    pub(crate) input: Input,
    /// The seconds in a tick of its timestamps, as a fraction.
    pub(crate) time_base: [i32; 2],
    /// Pictures a second, if a container says.
    pub(crate) frame_rate: Option<[i32; 2]>,
    pub(super) filter: Filter,
    /// The RTP stream of its sound.
    pub(super) sound: Option<Format>,
    /// Its place among a container's streams, or among a session's.
    pub(super) index: usize,
}

impl Video {
    pub(crate) fn is_in_container(&self) -> bool {
        matches!(self.input, Input::Packets { .. })
    }

    pub(super) fn of(input: Input) -> Self {
        Self {
            input,
            time_base: [1, CLOCK_RATE as i32],
            frame_rate: None,
            filter: Filter::default(),
            sound: None,
            index: 0,
        }
    }
}

/// A video stream of any codec.
#[derive(Default)]
pub(super) struct Candidate {
    pub(super) codec: String,
    /// Where it is in the input.
    pub(super) place: String,
    /// Its width and height, or zeros.
    pub(super) size: [usize; 2],
    pub(super) bytes: u64,
    pub(super) video: Option<Video>,
}

impl From<Video> for Candidate {
    fn from(video: Video) -> Self {
        Self { video: Some(video), ..Self::default() }
    }
}

/// The one numbered `wanted`, from 1; or else the one with the largest pictures that can be decoded.
pub(super) fn choose(name: &str, mut all: Vec<Candidate>, wanted: Option<usize>) -> Result<Video> {
    let rank = |&index: &usize| {
        let Candidate { video, size, bytes, .. } = &all[index];
        (video.is_some(), size[0] * size[1], *bytes)
    };
    let Some(index) = wanted.map(|number| number - 1).or((0..all.len()).rev().max_by_key(rank))
    else {
        bail!(Data, "{name} has no H.264 or HEVC pictures: no video stream was found");
    };
    if all.len() > 1 {
        summary(format_args!("{name} has {} video streams; --stream N takes another", all.len()));
        for (each, Candidate { codec, place, size: [width, height], .. }) in all.iter().enumerate()
        {
            let size = if *width > 0 { format!(" {width}x{height}") } else { String::new() };
            let taken = if each == index { " (taken)" } else { "" };
            summary(format_args!("  {}: {codec}{size}, {place}{taken}", each + 1));
        }
    }
    if index >= all.len() {
        bail!(Usage, "there is no stream {}: {name} has {} video streams", index + 1, all.len());
    }
    match all.swap_remove(index) {
        Candidate { video: Some(video), .. } => Ok(video),
        Candidate { codec, place, .. } => {
            bail!(Data, "{name}: {place} is {codec}, and only H.264 and HEVC can be decoded")
        }
    }
}
