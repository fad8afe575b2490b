//! Measures the motion that bears on a picture's holes.

pub(crate) mod cut;
pub(super) mod damaged;
pub(super) mod global;
pub(super) mod later;
mod mode;
pub(super) mod scene;
pub(super) mod tracks;

use std::iter::successors;

use self::{
    cut::{is_astray, is_featureless, spans_a_cut, tolerance},
    damaged::Damaged,
    global::{GlobalMotion, Pan, prevailing},
    scene::Scene,
    tracks::Track,
};
use super::{
    fixed::share,
    motion::{
        estimator::{Effort, Estimator, Start},
        vector::Vector,
    },
    references::{Chosen, time_ratio},
};
use crate::picture::{motion::BlockMotion, view::Picture};

/// Returns whether the nearest reference shows the same scene as what was received.
pub(super) fn measure(
    scene: &mut Scene,
    damaged: &Damaged<'_, '_>,
    references: &Chosen<'_>,
) -> bool {
    let Damaged { kernels, tuning, holes, evidence, .. } = *damaged;
    scene.fields().into_iter().for_each(|field| field.clear(holes.grid));
    let fields = Fields { damaged, references };
    fields.now(scene, Start::Guess);
    fields.past(scene);
    // A thin border may be too flat to lead a search to fast motion, which the past has shown.
    if is_astray(&scene.now, &scene.past) {
        fields.now(scene, Start::Guess);
    }
    // A flat one matches wherever the reference is as bright, however far off that is.
    if is_featureless(&scene.now) {
        fields.now(scene, Start::Known);
    }
    // Noise spoils the past as much as the present, and must not pass for a cut. But references
    // on either side of a cut differ because of it, and show nothing of what is usual.
    let usual = Some(&scene.past).filter(|_| !references.surround());
    if spans_a_cut(&scene.now, usual, tolerance(holes, references.nearest.error)) {
        return false;
    }
    if spans_a_cut(&scene.past, None, 0) {
        scene.past.clear(holes.grid);
    }
    scene.surrounded = references.surround();
    scene.extrapolates = holes.border.is_empty() && !scene.surrounded;
    if let Some(next) = evidence.next.filter(|_| scene.extrapolates) {
        scene.later.adopt(damaged, next, references, &scene.past);
    }
    scene.tracks.clear();
    if scene.extrapolates {
        fields.older(scene);
        let track =
            |(place, older)| Some(Track::new(tuning, place, scene.past.at(place)?, Some(older)));
        scene.tracks.extend(scene.older.iter().filter_map(track));
    } else {
        scene.tracks.extend(scene.now.iter().map(|(place, now)| {
            Track::new(tuning, place, now, scene.past.upstream(place, now.vector))
        }));
    }
    let global = GlobalMotion::of(kernels, tuning, &scene.tracks);
    scene.halted = if scene.extrapolates { global.sudden(tuning) } else { global.halted() };
    let large = share(global.acceleration.length(), tuning.small_acceleration_half_subs);
    scene.shift = global.acceleration.scaled(if scene.extrapolates { 0 } else { large });
    scene.global = global;
    scene.pan = (tuning.overlays > 0).then(|| Pan::find(kernels, tuning, &scene.past)).flatten();
    true
}

/// Estimates each of a scene's fields.
struct Fields<'a> {
    damaged: &'a Damaged<'a, 'a>,
    references: &'a Chosen<'a>,
}

