//! What holds across a picture: the camera's motion, and how steady all motion is.

use super::tracks::Track;
use crate::{
    fixed::{Divisor, ONE, falloff, ramp, share},
    motion::{
        field::Field,
        vector::{LeastSquares, Tensor, Vector},
    },
    tuning::Tuning,
};

/// Lengths are weighted means over the tracks, in sixteenths of a vector's unit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct GlobalMotion {
    /// The change of motion that most tracks share: the camera's doing.
    pub(crate) acceleration: Vector,
    pub(crate) speed: i32,
    pub(crate) speed_before: i32,
    /// How much motion changed, and how much apart from that acceleration.
    pub(crate) change: i32,
    pub(crate) residual: i32,
    /// The weight of the tracks that do not move at all.
    still: i32,

    /// In eighths of an 8-bit step.
    pub(crate) brightening: i32,
}

impl GlobalMotion {
    pub(crate) fn of(tuning: &Tuning, tracks: &[Track]) -> Self {
        // A few hundred tell as much as all of them.
        let sample = tracks.iter().step_by((tracks.len() / 256) | 1);
        let votes = sample.clone().map(|track| (track.change(), track.tensor, track.weight));
        let (acceleration, longest) = (mode(tuning, votes), tuning.longest_mean);
        let (mut weight, mut sums) = (0, [0; 7]);
        for track in sample.clone() {
            let Track { now, before, tensor, brightening, .. } = *track;
            let speed = now.length().min(longest);
            let terms = [
                speed,
                before.length().min(longest),
                tensor.project(track.change()).length().min(2 * speed).min(longest),
                tensor.project(track.change() - acceleration).length().min(longest),
                if now == Vector::ZERO { ONE / 16 } else { 0 },
                brightening,
                brightening.abs(),
            ];
            weight += i64::from(track.weight);
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += i64::from(16 * term * track.weight);
            }
        }
        let weight = Divisor::new(weight);
        let [speed, speed_before, change, residual, still, brighter, flicker] =
            sums.map(|sum| weight.divide(sum));
        // Brightening counts as far as the tracks agree on its sign.
        let brightening = brighter * brighter.abs() / (flicker + 1) / 16;
        // A change of light reaches most of them. One that few see is a thing that has changed.
        let sees =
            |track: &&Track| 4 * track.brightening * brightening.signum() > brightening.abs();
        let (sharers, all) = (sample.clone().filter(sees).count() as i32, sample.count() as i32);
        let brightening =
            brightening * ramp(share(sharers, 1 + all - sharers), ONE / 4, ONE * 5 / 8) / ONE;
        Self { acceleration, speed, speed_before, change, residual, still, brightening }
    }

    /// The weight of the case that all motion has just stopped dead, as scrolling does.
    pub(crate) fn halted(&self) -> i32 {
        let slowed = share(self.speed_before, self.speed * 16 + 8);
        ramp(self.still, ONE / 2, ONE) * slowed / ONE
    }

    /// The weight of the case that motion has leapt from rest, and is as likely to stop again.
    pub(crate) fn sudden(&self, tuning: &Tuning) -> i32 {
        let leap = share(self.speed, self.speed_before * tuning.sudden_speedup / 8 + 1);
        ramp(leap, ONE / 2, ONE * 9 / 16)
    }

    /// How large the last change of motion was beside the motion itself, as a weight.
    pub(crate) fn unsteadiness(&self) -> i32 {
        (self.change * ONE / (self.speed + 1)).min(2 * ONE)
    }
}

/// The past motion of a picture whose camera moves.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pan {
    pub(crate) vector: Vector,
    /// Most of the picture has just this motion.
    pub(crate) rigid: bool,
}

impl Pan {
    /// A moving camera moves most of the picture, so what stands still then lies in front of it.
    pub(crate) fn find(tuning: &Tuning, past: &Field) -> Option<Self> {
        let (mut moving, mut all) = (0, 0);
        for (_, motion) in past.iter() {
            let weight = i64::from(motion.tensor.trace());
            all += weight;
            moving += if motion.vector.length() >= 8 { weight } else { 0 };
        }
        let vector = (3 * moving > 2 * all).then(|| prevailing(tuning, past))?;
        let along = past.iter().filter(|(_, motion)| (motion.vector - vector).length() < 12);
        (vector.length() >= 12)
            .then(|| Self { vector, rigid: 2 * along.count() > past.iter().len() })
    }
}

/// The commonest motion in a field.
pub(crate) fn prevailing(tuning: &Tuning, field: &Field) -> Vector {
    let sample = field.iter().step_by((field.iter().len() / 64) | 1).map(|(_, motion)| motion);
    mode(tuning, sample.map(|motion| (motion.vector, motion.tensor, motion.tensor.trace())))
}

/// The vector that most of the weight gathers around, by ever narrower reweighting.
pub(crate) fn mode(
    tuning: &Tuning,
    votes: impl Iterator<Item = (Vector, Tensor, i32)> + Clone,
) -> Vector {
    [tuning.mode_wide_half, tuning.mode_narrow_half, 2].into_iter().fold(
        Vector::ZERO,
        |mode, half| {
            let mut fit = LeastSquares::default();
            fit.add(Vector::ZERO, Tensor::IDENTITY, ONE);
            for (vector, tensor, weight) in votes.clone() {
                let nearness = falloff(tensor.project(vector - mode).length(), half);
                fit.add(vector - mode, tensor, weight * nearness);
            }
            (mode + fit.vector()).limited(Vector::LIMIT)
        },
    )
}
