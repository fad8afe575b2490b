//! Writes pictures and their reports, on a thread of its own.

mod check;
mod gaps;
mod inbox;
mod mailbox;
mod outputs;
mod pacing;
mod preview;
mod recording;
mod report;
mod stock;
mod verdict;
mod writer;
mod y4m;

use std::sync::{Arc, mpsc::Receiver};

pub use check::Stretch;
use framemend_tools::{failure::Result, output::Output, report::Totals};
pub(crate) use inbox::Inbox;
pub(crate) use mailbox::Mailbox;
pub use mailbox::Shown;
pub(crate) use outputs::{Outputs, Target};
pub use verdict::Finding;
pub(crate) use writer::Writer;

use self::{
    check::Check,
    gaps::{Gap, Gaps},
    inbox::Message,
    outputs::Destination,
    pacing::{Pacing, Timed},
    preview::Previews,
    recording::Recording,
    verdict::Verdict,
    y4m::Y4m,
};
use crate::source::{self, Pace, Passed};

/// All is written. Unless the input was live, it may not be in place yet.
#[derive(Default)]
pub(crate) struct Written {
    outputs: Vec<Output>,
    pub(crate) totals: Totals,
    pub(crate) finding: Finding,
    pub(crate) verdict: String,
    pub(crate) stretches: Vec<Stretch>,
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
    Mailbox(Arc<Mailbox>),
}

/// One of the input's videos. The report and the previews are of the first.
struct Lane {
    pacing: Pacing,
    gaps: Gaps,
    pictures: u64,
}

struct Sink {
    live: bool,
    lanes: Vec<Lane>,
    video: Video,
    report: Option<Output>,
    /// Its lines cannot wait to learn which is the last.
    is_report_live: bool,
    previews: Option<Previews>,
    verdict: Verdict,
}

impl Sink {
    fn new(
        outputs: Outputs,
        name: &str,
        videos: &[source::Video],
        pace: Pace,
        is_camera: bool,
    ) -> Self {
        let video = match outputs.video {
            Destination::Recording(coding, files) => {
                Video::Recording(Box::new(Recording::new(*coding, *files, videos, pace, is_camera)))
            }
            Destination::Check(printer) => Video::Check(Check::new(printer, videos)),
            Destination::Mailbox(mailbox) => Video::Mailbox(mailbox),
            Destination::Y4m(output) => Video::Y4m(Y4m::new(output, name)),
        };
        let live = pace != Pace::File;
        let is_report_live = live && !matches!(video, Video::Check(_));
        let lane = |video: &source::Video| Lane {
            pacing: Pacing::new(video.time_base, video.frame_rate, live),
            gaps: Gaps::new(video.time_base, pace),
            pictures: 0,
        };
        let mut lanes: Vec<_> = videos.iter().map(lane).collect();
        lanes[0].pacing.holds_last = outputs.report.is_some() && !is_report_live;
        Self {
            live,
            lanes,
            video,
            report: outputs.report,
            is_report_live,
            previews: outputs.previews,
            verdict: Verdict::default(),
        }
    }

    fn run(mut self, messages: Receiver<Message>) -> Result<Written> {
        let (mut has_pictures, mut has_sound) = (true, matches!(self.video, Video::Recording(_)));
        while has_pictures || has_sound {
            match (messages.recv().unwrap_or(Message::Abort), &mut self.video) {
                (Message::Picture(lane, picture, frame_rate), _) => {
                    self.lanes[lane].pacing.push(*picture, frame_rate);
                    self.drain(lane, false)?;
                }
                (Message::Coded(lane, coded), Video::Recording(recording)) => {
                    recording.take(lane, coded)?
                }
                (Message::Evidence(lane, evidence), _) => {
                    self.lanes[lane].gaps.note(evidence);
                    self.verdict.note(evidence);
                }
                (Message::Sound(Passed::Tracks(tracks)), Video::Recording(recording)) => {
                    recording.describe(*tracks)
                }
                (Message::Sound(Passed::Packet(packet)), Video::Recording(recording)) => {
                    recording.copy(packet)?
                }
                (Message::Sound(Passed::End), Video::Recording(recording)) => {
                    recording.end_sound();
                    has_sound = false;
                }
                (Message::End, _) => has_pictures = false,
                (Message::Abort, _) if self.live => (has_pictures, has_sound) = (false, false),
                (Message::Abort, _) => return Ok(Written::default()),
                _ => {}
            }
        }
        self.finish()
    }

    fn finish(mut self) -> Result<Written> {
        // The first's last line has the verdict on all.
        (0..self.lanes.len()).rev().try_for_each(|lane| self.drain(lane, true))?;
        self.previews.iter_mut().try_for_each(Previews::finish)?;
        let (mut outputs, stretches) = match self.video {
            Video::Y4m(y4m) => (vec![y4m.output], Vec::new()),
            Video::Recording(recording) => (recording.finish()?, Vec::new()),
            Video::Check(check) => (Vec::new(), check.finish(&self.verdict)?),
            Video::Mailbox(_) => Default::default(),
        };
        outputs.extend(self.report);
        let (finding, verdict) = (self.verdict.finding(), self.verdict.to_string());
        Ok(Written { outputs, totals: self.verdict.totals, finding, verdict, stretches })
    }

    fn drain(&mut self, lane: usize, at_end: bool) -> Result<()> {
        let mut after = None;
        while let Some(timed) = self.lanes[lane].pacing.next(at_end) {
            let is_last = at_end && self.lanes[lane].pacing.is_empty();
            after = self.write(lane, timed, is_last)?;
        }
        let unwritten =
            (at_end && after.is_none()).then(|| self.lanes[lane].gaps.after()).flatten();
        unwritten.into_iter().for_each(|gap| self.verdict.add_gap(gap));
        self.print(lane, after.or(unwritten))
    }

    fn print(&mut self, lane: usize, gap: Option<Gap>) -> Result<()> {
        if let (Video::Check(check), Some(gap)) = (&mut self.video, gap) {
            check.write_gap(lane, gap)
        } else {
            Ok(())
        }
    }

    /// Returns the gap after a picture that `is_last`.
    fn write(&mut self, lane: usize, timed: Timed, is_last: bool) -> Result<Option<Gap>> {
        let Lane { gaps, pictures, .. } = &mut self.lanes[lane];
        let (before, after) = (gaps.before(&timed), is_last.then(|| gaps.after()).flatten());
        let index = std::mem::replace(pictures, *pictures + 1);
        before.into_iter().chain(after).for_each(|gap| self.verdict.add_gap(gap));
        self.verdict.add(&timed);
        if let Some(previews) = self.previews.as_mut().filter(|_| lane == 0) {
            previews.add(index, &timed.picture)?;
        }
        // A line fits into a pipe and a picture may not, so this order suits a reader of both.
        if let Some(output) = self.report.as_mut().filter(|_| lane == 0) {
            let verdict = (is_last && !self.is_report_live).then_some(&self.verdict);
            output.line(report::line(index, &timed, [before, after], verdict))?;
            if self.is_report_live {
                output.publish()?;
            }
        }
        self.print(lane, before)?;
        match &mut self.video {
            Video::Y4m(y4m) => {
                timed.decoded().map_or(Ok(()), |timed| y4m.write(&timed))?;
                if self.live {
                    y4m.output.publish()?;
                }
            }
            Video::Recording(recording) => recording.write(lane, timed)?,
            Video::Check(check) => check.write(lane, &timed)?,
            Video::Mailbox(mailbox) => {
                timed.decoded().map_or(Ok(()), |timed| mailbox.put(index, timed))?
            }
        }
        Ok(after)
    }
}
