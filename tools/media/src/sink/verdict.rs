//! What is to be said of a whole video.

use std::fmt;

use framemend_tools::report::Totals;

use super::{gaps::Gap, pacing::Timed};
use crate::source::Evidence;

/// What an input is found to be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Finding {
    /// Every slice parses, and nothing shows a loss.
    Intact,
    /// The same, but the stream says that an earlier mending made parts of it up.
    Mended,
    /// Nothing shows a loss, but some pictures have coding tools that are not parsed.
    #[default]
    Unknown,
    /// Footage is damaged or missing.
    Damaged,
}

impl Finding {
    /// Whether it is known to need no mending.
    pub fn is_sound(self) -> bool {
        matches!(self, Self::Intact | Self::Mended)
    }

    /// As the tool prints it.
    pub fn word(self) -> &'static str {
        match self {
            Self::Intact => "intact",
            Self::Mended => "mended",
            Self::Unknown => "unknown",
            Self::Damaged => "damaged",
        }
    }
}

#[derive(Default)]
pub(super) struct Verdict {
    pub(super) totals: Totals,
    gaps: u64,
    /// In seconds: the gaps, and the pictures of which nothing came.
    missing: f64,
    /// Places where the container is broken, and packets that never came.
    flaws: u64,
    lost: u64,
    /// Pictures that could not be parsed.
    unverified: u64,
    mended: u64,
}

impl Verdict {
    pub(super) fn add(&mut self, timed: &Timed) {
        self.totals.pictures += 1;
        self.unverified += u64::from(timed.picture.unverified);
        self.mended += u64::from(timed.picture.mended.is_some());
        self.totals.add(&timed.picture.report);
        self.missing += if timed.picture.missing { timed.period() } else { 0.0 };
    }

    pub(super) fn add_gap(&mut self, gap: Gap) {
        self.gaps += 1;
        self.missing += gap.length.unwrap_or(0.0);
    }

    pub(super) fn note(&mut self, evidence: Evidence) {
        match evidence {
            Evidence::Flaw => self.flaws += 1,
            Evidence::Lost(packets) => self.lost += packets,
            Evidence::Hole(_) | Evidence::CutOff(_) => {}
        }
    }

    pub(super) fn finding(&self) -> Finding {
        match (self.totals.affected + self.gaps + self.flaws + self.lost, self.unverified) {
            (0, 0) if self.mended > 0 => Finding::Mended,
            (0, 0) => Finding::Intact,
            (0, _) => Finding::Unknown,
            _ => Finding::Damaged,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Totals { pictures, affected, doubtful, .. } = self.totals;
        write!(f, "{}: {pictures} pictures", self.finding().word())?;
        if affected > 0 {
            write!(f, ", of which {affected} are affected and {doubtful} doubtful")?;
        }
        if self.mended > 0 {
            write!(f, "; {} were mended before", self.mended)?;
        }
        if self.unverified > 0 {
            write!(
                f,
                "; could not tell of {}, whose coding tools are not parsed",
                self.unverified
            )?;
        }
        if self.flaws > 0 {
            f.write_str("; its container is broken")?;
        }
        if self.lost > 0 && affected == 0 {
            write!(f, "; {} packets lost", self.lost)?;
        }
        match (self.missing > 0.0, self.gaps) {
            (true, _) => write!(f, "; {:.3} s missing", self.missing),
            (false, 0) => Ok(()),
            (false, gaps) => write!(f, "; {gaps} breaks of unknown length"),
        }
    }
}
