//! Decides how a picture is to be repaired: along motion, by a copy, or from itself.

use std::iter::{once, once_with};

use super::{
    errors::UNKNOWN_ERROR,
    evidence::{Reference, Spare},
    measure::{self, damaged::Damaged, scene::Scene},
    motion::{
        estimate::{STEP_SQUARED, error_of_sad},
        estimator::origin,
    },
    plan::Strategy,
    references::Chosen,
    settings::Method,
};
use crate::picture::view::Picture;

/// A spare that differs this much from the nearest reference shows another scene.
const OTHER_SCENE: i32 = 200 * STEP_SQUARED;

/// Also returns whether the picture begins a new scene. For [`Strategy::Motion`], `scene` is measured.
pub(super) fn decide<'a>(
    method: Method,
    damaged: &Damaged<'_, 'a>,
    scene: &mut Scene,
) -> (Strategy<'a>, bool) {
    let Damaged { time, holes, evidence, .. } = *damaged;
    let from_itself = if holes.border.is_empty() { Strategy::Grey } else { Strategy::Spatial };
    let Some(references) = Chosen::new(time, evidence.references, |_| true) else {
        return (from_itself, false);
    };
    // With nothing received there is nothing to interpolate, and a copy beats grey.
    if method == Method::Spatial && !holes.border.is_empty() {
        return (from_itself, false);
    }
    if !matches!(method, Method::Best | Method::Fast) {
        return (copy(damaged, &references), false);
    }
    if let Some(nearest) = spare_of_another_scene(damaged, &references.nearest) {
        return (copy(damaged, &Chosen { time, nearest, partner: None, third: None }), false);
    }
    let references = repeated(damaged, &references).unwrap_or(references);
    // After a cut, the new scene may be in the references on the other side in time.
    let later = references.nearest.time > time;
    let other_side = || Chosen::new(time, evidence.references, |t| (t > time) != later);

    for mut references in once(references).chain(once_with(other_side).flatten()) {
        if measure::measure(scene, damaged, &references) {
            scene.unrest = if scene.past.is_empty() { unrest(damaged, &references) } else { 0 };
            references.partner.take_if(|_| scene.past.is_empty());
            return (Strategy::Motion { references }, false);
        }
    }
    (from_itself, true)
}

/// The least that any two of three references differ. A cut or a flash leaves two of them alike,
/// and spray, fire or snow does not.
fn unrest(damaged: &Damaged<'_, '_>, references: &Chosen<'_>) -> i32 {
    let (a, Some(b), Some(c)) = (references.nearest, references.partner, references.third) else {
        return 0;
    };
    let between = |a: Reference<'_>, b: Reference<'_>| {
        difference(damaged, [&a.picture, &b.picture], addresses(&damaged.holes.lost), |_| true)
    };
    between(a, b).min(between(b, c)).min(between(a, c))
}

/// The references on one side in time, if what was received repeats them and the other side has
/// changed. Scrolling and slides move in jumps, and nothing lies halfway.
fn repeated<'a>(damaged: &Damaged<'_, 'a>, references: &Chosen<'a>) -> Option<Chosen<'a>> {
    let Damaged { time, holes, evidence, .. } = *damaged;
    let partner = references.partner.filter(|_| references.surround())?;
    let received = |address| holes.is_received(holes.grid.place(address));
    let mut sides = [references.nearest, partner].map(|Reference { picture, time, .. }| {
        (difference(damaged, [&damaged.picture, &picture], 0..holes.grid.blocks(), received), time)
    });
    sides.sort_unstable();
    let [(like, side), (unlike, _)] = sides;
    let same_side = |other| (other > time) == (side > time);
    (unlike > 16 * (like + STEP_SQUARED))
        .then(|| Chosen::new(time, evidence.references, same_side))?
}

/// A copy is as wrong as it is at the holes' border; or, with no border, as the last would have been.
fn copy<'a>(damaged: &Damaged<'_, '_>, references: &Chosen<'a>) -> Strategy<'a> {
    let (holes, from) = (damaged.holes, references.nearest);
    let against = |other: &Picture<'_>, blocks| {
        difference(damaged, [&from.picture, other], addresses(blocks), |_| true)
    };
    let error = match references.partner {
        _ if !holes.border.is_empty() => against(&damaged.picture, &holes.border),
        Some(partner) => against(&partner.picture, &holes.lost),
        None => UNKNOWN_ERROR,
    };
    Strategy::Copy { from, error }
}

/// A spare that is unlike the nearest reference where it stands in for the lost blocks. The
/// picture has then gone back to an earlier scene, as after a flash or a cut between cameras.
fn spare_of_another_scene<'a>(
    damaged: &Damaged<'_, 'a>,
    nearest: &Reference<'_>,
) -> Option<Reference<'a>> {
    let lost = &damaged.holes.lost;
    let covered =
        |spare: &&Spare<'_>| lost.iter().filter(|&&address| spare.usable[address as usize]).count();
    let spare = damaged.evidence.spares.iter().rev().max_by_key(covered)?;
    let usable = |address: usize| spare.usable[address];
    let difference =
        difference(damaged, [&spare.reference.picture, &nearest.picture], addresses(lost), usable);
    (4 * covered(&spare) >= lost.len() && difference > OTHER_SCENE).then_some(spare.reference)
}

fn addresses(blocks: &[u32]) -> impl ExactSizeIterator<Item = usize> {
    blocks.iter().map(|&address| address as usize)
}

/// About the mean squared difference of two pictures' luma, from a sample of blocks.
fn difference(
    damaged: &Damaged<'_, '_>,
    pictures: [&Picture<'_>; 2],
    addresses: impl ExactSizeIterator<Item = usize>,
    counted: impl Fn(usize) -> bool,
) -> i32 {
    let ([a, b], step) = (pictures.map(Picture::luma), (addresses.len() / 128) | 1);
    let (mut sum, mut count) = (0, 0);
    for address in addresses.step_by(step).filter(|&address| counted(address)) {
        let at = origin(damaged.holes.grid.place(address));
        let sad = damaged.kernels.sad(&a, at, &b, at) >> a.coding().extra_bits();
        sum += i64::from(error_of_sad(sad.min(255 * 256) as i32));
        count += 1;
    }
    (sum / count.max(1)) as i32
}
