//! How much error each picture carries, until a keyframe or an intra refresh clears it.
//!
//! Each stored picture has one [`Drift`]. A repair that draws on the picture expects that error of
//! it, and a picture that is predicted from it inherits that error.

use crate::{
    conceal::{
        motion::estimate::STEP_SQUARED,
        report::{Report, Source},
    },
    picture::info::PictureInfo,
};

/// The error of a picture whose references never came.
const MOST_ERROR: i32 = 2000 * STEP_SQUARED;
/// What is left of an error one reference later. Residuals and intra blocks mend a little of it,
/// unless vectors are predicted from the damaged picture's and go on being wrong.
const KEPT_Q8: i32 = 250;
const KEPT_WITH_VECTORS_Q8: i32 = 268;
/// The same where keyframes are not marked, so that nothing else would ever clear it.
const KEPT_UNMARKED_Q8: i32 = 224;
/// With such vectors, the next picture's error is this many times a repair's own.
const VECTOR_PENALTY: i32 = 3;

/// The mean squared error that a picture passes on, in `STEP_SQUARED`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Drift {
    /// Inherited from before the intra refresh under way began, and from since.
    old: i32,
    new: i32,
    /// From its own loss.
    own: i32,
}

impl Drift {
    /// That of the worse of the nearest references before and after `time`.
    pub(crate) fn nearest(
        references: impl Iterator<Item = (i64, Self)> + Clone,
        time: i64,
    ) -> Self {
        let side = |later: bool| {
            let side = references.clone().filter(|&(other, _)| (other > time) == later);
            side.min_by_key(|(other, _)| other.abs_diff(time)).map(|(_, drift)| drift)
        };
        [false, true].into_iter().filter_map(side).max_by_key(Self::total).unwrap_or_default()
    }

    pub(crate) fn total(&self) -> i32 {
        self.old + self.new + self.own
    }

    /// That of a picture which is predicted from this one, and whose own loss is in `report`. If
    /// the caller `marks_intra` pictures, the report is told what is inherited.
    pub(crate) fn follow(self, info: &PictureInfo, marks_intra: bool, report: &mut Report) -> Self {
        let (mut old, mut new) = (self.old, self.new + self.own);
        if info.joined {
            new = MOST_ERROR;
        }
        if info.intra {
            // Only what was concealed comes from other pictures.
            (old, new) = (lost_share(old, report), lost_share(new, report));
        }
        if info.refresh_ends {
            old = 0;
        }
        if info.refresh_begins {
            (old, new) = (old + new, 0);
        }
        let own = own_error(self.total(), report);
        if marks_intra && old + new > 0 {
            report.inherit(old + new + own);
        }
        let (kept, penalty) = match (marks_intra, info.temporal_vectors) {
            (false, _) => (KEPT_UNMARKED_Q8, 1),
            (true, false) => (KEPT_Q8, 1),
            (true, true) => (KEPT_WITH_VECTORS_Q8, VECTOR_PENALTY),
        };
        // Rounded up, so that only a keyframe or a refresh makes a picture clean.
        let pass_on = |error: i32| (error.min(MOST_ERROR) * kept + 255) / 256;
        Self { old: pass_on(old), new: pass_on(new), own: pass_on(penalty * own) }
    }

    /// Takes the report of a second repair of the picture in place of the first's.
    pub(crate) fn revise(&mut self, report: &Report) {
        self.own = own_error(self.old + self.new, report).min(MOST_ERROR);
    }
}

/// What a repair adds to the error of its reference, which its report has counted in.
fn own_error(inherited: i32, report: &Report) -> i32 {
    // The encoder vouched for a spare, so that leaves no error.
    if report.blocks_from(Source::Spare) == report.lost_blocks {
        return 0;
    }
    (report.error - lost_share(inherited, report)).max(1)
}

fn lost_share(error: i32, report: &Report) -> i32 {
    (i64::from(error) * report.lost_blocks as i64 / report.blocks as i64) as i32
}
