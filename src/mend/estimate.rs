//! Estimates the vectors of lost blocks, from vectors alone.
//!
//! Things go on moving as they did, so the nearest pictures' motion is the *prior*. Where this
//! picture's blocks did arrive they show how far that is off: all over, as when the camera has
//! moved, and near the hole's border.

use super::{
    flow::{Flow, Velocity, for_each_place, length, mix, near},
    plan::Plan,
};
use crate::{
    LossMap,
    bitstream::{
        filling::Wanted,
        motion::{Motion, MotionField, RefLists, Reference},
    },
    stream::CodedPicture,
};

pub(super) struct Clues<'a> {
    /// What arrived of the picture, and what did not.
    pub(super) own: &'a MotionField,
    pub(super) loss: &'a LossMap,
    /// Of the pictures that were decoded before it: the nearest two before it in time, and the nearest after.
    pub(super) past: Option<&'a MotionField>,
    pub(super) older: Option<&'a MotionField>,
    pub(super) future: Option<&'a MotionField>,
    /// For a lost picture, the next to arrive.
    pub(super) next: Option<&'a MotionField>,
}

/// How far the clues are followed.
#[derive(Clone, Copy)]
struct Trust {
    /// Motion that changed by a share of itself goes on less by the root of that, times this.
    slowing: f32,
    /// What was seen of this share of the picture counts half, for the picture as a whole.
    sample: f32,
}

const BOLD: Trust = Trust { slowing: 0.0, sample: 0.02 };
/// Where later pictures' vectors are predicted from these, a wrong one is added again in each of them.
const CAUTIOUS: Trust = Trust { slowing: 0.5, sample: 0.1 };

/// How much of the local difference counts, by the distance to the nearest block that was seen.
const LOCAL_SHARES: [f32; 3] = [0.8, 0.5, 0.3];
/// As [`Trust::slowing`], for the square.
const JERK_SLOWING: f32 = 1.5;
/// How much an 8x8 block takes from the next macroblock, on each axis.
const OVERLAP: f32 = 0.125;

pub(super) fn estimate(clues: &Clues<'_>, plan: &Plan, picture: &CodedPicture) -> Wanted {
    let size = [clues.loss.grid().columns(), clues.loss.grid().rows()];
    let targets = targets(plan.new_lists(), plan.own);
    if targets[0].is_none() {
        return Wanted::intra(size.map(|side| 16 * side));
    }
    let trust = if picture.info.temporal_vectors { CAUTIOUS } else { BOLD };
    let (mut velocities, mut arrived) = (prior(clues, size, trust), Flow::of(clues.own, size));
    if let Some(next) = clues.next {
        let share = if clues.past.is_some() { 0.5 } else { 1.0 };
        velocities = corrected(velocities, Flow::of(next, size).smoothed(), share, trust);
    }
    clues.loss.runs().for_each(|(run, _)| arrived.cells[run].fill(None));
    let velocities = corrected(velocities, arrived, 1.0, trust);
    let most = plan.most_mv.map(f32::from);
    let motion = |place @ [x, y]: [usize; 2]| {
        if !picture.spares.is_empty()
            && let Some(still) = spare(picture, plan, y / 2 * size[0] + x / 2)
        {
            return still;
        }
        let (velocity, mut motion) = (interpolated(&velocities, size, place), Motion::INTRA);
        for (list, target) in targets.into_iter().enumerate() {
            let Some((ref_idx, distance)) = target else { continue };
            let mv = [velocity[0] * distance as f32, velocity[1] * distance as f32];
            // Without SSE4.1, `round` is a call.
            let part = |axis: usize| {
                (mv[axis].clamp(-most[axis], most[axis]) + 0.5f32.copysign(mv[axis])) as i16
            };
            // The least vector makes a still scene drift.
            motion.set(list, ref_idx, if length(mv) <= 1.0 { [0; 2] } else { [part(0), part(1)] });
        }
        motion
    };
    Wanted { columns: 2 * size[0], blocks: for_each_place(size.map(|side| 2 * side), motion) }
}

/// Every block stays where it is in the first reference, which is the quickest to write.
pub(super) fn still(loss: &LossMap) -> Wanted {
    let motion = Motion { ref_idx: [0, -1], ..Motion::INTRA };
    Wanted { columns: 2 * loss.grid().columns(), blocks: vec![motion; 4 * loss.blocks().len()] }
}

