//! Writes pictures and their reports, on a thread of its own.

mod check;
mod gaps;
mod inbox;
mod outputs;
mod pacing;
mod preview;
mod recording;
mod report;
mod stock;
mod verdict;
mod writer;
mod y4m;

use std::sync::mpsc::Receiver;

use framemend_tools::{failure::Result, files::Output, report::Totals};
pub(crate) use inbox::{Inbox, SoundInput};
pub(crate) use outputs::Outputs;
pub(crate) use writer::Writer;

use self::{
    check::Check,
    gaps::{Gap, Gaps},
    inbox::Message,
    pacing::{Pacing, Timed},
    preview::Previews,
    recording::Recording,
    report::Report,
    verdict::Verdict,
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
    copy: bool,
    pacing: Pacing,
    video: Video,
    gaps: Gaps,
    report: Option<Report>,
    previews: Option<Previews>,
    verdict: Verdict,
}

impl Sink {
    fn new(outputs: Outputs, name: &str, input: &source::Video, pace: Pace) -> Result<Self> {
        let video = match outputs.recording {
            Some(recording) => {
                Video::Recording(Box::new(Recording::new(outputs.video, recording, input, pace)?))
            }
            None if outputs.check => Video::Check(Check::new(outputs.video, outputs.quiet)),
            None => Video::Y4m(Y4m::new(outputs.video, name)),
        };
        let live = pace != Pace::File;
        let pacing = Pacing::new(input.time_base, input.frame_rate, live);
        let report = outputs.report.map(|output| Report::new(output, live && !outputs.check));
        Ok(Self {
            live,
            copy: outputs.copy,
            pacing,
            video,
            gaps: Gaps::new(input.time_base, pace),
            report,
            previews: outputs.previews,
            verdict: Verdict::default(),
        })
    }

    fn run(mut self, messages: Receiver<Message>) -> Result<Written> {
        let (mut has_pictures, mut has_sound) = (true, matches!(self.video, Video::Recording(_)));
        while has_pictures || has_sound {
            match (messages.recv().unwrap_or(Message::Abort), &mut self.video) {
                (Message::Picture(picture, frame_rate), _) => {
                    self.pacing.push(*picture, frame_rate)
                }
                (Message::Evidence(evidence), _) => self.gaps.note(evidence),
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
            while let Some(mut timed) = self.pacing.next(!has_pictures) {
                self.write(&mut timed)?;
            }
        }
        self.finish()
    }

    fn finish(mut self) -> Result<Written> {
        let gap = self.gaps.after();
        self.write_gap(gap)?;
        self.previews.iter_mut().try_for_each(Previews::finish)?;
        let (video, copied) = match self.video {
            Video::Y4m(y4m) => (y4m.output, 0),
            Video::Recording(recording) => recording.finish()?,
            Video::Check(check) => (check.finish(&self.verdict)?, 0),
        };
        let report = self.report.map(|report| report.finish(gap, &self.verdict)).transpose()?;
        Ok(Written {
            outputs: [video].into_iter().chain(report).collect(),
            totals: self.verdict.totals,
            copied,
        })
    }

    fn write_gap(&mut self, gap: Option<Gap>) -> Result<()> {
        let Some(gap) = gap else { return Ok(()) };
        self.verdict.add_gap(gap);
        if let Video::Check(check) = &mut self.video { check.write_gap(gap) } else { Ok(()) }
    }

    fn write(&mut self, timed: &mut Timed) -> Result<()> {
        if let Some(previews) = &mut self.previews {
            previews.add(self.verdict.totals.pictures, &timed.picture)?;
        }
        // The recorder would copy it.
        timed.picture.original.take_if(|_| !self.copy);
        let gap = self.gaps.before(timed);
        self.write_gap(gap)?;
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
        if let Some(report) = &mut self.report {
            report.write(self.verdict.totals.pictures, timed, gap)?;
        }
        self.verdict.add(timed);
        Ok(())
    }
}