impl<'a> Fields<'a> {
    fn estimator(&self, pictures: [&Picture<'a>; 2], effort: Effort) -> Estimator<'a> {
        Estimator::new(
            self.damaged.kernels,
            self.damaged.tuning,
            pictures.map(Picture::luma),
            effort,
        )
    }

    /// Where the decoder has no vector, `from` is given the past's if that is measured, or else rest.
    fn now(&self, Scene { now, past, .. }: &mut Scene, from: fn(Vector) -> Start) {
        let (Damaged { workers, holes, evidence, .. }, references) =
            (self.damaged, self.references);
        let wanted = holes.border.iter().map(|&address| address as usize);
        let span = [references.time, references.nearest.time];
        let start = |place| {
            let guess =
                || past.at(place).map_or(Vector::ZERO, |past| past.vector.limited(Vector::LIMIT));
            hinted(evidence.motion, holes.grid.nearest(place), span)
                .unwrap_or_else(|| from(guess()))
        };
        let pictures = [&self.damaged.picture, &references.nearest.picture];
        // Each of these vectors speaks for many lost blocks.
        let estimator = self.estimator(pictures, Effort::Refined);
        now.clear(holes.grid);
        now.measure(workers, estimator, wanted, start);
    }

    fn past(&self, scene: &mut Scene) {
        let Damaged { kernels, workers, tuning, holes, .. } = *self.damaged;
        let Chosen { time, nearest, partner: Some(partner), .. } = self.references else { return };
        // The content of the holes lay upstream of them.
        let flow = prevailing(kernels, tuning, &scene.now);
        let [dx, dy] = flow.lead([0, 0]);
        scene.wanted.clear();
        scene.wanted.resize(holes.grid.blocks().div_ceil(64), 0);
        let mut want = |address: usize| scene.wanted[address / 64] |= 1 << (address % 64);
        for &address in holes.lost.iter().chain(&holes.border) {
            want(address as usize);
            if [dx, dy] != [0, 0] {
                let [x, y] = holes.grid.place(address as usize);
                want(holes.grid.nearest([x + dx, y + dy]));
            }
        }
        let wanted = set_bits(&scene.wanted);
        // Motion through the very picture is used as it is, so it repays a closer look.
        let effort = if self.references.surround() { Effort::Refined } else { Effort::Sparse };
        let pictures = [&nearest.picture, &partner.picture];
        let group = tuning.past_group_blocks;
        let estimator = self.estimator(pictures, effort).sharing(group).centred(group);
        let (own, theirs) = ([*time, nearest.time], [nearest.time, partner.time]);
        let guess = flow.scaled(time_ratio(theirs, own)).limited(Vector::LIMIT);
        let start = |place| {
            hinted(nearest.motion, holes.grid.nearest(place), theirs).unwrap_or(Start::Guess(guess))
        };
        scene.past.measure(workers, estimator, wanted, start);
        scene.past.scale(time_ratio(own, theirs));
    }

    fn older(&self, scene: &mut Scene) {
        let Chosen { time, nearest, partner: Some(partner), third: Some(third) } = self.references
        else {
            return;
        };
        if scene.past.is_empty() {
            return;
        }
        // It is compared with the past, so it is measured where that was.
        let estimator = self.estimator([&partner.picture, &third.picture], Effort::Rough);
        let estimator = estimator.sharing(4).centred(self.damaged.tuning.past_group_blocks);
        let (own, theirs) = ([*time, nearest.time], [partner.time, third.time]);
        let (past, scale) = (&scene.past, time_ratio(theirs, own));
        let guess =
            |place| past.at(place).map_or(Vector::ZERO, |motion| motion.vector.scaled(scale));
        let Damaged { workers, holes, .. } = self.damaged;
        let start = |place| {
            hinted(partner.motion, holes.grid.nearest(place), theirs)
                .unwrap_or(Start::Guess(guess(place).limited(Vector::LIMIT)))
        };
        scene.older.measure(workers, estimator, 0..holes.grid.blocks(), start);
        scene.older.scale(time_ratio(own, theirs));
    }
}

/// A decoder's vector for a block of the picture at the start of `span`, scaled to reach its end.
fn hinted(motion: &[BlockMotion], address: usize, span: [i64; 2]) -> Option<Start> {
    let &BlockMotion::Inter { vectors, time } = motion.get(address)? else { return None };
    let vector =
        Vector::median(vectors).scaled(time_ratio(span, [span[0], time])).limited(Vector::LIMIT);
    // A block that the encoder had to divide has no one true vector, and motion is seldom steady
    // enough for one into another picture to be right.
    Some(if vectors == [vectors[0]; 4] && time == span[1] {
        Start::Known(vector)
    } else {
        Start::Guess(vector)
    })
}

/// The positions of the bits that are set, ascending.
fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| {
        let rests = successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
    })
}
