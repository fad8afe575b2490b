//! The brief repair: one prediction, unless the evidence is at odds.

use super::{
    candidates::Candidate,
    change,
    site::{Choice, Site},
    weights::Weights,
};
use crate::{
    fixed::{ONE, falloff, share},
    motion::{
        estimate::Motion,
        vector::{Spread, Vector},
    },
};

/// Returns whether one will do.
pub(super) fn choose(site: &Site<'_>, choice: &mut Choice<'_>) -> bool {
    let (tuning, source) = (site.tuning, choice.source);
    let (past, discord) = average_past(site, source);
    let (mut next, lasting) = change::continued(site, &past);
    let (rival, belief) = match site.neighbours.common {
        (common, support) if support > 0 && lasting > ONE / 2 => {
            (common, share(next.weights.0[0].into(), 1 + support / 2))
        }
        _ => (Vector::ZERO, lasting),
    };
    let (apart, doubt) = (next.vector - rival, belief * (ONE - belief) / ONE);
    let contested = doubt > 4 || !site.holes.border.is_empty();
    if discord.max(if contested { apart.length() } else { 0 })
        > tuning.single_radius + past.vector.length() / 8
    {
        return false;
    }
    // Two candidates near each other blend much as one between them, softened, would.
    if apart.length() < tuning.between_radius {
        let squares = apart.squares();
        next.variance = [0, 1].map(|axis| {
            next.variance[axis] + squares[axis] * doubt / tuning.between_variance_divisor
        });
        next.vector = rival + apart.scaled(belief);
    } else if belief < ONE / 2 {
        (next.vector, next.variance) = (rival, change::shake(site.scene));
    }
    choice.acceleration = next.vector - past.vector;
    choice.candidates.push(next);
    true
}

/// The motion of `source`, steadied by the measurements beside it, and how far those differ.
fn average_past(site: &Site<'_>, source: Option<&Motion>) -> (Candidate, i32) {
    let usual = source.map_or(Vector::ZERO, |source| source.whole.vector);
    let ([x, y], mut offsets, mut discord) =
        ((usual + site.scene.shift).lead(site.place), Spread::default(), 0);
    // Blocks are measured in twos each way, so the nearest others lie to this side.
    let (dx, dy) = (2 * (x & 1) - 1, 2 * (y & 1) - 1);
    for place in [[x, y], [x + dx, y], [x, y + dy]] {
        let Some(Motion { whole, .. }) = site.scene.past.at(place) else { continue };
        let offset = whole.vector - usual;
        discord = discord.max(whole.tensor.project(offset).length());
        offsets.add(offset.limited(32), [0; 2], falloff(offset.length(), 32));
    }
    let (offset, variance) = offsets.summary();
    let variance = variance.map(|variance| (variance + usual.length().min(32)) * 3 / 16);
    (Candidate { vector: usual + offset, variance, weights: Weights::even(ONE) }, discord)
}
