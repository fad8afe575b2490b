//! Hypotheses about a lost macroblock's motion, and their merging into a few layers.

use arrayvec::ArrayVec;
use framemend_kernels::SOFTNESS_STEPS;

use super::{
    plan::{Layer, Layers},
    weights::Weights,
};
use crate::motion::{Spread, Vector};

/// A vector, how unsure it is on each axis, and how much it counts at each node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hypothesis {
    pub(super) vector: Vector,
    pub(super) variance: [i32; 2],
    pub(super) weights: Weights,
}

pub(super) type Hypotheses = ArrayVec<Hypothesis, 10>;

/// Hypotheses with like vectors, taken as one.
#[derive(Clone, Copy, Debug)]
struct Cluster {
    /// The first member's vector, which decides who else joins.
    anchor: Vector,
    offsets: Spread,
    weights: Weights,
}

/// A distribution over vectors that varies across a block.
#[derive(Debug)]
pub(super) struct Mixture {
    clusters: ArrayVec<Cluster, 10>,
    radius: i32,
}

impl Mixture {
    /// Vectors less than `radius` apart will count as one; long vectors, a little further apart.
    pub(super) fn new(radius: i32) -> Self {
        Self { clusters: ArrayVec::new(), radius }
    }

    #[inline]
    pub(super) fn add(&mut self, Hypothesis { vector, variance, weights }: Hypothesis) {
        let radius = self.radius + vector.length() / 10;
        let near =
            self.clusters.iter().position(|cluster| (cluster.anchor - vector).length() < radius);
        let index = match near {
            Some(index) => index,
            None if self.clusters.is_full() => return,
            None => {
                let (offsets, weights) = (Spread::default(), Weights::default());
                self.clusters.push(Cluster { anchor: vector, offsets, weights });
                self.clusters.len() - 1
            }
        };
        let cluster = &mut self.clusters[index];
        cluster.offsets.add(vector - cluster.anchor, variance, weights.total());
        cluster.weights += weights;
    }

    /// Each cluster with at least `1 / least` of the weight, as one hypothesis.
    #[inline]
    pub(super) fn merged(&self, least: i32, hypotheses: &mut Hypotheses) {
        let total: i32 = self.clusters.iter().map(|cluster| cluster.weights.total()).sum();
        for Cluster { anchor, offsets, weights } in &self.clusters {
            if weights.total() * least >= total {
                let (offset, variance) = offsets.summary();
                hypotheses.push(Hypothesis {
                    vector: *anchor + offset,
                    variance,
                    weights: *weights,
                });
            }
        }
    }
}

/// Keeps the heaviest, in order: at most `most`, and none with under `1 / least` of the weight.
pub(super) fn prune(hypotheses: &mut Hypotheses, most: usize, least: i32) {
    if hypotheses.len() < 2 {
        return;
    }
    let mut totals: ArrayVec<_, 10> = hypotheses.iter().map(|each| each.weights.total()).collect();
    let total: i32 = totals.iter().sum();
    let mut kept = 0;
    while kept < most.min(totals.len()) {
        let heaviest = (kept..totals.len()).max_by_key(|&i| totals[i]).unwrap_or(kept);
        if totals[heaviest] * least < total {
            break;
        }
        totals.swap(kept, heaviest);
        hypotheses.swap(kept, heaviest);
        kept += 1;
    }
    hypotheses.truncate(kept);
}

/// Each hypothesis as a prediction, with weights that sum to one.
pub(super) fn layers(hypotheses: &[Hypothesis], layers: &mut Layers) {
    let mut scales = [0; 9];
    if hypotheses.len() > 1 {
        for (node, scale) in scales.iter_mut().enumerate() {
            let total: u32 = hypotheses.iter().map(|each| u32::from(each.weights.0[node])).sum();
            *scale = (32767 << 16) / total.max(1);
        }
    }
    for Hypothesis { vector, weights, .. } in hypotheses {
        let mut layer = Layer { vector: *vector, weights: [[0; 3]; 3] };
        for (node, weight) in layer.weights.as_flattened_mut().iter_mut().enumerate() {
            *weight = ((u32::from(weights.0[node]) * scales[node]) >> 16) as i16;
        }
        layers.push(layer);
    }
}

/// From squared sixteenths of a sample to eighths.
pub(super) fn softness(variance: [i32; 2]) -> [u8; 2] {
    let eighths = |variance: i32| ((variance / 4).min(255) as u8).isqrt().min(SOFTNESS_STEPS - 1);
    [eighths(variance[0]), eighths(variance[1])]
}
