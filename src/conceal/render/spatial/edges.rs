//! Draws the last received line into a block: along its edges, and the further the straighter they run.

use arrayvec::ArrayVec;
use framemend_kernels::{BLOCK, Kernels, SUBSAMPLES, Sweep, Tile};

use super::view::{View, running_shares};
use crate::fixed::{ONE, share};

/// Lines reach this many samples past either end of a block.
const MARGIN: usize = 32;
/// A line has a second, this many samples further from the hole, to show where its edges run.
const DEPTH: i32 = 3;
/// Received blocks more steps away than this lend only their level.
const MOST_STEPS: i32 = 2;
/// Slopes are tried in steps of this many [`SUBSAMPLES`] a row, up to a sample and a half.
const SLOPE_STEP: usize = 2;

/// Lines are compared this many samples past either end of a block.
const EXTRA: usize = 4;

/// The clarity from which the two sides are taken to show one edge.
const CERTAIN: i32 = 150;

type Line = [i16; BLOCK + 2 * MARGIN + 1];

/// The last received line on one side of a block.
struct Side {
    line: Line,
    behind: Line,
    /// The row of the block that the line would be: negative, or past the last.
    row: i32,
    slope: i32,
    /// How many rows the line holds its own against the smooth surface, in sixteenths.
    range: i32,
}

/// The lines on two opposite sides of a block.
pub(super) struct Edges<'a> {
    view: View<'a>,
    sides: ArrayVec<Side, 2>,
    /// How much following their slopes explains.
    pub(super) strength: i32,
}

impl<'a> Edges<'a> {
    pub(super) fn new(view: View<'a>) -> Self {
        let [width, height] = view.size();
        let side = |(block_row, row): (i32, i32)| {
            // Beyond the received blocks of its row, a line repeats its last sample.
            let run = |way: i32| {
                (1..=MARGIN as i32 / width)
                    .take_while(|i| view.is_received(i * way, block_row))
                    .count() as i32
            };
            let (first, last) = (-run(-1) * width, (run(1) + 1) * width - 1);
            let line = |y: i32| {
                let (mut line, [from, to]) =
                    ([0; _], [first, last].map(|x| (x + MARGIN as i32) as usize));
                for (sample, x) in line[from..=to].iter_mut().zip(first..) {
                    *sample = view.sample(x, y);
                }
                let ends = [line[from], line[to]];
                line[..from].fill(ends[0]);
                line[to..].fill(ends[1]);
                line
            };
            Side {
                line: line(row),
                behind: line(row + row.signum() * DEPTH),
                row,
                slope: 0,
                range: 0,
            }
        };
        let sides =
            view.sides().filter(|(block_row, _)| block_row.abs() <= MOST_STEPS).map(side).collect();
        let mut edges = Self { view, sides, strength: 0 };
        edges.aim(width as usize, height);
        edges
    }

    /// Finds the slope along which each side's samples continue, and how well they do.
    fn aim(&mut self, width: usize, height: i32) {
        let slopes = || (0..=24).step_by(SLOPE_STEP).flat_map(|slope| [slope, -slope]).skip(1);
        // The best slope, its mismatch, and the mean mismatch of all.
        let best = |mismatch: &dyn Fn(i32) -> i32| {
            let tried: ArrayVec<_, 25> = slopes().map(|slope| (mismatch(slope), slope)).collect();
            let (least, slope) =
                tried.iter().copied().min_by_key(|&(least, _)| least).unwrap_or_default();
            (
                slope,
                least,
                tried.iter().map(|(mismatch, _)| mismatch).sum::<i32>() / tried.len() as i32,
            )
        };
        for side in &mut self.sides {
            let outwards = side.row.signum() * DEPTH;
            let (slope, least, usual) =
                best(&|slope| mismatch(&side.line, 0, &side.behind, slope * outwards, width));
            let clarity = share(usual - least.min(usual), least * 9 / 8 + 3);
            side.slope = slope * (clarity + 108).min(ONE) / ONE;
            side.range = 137 + clarity * clarity / ONE * 1100 / ONE;
            self.strength += (usual - least) / DEPTH;
        }
        // An edge that leaves the hole where it was headed is all but certain.
        if let [near, far] = &mut self.sides[..] {
            let shifts =
                |slope: i32| [near.row, far.row].map(|row| slope * (2 * row - height + 1) / 2);
            let (slope, least, usual) = best(&|slope| {
                let [here, there] = shifts(slope);
                let onward = |side: &Side, at: i32| {
                    mismatch(
                        &side.line,
                        at,
                        &side.behind,
                        at + slope * side.row.signum() * DEPTH,
                        width,
                    )
                };
                mismatch(&near.line, here, &far.line, there, width)
                    + (onward(near, here) + onward(far, there)) * 3 / 2
            });
            let clarity = share(usual - least.min(usual), least * 27 / 16 + 64);
            if clarity > CERTAIN {
                for side in [near, far] {
                    (side.slope, side.range) =
                        (slope, side.range + (clarity - CERTAIN).pow(2) * 3 / 8);
                }
                self.strength += usual - least;
            }
        }
    }

    pub(super) fn draw(&self, kernels: Kernels, tile: &mut Tile) {
        let (mut totals, end) = ([ONE; 16], MOST_STEPS * self.view.size()[1]);
        let mut sweeps = ArrayVec::<_, 2>::new();
        for &Side { ref line, row, slope, range, .. } in &self.sides {
            let weights = running_shares(&mut totals, |y| {
                let rows = (y - row).abs().max(1);
                // It fades to nothing where the next block would not draw it.
                let fade = (end + 1 - rows).max(0) * ONE / end;
                range * fade / (16 * rows) * (range + 1184) / (16 * rows + 1184)
            });
            sweeps.push(Sweep {
                line,
                start: MARGIN as i32 * SUBSAMPLES + slope * row,
                slope: -slope,
                weights,
            });
        }
        self.view.draw(kernels, tile, &sweeps);
    }
}

/// The mean absolute difference of two lines, each shifted by some [`SUBSAMPLES`], over a block's
/// width and a little more.
fn mismatch(a: &Line, a_shift: i32, b: &Line, b_shift: i32, width: usize) -> i32 {
    match width {
        BLOCK => mismatch_over::<{ BLOCK + 2 * EXTRA }>([a, b], [a_shift, b_shift]),
        _ => mismatch_over::<{ BLOCK / 2 + 2 * EXTRA }>([a, b], [a_shift, b_shift]),
    }
}

fn mismatch_over<const LEN: usize>(lines: [&Line; 2], shifts: [i32; 2]) -> i32 {
    let (most, mut shifted) = ((MARGIN - EXTRA) as i32 * SUBSAMPLES, [[0; LEN]; 2]);
    for ((samples, line), shift) in shifted.iter_mut().zip(lines).zip(shifts) {
        let at = (shift.clamp(-most, most) + most) as usize;
        let (run, fraction) =
            (&line[at / SUBSAMPLES as usize..][..=LEN], (at % SUBSAMPLES as usize) as i16);
        for (i, sample) in samples.iter_mut().enumerate() {
            *sample = run[i] + ((run[i + 1] - run[i]) >> 4) * fraction;
        }
    }
    let [a, b] = shifted;
    a.iter().zip(b).map(|(a, b)| i32::from((a - b).abs())).sum::<i32>() / LEN as i32
}
