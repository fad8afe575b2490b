//! Fills holes from the received samples around them.
//!
//! Far from the border little more than a level can be guessed, so each lost block gets one from a
//! fan of received blocks, and the levels are joined into a smooth surface. What runs straight into
//! the hole is drawn over that (`streaks`), and near the border, the last received line (`edges`).

mod edges;
mod streaks;
mod view;

use framemend_kernels::{BLOCK, Kernels, Nodes, Tile};

use self::{edges::Edges, view::View};
use super::tiles::{Tiles, shapes};
use crate::{
    conceal::{holes::Holes, judge::unseen_error},
    error::{Result, reserve},
    motion::estimate::STEP_SQUARED,
    picture::Picture,
};

/// A guess for each lost block.
#[derive(Debug, Default)]
pub(crate) struct Levels {
    /// By address, the level of each component: a lost block's guess, or a border block's mean.
    levels: Vec<[i16; 3]>,
    /// By address, the mean squared error to expect of a lost block, or a border block's variance.
    errors: Vec<i32>,
}

impl Levels {
    pub(crate) fn reserve(&mut self, blocks: usize) -> Result<()> {
        reserve(&mut self.levels, blocks)?;
        reserve(&mut self.errors, blocks)
    }

    /// There must be a received block.
    pub(crate) fn guess(&mut self, picture: &Picture<'_>, holes: &Holes) {
        let grid = holes.grid;
        self.levels.resize(grid.blocks(), [0; 3]);
        self.errors.resize(grid.blocks(), 0);
        let (mut sums, mut squares) = ([0; 3], 0);
        for &address in &holes.border {
            let (level, variance) = describe(picture, grid.place(address as usize));
            (self.levels[address as usize], self.errors[address as usize]) = (level, variance);
            sums.iter_mut().zip(level).for_each(|(sum, level)| *sum += i64::from(level));
            squares += i64::from(level[0]).pow(2);
        }
        let count = holes.border.len() as i64;
        let overall = sums.map(|sum| sum / count);
        let contrast = (squares / count - overall[0].pow(2)) / 64;

        for &address in &holes.lost {
            let [x, y] = grid.place(address as usize);
            // With distance, the best guess sinks to the mean of all there is.
            let mut weight = 2500;
            let (mut sums, mut error) = (overall.map(|level| level * weight), contrast * weight);
            holes.fan([x, y], 2, |[dx, dy]| {
                // Off the border a received block has no level, but the one that a side meets does.
                let Some(from) =
                    grid.address([x + dx, y + dy]).filter(|_| holes.touches_loss([x + dx, y + dy]))
                else {
                    return;
                };
                let squared = i64::from(dx * dx + dy * dy);
                let near = (1 << 20) / (16 * squared + 5 * (256 * squared).isqrt() + 8);
                sums.iter_mut()
                    .zip(self.levels[from])
                    .for_each(|(sum, level)| *sum += near * i64::from(level));
                error += near * (i64::from(self.errors[from]) + contrast * squared / (squared + 4));
                weight += near;
            });
            self.levels[address as usize] = sums.map(|sum| (sum / weight) as i16);
            let distance = (0..4).filter_map(|direction| holes.reach([x, y], direction)).min();
            self.errors[address as usize] = ((error / weight) as i32).max(unseen_error(distance));
        }
    }

    pub(crate) fn error(&self, address: usize) -> i32 {
        self.errors[address].max(STEP_SQUARED)
    }

    /// Each node takes the mean level of the blocks that meet there.
    fn nodes(&self, holes: &Holes, [x, y]: [i32; 2], component: usize) -> Nodes {
        [-1, 0, 1].map(|dy| {
            [-1, 0, 1].map(|dx| {
                let meeting = [[x, y], [x + dx, y], [x, y + dy], [x + dx, y + dy]].into_iter();
                let known = meeting.filter(|&place| holes.touches_loss(place));
                let levels =
                    known.map(|place| i32::from(self.levels[holes.grid.nearest(place)][component]));
                let (sum, count) =
                    levels.fold((0, 0), |(sum, count), level| (sum + level, count + 1));
                (sum / count) as i16
            })
        })
    }

    pub(crate) fn render(
        &self,
        kernels: Kernels,
        tiles: &mut Tiles,
        picture: &Picture<'_>,
        holes: &Holes,
        place: [i32; 2],
    ) {
        let shapes = shapes(picture.format());
        for component in 0..picture.format().components() {
            let index = component.min(shapes.len() - 1);
            let shape = shapes[index];
            let mut tile = Tile::default();
            kernels.lift(&mut tile, &self.nodes(holes, place, component), shape);
            let (plane, size) =
                (picture.component(component), [shape.columns() as i32, shape.rows() as i32]);
            let views =
                [false, true].map(|transposed| View { plane, holes, place, size, transposed });
            let level = self.levels[holes.grid.nearest(place)][component];
            views.iter().rev().for_each(|view| streaks::draw(kernels, &mut tile, view, level));
            let mut edges = views.map(Edges::new);
            // The axis with more to say has the last word.
            edges.sort_unstable_by_key(|edges| edges.strength);
            edges.iter().for_each(|edges| edges.draw(kernels, &mut tile));
            let lane = if index < component { 8 } else { 0 };
            for (row, own) in tiles[index].0.iter_mut().zip(&tile.0) {
                row[lane..lane + shape.columns()].copy_from_slice(&own[..shape.columns()]);
            }
        }
    }
}

/// A received block's mean in each component and its luma variance, from every other sample.
fn describe(picture: &Picture<'_>, place: [i32; 2]) -> ([i16; 3], i32) {
    let (mut means, mut variance) = ([0; 3], 0);
    for (component, mean) in means.iter_mut().enumerate().take(picture.format().components()) {
        let plane = picture.component(component);
        let [width, height] =
            picture.format().subsampling(component).map(|bits| BLOCK as i32 >> bits);
        let (mut sum, mut squares, count) = (0, 0, i64::from(width * height / 4));
        for y in (0..height).step_by(2) {
            for x in (y / 2 % 2..width).step_by(2) {
                let sample = i64::from(plane.sample(place[0] * width + x, place[1] * height + y));
                (sum, squares) = (sum + sample, squares + sample * sample);
            }
        }
        *mean = (sum / count) as i16;
        if component == 0 {
            variance = ((squares / count - (sum / count).pow(2)) / 64) as i32;
        }
    }
    (means, variance)
}
