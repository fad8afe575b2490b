//! What past motion becomes by the time of the damaged picture.

use super::{Hypothesis, Inference};
use crate::{
    fixed::{ONE, falloff, ramp, share},
    motion::{Consensus, Grip, Spread, Vector},
};

impl Inference<'_> {
    /// The motion now, and the weight of the case that it goes on at all.
    #[inline(always)]
    pub(super) fn continued(&self, past: &Hypothesis) -> (Hypothesis, i32) {
        if self.scene.extrapolates {
            self.interpolated(past).unwrap_or_else(|| self.extrapolated(past))
        } else if self.hearing.witnesses.is_empty() {
            (*past, ONE)
        } else {
            (self.corrected(past), ONE - self.scene.halted)
        }
    }

    /// Past motion, changed as it changed for the witnesses that moved like it.
    fn corrected(&self, past: &Hypothesis) -> Hypothesis {
        let trend = &self.scene.witnesses.trend;
        let (mut consensus, mut dissent) = (Consensus::default(), 0);
        // The picture's drift has a vote, the stronger the more of the change it explains.
        consensus.add(Vector::ZERO, Grip::FIRM, 1 + 4 * falloff(trend.surprise, 64));
        for &(witness, weight) in &self.hearing.witnesses {
            let kinship = falloff((past.vector - witness.before).length(), 4);
            let weight = 1 + weight * kinship * witness.conformity / (ONE * ONE);
            consensus.add(witness.surprise, witness.grip, weight);
            dissent += weight * (ONE - witness.conformity);
        }
        let support = consensus.weight();
        let dissent = (dissent / (support + 1)).min(ONE);
        Hypothesis {
            vector: (past.vector + trend.drift + consensus.vector()).limited(Vector::LIMIT),
            variance: past.variance.map(|own| own * 27 / 16 + dissent * dissent / 820),
            // Motion that no witness shares is likely to have been a bad match.
            weights: past.weights.scaled(ONE - falloff(support, ONE) * 23 / 16),
        }
    }

    /// Past motion carried on, the less so and the softer the less steady it was.
    fn extrapolated(&self, past: &Hypothesis) -> (Hypothesis, i32) {
        let trend = &self.scene.witnesses.trend;
        // What stood still is not set moving, or blurred, by what its neighbours did.
        let (most, mut changes) = (1 + past.vector.length() * 9 / 16, Spread::default());
        for &(witness, weight) in &self.hearing.witnesses {
            let kinship = falloff((past.vector - witness.now).length(), 8);
            changes.add(
                witness.grip.felt(witness.now - witness.before).limited(most),
                [0; 2],
                weight * kinship,
            );
        }
        let (change, scatter) = changes.summary();
        let (speed, squares) =
            (past.vector.limited(1024).squares(), change.limited(1024).squares());
        let unrest = [scatter[0] + squares[0], scatter[1] + squares[1]];
        // How large the last change of motion was beside the motion itself: here, and overall.
        let local = share(unrest[0] + unrest[1], 4 + (speed[0] + speed[1]) / 16 * 11);
        let global = (trend.change * ONE / (trend.speed + 1)).min(2 * ONE);

        let pace = (260 - (24 * local + 92 * global) / ONE).min(ONE);
        // A little of the last acceleration goes on, the camera's more than the block's own.
        let vector =
            past.vector.scaled(pace) + change.scaled(23) + trend.drift.limited(most).scaled(48);
        let shake = (trend.change / 16).min(most).pow(2);
        let variance = |axis: usize| {
            (142 * past.variance[axis] + 27 * unrest[axis] + 34 * shake + speed[axis] / 4) / 64
        };
        let stops = ramp((95 * local + 64 * global) / ONE, 24, 280).max(self.scene.halted);
        (
            Hypothesis {
                vector: vector.limited(Vector::LIMIT),
                variance: [variance(0), variance(1)],
                ..*past
            },
            ONE - stops,
        )
    }

    /// The variance of standing still, in a picture whose camera shakes.
    pub(super) fn shake(&self) -> [i32; 2] {
        let trend = &self.scene.witnesses.trend;
        let shake =
            if self.scene.extrapolates { trend.change.min(trend.speed_before) / 16 } else { 0 };
        [shake * shake / 32; 2]
    }
}
