//! The brief repair: one prediction, unless the evidence is at odds.

use super::{Blend, Hypothesis, Inference, Weights};
use crate::{
    fixed::{ONE, falloff, share},
    motion::{Motion, Spread, Vector},
};

impl Inference<'_> {
    pub(in crate::conceal) fn single(&self, blend: &mut Blend) {
        let source = self.source();
        let (past, discord) = self.average_past(source);
        let (mut next, lasting) = self.continued(&past);
        let (rival, belief) = match self.hearing.common {
            (common, support) if support > 0 && lasting > ONE / 2 => {
                (common, share(next.weights.0[0].into(), 1 + support / 2))
            }
            _ => (Vector::ZERO, lasting),
        };
        let (apart, doubt) = (next.vector - rival, belief * (ONE - belief) / ONE);
        let contested = doubt > 4 || !self.holes.border.is_empty();
        if discord.max(if contested { apart.length() } else { 0 }) > 48 + past.vector.length() / 8 {
            return self.blend(blend);
        }
        // Two hypotheses near each other blend much as one between them, softened, would.
        if apart.length() < 112 {
            let squares = apart.squares();
            next.variance = [0, 1].map(|axis| next.variance[axis] + squares[axis] * doubt / 150);
            next.vector = rival + apart.scaled(belief);
        } else if belief < ONE / 2 {
            (next.vector, next.variance) = (rival, self.shake());
        }
        blend.drift = next.vector - past.vector;
        self.finish(blend, source, &[next]);
    }

    /// The motion of `source`, steadied by the measurements beside it, and how far those differ.
    fn average_past(&self, source: Option<&Motion>) -> (Hypothesis, i32) {
        let usual = source.map_or(Vector::ZERO, |source| source.whole.vector);
        let ([x, y], mut offsets, mut discord) =
            ((usual + self.scene.jolt).lead(self.place), Spread::default(), 0);
        // Blocks are measured in twos each way, so the nearest others lie to this side.
        let (dx, dy) = (2 * (x & 1) - 1, 2 * (y & 1) - 1);
        for place in [[x, y], [x + dx, y], [x, y + dy]] {
            let Some(Motion { whole, .. }) = self.scene.past.at(place) else { continue };
            let offset = whole.vector - usual;
            discord = discord.max(whole.grip.felt(offset).length());
            offsets.add(offset.limited(32), [0; 2], falloff(offset.length(), 32));
        }
        let (offset, variance) = offsets.summary();
        let variance = variance.map(|variance| (variance + usual.length().min(32)) * 3 / 16);
        (Hypothesis { vector: usual + offset, variance, weights: Weights::even(ONE) }, discord)
    }
}
