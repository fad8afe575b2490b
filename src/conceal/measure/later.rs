//! What the next picture's vectors say of a picture that is lost whole.

use super::{
    damaged::Damaged,
    mode::{MOST_VOTES, Vote, mode, stride},
};
use crate::{
    conceal::{
        fixed::{ONE, share},
        motion::{estimate::Motion, field::Field, vector::Vector},
        references::{Chosen, time_ratio},
    },
    picture::motion::BlockMotion,
};

/// Longer vectors count as this long, lest a few wild ones decide for the picture.
const LONGEST: i32 = 256;

#[derive(Debug, Default)]
pub(crate) struct Later {
    /// In the next picture's blocks. Empty if nothing is known.
    pub(crate) field: Field,
    /// How far on that picture is, beside the time that vectors span.
    pub(crate) lead: i32,
    /// How much its motion counts beside the past's, by their distances in time.
    pub(crate) weight: i32,
    /// The change from past motion that most of it shares.
    pub(crate) acceleration: Vector,
    /// How unlike the two motions are overall, up to [`ONE`] if either tells nothing of the other.
    pub(crate) unlikeness: i32,
}

impl Later {
    /// Takes the next picture's time and motion, into a cleared field.
    pub(crate) fn adopt(
        &mut self,
        &Damaged { kernels, tuning, .. }: &Damaged<'_, '_>,
        (next, blocks): (i64, &[BlockMotion]),
        references: &Chosen<'_>,
        past: &Field,
    ) {
        let Chosen { time, nearest, partner, .. } = references;
        let own = [*time, nearest.time];
        let scaled = |(address, block): (usize, &BlockMotion)| {
            let BlockMotion::Inter { vectors, time } = *block else { return None };
            let scale = time_ratio(own, [next, time]);
            Some((address, Vector::median(vectors).scaled(scale).limited(Vector::LIMIT)))
        };
        // A picture that is mostly intra begins another scene.
        let inter = blocks.iter().filter(|block| matches!(block, BlockMotion::Inter { .. }));
        if 2 * inter.count() >= blocks.len() {
            self.field.adopt(blocks.iter().enumerate().filter_map(scaled));
        }
        let lead = time_ratio([next, *time], own);
        // Each motion is taken to hold at the middle of its span, and the next picture's span to be short.
        let back = ONE
            + partner.map_or(ONE, |partner| time_ratio([nearest.time, partner.time], own).abs());
        let ahead = if lead < 0 { ONE / 4 } else { 2 * lead };
        self.lead = lead;
        self.weight = if past.is_empty() { ONE } else { share(back, ahead.max(1)) };
        let sample = self.field.iter().step_by(stride(self.field.iter().len(), MOST_VOTES));
        let pairs = sample.filter_map(|(place, motion)| {
            let later = motion.vector;
            Some((past.upstream(place, later.scaled(ONE + lead))?, later))
        });
        let vote =
            |(past, later): (&Motion, Vector)| Vote::textured(later - past.vector, past.tensor);
        self.acceleration = mode(kernels, tuning, pairs.clone().map(vote));
        let (mut change, mut speed) = (0, 1);
        for (past, later) in pairs {
            let seen = |vector: Vector| past.tensor.project(vector.limited(LONGEST)).length();
            let both = seen(past.vector) + seen(later);
            (change, speed) = (change + seen(later - past.vector).min(both), speed + both);
        }
        self.unlikeness = change * ONE / speed;
    }
}
