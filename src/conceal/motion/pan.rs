//! Finds a pan that is too fast for a search to walk to.
//!
//! One block's SAD falls only within a few samples of its match. Summed over blocks that move about
//! alike it falls over a wide basin, which a coarse grid cannot step over.

use std::array::from_fn;

use arrayvec::ArrayVec;

use super::{
    estimator::{Estimator, Start},
    search::{Block, Predictors},
};

/// No more blocks than this are tried, which bounds the cost.
const MOST_SCOUTS: usize = 12;
/// The grid's columns and rows. It reaches an eighth of the picture's width to either side.
const COLUMNS: usize = 36;
const ROWS: usize = 14;
/// A few blocks rule out most of the grid. All are asked only about the points that are left.
const SHORT_LIST: usize = 48;

/// A sum of SADs, and its vector.
type Point = (u32, [i32; 2]);

/// The pan in whole samples, if a sample of the blocks at `places` mostly find no match without it.
pub(super) fn find(
    estimator: &Estimator<'_>,
    places: impl ExactSizeIterator<Item = [i32; 2]>,
    start: impl Fn([i32; 2]) -> Start,
) -> Option<[i32; 2]> {
    let stride = places.len().div_ceil(MOST_SCOUTS).max(estimator.limits.scout_one_in as usize) | 1;
    let (mut missed, mut matched, mut lead) = (ArrayVec::<_, MOST_SCOUTS>::new(), 0, [0; 2]);
    let mut without = 0;
    for place in places.skip(stride / 2).step_by(stride) {
        let Start::Guess(guess) = start(place) else {
            matched += 1;
            continue;
        };
        let block = Block { estimator, at: estimator.origin(place) };
        let found = block.search(&Predictors::of([guess.samples(), lead]));
        lead = if found.distinct { found.vector } else { lead };
        matched += usize::from(found.distinct);
        if found.is_miss(&estimator.limits) {
            missed.push(block);
            without += found.sad as u32;
        }
    }
    if missed.len() < 3.max(matched) {
        return None;
    }
    // With an even step the rough SADs leave half of the rows unread.
    let step = ((estimator.picture.width() / 4 / COLUMNS) as i32 & !1).max(2);
    let mut grid: [Point; COLUMNS * ROWS] = from_fn(|i| {
        let [x, y] = [i % COLUMNS, i / COLUMNS].map(|at| at as i32);
        (0, [(x - COLUMNS as i32 / 2) * step, (y - ROWS as i32 / 2) * step])
    });
    let gap = missed.len().div_ceil(estimator.tuning.first_scouts as usize);
    score(&mut grid, missed.iter().step_by(gap));
    grid.select_nth_unstable(SHORT_LIST);
    let short_list = grid.first_chunk_mut::<SHORT_LIST>()?;
    score(short_list, missed.iter());
    short_list.sort_unstable();
    let finalists = &short_list[..estimator.tuning.pan_finalists as usize];
    let (sum, pan) = finalists.iter().map(|&point| close_in(point, step, &missed)).min()?;
    // With no match anywhere, the least sum is merely where the reference is flattest.
    (sum < without).then_some(pan)
}

/// Halves the step around the best point, down to one sample.
fn close_in(mut best: Point, mut step: i32, blocks: &[Block<'_>]) -> Point {
    while step > 1 {
        step = (step + 1) / 2;
        let (_, [x, y]) = best;
        let around = [[-1, 0], [1, 0], [0, -1], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];
        let mut around = around.map(|[dx, dy]| (0, [x + dx * step, y + dy * step]));
        score(&mut around, blocks.iter());
        best = around.into_iter().fold(best, Ord::min);
    }
    best
}

/// Gives each of `N` points, a multiple of four, its sum over `blocks`.
fn score<'a, const N: usize>(points: &mut [Point; N], blocks: impl Iterator<Item = &'a Block<'a>>) {
    let (vectors, mut sads, mut sums) = (points.map(|point| point.1), [0; N], [0; N]);
    for block in blocks {
        block.rough_sads(vectors.as_chunks().0, sads.as_chunks_mut().0);
        sums.iter_mut().zip(&sads).for_each(|(sum, sad)| *sum += sad);
    }
    points.iter_mut().zip(sums).for_each(|(point, sum)| point.0 = sum);
}
