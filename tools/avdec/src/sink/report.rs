//! The report: a line for each picture. The last also has the verdict.

use framemend_tools::{failure::Result, files::Output, report};
use serde_json::Value;

use super::{gaps::Gap, pacing::Timed, verdict::Verdict};

pub(super) struct Report {
    output: Output,
    /// A line is written at once, so none can be known to be the last.
    prompt: bool,
    held: Option<Value>,
}

impl Report {
    pub(super) fn new(output: Output, prompt: bool) -> Self {
        Self { output, prompt, held: None }
    }

    pub(super) fn write(&mut self, index: u64, timed: &Timed, gap: Option<Gap>) -> Result<()> {
        let picture = &timed.picture;
        let mut line = report::line(index, &picture.report, &picture.loss);
        line["time"] = timed.seconds.into();
        line["inherited"] = picture.report.inherited.into();
        if let Some(seconds) = timed.jump {
            line["break"] = seconds.into();
        }
        if picture.missing {
            line["missing"] = true.into();
        }
        if let Some(gap) = gap {
            line["missing_before"] = gap.length.into();
        }
        match self.prompt {
            true => self.output.line(line).and_then(|()| self.output.publish()),
            false => self.held.replace(line).map_or(Ok(()), |line| self.output.line(line)),
        }
    }

    pub(super) fn finish(mut self, gap: Option<Gap>, verdict: &Verdict) -> Result<Output> {
        let Some(mut line) = self.held else { return Ok(self.output) };
        if let Some(gap) = gap {
            line["missing_after"] = gap.length.into();
        }
        line["verdict"] = verdict.word().into();
        self.output.line(line).map(|()| self.output)
    }
}