/// For each list, the index of the reference to predict from and its distance in time: the nearest
/// before the picture, and the nearest after it.
fn targets(lists: &RefLists, own: Reference) -> [Option<(i8, i64)>; 2] {
    let nearest = |list: usize| {
        let there = (0..).zip(&lists.lists[list]).filter(|(_, other)| !other.is_absent());
        let rank = |other: &Reference| {
            let is_on_side = if list == 0 { other.time < own.time } else { other.time > own.time };
            (!is_on_side, other.bottom != own.bottom, other.time.abs_diff(own.time))
        };
        there
            .min_by_key(|(_, other)| rank(other))
            .map(|(index, other)| (index, other.time - own.time))
    };
    // A list of nothing that is known here must still be used: its slices have no intra blocks.
    let earlier = nearest(0).or(lists.lists[0].first().map(|_| (0, 0)));
    [earlier, nearest(1).filter(|&(_, distance)| distance > 0)]
}

/// A block that the encoder has vouched for stands still in its spare.
fn spare(picture: &CodedPicture, plan: &Plan, address: usize) -> Option<Motion> {
    let own = picture.spares.iter().filter(|set| Some(set.target.number) == picture.info.number);
    let usable =
        own.flat_map(|set| &set.spares).filter(|spare| spare.usable.get(address) == Some(&true));
    let time = |number| plan.numbers.iter().find(|(own, _)| *own == number).map(|&(_, time)| time);
    let index = |time| plan.new_lists().lists[0].iter().position(|other| other.time == time);
    let index = usable.filter_map(|spare| time(spare.picture.number)).find_map(index);
    index
        .filter(|_| plan.own.bottom.is_none())
        .map(|index| Motion { ref_idx: [index as i8, -1], ..Motion::INTRA })
}

fn prior(clues: &Clues<'_>, size: [usize; 2], trust: Trust) -> Vec<Velocity> {
    let dense = |field: Option<&MotionField>| Flow::of(field?, size).smoothed().dense();
    match (dense(clues.past), dense(clues.future)) {
        (Some(past), Some(future)) => {
            past.into_iter().zip(future).map(|(past, future)| mix(past, future, 0.5)).collect()
        }
        (Some(past), None) => {
            let (mut change, mut speed) = (0.0, f32::MIN_POSITIVE);
            for (&now, before) in past.iter().zip(dense(clues.older).unwrap_or_default()) {
                change += length([now[0] - before[0], now[1] - before[1]]);
                speed += length(now) + length(before);
            }
            let jerk = change / speed;
            let share = (1.0 - trust.slowing * jerk.sqrt() - JERK_SLOWING * jerk * jerk).max(0.0);
            past.into_iter().map(|velocity| velocity.map(|part| share * part)).collect()
        }
        (None, future) => future.unwrap_or_else(|| vec![[0.0; 2]; size[0] * size[1]]),
    }
}

/// `prior` goes `share` of the way to what was `seen`.
fn corrected(prior: Vec<Velocity>, mut seen: Flow, share: f32, trust: Trust) -> Vec<Velocity> {
    for (cell, prior) in seen.cells.iter_mut().zip(&prior) {
        *cell = cell.map(|own| [own[0] - prior[0], own[1] - prior[1]]);
    }
    let Some(usual) = seen.median() else { return prior };
    let sample = seen.cells.iter().flatten().count() as f32 / prior.len() as f32;
    let global = usual.map(|part| part * sample / (sample + trust.sample));
    let rows: Vec<_> = (0..seen.size[1]).map(|y| seen.row(y).iter().any(Option::is_some)).collect();
    let correct = |place @ [x, y]: [usize; 2]| {
        let local = || {
            let rings = (1..).zip(LOCAL_SHARES);
            let mut rings =
                rings.filter(|&(radius, _)| rows[near(y, radius, rows.len())].contains(&true));
            rings.find_map(|(radius, share)| Some(mix(global, seen.usual(place, radius)?, share)))
        };
        let address = y * seen.size[0] + x;
        let (prior, difference) =
            (prior[address], seen.cells[address].or_else(local).unwrap_or(global));
        [prior[0] + share * difference[0], prior[1] + share * difference[1]]
    };
    for_each_place(seen.size, correct)
}

/// That of an 8x8 block.
fn interpolated(velocities: &[Velocity], size: [usize; 2], place: [usize; 2]) -> Velocity {
    let pair = |at: usize, len: usize| match at % 2 {
        0 => (at / 2, (at / 2).saturating_sub(1)),
        _ => (at / 2, (at / 2 + 1).min(len - 1)),
    };
    let ((own, beside), (near, far)) = (pair(place[0], size[0]), pair(place[1], size[1]));
    let row =
        |y: usize| mix(velocities[y * size[0] + own], velocities[y * size[0] + beside], OVERLAP);
    mix(row(near), row(far), OVERLAP)
}
