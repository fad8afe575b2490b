//! Prints the stretches of a video that losses have reached, and those that are missing.

use std::fmt;

use framemend::Advice;
use framemend_tools::{failure::Result, files::Output};

use super::{gaps::Gap, pacing::Timed, verdict::Verdict};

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
    /// The seconds of its pictures of which nothing came.
    missing: f64,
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
        )?;
        if self.missing > 0.0 {
            write!(f, "; {:.3} s missing, and made up", self.missing)
        } else {
            Ok(())
        }
    }
}

pub(super) struct Check {
    output: Output,
    open: Option<Stretch>,
    /// It leaves the verdict out.
    quiet: bool,
}

impl Check {
    pub(super) fn new(output: Output, quiet: bool) -> Self {
        Self { output, open: None, quiet }
    }

    pub(super) fn write_gap(&mut self, Gap { start, length }: Gap) -> Result<()> {
        self.close()?;
        let what = length.map_or("an unknown length, as the clock goes back".into(), |length| {
            format!("{length:.3} s")
        });
        self.output.line(format_args!(
            "{} - {}  missing  {what}",
            clock(start),
            clock(start + length.unwrap_or(0.0))
        ))
    }

    pub(super) fn write(
        &mut self,
        timed @ &Timed { ref picture, seconds, .. }: &Timed,
    ) -> Result<()> {
        let report = &picture.report;
        if report.lost_blocks == 0 && !report.inherited {
            self.open.iter_mut().for_each(|stretch| stretch.end = seconds);
            return self.close();
        }
        let stretch = self.open.get_or_insert(Stretch {
            start: seconds,
            least_confidence: 100,
            ..Stretch::default()
        });
        stretch.end = seconds + timed.period();
        stretch.missing += if picture.missing { timed.period() } else { 0.0 };
        stretch.pictures += 1;
        stretch.damaged += u64::from(report.lost_blocks > 0);
        stretch.flawed += u64::from(report.advice == Advice::Refresh);
        stretch.ruined += u64::from(report.advice == Advice::Freeze);
        stretch.least_confidence = stretch.least_confidence.min(report.confidence);
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |stretch| self.output.line(stretch))
    }

    pub(super) fn finish(mut self, verdict: &Verdict) -> Result<Output> {
        self.close()?;
        if !self.quiet && verdict.totals.pictures > 0 {
            self.output.line(verdict)?;
        }
        Ok(self.output)
    }
}
