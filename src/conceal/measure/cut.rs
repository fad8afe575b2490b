//! Scene cuts.

use crate::motion::{estimate::STEP_SQUARED, field::Field};

/// Whether a field's two pictures show different scenes: many blocks match badly, and far worse
/// than they did in `earlier`, while hardly any match distinctly.
pub(crate) fn spans_a_cut(field: &Field, earlier: Option<&Field>) -> bool {
    let (mut strange, mut familiar) = (0, 0);
    for (place, motion) in field.iter() {
        let usual = earlier.and_then(|earlier| earlier.at(place)).map_or(0, |before| before.error);
        // A flash or a fade is no cut, so a change of brightness counts for little.
        let error = motion.error - i32::from(motion.brightening).pow(2) * 7 / 8;
        strange += usize::from(!motion.distinct && error > 3 * usual + 36 * STEP_SQUARED);
        familiar += usize::from(motion.distinct || (motion.error < motion.texture / 4));
    }
    100 * strange > 35 * field.iter().len() && 4 * familiar < strange
}
