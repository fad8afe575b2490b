//! How the content that comes to a block moved between the references.

use super::{
    candidates::{Candidate, Candidates, Clusters},
    site::Site,
    weights::Weights,
};
use crate::{
    conceal::holes::DIRECTIONS,
    fixed::ONE,
    motion::{
        estimate::{Match, Motion},
        vector::{Spread, Vector},
    },
};

/// The block of the nearest reference whose content comes here, if it keeps moving as it did.
pub(super) fn source<'a>(site: &Site<'a>) -> Option<&'a Motion> {
    let past = &site.scene.past;
    past.upstream(site.place, past.at(site.place)?.whole.vector + site.scene.shift)
}

/// The past motions around `source`, each weighted where it would land.
pub(super) fn carry(site: &Site<'_>, source: Option<&Motion>, carried: &mut Candidates) {
    let (vector, variance) = match source.map(|source| (source, shared_motion(site, source))) {
        None => (Vector::ZERO, [0; 2]),
        Some((_, Some(shared))) => shared,
        Some((source, None)) => return carry_cells(site, source, carried),
    };
    carried.push(Candidate { vector, variance, weights: Weights::even(site.tuning.past_weight) });
}

/// The mean motion of `source` and its neighbours, if they all move alike, as they mostly do.
fn shared_motion(site: &Site<'_>, source: &Motion) -> Option<(Vector, [i32; 2])> {
    let (usual, mut farthest, mut offsets) = (source.whole.vector, 0, Spread::default());
    let mut add = |area: &Match, weight: i32| {
        farthest = farthest.max((area.vector - usual).length());
        offsets.add(
            area.vector - usual,
            [0; 2],
            weight * (site.tuning.flat_past_weight + area.tensor.trace()),
        );
    };
    match source.divided {
        true => source.cells.iter().for_each(|cell| add(cell, 1)),
        false => add(&source.whole, 4),
    }
    let [x, y] = (usual + site.scene.shift).lead(site.place);
    for [dx, dy] in DIRECTIONS {
        site.scene
            .past
            .at([x + dx, y + dy])
            .into_iter()
            .for_each(|neighbour| add(&neighbour.whole, 2));
    }
    let (offset, variance) =
        (farthest < site.tuning.shared_radius + usual.length() / 10).then(|| offsets.summary())?;
    Some((usual + offset, variance))
}

fn carry_cells(site: &Site<'_>, source: &Motion, carried: &mut Candidates) {
    // The block's own cells first, since the first of a cluster is its anchor; then those beside.
    #[rustfmt::skip]
        const CELLS: [[i32; 2]; 12] = [
            [0, 0], [1, 1], [1, 0], [0, 1],
            [-1, 0], [2, 1], [1, -1], [0, 2], [-1, 1], [2, 0], [0, -1], [1, 2],
        ];
    let (usual, mut clusters) = (source.whole.vector, Clusters::new(site.tuning.cell_radius));
    let (flow, flat) = (usual + site.scene.shift, site.tuning.flat_past_weight);
    let [shift_x, shift_y] = flow.cells();
    for [x, y] in CELLS.map(|[x, y]| [shift_x + x, shift_y + y]) {
        let cell = site
            .scene
            .past
            .cell([2 * site.place[0] + x, 2 * site.place[1] + y])
            .unwrap_or(&source.whole);
        // A cell that strays from the flow is as often a bad match as a true motion.
        let [dx, dy] = (flow + (cell.vector - usual).scaled(site.tuning.cell_landing)).samples();
        let weights = Weights::around([8 * x + 4 - dx, 8 * y + 4 - dy])
            * (1 + 15 * (flat + cell.tensor.trace()) / (flat + 2 * ONE));
        clusters.add(Candidate { vector: cell.vector, variance: [0; 2], weights });
    }
    clusters.merged(20, carried);
}
