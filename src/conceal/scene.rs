//! Measures the motion that bears on a picture's holes.

use framemend_kernels::{Kernels, Plane};

use super::{
    evidence::{Chosen, time_ratio},
    holes::Holes,
    witness::{Witness, Witnesses, mode, spans_a_cut},
};
use crate::{
    BlockMotion,
    fixed::{ONE, falloff, share},
    motion::{Effort, Field, Match, Start, Survey, Vector},
    workers::Workers,
};

/// Longer vectors count as this long, lest a few wild ones decide for the picture.
const FAST: i32 = 256;

/// All vectors here span the time from the damaged picture to its nearest reference.
#[derive(Debug, Default)]
pub(super) struct Scene {
    /// The received blocks at the holes' border, against the nearest reference.
    pub(super) now: Field,
    /// The nearest reference against its partner, in and around the holes. Empty if there is no
    /// partner, or it shows another scene.
    pub(super) past: Field,
    /// The partner against a third, where the past is all there is to go by.
    pub(super) older: Field,
    /// The motion of the next picture, where the past would be all there is to go by.
    pub(super) later: Later,
    pub(super) witnesses: Witnesses,
    /// Nothing was received and all references lie on one side, so motion can only be carried on.
    pub(super) extrapolates: bool,
    /// The weight of the case that motion does not go on.
    pub(super) halted: i32,
    /// The drift, where it is large enough to matter to which content comes where.
    pub(super) jolt: Vector,
    pub(super) pan: Option<Pan>,
    /// Marks the addresses to measure.
    wanted: Vec<bool>,
}

/// What the next picture's vectors say of a picture that is lost whole.
#[derive(Debug, Default)]
pub(super) struct Later {
    /// In the next picture's blocks. Empty if nothing is known.
    pub(super) field: Field,
    /// How far on that picture is, beside the time that vectors span.
    pub(super) lead: i32,
    /// How much its motion counts beside the past's, by their distances in time.
    pub(super) weight: i32,
    /// The change from past motion that most of it shares.
    pub(super) drift: Vector,
    /// How unlike the two motions are overall, up to [`ONE`] if either tells nothing of the other.
    pub(super) unrest: i32,
}

/// The past motion of a picture whose camera moves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pan {
    pub(super) vector: Vector,
    /// Most of the picture has just this motion.
    pub(super) rigid: bool,
}

/// What measuring needs.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub(super) kernels: Kernels,
    pub(super) workers: &'a Workers,
    pub(super) thorough: bool,
    pub(super) luma: Plane<'a>,
    pub(super) holes: &'a Holes,
    pub(super) references: &'a Chosen<'a>,
    pub(super) hints: &'a [BlockMotion],
    pub(super) next: Option<(i64, &'a [BlockMotion])>,
}

impl<'a> Inputs<'a> {
    fn survey(
        &self,
        picture: Plane<'a>,
        reference: Plane<'a>,
        effort: Effort,
        group: [i32; 2],
    ) -> Survey<'a> {
        Survey { kernels: self.kernels, picture, reference, effort, group }
    }
}

impl Scene {
    /// Returns whether the nearest reference shows the same scene as what was received.
    pub(super) fn measure(&mut self, inputs: &Inputs<'_>) -> bool {
        let grid = inputs.holes.grid;
        [&mut self.now, &mut self.past, &mut self.older, &mut self.later.field]
            .into_iter()
            .for_each(|field| field.clear(grid));
        self.measure_now(inputs);
        self.measure_past(inputs);
        // Noise spoils the past as much as the present, and must not pass for a cut. But references
        // on either side of a cut differ because of it, and show nothing of what is usual.
        let usual = Some(&self.past).filter(|_| !inputs.references.surround());
        if spans_a_cut(&self.now, usual) {
            // A rough search fails on hard motion too, so it is not taken at its word.
            return !inputs.thorough && self.measure(&Inputs { thorough: true, ..*inputs });
        }
        if spans_a_cut(&self.past, None) {
            self.past.clear(grid);
        }
        self.extrapolates = inputs.holes.border.is_empty() && !inputs.references.surround();
        if self.extrapolates {
            self.measure_older(inputs);
            self.adopt_later(inputs);
            let twice = self
                .older
                .iter()
                .filter_map(|(place, older)| Some((self.past.at(place)?, Some(older))));
            self.witnesses.hear(grid.blocks(), twice);
        } else {
            let twice = self
                .now
                .iter()
                .map(|(place, now)| (now, self.past.upstream(place, now.whole.vector)));
            self.witnesses.hear(grid.blocks(), twice);
        }
        let trend = self.witnesses.trend;
        self.halted = if self.extrapolates { trend.sudden() } else { trend.halted() };
        let jolt = trend.drift.scaled(ONE - falloff(trend.drift.length(), 32));
        self.jolt = if self.extrapolates { Vector::ZERO } else { jolt };
        self.pan = inputs.thorough.then(|| self.find_pan()).flatten();
        true
    }

    pub(super) fn witness(&self, place: [i32; 2]) -> Option<&Witness> {
        self.witnesses
            .list
            .get(if self.extrapolates { &self.older } else { &self.now }.index(place))
    }

    fn measure_now(&mut self, inputs: &Inputs<'_>) {
        let Inputs { holes, references, hints, .. } = *inputs;
        let hint = |address: usize| hints.get(address).copied().unwrap_or_default();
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
        let effort = if inputs.thorough { Effort::Cells } else { Effort::Rough };
        let survey = inputs.survey(inputs.luma, references.nearest.picture.luma(), effort, [1, 1]);
        self.now.measure(inputs.workers, survey, wanted, start);
    }

