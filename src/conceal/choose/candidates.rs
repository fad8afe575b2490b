//! Candidates for a lost macroblock's motion, and the merging of like ones.

use arrayvec::ArrayVec;

use super::weights::Weights;
use crate::motion::vector::{Spread, Vector};

/// A vector, how unsure it is on each axis, and how much it counts at each node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub(crate) vector: Vector,
    pub(crate) variance: [i32; 2],
    pub(crate) weights: Weights,
}

pub(crate) type Candidates = ArrayVec<Candidate, 10>;

/// Candidates with like vectors, taken as one.
#[derive(Clone, Copy, Debug)]
struct Cluster {
    /// The first member's vector, which decides who else joins.
    anchor: Vector,
    offsets: Spread,
    weights: Weights,
}

/// A distribution over vectors that varies across a block.
#[derive(Debug)]
pub(crate) struct Clusters {
    clusters: ArrayVec<Cluster, 10>,
    radius: i32,
}

impl Clusters {
    /// Vectors less than `radius` apart will count as one; long vectors, a little further apart.
    pub(crate) fn new(radius: i32) -> Self {
        Self { clusters: ArrayVec::new(), radius }
    }

    #[inline]
    pub(crate) fn add(&mut self, Candidate { vector, variance, weights }: Candidate) {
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

    /// Each cluster with at least `1 / least` of the weight, as one candidate.
    #[inline]
    pub(crate) fn merged(&self, least: i32, candidates: &mut Candidates) {
        let total: i32 = self.clusters.iter().map(|cluster| cluster.weights.total()).sum();
        for Cluster { anchor, offsets, weights } in &self.clusters {
            if weights.total() * least >= total {
                let (offset, variance) = offsets.summary();
                candidates.push(Candidate {
                    vector: *anchor + offset,
                    variance,
                    weights: *weights,
                });
            }
        }
    }
}
