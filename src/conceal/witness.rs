//! Blocks whose motion is known twice running, and what they say of the picture as a whole.
//!
//! Where something was received, the witnesses are the blocks at the holes' border: their motion
//! now, and one picture earlier. Where nothing was, they are blocks of the nearest reference.

use crate::{
    fixed::{Divisor, ONE, falloff, ramp, share},
    motion::{Consensus, Field, Grip, Motion, STEP_SQUARED, Vector},
};

/// Lengths are capped at this for the trend, lest a few wild vectors make it.
const FAST: i32 = 122;

#[derive(Clone, Copy, Debug)]
pub(super) struct Witness {
    pub(super) now: Vector,
    pub(super) before: Vector,
    pub(super) grip: Grip,
    /// How much it counts, up to [`ONE`].
    pub(super) weight: i32,
    /// How its motion changed, beyond the picture's drift.
    pub(super) surprise: Vector,
    /// A weight that falls as that grows.
    pub(super) conformity: i32,
    /// In eighths of an 8-bit step.
    pub(super) brightening: i32,
    pub(super) error: i32,
}

/// What holds across the picture. Lengths are weighted means, in sixteenths of a vector's unit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trend {
    /// The change of motion that most witnesses share: the camera's doing.
    pub(super) drift: Vector,
    pub(super) speed: i32,
    pub(super) speed_before: i32,
    /// How much motion changed, and how much apart from the drift.
    pub(super) change: i32,
    pub(super) surprise: i32,
    /// The weight of the witnesses that do not move at all.
    pub(super) still: i32,
    /// In eighths of an 8-bit step.
    pub(super) brightening: i32,
}

impl Trend {
    /// The weight of the case that all motion has just stopped dead, as scrolling does.
    pub(super) fn halted(&self) -> i32 {
        let slowed = share(self.speed_before, self.speed * 16 + 8);
        ramp(self.still, ONE / 2, ONE) * slowed / ONE
    }

    /// The weight of the case that motion has leapt from rest, and is as likely to stop again.
    pub(super) fn sudden(&self) -> i32 {
        let leap = share(self.speed, self.speed_before * 19 / 8 + 1);
        ramp(leap, ONE / 2, ONE * 9 / 16)
    }
}

#[derive(Debug, Default)]
pub(super) struct Witnesses {
    /// In the order of the field they were drawn from.
    pub(super) list: Vec<Witness>,
    pub(super) trend: Trend,
}

impl Witnesses {
    /// Hears the blocks whose motion is given now and, where known, before.
    pub(super) fn hear<'a>(
        &mut self,
        most: usize,
        motions: impl Iterator<Item = (&'a Motion, Option<&'a Motion>)>,
    ) {
        self.list.clear();
        self.list.reserve(most);
        self.list.extend(motions.map(|(now, before)| {
            // A modest grip is as good as any, and the grip now matters more than that before.
            let held = |motion: &Motion| (2 * motion.whole.grip.strength()).min(ONE);
            let (held_now, held_before) = (held(now) + 16, before.map_or(ONE, held) + 435);
            Witness {
                now: now.whole.vector,
                before: before.map_or(Vector::ZERO, |before| before.whole.vector),
                grip: now.whole.grip,
                weight: 1 + held_now * held_before / 738,
                surprise: Vector::ZERO,
                conformity: ONE,
                brightening: now.whole.brightening.into(),
                error: now.error,
            }
        }));
        self.trend = self.find_trend();
        for witness in &mut self.list {
            let surprise = witness.now - witness.before - self.trend.drift;
            witness.surprise = surprise.limited(200);
            witness.conformity = falloff(witness.grip.felt(surprise).length(), 8);
        }
    }

    fn find_trend(&self) -> Trend {
        // A few hundred tell as much as all of them.
        let sample = self.list.iter().step_by((self.list.len() / 256) | 1);
        let change = |witness: &Witness| witness.now - witness.before;
        let drift =
            mode(sample.clone().map(|witness| (change(witness), witness.grip, witness.weight)));
        let (mut weight, mut sums) = (0, [0; 7]);
        for witness in sample.clone() {
            let Witness { now, before, grip, brightening, .. } = *witness;
            let speed = now.length().min(FAST);
            let terms = [
                speed,
                before.length().min(FAST),
                grip.felt(now - before).length().min(2 * speed).min(FAST),
                grip.felt(change(witness) - drift).length().min(FAST),
                if now == Vector::ZERO { ONE / 16 } else { 0 },
                brightening,
                brightening.abs(),
            ];
            weight += i64::from(witness.weight);
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += i64::from(16 * term * witness.weight);
            }
        }
        let weight = Divisor::new(weight);
        let [speed, speed_before, change, surprise, still, brighter, flicker] =
            sums.map(|sum| weight.divide(sum));
        // Brightening counts as far as the witnesses agree on its sign.
        let brightening = brighter * brighter.abs() / (flicker + 1) / 16;
        // A change of light reaches most of them. One that few see is a thing that has changed.
        let sees =
            |witness: &&Witness| 4 * witness.brightening * brightening.signum() > brightening.abs();
        let (sharers, all) = (sample.clone().filter(sees).count() as i32, sample.count() as i32);
        let brightening =
            brightening * ramp(share(sharers, 1 + all - sharers), ONE / 4, ONE * 5 / 8) / ONE;
        Trend { drift, speed, speed_before, change, surprise, still, brightening }
    }
}

/// The vector that most of the weight gathers around, by ever narrower reweighting.
pub(super) fn mode(votes: impl Iterator<Item = (Vector, Grip, i32)> + Clone) -> Vector {
    [89, 5, 2].into_iter().fold(Vector::ZERO, |mode, half| {
        let mut consensus = Consensus::default();
        consensus.add(Vector::ZERO, Grip::FIRM, ONE);
        for (vector, grip, weight) in votes.clone() {
            consensus.add(
                vector - mode,
                grip,
                weight * falloff(grip.felt(vector - mode).length(), half),
            );
        }
        (mode + consensus.vector()).limited(Vector::LIMIT)
    })
}

/// Whether a field's two pictures show different scenes: many blocks match badly, and far worse
/// than they did in `earlier`, while hardly any match distinctly.
pub(super) fn spans_a_cut(field: &Field, earlier: Option<&Field>) -> bool {
    let (mut strange, mut familiar) = (0, 0);
    for (place, motion) in field.iter() {
        let usual = earlier.and_then(|earlier| earlier.at(place)).map_or(0, |before| before.error);
        // A flash or a fade is no cut, so a change of brightness counts for little.
        let error = motion.error - i32::from(motion.whole.brightening).pow(2) * 7 / 8;
        strange += usize::from(!motion.distinct && error > 3 * usual + 36 * STEP_SQUARED);
        familiar += usize::from(motion.distinct || (motion.error < motion.texture / 4));
    }
    100 * strange > 35 * field.iter().len() && 4 * familiar < strange
}
