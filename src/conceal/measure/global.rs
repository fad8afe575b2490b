//! What holds across a picture: the camera's motion, and how steady all motion is.

use framemend_kernels::Kernels;

use super::{
    mode::{MOST_VOTES, Vote, mode, stride, total},
    tracks::{Track, Tracks},
};
use crate::conceal::{
    fixed::{ONE, ramp, share},
    lanes::{LANES, Lanewise, Reals, TO_Q8},
    motion::{field::Field, vector::Vector, vectors::Vectors},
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
    pub(crate) fn of(kernels: Kernels, tuning: &Tuning, tracks: &[Track]) -> Self {
        let stride = stride(tracks.len(), MOST_VOTES);
        let sample = tracks.iter().step_by(stride);
        let acceleration = mode(kernels, tuning, sample.clone().map(Track::vote_for_change));
        let [speed, speed_before, change, residual, still, brighter, flicker] =
            kernels.lanewise(Means { tuning, tracks, stride, acceleration });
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
        let leap = share(self.speed, self.speed_before * tuning.sudden_speedup_q3 / 8 + 1);
        ramp(leap, ONE / 2, ONE * 9 / 16)
    }

    /// How large the last change of motion was beside the motion itself, as a weight.
    pub(crate) fn unsteadiness(&self) -> i32 {
        (self.change * ONE / (self.speed + 1)).min(2 * ONE)
    }
}

/// The weighted means of every `stride`th track that [`GlobalMotion`] is made from.
struct Means<'a> {
    tuning: &'a Tuning,
    tracks: &'a [Track],
    stride: usize,
    acceleration: Vector,
}

impl Lanewise for Means<'_> {
    type Output = [i32; 7];

    #[inline(always)]
    fn run<R: Reals>(self) -> [i32; 7] {
        let (longest, zero) = (self.tuning.longest_mean_subs as f32, R::from(0.0));
        let (mut weight, mut sums, mut means) = (zero, [zero; 7], [0; 7]);
        for first in (0..self.tracks.len()).step_by(LANES * self.stride) {
            let track = |lane| self.tracks.get(first + lane * self.stride).unwrap_or(&Track::NONE);
            let tracks = Tracks::<R>::of(&std::array::from_fn(track));
            let (speed, change) = (tracks.now.length().min(longest), tracks.change());
            let terms = [
                speed,
                tracks.before.length().min(longest),
                tracks.tensor.project(change).length().min(speed * 2.0).min(longest),
                tracks
                    .tensor
                    .project(change - Vectors::of(self.acceleration))
                    .length()
                    .min(longest),
                speed.below(0.5) * (TO_Q8 / 16.0),
                tracks.brightening,
                tracks.brightening.abs(),
            ];
            weight += tracks.weight;
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += term * tracks.weight;
            }
        }
        for (mean, sum) in means.iter_mut().zip(sums) {
            *mean = (total(sum) * 16.0 / total(weight).max(1e-9)).rounded()[0];
        }
        means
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
    pub(crate) fn find(kernels: Kernels, tuning: &Tuning, past: &Field) -> Option<Self> {
        let (mut moving, mut all) = (0, 0);
        for (_, motion) in past.iter() {
            let weight = i64::from(motion.tensor.trace());
            all += weight;
            moving += if motion.vector.length() >= 8 { weight } else { 0 };
        }
        let vector = (3 * moving > 2 * all).then(|| prevailing(kernels, tuning, past))?;
        let along = past.iter().filter(|(_, motion)| (motion.vector - vector).length() < 12);
        (vector.length() >= 12)
            .then(|| Self { vector, rigid: 2 * along.count() > past.iter().len() })
    }
}

/// The commonest motion in a field.
pub(crate) fn prevailing(kernels: Kernels, tuning: &Tuning, field: &Field) -> Vector {
    let sample = field.iter().step_by(stride(field.iter().len(), MOST_VOTES / 2));
    mode(kernels, tuning, sample.map(|(_, motion)| Vote::textured(motion.vector, motion.tensor)))
}
