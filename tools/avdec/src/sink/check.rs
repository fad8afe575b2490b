//! Prints the stretches of a video that losses have reached.

use std::fmt;

use framemend::Advice;
use framemend_tools::{failure::Result, files::Output};

use super::pacing::Timed;

/// Pictures in a row that lost something, or inherit from one that did.
#[derive(Default)]
struct Stretch {
    /// In seconds.
    start: f64,
    end: f64,
    pictures: u64,
    damaged: u64,
    /// How many were advised `refresh`, and `freeze`.
    flawed: u64,
    ruined: u64,
    least_confidence: u8,
}

fn clock(seconds: f64) -> String {
    let milliseconds = (seconds * 1000.0).round() as u64;
    let whole = milliseconds / 1000;
    format!("{}:{:02}:{:02}.{:03}", whole / 3600, whole / 60 % 60, whole % 60, milliseconds % 1000)
}

impl fmt::Display for Stretch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { pictures, damaged, ruined, least_confidence, .. } = self;
        let verdict = if *ruined > 0 {
            "severe"
        } else if self.flawed > 0 {
            "visible"
        } else {
            "slight"
        };
        let (start, end) = (clock(self.start), clock(self.end));
        write!(
            f,
            "{start} - {end}  {verdict:7}  {pictures} pictures, {damaged} repaired, {ruined} doubtful; confidence down to {least_confidence}"
        )
    }
}

pub(super) struct Check {
    output: Output,
    open: Option<Stretch>,
}

impl Check {
    pub(super) fn new(output: Output) -> Self {
        Self { output, open: None }
    }

    pub(super) fn write(
        &mut self,
        &Timed { ref picture, seconds, frame_rate: [frames, per], .. }: &Timed,
    ) -> Result<()> {
        let report = &picture.report;
        if report.lost_blocks == 0 && !report.inherited {
            return self
                .open
                .take()
                .map_or(Ok(()), |stretch| self.output.line(Stretch { end: seconds, ..stretch }));
        }
        let stretch = self.open.get_or_insert(Stretch {
            start: seconds,
            least_confidence: 100,
            ..Stretch::default()
        });
        stretch.end = seconds + f64::from(per) / f64::from(frames);
        stretch.pictures += 1;
        stretch.damaged += u64::from(report.lost_blocks > 0);
        stretch.flawed += u64::from(report.advice == Advice::Refresh);
        stretch.ruined += u64::from(report.advice == Advice::Freeze);
        stretch.least_confidence = stretch.least_confidence.min(report.confidence);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Output> {
        self.open.take().map_or(Ok(()), |stretch| self.output.line(stretch)).map(|()| self.output)
    }
}
