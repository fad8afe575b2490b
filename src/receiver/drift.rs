//! How much error each picture inherits, until a keyframe or an intra refresh clears it.

use arrayvec::ArrayVec;

use crate::{
    info::PictureInfo,
    motion::estimate::STEP_SQUARED,
    report::{Report, Source},
};

/// The error of a picture whose references never came.
const UNROOTED: i32 = 2000 * STEP_SQUARED;
/// What is left of an error one reference later, out of 256. Residuals and intra blocks mend a
/// little of it, unless vectors are predicted from the damaged picture's and go on being wrong.
const KEPT: i32 = 250;
const KEPT_WITH_VECTORS: i32 = 268;
/// With such vectors, the next picture's error is this many times a repair's own.
const VECTOR_PENALTY: i32 = 3;

/// A reference's mean squared error, in `STEP_SQUARED`.
#[derive(Clone, Copy, Debug, Default)]
struct Burden {
    time: i64,
    /// From before the intra refresh under way began, and from since.
    old: i32,
    new: i32,
}

#[derive(Debug, Default)]
pub(crate) struct Drift {
    /// The caller marks intra pictures. One that does not would never see an error cleared.
    informed: bool,
    references: ArrayVec<Burden, 16>,
}

impl Drift {
    /// Takes the report of a picture's own loss, and adds what it inherits.
    pub(crate) fn follow(&mut self, info: &PictureInfo, report: &mut Report) {
        self.informed |= info.intra || info.joined;
        if !self.informed {
            return;
        }
        let Burden { mut old, mut new, .. } = self.nearest(info.time);
        if info.joined {
            new = UNROOTED;
        }
        if info.intra {
            // Only what was concealed comes from other pictures.
            let share = |error: i32| {
                (i64::from(error) * report.lost_blocks as i64 / report.blocks as i64) as i32
            };
            (old, new) = (share(old), share(new));
        }
        if info.refresh_ends {
            old = 0;
        }
        if info.refresh_begins {
            (old, new) = (old + new, 0);
        }
        // The encoder vouched for a spare, so that leaves no error.
        let own = if report.blocks_from(Source::Spare) == report.lost_blocks {
            0
        } else {
            report.error.max(1)
        };
        if old + new > 0 {
            report.inherit(old + new + own);
        }
        if info.restarts {
            self.references.clear();
        }
        if info.number.is_some() {
            let (kept, penalty) =
                if info.temporal_vectors { (KEPT_WITH_VECTORS, VECTOR_PENALTY) } else { (KEPT, 1) };
            let pass_on = |error: i32| (error.min(UNROOTED) * kept + 255) / 256;
            if self.references.is_full() {
                self.references.remove(0);
            }
            self.references.push(Burden {
                time: info.time,
                old: pass_on(old),
                new: pass_on(new + penalty * own),
            });
        }
    }

    /// The worse of the nearest references before and after `time`.
    fn nearest(&self, time: i64) -> Burden {
        let side = |later: bool| {
            let references = self.references.iter().filter(|each| (each.time > time) == later);
            references.min_by_key(|each| each.time.abs_diff(time)).copied()
        };
        [false, true]
            .into_iter()
            .filter_map(side)
            .max_by_key(|each| each.old + each.new)
            .unwrap_or_default()
    }
}
