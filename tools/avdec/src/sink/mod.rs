//! Writes pictures and their reports, on a thread of its own.

mod check;
mod inbox;
mod outputs;
mod pacing;
mod recording;
mod writer;
mod y4m;

use std::sync::mpsc::Receiver;

use framemend_av::Picture;
use framemend_tools::{
    failure::Result,
    files::Output,
    report::{self, Totals},
};
pub(crate) use inbox::{Inbox, SoundInput};
pub(crate) use outputs::Outputs;
pub(crate) use writer::Writer;

use self::{
    check::Check,
    inbox::Message,
    pacing::{Pacing, Timed},
    recording::Recording,
    y4m::Y4m,
};
use crate::source::{self, Pace};

/// All is written. Unless the input was live, nothing is in place yet.
#[derive(Default)]
pub(crate) struct Written {
    outputs: Vec<Output>,
    pub(crate) totals: Totals,
    /// How many pictures were copied, and not encoded.
    pub(crate) copied: u64,
}

impl Written {
    pub(crate) fn commit(&mut self) -> Result<()> {
        Output::commit(self.outputs.drain(..))
    }
}

enum Video {
    Y4m(Y4m),
    Recording(Box<Recording>),
    Check(Check),
}

struct Sink {
    live: bool,
    pacing: Pacing,
    video: Video,
    report: Option<Output>,
    totals: Totals,
}

impl Sink {
    fn new(outputs: Outputs, name: &str, input: &source::Video, pace: Pace) -> Result<Self> {
        let video = match outputs.recording {
            Some(recording) => {
                Video::Recording(Box::new(Recording::new(outputs.video, recording, input, pace)?))
            }
            None if outputs.check => Video::Check(Check::new(outputs.video)),
            None => Video::Y4m(Y4m::new(outputs.video, name)),
        };
        let live = pace != Pace::File;
        let pacing = Pacing::new(input.time_base, input.frame_rate, live);
        Ok(Self { live, pacing, video, report: outputs.report, totals: Totals::default() })
    }

    fn run(mut self, messages: Receiver<Message>) -> Result<Written> {
        let (mut has_pictures, mut has_sound) = (true, matches!(self.video, Video::Recording(_)));
        while has_pictures || has_sound {
            match (messages.recv().unwrap_or(Message::Abort), &mut self.video) {
                (Message::Picture(picture, frame_rate), _) => {
                    self.pacing.push(*picture, frame_rate)
                }
                (Message::Tracks(tracks), Video::Recording(recording)) => {
                    recording.describe(*tracks)
                }
                (Message::Sound(packet), Video::Recording(recording)) => recording.copy(packet)?,
                (Message::SoundEnd, Video::Recording(recording)) => {
                    recording.describe(Default::default());
                    has_sound = false;
                }
                (Message::End, _) => has_pictures = false,
                (Message::Abort, _) if self.live => (has_pictures, has_sound) = (false, false),
                (Message::Abort, _) => return Ok(Written::default()),
                _ => {}
            }
            while let Some(timed) = self.pacing.next(!has_pictures) {
                self.write(&timed)?;
            }
        }
        let (video, copied) = match self.video {
            Video::Y4m(y4m) => (y4m.output, 0),
            Video::Recording(recording) => recording.finish()?,
            Video::Check(check) => (check.finish()?, 0),
        };
        Ok(Written {
            outputs: [video].into_iter().chain(self.report).collect(),
            totals: self.totals,
            copied,
        })
    }

    fn write(&mut self, timed: &Timed) -> Result<()> {
        let Picture { report, loss, .. } = &timed.picture;
        match &mut self.video {
            Video::Y4m(y4m) => {
                y4m.write(timed)?;
                if self.live {
                    y4m.output.publish()?;
                }
            }
            Video::Recording(recording) => recording.write(timed)?,
            Video::Check(check) => check.write(timed)?,
        }
        if let Some(output) = &mut self.report {
            let mut line = report::line(self.totals.pictures, report, loss);
            line["time"] = timed.seconds.into();
            line["inherited"] = report.inherited.into();
            if let Some(seconds) = timed.jump {
                line["break"] = seconds.into();
            }
            output.line(line)?;
            if self.live {
                output.publish()?;
            }
        }
        self.totals.pictures += 1;
        self.totals.add(report);
        Ok(())
    }
}