    fn measure_past(&mut self, inputs: &Inputs<'_>) {
        let Inputs { holes, references: Chosen { time, nearest, partner, .. }, .. } = *inputs;
        let Some(partner) = partner else { return };
        // The content of the holes lay upstream of them.
        let flow = prevailing(&self.now);
        self.wanted.clear();
        self.wanted.resize(holes.grid.blocks(), false);
        let [dx, dy] = flow.lead([0, 0]);
        for &address in holes.lost.iter().chain(&holes.border) {
            self.wanted[address as usize] = true;
            if [dx, dy] != [0, 0] {
                let [x, y] = holes.grid.place(address as usize);
                self.wanted[holes.grid.nearest([x + dx, y + dy])] = true;
            }
        }
        let wanted = self.wanted.iter().enumerate().filter(|(_, wanted)| **wanted).map(|(i, _)| i);
        let (effort, group) =
            if inputs.thorough { (Effort::SparseCells, [1, 1]) } else { (Effort::Rough, [2, 2]) };
        let survey = inputs.survey(nearest.picture.luma(), partner.picture.luma(), effort, group);
        let (own, theirs) = ([*time, nearest.time], [nearest.time, partner.time]);
        let guess = flow.scaled(time_ratio(theirs, own)).limited(Vector::LIMIT);
        self.past.measure(inputs.workers, survey, wanted, |_| Start::Guess(guess));
        self.past.scale(time_ratio(own, theirs));
    }

    fn measure_older(&mut self, inputs: &Inputs<'_>) {
        let Chosen { time, nearest, partner: Some(partner), third: Some(third) } =
            inputs.references
        else {
            return;
        };
        if self.past.is_empty() {
            return;
        }
        let survey =
            inputs.survey(partner.picture.luma(), third.picture.luma(), Effort::Rough, [2, 2]);
        let (own, theirs) = ([*time, nearest.time], [partner.time, third.time]);
        let (past, scale) = (&self.past, time_ratio(theirs, own));
        let guess =
            |place| past.at(place).map_or(Vector::ZERO, |motion| motion.whole.vector.scaled(scale));
        let start = |place| Start::Guess(guess(place).limited(Vector::LIMIT));
        self.older.measure(inputs.workers, survey, 0..inputs.holes.grid.blocks(), start);
        self.older.scale(time_ratio(own, theirs));
    }

    fn adopt_later(&mut self, inputs: &Inputs<'_>) {
        let (Some((next, blocks)), Chosen { time, nearest, partner, .. }) =
            (inputs.next, inputs.references)
        else {
            return;
        };
        let own = [*time, nearest.time];
        let scaled = |(address, block): (usize, &BlockMotion)| {
            let BlockMotion::Inter { vectors, time } = *block else { return None };
            let scale = time_ratio(own, [next, time]);
            Some((
                address,
                vectors.map(|vector| {
                    Vector::from_quarters(vector).scaled(scale).limited(Vector::LIMIT)
                }),
            ))
        };
        let later = &mut self.later;
        later.field.adopt(blocks.iter().enumerate().filter_map(scaled));
        // A picture that is mostly intra begins another scene.
        if 2 * later.field.iter().len() < blocks.len() {
            later.field.clear(inputs.holes.grid);
        }
        later.lead = time_ratio([next, *time], own);
        // Each motion is taken to hold at the middle of its span, and the next picture's span to be short.
        let back = ONE
            + partner.map_or(ONE, |partner| time_ratio([nearest.time, partner.time], own).abs());
        let ahead = if later.lead < 0 { ONE / 4 } else { 2 * later.lead };
        later.weight = if self.past.is_empty() { ONE } else { share(back, ahead.max(1)) };
        let lead = later.lead;
        let sample = later.field.iter().step_by((later.field.iter().len() / 256) | 1);
        let pairs = sample.filter_map(|(place, motion)| {
            let later_vector = motion.whole.vector;
            Some((self.past.upstream(place, later_vector.scaled(ONE + lead))?.whole, later_vector))
        });
        later.drift = mode(
            pairs
                .clone()
                .map(|(past, later)| (later - past.vector, past.grip, past.grip.strength())),
        );
        let felt = |past: &Match, vector: Vector| past.grip.felt(vector.limited(FAST)).length();
        let (mut change, mut speed) = (0, 1);
        for (past, later) in pairs {
            let both = felt(&past, past.vector) + felt(&past, later);
            (change, speed) = (change + felt(&past, later - past.vector).min(both), speed + both);
        }
        later.unrest = change * ONE / speed;
    }

    /// A moving camera moves most of the picture, so what stands still then lies in front of it.
    fn find_pan(&self) -> Option<Pan> {
        let (mut moving, mut all) = (0, 0);
        for (_, motion) in self.past.iter() {
            let weight = i64::from(motion.whole.grip.strength());
            all += weight;
            moving += if motion.whole.vector.length() >= 8 { weight } else { 0 };
        }
        let vector = (3 * moving > 2 * all).then(|| prevailing(&self.past))?;
        let along =
            self.past.iter().filter(|(_, motion)| (motion.whole.vector - vector).length() < 12);
        (vector.length() >= 12)
            .then(|| Pan { vector, rigid: 2 * along.count() > self.past.iter().len() })
    }
}

/// The commonest motion in a field.
fn prevailing(field: &Field) -> Vector {
    let sample = field.iter().step_by((field.iter().len() / 64) | 1);
    mode(
        sample.map(|(_, motion)| {
            (motion.whole.vector, motion.whole.grip, motion.whole.grip.strength())
        }),
    )
}
