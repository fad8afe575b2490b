//! Scene cuts, and searches that have only gone astray.

use crate::conceal::{
    errors::unseen_error,
    holes::Holes,
    motion::{
        estimate::{Motion, STEP_SQUARED},
        field::Field,
    },
};

/// A reference that is worse than this may show nothing at all, and must not hide a cut.
const MOST_DRIFT: i32 = 100 * STEP_SQUARED;
/// A tensor's trace, of up to 512, under which a block is as good as flat.
const FAINT_TRACE_Q8: usize = 16;

/// The error at the holes' border that is no reason to give up a reference, which is known to carry
/// `drift`. The deeper the holes, the worse it is to fill them from the border alone.
pub(super) fn tolerance(holes: &Holes, drift: i32) -> i32 {
    drift.min(MOST_DRIFT) + unseen_error(holes.mean_depth()) / 4
}

/// Whether a field's two pictures show different scenes: many blocks match badly, and far worse
/// than they did in `earlier` and than `tolerance`, while hardly any match distinctly.
pub(crate) fn spans_a_cut(field: &Field, earlier: Option<&Field>, tolerance: i32) -> bool {
    let (mut strange, mut familiar) = (0, 0);
    for (place, motion) in field.iter() {
        let usual = earlier.and_then(|earlier| earlier.at(place)).map_or(0, |before| before.error);
        strange += usize::from(is_strange(motion, 3 * usual + tolerance));
        familiar += usize::from(motion.distinct || (motion.error < motion.texture / 4));
    }
    100 * strange > 35 * field.iter().len() && 4 * familiar < strange
}

/// Whether more of a field's blocks match far worse than they did in `earlier` than match distinctly.
pub(super) fn is_astray(field: &Field, earlier: &Field) -> bool {
    let (mut strange, mut distinct) = (0, 0);
    for (place, motion) in field.iter() {
        let worse = |before: &Motion| is_strange(motion, 3 * before.error);
        strange += usize::from(earlier.at(place).is_some_and(worse));
        distinct += usize::from(motion.distinct);
    }
    strange > distinct
}

/// Whether no block of a field matches distinctly, and their texture hardly holds their vectors.
pub(super) fn is_featureless(field: &Field) -> bool {
    let held: usize = field.iter().map(|(_, motion)| motion.tensor.trace().max(0) as usize).sum();
    held < FAINT_TRACE_Q8 * field.iter().len() && !field.iter().any(|(_, motion)| motion.distinct)
}

/// Whether a block has no match, even if an error of `excused` is allowed for.
fn is_strange(motion: &Motion, excused: i32) -> bool {
    // A flash or a fade is no cut, so a change of brightness counts for little.
    let error = motion.error - i32::from(motion.brightening).pow(2) * 7 / 8;
    !motion.distinct && error > excused + 36 * STEP_SQUARED
}
