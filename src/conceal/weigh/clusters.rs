//! Merges candidates with like vectors, since one prediction serves for them all.

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, SUBSAMPLES};

use super::{
    candidates::{Candidate, MOST_CANDIDATES},
    windows::NODES,
};
use crate::conceal::{
    lanes::{Reals, falloff},
    motion::vectors::{Spread, Vectors},
    plan::MOST_LAYERS,
    sites::Sites,
};

/// One more than the layers, since the heaviest may turn out not to fit the past.
pub(super) const MOST_CLUSTERS: usize = MOST_LAYERS + 1;

pub(super) type Clusters<R> = ArrayVec<Candidate<R>, MOST_CLUSTERS>;

/// Takes the heaviest candidate that is left with all that are like it, until the rest are too
/// light to matter. Long vectors count as alike when a little further apart.
#[inline(always)]
pub(super) fn merge<R: Reals>(
    sites: &Sites<'_, R>,
    candidates: &[Candidate<R>],
    clusters: &mut Clusters<R>,
) {
    let (tuning, zero) = (sites.tuning, R::from(0.0));
    // Each candidate's total, until a cluster takes it.
    let (mut left, mut rest) = ([zero; MOST_CANDIDATES], zero);
    for (left, candidate) in left.iter_mut().zip(candidates) {
        *left = candidate.total;
        rest += candidate.total;
    }
    let least = rest / tuning.least_cluster_one_in as f32;
    while clusters.len() <= tuning.most_layers as usize && least.below(rest).any() {
        let (mut anchor, mut heaviest) = (Vectors::both(0.0), zero);
        for (&left, candidate) in left.iter().zip(candidates) {
            anchor = candidate.vector.where_else(left - heaviest, anchor);
            heaviest = heaviest.max(left);
        }
        // A lane that has finished takes nothing, whatever the others do.
        let radius = (anchor.length() * 0.1 + tuning.layer_radius_subs as f32) * least.below(rest);
        let (mut offsets, mut joins) = (Spread::new(), [zero; MOST_CANDIDATES]);
        for ((left, joins), candidate) in left.iter_mut().zip(&mut joins).zip(candidates) {
            let offset = candidate.vector - anchor;
            let taken = *left * offset.length().below(radius);
            offsets.add(offset, candidate.variance, taken);
            (*left, *joins) = (*left - taken, zero.below(taken));
        }
        rest = rest - offsets.weight;
        let (offset, variance) = offsets.summary();
        let mut cluster = Candidate {
            vector: anchor + offset,
            variance,
            weights: [offsets.weight; NODES],
            total: offsets.weight,
        };
        // Mostly there is just one, which has all the weight at every node.
        if !clusters.is_empty() || least.below(rest).any() {
            cluster.weights = [zero; NODES];
            for (&joins, candidate) in joins.iter().zip(candidates) {
                for (sum, &weight) in cluster.weights.iter_mut().zip(&candidate.weights) {
                    *sum += weight * joins;
                }
            }
            weaken(sites, &mut cluster);
        }
        clusters.push(cluster);
    }
}

/// Weakens a vector where it would fetch content that was seen to move otherwise. This is what
/// keeps a still background from leaving a ghost of the object that has moved off it.
#[inline(always)]
fn weaken<R: Reals>(sites: &Sites<'_, R>, cluster: &mut Candidate<R>) {
    // The blocks that the quarters on the left and at the top come from, and whether the others do too.
    let halves = cluster.vector.in_whole((BLOCK as i32 * SUBSAMPLES / 2) as f32);
    let first = (halves - Vectors::both(0.5)).in_whole(2.0);
    let last = (halves + Vectors::both(0.5)).in_whole(2.0);
    let (across, down) = ((last.x - first.x).any(), (last.y - first.y).any());
    let a = agreement(sites, cluster.vector, first);
    let b =
        if across { agreement(sites, cluster.vector, Vectors { x: last.x, ..first }) } else { a };
    let c = if down { agreement(sites, cluster.vector, Vectors { y: last.y, ..first }) } else { a };
    let d = match (across, down) {
        (true, true) => agreement(sites, cluster.vector, last),
        (true, false) => b,
        (false, _) => c,
    };
    let (top, bottom) = ((a + b) * 0.5, (c + d) * 0.5);
    let at_nodes = [a, top, b, (a + c) * 0.5, (top + bottom) * 0.5, (b + d) * 0.5, c, bottom, d];
    cluster.total = R::from(0.0);
    for (weight, agreement) in cluster.weights.iter_mut().zip(at_nodes) {
        *weight = *weight * agreement;
        cluster.total += *weight;
    }
}

/// A weight for how well a vector fits the past motion of the block at an offset.
#[inline(always)]
fn agreement<R: Reals>(sites: &Sites<'_, R>, vector: Vectors<R>, offset: Vectors<R>) -> R {
    let &Sites { tuning, scene, place, .. } = sites;
    let seen = scene.past.at_each(place + offset);
    let conflict = seen.tensor.project(vector - Vectors::of(scene.shift) - seen.vector).length();
    let excess = (conflict - tuning.consistent_within_subs as f32)
        .max(0.0)
        .min(tuning.most_inconsistency_subs as f32);
    falloff(excess / scene.doubt_of_past(tuning), tuning.consistency_half_subs)
}
