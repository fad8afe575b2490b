//! Estimates the vectors of lost blocks, from vectors alone.
//!
//! Things go on moving as they did, so the nearest pictures' motion is the *prior*. Where this
//! picture's blocks did arrive they show how far that is off: all over, as when the camera has
//! moved, and near the hole's border.

use super::{
    flow::{Flow, Velocity, length, median, mix, places},
    player::Plan,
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
    let mut wanted = Wanted::intra(size.map(|side| 16 * side));
    let targets = targets(plan.new_lists(), plan.own);
    if targets[0].is_none() {
        return wanted;
    }
    let trust = if picture.info.temporal_vectors { CAUTIOUS } else { BOLD };
    let (mut velocities, mut arrived) = (prior(clues, size, trust), Flow::of(clues.own, size));
    if let Some(next) = clues.next {
        let share = if clues.past.is_some() { 0.5 } else { 1.0 };
        velocities = corrected(velocities, Flow::of(next, size).smoothed(), share, trust);
    }
    clues.loss.runs().for_each(|(run, _)| arrived.cells[run].fill(None));
    let velocities = corrected(velocities, arrived, 1.0, trust);
    for (motion, place @ [x, y]) in wanted.blocks.iter_mut().zip(places(size.map(|side| 2 * side)))
    {
        let velocity = interpolated(&velocities, size, place);
        for (list, target) in targets.into_iter().enumerate() {
            let Some((ref_idx, distance)) = target else { continue };
            let mv = velocity.map(|part| part * distance as f32);
            // The least vector makes a still scene drift.
            let mv = if length(mv) <= 1.0 { [0.0; 2] } else { mv };
            let most = plan.most_mv.map(f32::from);
            motion.set(
                list,
                ref_idx,
                [0, 1].map(|axis| mv[axis].clamp(-most[axis], most[axis]).round() as i16),
            );
        }
        *motion = spare(picture, plan, y / 2 * size[0] + x / 2).unwrap_or(*motion);
    }
    wanted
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
    let scratch = &mut Vec::new();
    for (cell, prior) in seen.cells.iter_mut().zip(&prior) {
        *cell = cell.map(|own| [own[0] - prior[0], own[1] - prior[1]]);
    }
    let Some(usual) = median(seen.cells.iter().flatten().copied(), scratch) else { return prior };
    let sample = seen.cells.iter().flatten().count() as f32 / prior.len() as f32;
    let global = usual.map(|part| part * sample / (sample + trust.sample));
    let correct = |(address, place): (usize, [usize; 2])| {
        let local = || {
            let mut rings = (1..).zip(LOCAL_SHARES);
            rings.find_map(|(radius, share)| {
                Some(mix(global, median(seen.around(place, radius), scratch)?, share))
            })
        };
        let difference = seen.cells[address].or_else(local).unwrap_or(global);
        [0, 1].map(|axis| prior[address][axis] + share * difference[axis])
    };
    places(seen.size).enumerate().map(correct).collect()
}

/// That of an 8x8 block.
fn interpolated(velocities: &[Velocity], size: [usize; 2], place: [usize; 2]) -> Velocity {
    let [xs, ys] = [0, 1].map(|axis| {
        let own = place[axis] / 2;
        [
            own,
            if place[axis].is_multiple_of(2) {
                own.saturating_sub(1)
            } else {
                (own + 1).min(size[axis] - 1)
            },
        ]
    });
    let [near, far] =
        ys.map(|y| mix(velocities[y * size[0] + xs[0]], velocities[y * size[0] + xs[1]], OVERLAP));
    mix(near, far, OVERLAP)
}
