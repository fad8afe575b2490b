//! Writes pictures to a playable file, with the input's sound.

use framemend_av::{
    Error,
    container::{Encoding, Recorder, Tracks},
    ffmpeg::Packet,
};
use framemend_tools::{
    failure::{At, Failure, Result},
    files::Output,
    progress::warn,
};

use super::pacing::Timed;
use crate::source::{Pace, Video};

pub(super) struct Recording {
    output: Output,
    recorder: Recorder,
    live: bool,
    last_time: Option<i64>,
}

fn failure(name: &str, error: &Error) -> Failure {
    let system = matches!(error, Error::Libav(_, framemend_av::ffmpeg::Error::Other { errno }) if *errno != framemend_av::ffmpeg::error::EINVAL);
    (if system { Failure::System } else { Failure::Data })(format!("{name}: {error}"))
}

impl Recording {
    pub(super) fn new(
        output: Output,
        (muxer, encoding): (&'static str, Encoding),
        video: &Video,
        pace: Pace,
    ) -> Result<Self> {
        let (file, broadcast) =
            (output.file.try_clone().at(&output.name)?, !video.is_in_container());
        let recorder = Recorder::new(file, muxer, encoding, video.time_base, broadcast);
        let mut recorder =
            recorder.map_err(|error| Failure::Usage(format!("{}: {error}", output.name)))?;
        let live = pace != Pace::File;
        if live {
            recorder.set_live(pace == Pace::Network);
        }
        Ok(Self { output, recorder, live, last_time: None })
    }

    pub(super) fn describe(&mut self, tracks: Tracks) {
        self.recorder.set_tracks(tracks);
    }

    pub(super) fn copy(&mut self, packet: Packet) -> Result<()> {
        self.step(|recorder| recorder.copy(packet))
    }

    pub(super) fn write(&mut self, timed: &Timed) -> Result<()> {
        let time =
            self.last_time.map_or(timed.ticks, |last| timed.ticks.max(last.saturating_add(1)));
        self.last_time = Some(time);
        self.step(|recorder| recorder.record(&timed.picture, time, timed.frame_rate))
    }

    /// Returns the file, and how many pictures were copied.
    pub(super) fn finish(mut self) -> Result<(Output, u64)> {
        self.step(Recorder::finish).map(|()| (self.output, self.recorder.copied()))
    }

    fn step(&mut self, step: impl FnOnce(&mut Recorder) -> Result<(), Error>) -> Result<()> {
        let result = step(&mut self.recorder).map_err(|error| failure(&self.output.name, &error));
        self.recorder
            .warnings
            .drain(..)
            .for_each(|warning| warn(format_args!("{}: {warning}", self.output.name)));
        if self.live && self.recorder.has_begun() {
            self.output.publish()?;
        }
        result
    }
}
