//! Turns guesses into blends.
//!
//! The plain way is to predict a block along each of its `candidates`, and take the weighted mean at
//! each sample. That is fifteen predictions, and most are alike. So like ones are merged into
//! `clusters`, and only the heaviest few of those become the layers of the blend.

mod candidates;
mod clusters;
mod windows;

use arrayvec::ArrayVec;
use framemend_kernels::SOFTNESS_STEPS;

pub(super) use self::windows::Windows;
use self::{
    clusters::{Clusters, MOST_CLUSTERS},
    windows::NODES,
};
use super::{
    guess::Guess,
    judge,
    lanes::{Lanewise, Reals, fields, not, padded},
    motion::{
        vector::Vector,
        vectors::{Spread, Vectors},
    },
    plan::{Layer, Plan},
    sites::{Known, Sites},
    tuning::Tuning,
};

/// Gives up to [`LANES`](crate::conceal::lanes::LANES) lost blocks their blends, and the errors to expect of those.
pub(super) struct Weighing<'a, P> {
    pub(super) known: Known<'a>,
    pub(super) windows: &'a Windows,
    /// Those of all lost blocks, and the position among them of the first of these.
    pub(super) guesses: &'a [Guess],
    pub(super) first: usize,
    pub(super) plans: &'a mut [P],
}

impl<P: AsMut<Plan>> Lanewise for Weighing<'_, P> {
    type Output = ();

    #[inline(always)]
    fn run<R: Reals>(self) {
        let (Known { tuning, scene, holes }, own) =
            (self.known, self.first..self.first + self.plans.len());
        let (sites, own) =
            (Sites::<R>::new(self.known, &holes.lost[own.clone()]), padded(&self.guesses[own]));
        let (mut candidates, mut clusters) = (ArrayVec::new(), Clusters::new());
        candidates::list(&sites, self.windows, (self.guesses, &own), &mut candidates);
        clusters::merge(&sites, &candidates, &mut clusters);
        let Ranking { ranks, kept, count } = rank(tuning, &clusters);

        let (mut first, mut variance) = (Vectors::both(0.0), Vectors::both(0.0));
        for (cluster, rank) in clusters.iter().zip(ranks) {
            (first, variance) = (
                first.where_else(rank, cluster.vector),
                variance.where_else(rank, cluster.variance),
            );
        }
        let (mut all, mut sums) = (Spread::new(), [R::from(1e-9); NODES]);
        for (cluster, kept) in clusters.iter().zip(kept) {
            all.add(
                (cluster.vector - first).limited(64.0),
                Vectors::both(0.0),
                cluster.total * kept,
            );
            for (sum, &weight) in sums.iter_mut().zip(&cluster.weights) {
                *sum += weight * kept;
            }
        }
        for sum in &mut sums {
            *sum = R::from(f32::from(i16::MAX)) / *sum;
        }
        // For each cluster and lane: the vector, the rank, and the weights.
        let mut layers = ArrayVec::<_, MOST_CLUSTERS>::new();
        for ((cluster, rank), kept) in clusters.iter().zip(ranks).zip(kept) {
            let mut shares = cluster.weights;
            for (share, scale) in shares.iter_mut().zip(sums) {
                *share = *share * kept * scale;
            }
            let ([a, b, c, d, e, f, g, h, i], Vectors { x, y }) = (shares, cluster.vector);
            layers.push([
                R::to_records([x, y, rank, a]),
                R::to_records([b, c, d, e]),
                R::to_records([f, g, h, i]),
            ]);
        }
        let doubt = (variance + all.summary().1).sum();
        let [_, _, error_if_right, texture] = fields(&own, |guess| guess.odds);
        let error = judge::expected_error(tuning, scene, error_if_right, texture, doubt);
        let uneven =
            R::from(tuning.uneven_variance_subs2 as f32).below(doubt) * R::from(1.5).below(count);
        let rest = R::to_records([
            softness(tuning, variance.x * scene.doubt_of_past(tuning)),
            softness(tuning, variance.y * scene.doubt_of_past(tuning)),
            uneven,
            error,
        ]);

        for (lane, (plan, count)) in self.plans.iter_mut().zip(count.rounded()).enumerate() {
            let (plan, [across, down, uneven, error]) = (plan.as_mut(), rest[lane]);
            let blend = &mut plan.blend;
            for [first, second, third] in &layers {
                let ([x, y, rank, a], [b, c, d, e], [f, g, h, i]) =
                    (first[lane], second[lane], third[lane]);
                let row = |a: i32, b: i32, c: i32| [a as i16, b as i16, c as i16];
                let weights = [row(a, b, c), row(d, e, f), row(g, h, i)];
                blend.ranked[rank as usize] = Layer { vector: Vector { x, y }, weights };
            }
            (blend.count, blend.softness, blend.uneven) =
                (count as usize, [across as u8, down as u8], uneven == 1);
            (blend.acceleration, blend.under_overlay) =
                (own[lane].acceleration, own[lane].under_overlay);
            (blend.at_rest, plan.error) = (own[lane].setting[3] == 1, error);
        }
    }
}

/// By cluster, its place in the order of weight and whether it is a layer; and how many are.
struct Ranking<R> {
    ranks: [R; MOST_CLUSTERS],
    kept: [R; MOST_CLUSTERS],
    count: R,
}

#[inline(always)]
fn rank<R: Reals>(tuning: &Tuning, clusters: &Clusters<R>) -> Ranking<R> {
    let zero = R::from(0.0);
    let (mut ranking, mut all) =
        (Ranking { ranks: [zero; MOST_CLUSTERS], kept: [zero; MOST_CLUSTERS], count: zero }, zero);
    for (index, cluster) in clusters.iter().enumerate() {
        for (earlier, other) in clusters[..index].iter().enumerate() {
            let wins = other.total.below(cluster.total);
            ranking.ranks[earlier] += wins;
            ranking.ranks[index] += not(wins);
        }
        all += cluster.total;
    }
    for ((cluster, rank), kept) in clusters.iter().zip(ranking.ranks).zip(&mut ranking.kept) {
        let heavy = all.below(cluster.total * tuning.least_layer_one_in as f32);
        *kept = rank.select(heavy * rank.below(tuning.most_layers as f32), 1.0);
        ranking.count += *kept;
    }
    ranking
}

/// From squared sixteenths of a sample to eighths.
#[inline(always)]
fn softness<R: Reals>(tuning: &Tuning, variance: R) -> R {
    (variance * (tuning.softening_q4 as f32 / 64.0))
        .sqrt()
        .floor()
        .min(f32::from(SOFTNESS_STEPS - 1))
}
