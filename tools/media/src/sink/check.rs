//! Finds the stretches of a video that losses have reached, and those that are missing.

use std::fmt;

use framemend::Advice;
use framemend_tools::{failure::Result, output::Output, progress};

use super::{gaps::Gap, pacing::Timed, verdict::Verdict};
use crate::source::Video;

/// Footage that is not as it was sent. It displays as the tool's line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stretch {
    /// In seconds from the first picture.
    pub start: f64,
    /// The same.
    pub end: f64,
    /// `slight`, `visible`, `severe`, `missing` or `mended`.
    pub kind: &'static str,
    /// How many it has.
    pub pictures: u64,
    /// The least of them, if they are damaged.
    pub confidence: Option<u8>,
    /// The rest of its line.
    detail: String,
}

impl fmt::Display for Stretch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} - {}  {:7}  {}", clock(self.start), clock(self.end), self.kind, self.detail)
    }
}

/// Pictures in a row that lost something, or inherit from one that did.
#[derive(Default)]
struct Affected {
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

/// Pictures from one that an earlier mending made up to the next keyframe.
#[derive(Default)]
struct Mended {
    start: f64,
    end: f64,
    pictures: u64,
    mended: u64,
    blocks: usize,
}

impl From<Mended> for Stretch {
    fn from(Mended { start, end, pictures, mended, blocks }: Mended) -> Self {
        let detail = format!("{pictures} pictures; {blocks} macroblocks made up in {mended}");
        Self { start, end, kind: "mended", pictures, confidence: None, detail }
    }
}

fn clock(seconds: f64) -> String {
    let milliseconds = (seconds * 1000.0).round() as u64;
    let whole = milliseconds / 1000;
    format!("{}:{:02}:{:02}.{:03}", whole / 3600, whole / 60 % 60, whole % 60, milliseconds % 1000)
}

impl From<Affected> for Stretch {
    fn from(own: Affected) -> Self {
        let Affected { start, end, pictures, damaged, ruined, least_confidence, .. } = own;
        let kind = match (ruined, own.flawed) {
            (1.., _) => "severe",
            (0, 1..) => "visible",
            (0, 0) => "slight",
        };
        let mut detail = format!(
            "{pictures} pictures, {damaged} repaired, {ruined} doubtful; confidence down to {least_confidence}"
        );
        if own.missing > 0.0 {
            detail += &format!("; {:.3} s missing, and made up", own.missing);
        }
        Self { start, end, kind, pictures, confidence: Some(least_confidence), detail }
    }
}

/// Standard output. The lines of one file among many begin with its name, and stay together.
pub(super) struct Printer {
    output: Output,
    label: Option<String>,
    held: String,
    /// It leaves the verdict out.
    quiet: bool,
}

impl Printer {
    pub(super) fn new(label: Option<&str>, quiet: bool) -> Result<Self> {
        Ok(Self {
            output: Output::stdout()?,
            label: label.map(String::from),
            held: String::new(),
            quiet,
        })
    }

    fn line(&mut self, line: impl fmt::Display) -> Result<()> {
        let Some(label) = &self.label else { return progress::beneath(|| self.output.line(line)) };
        self.held += &format!("{label}: {line}\n");
        Ok(())
    }
}

struct Checked {
    /// What its lines end with, if there are several.
    note: String,
    open: Option<Affected>,
    mended: Option<Mended>,
}

pub(super) struct Check {
    /// Without one, the stretches are kept.
    printer: Option<Printer>,
    kept: Vec<Stretch>,
    videos: Vec<Checked>,
}

impl Check {
    pub(super) fn new(printer: Option<Printer>, videos: &[Video]) -> Self {
        let note = |video: &Video| format!("; stream {}", video.number);
        let checked = |video| Checked {
            note: if videos.len() > 1 { note(video) } else { String::new() },
            open: None,
            mended: None,
        };
        Self { printer, kept: Vec::new(), videos: videos.iter().map(checked).collect() }
    }

    pub(super) fn write_gap(&mut self, video: usize, Gap { start, length }: Gap) -> Result<()> {
        self.close(video)?;
        let detail = length.map_or("an unknown length, as the clock goes back".into(), |length| {
            format!("{length:.3} s")
        });
        let end = start + length.unwrap_or(0.0);
        self.add(
            video,
            Stretch { start, end, kind: "missing", pictures: 0, confidence: None, detail },
        )
    }

    pub(super) fn write(
        &mut self,
        video: usize,
        timed @ &Timed { ref picture, seconds, .. }: &Timed,
    ) -> Result<()> {
        if picture.intra && picture.mended.is_none() {
            self.close_mended(video)?;
        }
        let own = &mut self.videos[video].mended;
        if let Some(loss) = &picture.mended {
            let stretch = own.get_or_insert(Mended { start: seconds, ..Mended::default() });
            stretch.mended += 1;
            stretch.blocks += loss.runs().map(|(run, _)| run.len()).sum::<usize>();
        }
        if let Some(stretch) = own {
            (stretch.end, stretch.pictures) = (seconds + timed.period(), stretch.pictures + 1);
        }
        let report = &picture.report;
        if report.lost_blocks == 0 && !report.inherited {
            self.videos[video].open.iter_mut().for_each(|stretch| stretch.end = seconds);
            return self.close(video);
        }
        let stretch = self.videos[video].open.get_or_insert(Affected {
            start: seconds,
            least_confidence: 100,
            ..Affected::default()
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

    fn close(&mut self, video: usize) -> Result<()> {
        self.videos[video].open.take().map_or(Ok(()), |own| self.add(video, own.into()))
    }

    fn close_mended(&mut self, video: usize) -> Result<()> {
        self.videos[video].mended.take().map_or(Ok(()), |own| self.add(video, own.into()))
    }

    fn add(&mut self, video: usize, mut stretch: Stretch) -> Result<()> {
        stretch.detail += &self.videos[video].note;
        match &mut self.printer {
            Some(printer) => printer.line(stretch)?,
            None => self.kept.push(stretch),
        }
        Ok(())
    }

    /// Returns the stretches that were kept.
    pub(super) fn finish(mut self, verdict: &Verdict) -> Result<Vec<Stretch>> {
        (0..self.videos.len())
            .try_for_each(|video| self.close(video).and_then(|()| self.close_mended(video)))?;
        if let Some(mut printer) = self.printer {
            if !printer.quiet && verdict.totals.pictures > 0 {
                printer.line(verdict)?;
            }
            progress::beneath(|| printer.output.write(printer.held.as_bytes()))?;
        }
        Ok(self.kept)
    }
}
