//! Past motion, changed as it changed for the received blocks that moved like it.

use super::{Nearby, Step, weight_at};
use crate::conceal::{
    holes::{DIRECTIONS, NOWHERE},
    lanes::{Reals, falloff, look_up, not, q8},
    measure::tracks::Tracks,
    motion::vectors::{LeastSquares, Vectors},
    sites::Sites,
};

/// A change of motion counts as this at most, beside the camera's.
const MOST_CHANGE_SUBS: f32 = 200.0;

#[inline(always)]
pub(super) fn step<R: Reals>(sites: &Sites<'_, R>, past: Vectors<R>) -> (Step<R>, Nearby<R>) {
    let (&Sites { tuning, scene, holes, .. }, global) = (sites, &sites.scene.global);
    // The camera's acceleration has a vote, the stronger the more of the change it explains.
    let (camera, half) = (Vectors::of(global.acceleration), tuning.camera_vote_half_subs_q4 as f32);
    let mut change = LeastSquares::new(1.0 + 1024.0 * half / (half + global.residual as f32));
    // Along an edge the tracks say nothing, and the first of them stands.
    let (mut common, mut first) = (LeastSquares::new(20.0), Vectors::both(0.0));
    let (mut total, mut error) = (R::from(0.0), R::from(0.0));
    for (direction, [dx, dy]) in DIRECTIONS.into_iter().enumerate() {
        let open = sites.reach[direction].below(NOWHERE as f32);
        if !open.any() {
            continue;
        }
        // The tracks lie in a fan, which is wider on a side that is further.
        let gap =
            Vectors::all([dy.abs(), dx.abs()]) * ((sites.reach[direction] * 0.125).floor() + 1.0);
        for aside in -tuning.fan_tracks..tuning.fan_tracks + 1 {
            let from = open.select(sites.address(gap * aside as f32), -1.0);
            let tracks = Tracks::of(&look_up(from, |from| {
                scene.track(holes.first_received(from, direction))
            }));
            let weight = weight_at(sites, &tracks, tuning.border_distance_half_quarters2);
            let likeness =
                falloff((past - tracks.before).length(), tuning.border_similarity_half_subs);
            first = first.where_else(total, tracks.now);
            common.add(tracks.now - first, tracks.tensor, weight);
            change.add(
                (tracks.change() - camera).limited(MOST_CHANGE_SUBS),
                tracks.tensor,
                weight * likeness,
            );
            total += weight;
            error += tracks.error * weight;
        }
    }
    // Motion that no track shares is likely to be a bad match, unless it ran through this very picture.
    let penalty = if scene.surrounded { 0.0 } else { tuning.unsupported_penalty_q4 as f32 / 16.0 };
    let any = total.min(1.0);
    let step = Step {
        vector: past + (camera + change.vector()) * any,
        variance: Vectors::both(any * tuning.corrected_variance_subs2 as f32),
        trust: not(falloff(change.weight(), 256) * any * penalty).max(0.0),
        lasting: not(any * q8(scene.halted)),
    };
    let support = not(falloff(common.weight(), tuning.support_half_votes));
    (step, Nearby { any, error: error / total.max(1.0), common: first + common.vector(), support })
}
