//! Motion between the past's and the next picture's, for a picture that is lost whole.

use super::{Step, carried::LONGEST_SUBS};
use crate::conceal::{
    fixed::{ONE, ramp},
    lanes::{Reals, falloff, q8},
    measure::scene::Scene,
    motion::{
        vector::Vector,
        vectors::{Spread, Vectors},
    },
    sites::Sites,
    tuning::Tuning,
};

const AROUND: [[i32; 2]; 5] = [[0, 0], [0, -1], [0, 1], [-1, 0], [1, 0]];

/// `otherwise` stands where the next picture has no vectors.
#[inline(always)]
pub(super) fn step<R: Reals>(
    sites: &Sites<'_, R>,
    past: Vectors<R>,
    otherwise: Step<R>,
) -> Step<R> {
    let (&Sites { tuning, scene, .. }, later) = (sites, &sites.scene.later);
    if later.field.is_empty() {
        return otherwise;
    }
    // How its vectors differ from those expected, where those would take each block's content.
    let (blind, acceleration) = (scene.past.is_empty(), Vectors::of(later.acceleration));
    let (expected, mut offsets) = (past + acceleration, Spread::new());
    let target = (expected.limited(Vector::LIMIT as f32) * -q8(later.lead)).lead(sites.place);
    for (index, beside) in AROUND.into_iter().enumerate() {
        let motion = later.field.at_each(target + Vectors::all(beside));
        let offset = (motion.vector - expected).limited(LONGEST_SUBS);
        let likeness = if blind {
            R::from(1.0)
        } else {
            falloff(offset.length(), tuning.later_similarity_half_subs)
        };
        let weight = if index == 0 { tuning.later_centre_votes as f32 } else { 4.0 };
        offsets.add(offset, Vectors::both(0.0), likeness * motion.known * weight);
    }
    let (known, (offset, scatter)) = (offsets.weight, offsets.summary());
    let change = (acceleration + offset).limited(LONGEST_SUBS);
    let vector = (past + change * q8(later.weight)).limited(Vector::LIMIT as f32);
    let turn =
        if blind { vector.limited(LONGEST_SUBS).squares() * 0.125 } else { change.squares() };
    let variance = scatter * tuning.later_variance_from_scatter_q5 as f32
        + turn * tuning.later_variance_from_turn_q5 as f32;
    let (pace, lasting) = caution(tuning, scene);
    Step {
        vector: (vector * pace).where_else(known, otherwise.vector),
        variance: (variance * (1.0 / 32.0)).where_else(known, otherwise.variance),
        trust: otherwise.trust,
        lasting: known.select(lasting, otherwise.lasting),
    }
}

/// How much of the motion is taken, and the weight of its going on at all.
fn caution(tuning: &Tuning, scene: &Scene) -> (f32, f32) {
    let unlike = ramp(scene.later.unlikeness, tuning.steady_share_q8, ONE);
    let jerk = match (scene.past.is_empty(), scene.older.is_empty()) {
        (true, _) => 0,
        (_, true) => ONE,
        _ => ramp(scene.global.unsteadiness(), ONE / 4, ONE),
    };
    let slowed = |slowing: i32, cause: i32| 1.0 - q8(slowing) * q8(cause);
    let pace = match scene.later.lead > ONE {
        true => slowed(tuning.burst_slowing_q8, unlike) * slowed(tuning.jerk_slowing_q8, jerk),
        false => slowed(tuning.later_slowing_q8, unlike),
    };
    (pace, slowed(tuning.later_stopping_q8, unlike).min(1.0 - q8(scene.halted)))
}
