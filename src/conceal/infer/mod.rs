//! Infers a lost macroblock's motion from the motion around it and before it.
//!
//! No one vector is chosen. Each guess becomes a hypothesis with a weight and a variance, and the
//! repair is their blend: the mean of what might have been there, which has the least error. The
//! guesses are that the block moves as it did (`past`), changed as motion has changed (`change`) or
//! will have (`later`);
//! that it moves as the received blocks do (`border`); and that it stands still.
//!
//! Vectors are in sixteenths of a sample, and weights out of `ONE`. The numbers are fitted to
//! footage, and none is critical: changing one by half costs hundredths of a dB.

mod border;
mod change;
mod later;
mod past;
mod single;

use super::{
    UNKNOWN_ERROR,
    hearing::Hearing,
    holes::{DIRECTIONS, Holes},
    mixture::{self, Hypotheses, Hypothesis, Mixture},
    plan::{Blend, MOST_LAYERS},
    scene::{Pan, Scene},
    weights::Weights,
};
use crate::{
    fixed::ONE,
    motion::{Match, Motion, STEP_SQUARED, Spread, Vector},
};

/// Vectors this near each other make one prediction.
const SAME_LAYER: i32 = 14;

/// The weights, at a node, of past motion, of the witnesses' common motion, and of standing still
/// with and without received blocks to go by.
const PAST_WEIGHT: i32 = 6800;
const COMMON_WEIGHT: i32 = 900;
const STILL_WEIGHT: i32 = 68;
const BLIND_STILL_WEIGHT: i32 = 226;

/// One lost block, and all that is known around it.
pub(super) struct Inference<'a> {
    pub(super) scene: &'a Scene,
    pub(super) holes: &'a Holes,
    pub(super) hearing: &'a Hearing<'a>,
    pub(super) place: [i32; 2],
}

impl Inference<'_> {
    /// The thorough repair: a blend of hypotheses.
    pub(super) fn blend(&self, blend: &mut Blend) {
        let (source, mut carried) = (self.source(), Hypotheses::new());
        self.carry(source, &mut carried);

        let mut mixture = Mixture::new(SAME_LAYER);
        let mut still =
            Weights::even(if self.scene.extrapolates { BLIND_STILL_WEIGHT } else { STILL_WEIGHT });
        for (i, past) in carried.iter().enumerate() {
            let (next, lasting) = self.continued(past);
            if carried.len() == 1 && self.is_at_rest(source, past, &next) {
                return self.finish(
                    blend,
                    source,
                    &[Hypothesis { vector: Vector::ZERO, variance: [0; 2], ..next }],
                );
            }
            mixture.add(Hypothesis { weights: next.weights.scaled(lasting), ..next });
            still += next.weights.scaled(ONE - lasting);
            if i == 0 {
                blend.drift = next.vector - past.vector;
            }
        }
        if !self.holes.border.is_empty() {
            blend.lift = self.borrow_from_border(&mut mixture);
        }
        mixture.add(Hypothesis { vector: Vector::ZERO, variance: self.shake(), weights: still });

        let mut hypotheses = Hypotheses::new();
        mixture.merged(40, &mut hypotheses);
        if hypotheses.len() > 1 {
            hypotheses.iter_mut().for_each(|hypothesis| self.cross_examine(hypothesis));
            mixture::prune(&mut hypotheses, MOST_LAYERS, 24);
        }
        self.finish(blend, source, &hypotheses);
        blend.under_overlay = self.overlay(source);
    }

    fn finish(&self, blend: &mut Blend, source: Option<&Motion>, hypotheses: &[Hypothesis]) {
        mixture::layers(hypotheses, &mut blend.layers);
        blend.softness = mixture::softness(hypotheses[0].variance);
        blend.error = self.expected_error(source, hypotheses);
    }

    /// Whether nothing here has moved or changed, and nothing that touches the block says it does now.
    /// Such a block is copied exactly, which no blend with a trace of another hypothesis would do.
    fn is_at_rest(&self, source: Option<&Motion>, past: &Hypothesis, next: &Hypothesis) -> bool {
        let rests = |motion: &Motion| {
            motion.whole.vector == Vector::ZERO && motion.error <= STEP_SQUARED / 4
        };
        let beside =
            |[dx, dy]: [i32; 2]| self.scene.now.at([self.place[0] + dx, self.place[1] + dy]);
        source.is_some_and(rests)
            && past.vector == Vector::ZERO
            && next.vector.length() <= 2
            && self.scene.witnesses.trend.brightening.abs() <= 2
            && DIRECTIONS.into_iter().filter_map(beside).all(rests)
    }

    /// What matching left unexplained nearby, plus what the doubt about the vector costs.
    fn expected_error(&self, source: Option<&Motion>, hypotheses: &[Hypothesis]) -> i32 {
        let Some(source) = source else {
            return if self.hearing.witnesses.is_empty() {
                UNKNOWN_ERROR
            } else {
                3 * self.hearing.error
            };
        };
        let [across, down] = match hypotheses {
            [only] => only.variance,
            _ => {
                let (mut vectors, first) = (Spread::default(), hypotheses[0].vector);
                hypotheses.iter().for_each(|each| {
                    vectors.add(
                        (each.vector - first).limited(64),
                        each.variance,
                        each.weights.total(),
                    )
                });
                vectors.summary().1
            }
        };
        let unsteady = (self.scene.witnesses.trend.surprise / 16).pow(2);
        // Past three samples or so, being further off is no worse.
        let doubt = (across + down + unsteady).min(2000);
        2 * source.error
            + self.hearing.error / 2
            + ((i64::from(source.texture) * i64::from(doubt)) >> 11) as i32
    }

    /// If the camera moves and something near this block may not have moved with it, the motion of
    /// the picture there.
    fn overlay(&self, source: Option<&Motion>) -> Option<Vector> {
        let Pan { vector: pan, rigid } = self.scene.pan?;
        let (here, source) = (self.scene.past.at(self.place)?, source?);
        let lags =
            |cell: &Match| 2 * cell.grip.felt(cell.vector).length() < cell.grip.felt(pan).length();
        let unexplained =
            here.error > (here.texture / 4).min(48 * STEP_SQUARED) + 16 * STEP_SQUARED;
        // An overlay's edges drag a block's vector towards zero, across themselves.
        let own = here.whole.vector;
        let between = |own: i32, pan: i32| own.abs() < 8 || (own - pan).abs() < 16;
        let dragged = rigid || (between(own.x, pan.x) && between(own.y, pan.y));
        (unexplained || here.cells.iter().chain(&source.cells).any(lags)).then_some(if dragged {
            pan
        } else {
            own
        })
    }
}
