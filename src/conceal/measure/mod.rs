//! Measures the motion that bears on a picture's holes.

mod cut;
pub(super) mod global;
pub(super) mod later;
pub(super) mod scene;
pub(super) mod tracks;

use self::{
    cut::spans_a_cut,
    global::{GlobalMotion, Pan, prevailing},
    scene::{Damaged, Scene},
    tracks::Track,
};
use super::references::{Chosen, time_ratio};
use crate::{
    fixed::{ONE, falloff},
    motion::{
        decoded::BlockMotion,
        estimator::{Effort, Estimator, Start},
        vector::Vector,
    },
    picture::Picture,
};

/// Returns whether the nearest reference shows the same scene as what was received.
pub(super) fn measure(
    scene: &mut Scene,
    damaged: &Damaged<'_, '_>,
    references: &Chosen<'_>,
    thorough: bool,
) -> bool {
    let Damaged { tuning, holes, evidence, .. } = *damaged;
    for field in [&mut scene.now, &mut scene.past, &mut scene.older, &mut scene.later.field] {
        field.clear(holes.grid);
    }
    let fields = Fields { damaged, references, thorough };
    fields.now(scene);
    fields.past(scene);
    // Noise spoils the past as much as the present, and must not pass for a cut. But references
    // on either side of a cut differ because of it, and show nothing of what is usual.
    if spans_a_cut(&scene.now, Some(&scene.past).filter(|_| !references.surround())) {
        // A rough search fails on hard motion too, so it is not taken at its word.
        return !thorough && measure(scene, damaged, references, true);
    }
    if spans_a_cut(&scene.past, None) {
        scene.past.clear(holes.grid);
    }
    scene.extrapolates = holes.border.is_empty() && !references.surround();
    scene.tracks.clear();
    scene.tracks.reserve(holes.grid.blocks());
    if scene.extrapolates {
        fields.older(scene);
        if let Some(next) = evidence.next {
            scene.later.adopt(tuning, next, references, &scene.past);
        }
        let track = |(place, older)| Some(Track::new(tuning, scene.past.at(place)?, Some(older)));
        scene.tracks.extend(scene.older.iter().filter_map(track));
    } else {
        scene.tracks.extend(scene.now.iter().map(|(place, now)| {
            Track::new(tuning, now, scene.past.upstream(place, now.whole.vector))
        }));
    }
    let global = GlobalMotion::of(tuning, &scene.tracks);
    scene.tracks.iter_mut().for_each(|track| track.compare(tuning, global.acceleration));
    let large = ONE - falloff(global.acceleration.length(), tuning.small_acceleration_half);
    (scene.halted, scene.shift) = match scene.extrapolates {
        true => (global.sudden(tuning), Vector::ZERO),
        false => (global.halted(), global.acceleration.scaled(large)),
    };
    scene.global = global;
    scene.pan = thorough.then(|| Pan::find(tuning, &scene.past)).flatten();
    true
}

/// Estimates each of a scene's fields.
struct Fields<'a> {
    damaged: &'a Damaged<'a, 'a>,
    references: &'a Chosen<'a>,
    thorough: bool,
}

impl<'a> Fields<'a> {
    fn estimator(&self, pictures: [&Picture<'a>; 2], effort: Effort, group: i32) -> Estimator<'a> {
        let (Damaged { kernels, tuning, .. }, [picture, reference]) =
            (*self.damaged, pictures.map(Picture::luma));
        Estimator { kernels, tuning, picture, reference, effort, group: [group; 2] }
    }

    fn now(&self, scene: &mut Scene) {
        let (Damaged { workers, holes, evidence, .. }, references) =
            (self.damaged, self.references);
        let hint = |address: usize| evidence.motion.get(address).copied().unwrap_or_default();
        let border = holes.border.iter().map(|&address| address as usize);
        // An intra block says nothing of motion, unless the whole picture is intra.
        let intra = border.clone().filter(|&address| hint(address) == BlockMotion::Intra).count();
        let skip_intra = 4 * intra < 3 * holes.border.len();
        let wanted = border.filter(|&address| !skip_intra || hint(address) != BlockMotion::Intra);
        let start = |place| match hint(holes.grid.nearest(place)) {
            BlockMotion::Inter { vectors: [vector, others @ ..], time }
                if others == [vector; 3] =>
            {
                Start::Known(references.hinted(vector, time))
            }
            BlockMotion::Inter { vectors, time } => {
                Start::Guess(references.hinted(vectors[0], time))
            }
            _ => Start::Guess(Vector::ZERO),
        };
        let effort = if self.thorough { Effort::Cells } else { Effort::Rough };
        let pictures = [&self.damaged.picture, &references.nearest.picture];
        scene.now.measure(workers, self.estimator(pictures, effort, 1), wanted, start);
    }

    fn past(&self, scene: &mut Scene) {
        let Damaged { workers, tuning, holes, .. } = *self.damaged;
        let Chosen { time, nearest, partner: Some(partner), .. } = self.references else { return };
        // The content of the holes lay upstream of them.
        let flow = prevailing(tuning, &scene.now);
        scene.wanted.clear();
        scene.wanted.resize(holes.grid.blocks(), false);
        let [dx, dy] = flow.lead([0, 0]);
        for &address in holes.lost.iter().chain(&holes.border) {
            scene.wanted[address as usize] = true;
            if [dx, dy] != [0, 0] {
                let [x, y] = holes.grid.place(address as usize);
                scene.wanted[holes.grid.nearest([x + dx, y + dy])] = true;
            }
        }
        let wanted = scene.wanted.iter().enumerate().filter(|(_, wanted)| **wanted).map(|(i, _)| i);
        let (effort, group) =
            if self.thorough { (Effort::SparseCells, 1) } else { (Effort::Rough, 2) };
        let estimator = self.estimator([&nearest.picture, &partner.picture], effort, group);
        let (own, theirs) = ([*time, nearest.time], [nearest.time, partner.time]);
        let guess = flow.scaled(time_ratio(theirs, own)).limited(Vector::LIMIT);
        scene.past.measure(workers, estimator, wanted, |_| Start::Guess(guess));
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
        let estimator = self.estimator([&partner.picture, &third.picture], Effort::Rough, 2);
        let (own, theirs) = ([*time, nearest.time], [partner.time, third.time]);
        let (past, scale) = (&scene.past, time_ratio(theirs, own));
        let guess =
            |place| past.at(place).map_or(Vector::ZERO, |motion| motion.whole.vector.scaled(scale));
        let start = |place| Start::Guess(guess(place).limited(Vector::LIMIT));
        let Damaged { workers, holes, .. } = self.damaged;
        scene.older.measure(workers, estimator, 0..holes.grid.blocks(), start);
        scene.older.scale(time_ratio(own, theirs));
    }
}
