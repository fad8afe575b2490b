//! Fills holes from the received samples around them.
//!
//! Far from the border little more than a level can be guessed, so each lost block gets one from a
//! fan of received blocks, and the levels are joined into a smooth surface. What runs straight into
//! the hole is drawn over that (`streaks`), and near the border, the last received line (`edges`).

mod edges;
mod streaks;
mod view;

use std::array::from_fn;

use framemend_kernels::{BLOCK, Kernels, Nodes, Tile};

use self::{edges::Edges, streaks::Streaks, view::View};
use super::tiles::{Tiles, shapes};
use crate::{
    conceal::{errors::unseen_error, holes::Holes, motion::estimate::STEP_SQUARED},
    error::{Result, reserve},
    picture::{format::Grid, view::Picture},
};

/// A guess for each lost block.
#[derive(Debug, Default)]
pub(crate) struct Levels {
    /// By address, the level of each component: a lost block's guess, or a border block's mean.
    levels: Vec<[i16; 3]>,
    /// By address, the mean squared error to expect of a lost block, or a border block's variance.
    errors: Vec<i32>,
    /// By address, whether those are set.
    known: Vec<bool>,
}

impl Levels {
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        reserve(&mut self.levels, blocks)?;
        reserve(&mut self.known, blocks)?;
        reserve(&mut self.errors, blocks)
    }

    /// There must be a received block.
    pub(crate) fn guess(&mut self, picture: &Picture<'_>, holes: &Holes) {
        let grid = holes.grid;
        self.levels.resize(grid.blocks(), [0; 3]);
        self.errors.resize(grid.blocks(), 0);
        self.known.clear();
        self.known.resize(grid.blocks(), false);
        let (mut sums, mut squares) = ([0; 3], 0);
        for &address in &holes.border {
            let (level, variance) = describe(picture, grid.place(address as usize));
            (self.levels[address as usize], self.errors[address as usize]) = (level, variance);
            self.known[address as usize] = true;
            sums.iter_mut().zip(level).for_each(|(sum, level)| *sum += i64::from(level));
            squares += i64::from(level[0]).pow(2);
        }
        let count = holes.border.len() as i64;
        let overall = sums.map(|sum| sum / count);
        let contrast = (squares / count - overall[0].pow(2)) / 64;

        for &address in &holes.lost {
            let [x, y] = grid.place(address as usize);
            // With distance, the best guess sinks to the mean of all there is.
            let mut weight = 2500.0;
            let mut sums =
                [overall[0], overall[1], overall[2], contrast].map(|sum| sum as f32 * weight);
            holes.fan([x, y], 2, |[dx, dy]| {
                // Off the border a received block has no level, but the one that a side meets does.
                let Some(from) = grid.address([x + dx, y + dy]).filter(|&from| self.known[from])
                else {
                    return;
                };
                let squared = (dx * dx + dy * dy) as f32;
                let near = (1 << 20) as f32 / (16.0 * squared + 80.0 * squared.sqrt() + 8.0);
                let error = self.errors[from] as f32 + contrast as f32 * squared / (squared + 4.0);
                let [luma, blue, red] = self.levels[from].map(f32::from);
                sums.iter_mut()
                    .zip([luma, blue, red, error])
                    .for_each(|(sum, term)| *sum += near * term);
                weight += near;
            });
            let [luma, blue, red, error] = sums.map(|sum| (sum / weight + 0.5) as i32);
            (self.levels[address as usize], self.known[address as usize]) =
                ([luma, blue, red].map(|level| level as i16), true);
            let distance = (0..4).filter_map(|direction| holes.reach([x, y], direction)).min();
            self.errors[address as usize] = error.max(unseen_error(distance));
        }
    }

    pub(crate) fn error(&self, address: usize) -> i32 {
        self.errors[address].max(STEP_SQUARED)
    }

    /// For each component. Each node takes the mean level of the blocks that meet there.
    fn nodes(&self, grid: Grid, [x, y]: [i32; 2]) -> [Nodes; 3] {
        // The levels and a count: of each block around, and then summed towards the middle.
        let mut sums = [[[0.0; 4]; 3]; 3];
        for (dy, row) in (-1..).zip(&mut sums) {
            for (dx, sum) in (-1..).zip(row) {
                if let Some(address) = grid.address([x + dx, y + dy]).filter(|&at| self.known[at]) {
                    let [luma, blue, red] = self.levels[address].map(f32::from);
                    *sum = [luma, blue, red, 1.0];
                }
            }
        }
        let add = |a: [f32; 4], b: [f32; 4]| -> [f32; 4] { from_fn(|i| a[i] + b[i]) };
        for row in &mut sums {
            *row = [add(row[0], row[1]), row[1], add(row[2], row[1])];
        }
        let mut nodes = [Nodes::default(); 3];
        for (row, column) in (0..9).map(|node| (node / 3, node % 3)) {
            let sum = add(sums[row][column], sums[1][column]);
            for (nodes, level) in nodes.iter_mut().zip(sum.map(|level| level / sum[3])) {
                nodes[row][column] = level as i16;
            }
        }
        nodes
    }

    pub(crate) fn render(
        &self,
        kernels: Kernels,
        tiles: &mut Tiles,
        picture: &Picture<'_>,
        holes: &Holes,
        place: [i32; 2],
    ) {
        let (shapes, nodes) = (shapes(picture.format()), self.nodes(holes.grid, place));
        let view = |component: usize, transposed: bool| {
            let shape = shapes[component.min(shapes.len() - 1)];
            let size = [shape.columns() as i32, shape.rows() as i32];
            View { plane: picture.component(component), holes, place, size, transposed }
        };
        let level = self.levels[holes.grid.nearest(place)][0];
        let [upright, turned] = [view(0, false), view(0, true)];
        let streaks = [Streaks::find(&upright, level), Streaks::find(&turned, level)];
        let edges = [Edges::find(kernels, &upright), Edges::find(kernels, &turned)];
        // The axis with more to say has the last word.
        let order = if edges[0].strength <= edges[1].strength { [0, 1] } else { [1, 0] };
        for (component, nodes) in nodes.iter().enumerate().take(picture.format().components()) {
            let (index, upright) = (component.min(shapes.len() - 1), view(component, false));
            let (views, mut tile) =
                ([upright, View { transposed: true, ..upright }], Tile::default());
            kernels.lift(&mut tile, nodes, shapes[index]);
            [1, 0]
                .into_iter()
                .for_each(|axis| streaks[axis].draw(kernels, &mut tile, &views[axis]));
            order.into_iter().for_each(|axis| edges[axis].draw(kernels, &mut tile, &views[axis]));
            if index == component {
                tiles[index] = tile;
                continue;
            }
            for (row, own) in tiles[index].0.iter_mut().zip(&tile.0) {
                row[BLOCK / 2..].copy_from_slice(&own[..BLOCK / 2]);
            }
        }
    }
}

/// A received block's mean in each component and its luma variance, from every other row.
fn describe(picture: &Picture<'_>, place: [i32; 2]) -> ([i16; 3], i32) {
    let (mut means, mut variance) = ([0; 3], 0);
    for (component, mean) in means.iter_mut().enumerate().take(picture.format().components()) {
        let plane = picture.component(component);
        let [width, height] =
            picture.format().subsampling(component).map(|bits| BLOCK as i32 >> bits);
        let (mut sum, mut squares, count) = (0, 0, i64::from(width * height / 2));
        let mut row = [0; BLOCK];
        for y in (0..height).step_by(2) {
            plane.line(
                [place[0] * width, place[1] * height + y],
                false,
                &mut row[..width as usize],
            );
            sum += i64::from(row.iter().map(|&sample| i32::from(sample)).sum::<i32>());
            squares += 16
                * i64::from(row.iter().map(|&sample| i32::from(sample >> 2).pow(2)).sum::<i32>());
        }
        *mean = (sum / count) as i16;
        if component == 0 {
            variance = ((squares / count - (sum / count).pow(2)).max(0) / 64) as i32;
        }
    }
    (means, variance)
}
