//! What is to be said of a whole video.

use std::fmt;

use framemend_tools::report::Totals;

use super::{gaps::Gap, pacing::Timed};

#[derive(Default)]
pub(super) struct Verdict {
    pub(super) totals: Totals,
    gaps: u64,
    /// In seconds: the gaps, and the pictures of which nothing came.
    missing: f64,
}

impl Verdict {
    pub(super) fn add(&mut self, timed: &Timed) {
        self.totals.pictures += 1;
        self.totals.add(&timed.picture.report);
        self.missing += if timed.picture.missing { timed.period() } else { 0.0 };
    }

    pub(super) fn add_gap(&mut self, gap: Gap) {
        self.gaps += 1;
        self.missing += gap.length.unwrap_or(0.0);
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.totals.affected + self.gaps > 0
    }

    pub(super) fn word(&self) -> &'static str {
        if self.is_damaged() { "damaged" } else { "intact" }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Totals { pictures, affected, doubtful, .. } = self.totals;
        write!(f, "{}: {pictures} pictures", self.word())?;
        if affected > 0 {
            write!(f, ", of which {affected} are affected and {doubtful} doubtful")?;
        }
        match (self.missing > 0.0, self.gaps) {
            (true, _) => write!(f, "; {:.3} s missing", self.missing),
            (false, 0) => Ok(()),
            (false, gaps) => write!(f, "; {gaps} breaks of unknown length"),
        }
    }
}
