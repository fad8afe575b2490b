//! How the content that comes to a block moved between the references.

use super::{DIRECTIONS, Hypotheses, Hypothesis, Inference, Mixture, PAST_WEIGHT, Weights};
use crate::{
    fixed::{ONE, falloff},
    motion::{Match, Motion, Spread, Vector},
};

/// Even an area without texture has this much say, beside a grip of up to twice [`ONE`].
const LEAST_SAY: i32 = 75;

fn say(area: &Match) -> i32 {
    LEAST_SAY + area.grip.strength()
}

impl<'a> Inference<'a> {
    /// The block of the nearest reference whose content comes here, if it keeps moving as it did.
    pub(super) fn source(&self) -> Option<&'a Motion> {
        let past = &self.scene.past;
        past.upstream(self.place, past.at(self.place)?.whole.vector + self.scene.jolt)
    }

    /// The past motions around `source`, each weighted where it would land.
    pub(super) fn carry(&self, source: Option<&Motion>, carried: &mut Hypotheses) {
        let (vector, variance) = match source.map(|source| (source, self.shared_motion(source))) {
            None => (Vector::ZERO, [0; 2]),
            Some((_, Some(shared))) => shared,
            Some((source, None)) => return self.carry_cells(source, carried),
        };
        carried.push(Hypothesis { vector, variance, weights: Weights::even(PAST_WEIGHT) });
    }

    /// The mean motion of `source` and its neighbours, if they all move alike, as they mostly do.
    fn shared_motion(&self, source: &Motion) -> Option<(Vector, [i32; 2])> {
        let (usual, mut farthest, mut offsets) = (source.whole.vector, 0, Spread::default());
        let mut add = |area: &Match, weight: i32| {
            farthest = farthest.max((area.vector - usual).length());
            offsets.add(area.vector - usual, [0; 2], weight * say(area));
        };
        match source.divided {
            true => source.cells.iter().for_each(|cell| add(cell, 1)),
            false => add(&source.whole, 4),
        }
        let [x, y] = (usual + self.scene.jolt).lead(self.place);
        for [dx, dy] in DIRECTIONS {
            self.scene
                .past
                .at([x + dx, y + dy])
                .into_iter()
                .for_each(|neighbour| add(&neighbour.whole, 2));
        }
        let (offset, variance) =
            (farthest < 19 + usual.length() / 10).then(|| offsets.summary())?;
        Some((usual + offset, variance))
    }

    fn carry_cells(&self, source: &Motion, carried: &mut Hypotheses) {
        // The block's own cells first, since the first of a cluster is its anchor; then those beside.
        #[rustfmt::skip]
        const CELLS: [[i32; 2]; 12] = [
            [0, 0], [1, 1], [1, 0], [0, 1],
            [-1, 0], [2, 1], [1, -1], [0, 2], [-1, 1], [2, 0], [0, -1], [1, 2],
        ];
        let (usual, mut mixture) = (source.whole.vector, Mixture::new(10));
        let flow = usual + self.scene.jolt;
        let [shift_x, shift_y] = flow.cells();
        for [x, y] in CELLS.map(|[x, y]| [shift_x + x, shift_y + y]) {
            let cell = self
                .scene
                .past
                .cell([2 * self.place[0] + x, 2 * self.place[1] + y])
                .unwrap_or(&source.whole);
            // A cell that strays from the flow is as often a bad match as a true motion.
            let [dx, dy] = (flow + (cell.vector - usual).scaled(ONE / 4)).samples();
            let weights = Weights::around([8 * x + 4 - dx, 8 * y + 4 - dy])
                * (1 + 15 * say(cell) / (LEAST_SAY + 2 * ONE));
            mixture.add(Hypothesis { vector: cell.vector, variance: [0; 2], weights });
        }
        mixture.merged(20, carried);
    }

    /// Weakens a hypothesis where it would fetch content that was seen to move otherwise. This is
    /// what keeps a still background from leaving a ghost of the object that has moved off it.
    pub(super) fn cross_examine(&self, hypothesis: &mut Hypothesis) {
        let [x, y] = hypothesis.vector.cells();
        let (x, y, implied) =
            (2 * self.place[0] + x, 2 * self.place[1] + y, hypothesis.vector - self.scene.jolt);
        let agreement = |dx: i32, dy: i32| {
            let conflict = self
                .scene
                .past
                .cell([x + dx, y + dy])
                .map_or(0, |cell| cell.grip.felt(implied - cell.vector).length());
            falloff((conflict - 3).clamp(0, 43), 8)
        };
        let quarters = [agreement(0, 0), agreement(1, 0), agreement(0, 1), agreement(1, 1)];
        hypothesis.weights = hypothesis.weights.fraction(Weights::from_quarters(quarters));
    }
}
