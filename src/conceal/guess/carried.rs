//! Past motion carried on with nothing received: the less far, and the softer, the less steady it was.

use super::{Nearby, Step, weight_at};
use crate::conceal::{
    lanes::{Reals, falloff, look_up, not, q8, share},
    measure::tracks::Tracks,
    motion::vectors::{Spread, Vectors},
    sites::Sites,
};

/// Tracks are measured for squares of four blocks, so these are the nearest five.
const AROUND: [[i32; 2]; 5] = [[0, 0], [-2, 0], [2, 0], [0, -2], [0, 2]];
/// Longer vectors add no more doubt.
pub(super) const LONGEST_SUBS: f32 = 1024.0;

#[inline(always)]
pub(super) fn step<R: Reals>(sites: &Sites<'_, R>, past: Vectors<R>) -> (Step<R>, Nearby<R>) {
    let (&Sites { tuning, scene, .. }, global) = (sites, &sites.scene.global);
    // What stood still is not set moving, or blurred, by what its neighbours did.
    let (most, mut changes) =
        (past.length() * (tuning.most_change_q4 as f32 / 16.0) + 1.0, Spread::new());
    let [mut total, mut error, mut fastest_before] = [R::from(0.0); 3];
    for offset in AROUND {
        let tracks =
            Tracks::of(&look_up(sites.address(Vectors::all(offset)), |at| scene.track(at)));
        let weight = weight_at(sites, &tracks, tuning.past_distance_half_quarters2);
        let likeness = falloff((past - tracks.now).length(), tuning.past_similarity_half_subs);
        changes.add(
            tracks.tensor.project(tracks.change()).limited(most),
            Vectors::both(0.0),
            weight * likeness,
        );
        total += weight;
        error += tracks.error * weight;
        fastest_before = fastest_before.max(tracks.before.length());
    }
    let (any, (change, scatter)) = (total.min(1.0), changes.summary());
    let speed = past.limited(LONGEST_SUBS).squares();
    let jerk =
        scatter.limited(LONGEST_SUBS * LONGEST_SUBS) + change.limited(LONGEST_SUBS).squares();
    // How large the last change of motion was beside the motion itself: here, and overall.
    let local = share(jerk.sum(), speed.sum() * (tuning.unsteady_share_q4 as f32 / 16.0) + 4.0);
    let overall = q8(global.unsteadiness());

    let slowing = local * q8(tuning.local_slowing_q8) + overall * q8(tuning.global_slowing_q8);
    let stopping = local * q8(tuning.local_stopping_q8)
        + (overall * q8(tuning.global_stopping_q8) - q8(tuning.least_stopping_q8));
    // What leaps from rest, as a cursor does, is as likely to stop again.
    let leap = (past.length() - fastest_before * tuning.leap_speedup_times as f32) * any;
    let halted = (leap / tuning.least_leap_subs as f32 - 1.0).max(q8(scene.halted));
    let shake = most.min((global.change / 16) as f32);
    let variance = jerk * tuning.variance_from_local_q6 as f32
        + Vectors::both(shake * shake * tuning.variance_from_global_q6 as f32)
        + speed * 0.25;
    let step = Step {
        vector: past * (R::from(q8(tuning.pace_q8)) - slowing).min(1.0)
            + change * q8(tuning.local_acceleration_q8)
            + Vectors::of(global.acceleration).limited(most) * q8(tuning.global_acceleration_q8),
        variance: variance * (1.0 / 64.0),
        trust: R::from(1.0),
        lasting: not(stopping.max(halted).min(1.0)),
    };
    let (common, support) = (Vectors::both(0.0), R::from(0.0));
    (step, Nearby { any, error: error / total.max(1.0), common, support })
}
