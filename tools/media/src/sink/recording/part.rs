//! One file of a recording. Its header must list its streams, so their first packets wait for it.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use framemend::timeline::SECOND;
use framemend_av::{
    Error,
    container::{Awaited, Header, Muxer, Target, VideoStream},
    ffmpeg::{
        self,
        Error::{HttpForbidden, HttpNotFound, HttpUnauthorized},
        Packet,
        error::EINVAL,
    },
};
use framemend_tools::{
    failure::{Failure, Result},
    output::Output,
    progress::warn,
};

/// How long the pictures wait for a stream that is known, in footage; for any, if they are live;
/// and in bytes.
const LONGEST_WAIT: i64 = 4 * SECOND;
const LONGEST_LIVE_WAIT: Duration = Duration::from_secs(4);
pub(super) const MOST_WAITING_BYTES: usize = 32 << 20;

/// A packet and its time, in nanoseconds.
pub(super) struct Entry {
    /// The number of its video. Any other packet names its track.
    pub(super) video: Option<usize>,
    pub(super) time: i64,
    pub(super) packet: Packet,
}

impl Entry {
    pub(super) fn bytes(&self) -> usize {
        self.packet.size() + 512
    }
}

pub(super) struct Part {
    pub(super) number: u64,
    /// The time of the picture that began it.
    pub(super) start: i64,
    /// When it was begun.
    pub(super) since: Instant,
    /// The videos that it has, each described by its first packet.
    pub(super) videos: BTreeMap<usize, Option<VideoStream>>,
    pub(super) waiting: Vec<Entry>,
    bytes: usize,
    /// With its name.
    file: Option<(String, Muxer)>,
    output: Option<Output>,
}

pub(super) fn failure(name: &str, error: &Error) -> Failure {
    let system = match error {
        Error::Libav(_, ffmpeg::Error::Other { errno }) => *errno != EINVAL,
        Error::Libav(_, error) => matches!(error, HttpUnauthorized | HttpForbidden | HttpNotFound),
        _ => false,
    };
    (if system { Failure::System } else { Failure::Data })(format!("{name}: {error}"))
}

impl Part {
    pub(super) fn new(number: u64, start: i64) -> Self {
        let (videos, waiting) = Default::default();
        Self {
            number,
            start,
            since: Instant::now(),
            videos,
            waiting,
            bytes: 0,
            file: None,
            output: None,
        }
    }

    pub(super) fn has_begun(&self) -> bool {
        self.file.is_some()
    }

    pub(super) fn takes_track(&self, index: usize) -> bool {
        self.file.as_ref().is_none_or(|(_, muxer)| muxer.has_track(index))
    }

    /// Whether it has waited enough for what is `awaited`, when the pictures have come to `latest`.
    pub(super) fn is_ready(&self, awaited: Awaited, latest: i64, live: bool) -> bool {
        let is_long = latest - self.start >= LONGEST_WAIT;
        let is_over = match awaited {
            Awaited::Nothing => true,
            Awaited::Known => is_long,
            Awaited::Unknown => is_long && live && self.since.elapsed() >= LONGEST_LIVE_WAIT,
        };
        (is_over || self.bytes > MOST_WAITING_BYTES) && self.videos.values().all(Option::is_some)
    }

    /// Returns the tracks of the packets that the muxer has refused.
    pub(super) fn begin(
        &mut self,
        name: &str,
        (output, target): (Option<Output>, Target),
        form: &framemend_av::container::Form,
        header: &Header<'_>,
    ) -> Result<Vec<usize>> {
        let name = output.as_ref().map_or(name.into(), |own| own.name.clone());
        let muxer = Muxer::begin(form, target, header).map_err(|error| failure(&name, &error))?;
        muxer.description().map_or(Ok(()), |text| Output::stdout()?.write(text.as_bytes()))?;
        muxer.warnings.iter().for_each(|warning| warn(format_args!("{name}: {warning}")));
        (self.file, self.output) = (Some((name, muxer)), output);
        self.output.iter_mut().filter(|_| header.live).try_for_each(Output::publish)?;
        // In the order of their times, since a live file is not interleaved far.
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.sort_by_key(|entry| entry.time);
        waiting.into_iter().filter_map(|entry| self.push(entry).transpose()).collect()
    }

    /// Returns the packet's track if the muxer has refused it.
    pub(super) fn push(&mut self, entry: Entry) -> Result<Option<usize>> {
        let Some((name, muxer)) = &mut self.file else {
            self.bytes += entry.bytes();
            self.waiting.push(entry);
            return Ok(None);
        };
        let track = entry.packet.stream();
        let written = match entry.video {
            Some(video) => muxer.write_video(video, entry.packet).map(|()| true),
            None => muxer.write_other(entry.packet),
        };
        Ok((!written.map_err(|error| failure(name, &error))?).then_some(track))
    }

    pub(super) fn finish(self) -> Result<Option<Output>> {
        let Some((name, muxer)) = self.file else { return Ok(None) };
        muxer.finish().map_err(|error| failure(&name, &error))?;
        Ok(self.output)
    }
}
