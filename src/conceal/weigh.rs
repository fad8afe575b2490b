//! Weighs a block's candidates against each other, and keeps the few that are worth a prediction.
//!
//! Candidates with like vectors are merged, and mostly that leaves one. Only where it does not are
//! weights worked out node by node.

use arrayvec::ArrayVec;
use framemend_kernels::SOFTNESS_STEPS;

use super::{
    choose::{candidates::Candidate, site::Site},
    plan::{Blend, Layer},
    weights::Weights,
};
use crate::{
    fixed::falloff,
    motion::vector::{Spread, Vector},
    tuning::Tuning,
};

/// More different vectors than this are not told apart.
const MOST_CLUSTERS: usize = 8;

/// Candidates with like vectors, taken as one.
#[derive(Clone, Copy, Default)]
struct Cluster {
    /// The first member's vector, which decides who else joins.
    anchor: Vector,
    offsets: Spread,
    total: i32,
    /// A bit for each member.
    members: u32,
    /// Where its weights at the nodes are kept.
    slot: usize,
}

/// Gives `blend` its layers. Returns the variance of their vectors, on both axes together.
pub(super) fn weigh(site: &Site<'_>, candidates: &[Candidate<'_>], blend: &mut Blend) -> i32 {
    let (tuning, mut clusters) = (site.tuning, ArrayVec::new());
    merge(tuning, candidates, &mut clusters);
    let mut weights = ArrayVec::<Weights, MOST_CLUSTERS>::new();
    if clusters.len() > 1 {
        for cluster in &mut clusters {
            let own =
                at_nodes(candidates, cluster.members).fraction(consistency(site, cluster.anchor));
            (cluster.total, cluster.slot) = (own.total(), weights.len());
            weights.push(own);
        }
        prune(&mut clusters, tuning.least_layer, tuning.most_layers);
    }

    let (offset, variance) = clusters[0].offsets.summary();
    let first = clusters[0].anchor + offset;
    blend.softness = variance.map(|variance| softness(variance * tuning.softening / 16));
    if clusters.len() == 1 {
        blend.layers.push(Layer { vector: first, weights: [[i16::MAX; 3]; 3] });
        return variance[0] + variance[1];
    }
    let weights = |cluster: &Cluster| &weights[cluster.slot].0;
    let scales: [u32; 9] = std::array::from_fn(|node| {
        (32767 << 16) / clusters.iter().map(|it| u32::from(weights(it)[node])).sum::<u32>().max(1)
    });
    let mut all = Spread::default();
    for cluster in &clusters {
        let mut layer =
            Layer { vector: cluster.anchor + cluster.offsets.mean(), weights: [[0; 3]; 3] };
        for (node, weight) in layer.weights.as_flattened_mut().iter_mut().enumerate() {
            *weight = ((u32::from(weights(cluster)[node]) * scales[node]) >> 16) as i16;
        }
        all.add((layer.vector - first).limited(64), variance, cluster.total);
        blend.layers.push(layer);
    }
    let variance = all.summary().1.iter().sum();
    blend.uneven = variance > tuning.uneven_variance;
    variance
}

/// Takes the first candidate that is left with all that are like it, until the rest are too light to
/// matter. Long vectors count as alike when a little further apart.
#[inline]
fn merge(
    tuning: &Tuning,
    candidates: &[Candidate<'_>],
    clusters: &mut ArrayVec<Cluster, MOST_CLUSTERS>,
) {
    let all: i32 = candidates.iter().map(Candidate::total).sum();
    let (mut left, mut rest) = ((1u32 << candidates.len()) - 1, all);
    while left != 0 && rest * tuning.least_cluster >= all && !clusters.is_full() {
        let first = left.trailing_zeros() as usize;
        let mut cluster = Cluster { anchor: candidates[first].vector, ..Cluster::default() };
        let radius = tuning.layer_radius + cluster.anchor.length() / 10;
        // Which candidates join cannot be foreseen, so those that do not are added with no weight.
        for (index, candidate) in candidates.iter().enumerate().skip(first) {
            let offset = candidate.vector - cluster.anchor;
            let joins = u32::from(offset.length() < radius) & left >> index;
            let total = candidate.total() * joins as i32;
            cluster.offsets.add(offset, candidate.variance, total);
            (cluster.total, cluster.members) =
                (cluster.total + total, cluster.members | joins << index);
        }
        (left, rest) = (left & !cluster.members, rest - cluster.total);
        if cluster.total * tuning.least_cluster >= all {
            clusters.push(cluster);
        }
    }
}

/// Keeps the heaviest, in order: at most `most`, and none with under `1 / least` of the weight.
#[inline]
fn prune(clusters: &mut ArrayVec<Cluster, MOST_CLUSTERS>, least: i32, most: i32) {
    if clusters.len() == 1 {
        return;
    }
    let total: i32 = clusters.iter().map(|cluster| cluster.total).sum();
    let mut kept = 0;
    while kept < clusters.len().min(most as usize) {
        let heaviest = (kept..clusters.len()).max_by_key(|&i| clusters[i].total).unwrap_or(kept);
        if kept > 0 && clusters[heaviest].total * least < total {
            break;
        }
        clusters.swap(kept, heaviest);
        kept += 1;
    }
    clusters.truncate(kept);
}

fn at_nodes(candidates: &[Candidate<'_>], mut members: u32) -> Weights {
    let mut weights = Weights::default();
    while members != 0 {
        let member = &candidates[members.trailing_zeros() as usize];
        weights += member.window.weights.scaled(member.weight);
        members &= members - 1;
    }
    weights
}

/// Fractions that weaken a vector where it would fetch content that was seen to move otherwise. This
/// is what keeps a still background from leaving a ghost of the object that has moved off it.
fn consistency(site: &Site<'_>, vector: Vector) -> Weights {
    let (Site { tuning, scene, place, .. }, [x, y]) = (*site, vector.cells());
    let agreement = |dx: i32, dy: i32| {
        let seen = scene.past.at([place[0] + ((x + dx) >> 1), place[1] + ((y + dy) >> 1)]);
        let conflict =
            seen.map_or(0, |seen| seen.tensor.project(vector - scene.shift - seen.vector).length());
        let excess = (conflict - tuning.consistent_within).max(0).min(tuning.most_inconsistency);
        falloff(excess, tuning.consistency_half)
    };
    // Mostly all four quarters come from one block.
    Weights::from_quarters(match (x | y) & 1 {
        0 => [agreement(0, 0); 4],
        _ => [agreement(0, 0), agreement(1, 0), agreement(0, 1), agreement(1, 1)],
    })
}

/// From squared sixteenths of a sample to eighths.
fn softness(variance: i32) -> u8 {
    ((variance / 4).min(255) as u8).isqrt().min(SOFTNESS_STEPS - 1)
}
