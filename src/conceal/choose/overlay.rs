//! Where something may stand still in front of a pan: a logo, a clock, a drone's instruments.

use super::site::Site;
use crate::{
    conceal::measure::global::Pan,
    motion::{
        estimate::{Motion, STEP_SQUARED},
        vector::Vector,
    },
};

/// If the camera moves and something near this block may not have moved with it, the motion of
/// the picture there.
pub(crate) fn motion_under(site: &Site<'_>) -> Option<Vector> {
    let Pan { vector: pan, rigid } = site.scene.pan?;
    let (here, source) = (site.scene.past.at(site.place)?, site.source()?);
    let lags = |block: &Motion| {
        2 * block.tensor.project(block.vector).length() < block.tensor.project(pan).length()
    };
    let unexplained = here.error > (here.texture / 4).min(48 * STEP_SQUARED) + 16 * STEP_SQUARED;
    // An overlay's edges drag a block's vector towards zero, across themselves.
    let own = here.vector;
    let between = |own: i32, pan: i32| own.abs() < 8 || (own - pan).abs() < 16;
    let dragged = rigid || (between(own.x, pan.x) && between(own.y, pan.y));
    let motion = if dragged { pan } else { own };
    (unexplained || lags(here) || lags(source)).then_some(motion)
}
