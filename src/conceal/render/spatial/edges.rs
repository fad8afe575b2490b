//! Draws the last received line into a block: along its edges, and the further the straighter they run.

use std::array::from_fn;

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, Kernels, SUBSAMPLES, Sweep, Tile};

use super::view::{View, running_shares};
use crate::conceal::fixed::{ONE, share};

/// Lines reach this many samples past either end of a block.
const MARGIN: usize = 32;
/// A line has a second, this many samples further from the hole, to show where its edges run.
const DEPTH: i32 = 3;
/// Received blocks more steps away than this lend only their level.
const MOST_STEPS: i32 = 2;
/// The slopes that are tried, in [`SUBSAMPLES`] a row. The least steep wins a tie.
const SLOPES: [i32; 25] = [
    0, 2, -2, 4, -4, 6, -6, 8, -8, 10, -10, 12, -12, 14, -14, 16, -16, 18, -18, 20, -20, 22, -22,
    24, -24,
];
/// Lines are compared from four samples before a block.
const COMPARED: i32 = (MARGIN as i32 - 4) * SUBSAMPLES;
/// The clarity from which the two sides are taken to show one edge.
const CERTAIN: i32 = 150;

type Line = [i16; BLOCK + 2 * MARGIN + 1];
/// By slope.
type Mismatches = [i32; SLOPES.len()];

/// How one side's last line is drawn.
#[derive(Clone, Copy)]
struct Side {
    block_row: i32,
    slope: i32,
    /// How many rows the line holds its own against the smooth surface, in sixteenths.
    range: i32,
}

/// The lines on two opposite sides of a block. Luma decides for all.
pub(super) struct Edges {
    sides: ArrayVec<Side, 2>,
    /// How much following their slopes explains.
    pub(super) strength: i32,
}

/// A side's line, so many rows behind its last. Beyond the received blocks, it repeats its last sample.
fn line(view: &View<'_>, block_row: i32, behind: i32) -> Line {
    let width = view.size()[0];
    let run = |way: i32| (1..3).take_while(|i| view.is_received(i * way, block_row)).count() as i32;
    let (first, end) = (-run(-1) * width, (run(1) + 1) * width);
    let (mut line, [from, to]) = ([0; _], [first, end].map(|x| (x + MARGIN as i32) as usize));
    view.read(first, view.last_line(block_row) + block_row.signum() * behind, &mut line[from..to]);
    let ends = [line[from], line[to - 1]];
    line[..from].fill(ends[0]);
    line[to..].fill(ends[1]);
    line
}

/// `shifts` gives those of the two lines for a slope.
fn mismatches(
    kernels: Kernels,
    [a, b]: [&Line; 2],
    shifts: impl Fn(i32) -> [i32; 2],
) -> Mismatches {
    let (mut starts, mut means) = ([[0; 2]; SLOPES.len()], [0; _]);
    for (starts, slope) in starts.iter_mut().zip(SLOPES) {
        *starts = shifts(slope).map(|shift| COMPARED + shift);
    }
    kernels.mismatches([a, b], &starts, &mut means);
    means
}

/// The best slope, its mismatch, and the mean mismatch of all.
fn best(mismatches: &Mismatches) -> (i32, i32, i32) {
    let least =
        (0..).zip(mismatches).map(|(index, mismatch)| mismatch << 5 | index).min().unwrap_or(0);
    (SLOPES[least as usize % 32], least >> 5, mismatches.iter().sum::<i32>() / SLOPES.len() as i32)
}

impl Edges {
    /// Finds the slope along which each side's samples continue, and how well they do.
    pub(super) fn find(kernels: Kernels, luma: &View<'_>) -> Self {
        let (mut edges, mut lines) =
            (Self { sides: ArrayVec::new(), strength: 0 }, ArrayVec::<_, 2>::new());
        for block_row in luma.sides(MOST_STEPS) {
            let [last, behind] = [line(luma, block_row, 0), line(luma, block_row, DEPTH)];
            let outwards = block_row.signum() * DEPTH;
            let onward = mismatches(kernels, [&last, &behind], |slope| [0, slope * outwards]);
            let (slope, least, usual) = best(&onward);
            let clarity = share(usual - least, least * 9 / 8 + 3);
            let (slope, range) = (
                slope * (clarity + 108).min(ONE) / ONE,
                137 + clarity * clarity / ONE * 1100 / ONE,
            );
            edges.sides.push(Side { block_row, slope, range });
            edges.strength += (usual - least) / DEPTH;
            lines.push((last, behind, block_row));
        }
        // An edge that leaves the hole where it was headed is all but certain.
        if let [near, far] = &lines[..] {
            let shift = |block_row: i32, slope: i32| {
                slope * (2 * luma.last_line(block_row) + 1 - BLOCK as i32) / 2
            };
            let onward = |&(ref last, ref behind, block_row): &(Line, Line, i32)| {
                let shifts = |slope| {
                    [0, slope * block_row.signum() * DEPTH]
                        .map(|more| shift(block_row, slope) + more)
                };
                mismatches(kernels, [last, behind], shifts)
            };
            let across = mismatches(kernels, [&near.0, &far.0], |slope| {
                [shift(near.2, slope), shift(far.2, slope)]
            });
            let (above, below) = (onward(near), onward(far));
            let (slope, least, usual) =
                best(&from_fn(|i| across[i] + (above[i] + below[i]) * 3 / 2));
            let clarity = share(usual - least, least * 27 / 16 + 64);
            if clarity > CERTAIN {
                for side in &mut edges.sides {
                    (side.slope, side.range) =
                        (slope, side.range + (clarity - CERTAIN).pow(2) * 3 / 8);
                }
                edges.strength += usual - least;
            }
        }
        edges
    }

    pub(super) fn draw(&self, kernels: Kernels, tile: &mut Tile, view: &View<'_>) {
        let [width, height] = view.size();
        let (mut totals, end) = ([ONE as f32; 16], (MOST_STEPS * height) as f32);
        for &Side { block_row, slope, range } in &self.sides {
            let (row, slope, range) =
                (view.last_line(block_row), slope * width / height, range as f32);
            let weights = running_shares(&mut totals, |y| {
                let rows = (y - row as f32).abs().max(1.0);
                // It fades to nothing where the next block would not draw it.
                let fade = (end + 1.0 - rows).max(0.0) * (ONE as f32 / end);
                range * (range + 1184.0) * fade / (16.0 * rows * (16.0 * rows + 1184.0))
            });
            let (line, start) =
                (&line(view, block_row, 0), MARGIN as i32 * SUBSAMPLES + slope * row);
            view.draw(kernels, tile, Sweep { line, start, slope: -slope, weights });
        }
    }
}
