//! Finds a pan that is too fast for a search to walk to.
//!
//! One block's SAD falls only within a few samples of its match. Summed over blocks that move about
//! alike it falls over a wide basin, which a coarse grid cannot step over.

use std::array::from_fn;

use arrayvec::ArrayVec;
use framemend_kernels::Offsets;

use super::{
    estimator::{Estimator, Start, origin},
    search::{Block, Predictors},
};

/// One block in so many is tried, and no more than so many, which bounds the cost.
const SAMPLING: usize = 12;
const MOST_SCOUTS: usize = 24;
/// The grid's columns and rows. It reaches a twelfth of the picture's width to either side.
const GRID: [i32; 2] = [24, 12];

/// The pan in whole samples, if a sample of the blocks at `places` mostly find no match without it.
pub(super) fn find(
    estimator: &Estimator<'_>,
    places: impl ExactSizeIterator<Item = [i32; 2]>,
    start: impl Fn([i32; 2]) -> Start,
) -> Option<[i32; 2]> {
    let stride =
        places.len().div_ceil(MOST_SCOUTS.min(estimator.tuning.most_scouts as usize)).max(SAMPLING)
            | 1;
    let (mut missed, mut matched, mut lead) = (ArrayVec::<_, MOST_SCOUTS>::new(), 0, [0; 2]);
    for place in places.skip(stride / 2).step_by(stride) {
        let Start::Guess(guess) = start(place) else {
            matched += 1;
            continue;
        };
        let block = Block { estimator, at: origin(place) };
        let mut predictors = Predictors::new(guess.samples());
        predictors.offer(lead);
        let found = block.search(&predictors);
        lead = if found.distinct { found.vector } else { lead };
        matched += usize::from(found.distinct);
        missed.extend(found.is_miss(estimator.tuning).then_some(block));
    }
    if missed.len() < 3.max(matched) {
        return None;
    }
    let mut step = (estimator.picture.width() as i32 / 6 / GRID[0]).max(2);
    let four = |i: i32| from_fn(|k| [4 * i % GRID[0] + k as i32, 4 * i / GRID[0]]);
    let spread = |[x, y]: [i32; 2]| [(x - GRID[0] / 2) * step, (y - GRID[1] / 2) * step];
    let mut best = least(&missed, (0..GRID[0] * GRID[1] / 4).map(|i| four(i).map(spread)))?;
    while step > 1 {
        step = (step + 1) / 2;
        let (_, [x, y]) = best;
        let around = [[[-1, 0], [1, 0], [0, -1], [0, 1]], [[-1, -1], [1, -1], [-1, 1], [1, 1]]];
        let around = around.map(|four| four.map(|[dx, dy]| [x + dx * step, y + dy * step]));
        best = best.min(least(&missed, around.into_iter())?);
    }
    Some(best.1)
}

/// The least sum of the blocks' SADs, with its vector.
fn least(blocks: &[Block<'_>], vectors: impl Iterator<Item = Offsets>) -> Option<(u32, [i32; 2])> {
    let sums = |four: Offsets| {
        let add = |sums: [u32; 4], block: &Block<'_>| {
            let [sads] = block.sads(&[four]);
            from_fn(|i| sums[i] + sads[i])
        };
        blocks.iter().fold([0; 4], add).into_iter().zip(four)
    };
    vectors.flat_map(sums).min()
}
