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
    /// What `--stream` calls it.
    pub(crate) number: usize,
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
            number: 1,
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
    /// Those with the same are on one clock, as a dashcam's two cameras are.
    pub(super) group: Option<(usize, u16)>,
    pub(super) video: Option<Video>,
}

impl From<Video> for Candidate {
    fn from(video: Video) -> Self {
        Self { video: Some(video), ..Self::default() }
    }
}

/// Which streams to take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    /// From 1.
    Number(usize),
    /// The one with the largest pictures that can be decoded.
    Largest,
    /// That, and after it the others of its group.
    Group,
}

impl Wanted {
    pub(super) fn number(self) -> Option<usize> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

pub(super) fn choose(name: &str, all: Vec<Candidate>, wanted: Wanted) -> Result<Vec<Video>> {
    let rank = |&index: &usize| {
        let Candidate { video, size, bytes, .. } = &all[index];
        (video.is_some(), size[0] * size[1], *bytes)
    };
    let Some(first) =
        wanted.number().map(|number| number - 1).or((0..all.len()).rev().max_by_key(rank))
    else {
        bail!(Data, "{name} has no H.264 or HEVC pictures: no video stream was found");
    };
    let group = all.get(first).and_then(|own| own.group).filter(|_| wanted == Wanted::Group);
    let goes_along = |&index: &usize| {
        index != first && group.is_some() && all[index].group == group && all[index].video.is_some()
    };
    let taken: Vec<_> = [first].into_iter().chain((0..all.len()).filter(goes_along)).collect();
    if all.len() > 1 {
        let mut list = format!("{name} has {} video streams; --stream N picks one", all.len());
        for (each, Candidate { codec, place, size: [width, height], .. }) in all.iter().enumerate()
        {
            let size = if *width > 0 { format!(" {width}x{height}") } else { String::new() };
            let taken = if taken.contains(&each) { " (taken)" } else { "" };
            list += &format!("\n  {}: {codec}{size}, {place}{taken}", each + 1);
        }
        summary(list);
    }
    let video = |index: usize| match all.get(index) {
        Some(Candidate { video: Some(video), .. }) => {
            Ok(Video { number: index + 1, ..video.clone() })
        }
        Some(Candidate { codec, place, .. }) => {
            bail!(Data, "{name}: {place} is {codec}, and only H.264 and HEVC can be decoded")
        }
        None => {
            bail!(Usage, "there is no stream {}: {name} has {} video streams", index + 1, all.len())
        }
    };
    taken.into_iter().map(video).collect()
}
