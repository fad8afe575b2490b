//! Weighs a block's candidates against each other, and keeps the few that are worth a prediction.

use arrayvec::ArrayVec;
use framemend_kernels::SOFTNESS_STEPS;

use super::{
    choose::{
        candidates::{Candidate, Candidates},
        site::{Choice, Site},
        weights::Weights,
    },
    plan::{Blend, Layer, Layers, MOST_LAYERS},
};
use crate::fixed::falloff;

/// Leaves the kept candidates in `choice`, heaviest first.
pub(super) fn weigh(site: &Site<'_>, choice: &mut Choice<'_>) -> Blend {
    let Choice { ref mut candidates, acceleration, lift, under_overlay, .. } = *choice;
    if candidates.len() > 1 {
        candidates.iter_mut().for_each(|candidate| check_consistency(site, candidate));
        prune(candidates, site.tuning.least_layer);
    }
    let softness = candidates[0].variance.map(softness);
    Blend { layers: layers(candidates), softness, acceleration, lift, under_overlay }
}

/// Weakens a candidate where it would fetch content that was seen to move otherwise. This is
/// what keeps a still background from leaving a ghost of the object that has moved off it.
fn check_consistency(site: &Site<'_>, candidate: &mut Candidate) {
    let Site { tuning, scene, place, .. } = *site;
    let ([x, y], implied) = (candidate.vector.cells(), candidate.vector - scene.shift);
    let agreement = |[dx, dy]: [i32; 2]| {
        let seen = scene.past.cell([2 * place[0] + x + dx, 2 * place[1] + y + dy]);
        let conflict = seen.map_or(0, |cell| cell.tensor.project(implied - cell.vector).length());
        let excess = (conflict - tuning.consistent_within).max(0).min(tuning.most_inconsistency);
        falloff(excess, tuning.consistency_half)
    };
    let quarters = [agreement([0, 0]), agreement([1, 0]), agreement([0, 1]), agreement([1, 1])];
    candidate.weights = candidate.weights.fraction(Weights::from_quarters(quarters));
}

/// Keeps the heaviest, in order, and none with under `1 / least` of the weight.
fn prune(candidates: &mut Candidates, least: i32) {
    let mut totals: ArrayVec<_, 10> = candidates.iter().map(|each| each.weights.total()).collect();
    let total: i32 = totals.iter().sum();
    let mut kept = 0;
    while kept < MOST_LAYERS.min(totals.len()) {
        let heaviest = (kept..totals.len()).max_by_key(|&i| totals[i]).unwrap_or(kept);
        if totals[heaviest] * least < total {
            break;
        }
        totals.swap(kept, heaviest);
        candidates.swap(kept, heaviest);
        kept += 1;
    }
    candidates.truncate(kept);
}

/// Each candidate as a prediction, with weights that sum to one.
fn layers(candidates: &[Candidate]) -> Layers {
    let mut scales = [0; 9];
    if candidates.len() > 1 {
        for (node, scale) in scales.iter_mut().enumerate() {
            let total: u32 = candidates.iter().map(|each| u32::from(each.weights.0[node])).sum();
            *scale = (32767 << 16) / total.max(1);
        }
    }
    let layer = |&Candidate { vector, weights, .. }: &Candidate| {
        let mut layer = Layer { vector, weights: [[0; 3]; 3] };
        for (node, weight) in layer.weights.as_flattened_mut().iter_mut().enumerate() {
            *weight = ((u32::from(weights.0[node]) * scales[node]) >> 16) as i16;
        }
        layer
    };
    candidates.iter().map(layer).collect()
}

/// From squared sixteenths of a sample to eighths.
fn softness(variance: i32) -> u8 {
    ((variance / 4).min(255) as u8).isqrt().min(SOFTNESS_STEPS - 1)
}
