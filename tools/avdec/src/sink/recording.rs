//! Writes pictures to a playable file, with the input's sound.

use std::sync::mpsc::{Receiver, TryRecvError};

use framemend_av::{
    Error,
    container::{Encoding, Recorder, Tracks},
};
use framemend_tools::{
    failure::{At, Failure, Result},
    files::Output,
    progress::warn,
};

use super::pacing::Timed;
use crate::source::{Sound, Video};

pub(super) struct Recording {
    output: Output,
    recorder: Recorder,
    sound: Receiver<Sound>,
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
        sound: Receiver<Sound>,
    ) -> Result<Self> {
        let (file, broadcast) =
            (output.file.try_clone().at(&output.name)?, !video.is_in_container());
        let recorder = Recorder::new(file, muxer, encoding, video.time_base, broadcast);
        let recorder =
            recorder.map_err(|error| Failure::Usage(format!("{}: {error}", output.name)))?;
        Ok(Self { output, recorder, sound, last_time: None })
    }

    pub(super) fn write(&mut self, timed: &Timed) -> Result<()> {
        self.copy_sound(false)?;
        let time =
            self.last_time.map_or(timed.ticks, |last| timed.ticks.max(last.saturating_add(1)));
        self.last_time = Some(time);
        self.recorder
            .record(&timed.picture, time, timed.frame_rate)
            .map_err(|error| failure(&self.output.name, &error))
    }

    pub(super) fn finish(mut self) -> Result<Output> {
        self.copy_sound(true)?;
        self.recorder.finish().map_err(|error| failure(&self.output.name, &error))?;
        self.recorder
            .warnings
            .iter()
            .for_each(|warning| warn(format_args!("{}: {warning}", self.output.name)));
        Ok(self.output)
    }

    /// Copies what has come, or `all` that will.
    fn copy_sound(&mut self, all: bool) -> Result<()> {
        loop {
            match if all {
                self.sound.recv().map_err(TryRecvError::from)
            } else {
                self.sound.try_recv()
            } {
                Ok(Sound::Tracks(tracks)) => self.recorder.set_tracks(tracks),
                Ok(Sound::Packet(packet)) => self
                    .recorder
                    .copy(packet)
                    .map_err(|error| failure(&self.output.name, &error))?,
                Err(TryRecvError::Empty) => return Ok(()),
                Err(TryRecvError::Disconnected) => {
                    self.recorder.set_tracks(Tracks::default());
                    return Ok(());
                }
            }
        }
    }
}
