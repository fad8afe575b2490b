//! A picture's vectors by macroblock, apart from the references that they were sent for.

use std::ops::Range;

use crate::{BlockMotion, bitstream::motion::MotionField};

/// Across and down, in quarter samples for each unit of time.
pub(super) type Velocity = [f32; 2];

/// A velocity for each macroblock that has one.
#[derive(Clone, Debug)]
pub(super) struct Flow {
    pub(super) size: [usize; 2],
    pub(super) cells: Vec<Option<Velocity>>,
}

/// A vector in samples of its picture, and how far in time it reaches.
type Reach = (Velocity, i64);

/// Those of a 4x4 block.
#[inline]
fn reaches(field: &MotionField, place @ [x, y]: [usize; 2]) -> [Option<Reach>; 2] {
    let Some((motion, lists)) = field.get(place) else { return [None; 2] };
    let shift = u8::from(field.is_field_mb([x / 4, y / 4]));
    let reach = |list: usize| {
        let reference = lists.lists[list].get((motion.ref_idx[list] >> shift) as usize)?;
        let distance = reference.time.checked_sub(field.own.time)?;
        let [x, y] = motion.mv[list];
        (distance != 0 && !reference.is_absent())
            .then_some(([x.into(), (i32::from(y) << shift) as f32], distance))
    };
    [reach(0), reach(1)]
}

/// Those of a 4x4 block from each quarter of a macroblock.
#[inline]
fn quarters(field: &MotionField, [column, row]: [usize; 2]) -> [[Option<Reach>; 2]; 4] {
    let (left, top) = (4 * column, 4 * row);
    let (right, bottom) = ((left + 3).min(field.size[0] - 1), (top + 3).min(field.size[1] - 1));
    let at = |x, y| reaches(field, [x, y]);
    [at(left, top), at(right, top), at(left, bottom), at(right, bottom)]
}

fn macroblocks(field: &MotionField) -> [usize; 2] {
    field.size.map(|side| side.div_ceil(4))
}

/// What `make` gives for each column and row, in raster order.
pub(super) fn for_each_place<T>(
    [columns, rows]: [usize; 2],
    mut make: impl FnMut([usize; 2]) -> T,
) -> Vec<T> {
    let mut all = Vec::with_capacity(columns * rows);
    (0..rows).for_each(|row| all.extend((0..columns).map(|column| make([column, row]))));
    all
}

/// As the concealer takes it: each macroblock's vectors reach the nearest of its references.
pub(super) fn by_macroblock(field: &MotionField) -> Vec<BlockMotion> {
    let motion = |place: [usize; 2]| {
        let (mut nearest, mut first) = ([None; 4], None::<Reach>);
        for (own, both) in nearest.iter_mut().zip(quarters(field, place)) {
            let rank = |(_, distance): Reach| (distance > 0, distance.abs());
            *own = match both {
                [Some(a), Some(b)] => Some(if rank(b) < rank(a) { b } else { a }),
                [a, b] => a.or(b),
            };
            let is_nearer = |own: &Reach| first.is_none_or(|first| own.1.abs() < first.1.abs());
            first = own.filter(is_nearer).or(first);
        }
        let Some(first @ (_, distance)) = first else {
            let is_known = field.get([4 * place[0], 4 * place[1]]).is_some();
            return if is_known { BlockMotion::Intra } else { BlockMotion::Unknown };
        };
        let mut vectors = [[0; 2]; 4];
        for (vector, own) in vectors.iter_mut().zip(nearest) {
            let ([x, y], own) = own.unwrap_or(first);
            let scaled = |part: f32| (part * distance as f32 / own as f32) as i16;
            *vector = [scaled(x), scaled(y)];
        }
        BlockMotion::Inter { vectors, time: field.own.time + distance }
    };
    for_each_place(macroblocks(field), motion)
}

impl Flow {
    /// In a grid of `size`, which may be a frame's where `field` is a field's or the other way round.
    pub(super) fn of(field: &MotionField, size: [usize; 2]) -> Self {
        let own = macroblocks(field);
        let cell = |[x, y]: [usize; 2]| {
            let place =
                if own == size { [x, y] } else { [x * own[0] / size[0], y * own[1] / size[1]] };
            let (mut sum, mut count) = ([0.0; 2], 0.0);
            for &([x, y], distance) in quarters(field, place).as_flattened().iter().flatten() {
                sum = [sum[0] + x / distance as f32, sum[1] + y / distance as f32];
                count += 1.0;
            }
            let mean = |axis: usize| sum[axis] * size[axis] as f32 / (count * own[axis] as f32);
            (count > 0.0).then(|| [mean(0), mean(1)])
        };
        Self { size, cells: for_each_place(size, cell) }
    }

    pub(super) fn row(&self, y: usize) -> &[Option<Velocity>] {
        &self.cells[y * self.size[0]..][..self.size[0]]
    }

    /// The median of the cells up to `radius` from one, which is 3 at most.
    pub(super) fn usual(&self, [x, y]: [usize; 2], radius: usize) -> Option<Velocity> {
        let (mut parts, mut len) = ([[0.0; 49]; 2], 0);
        for row in near(y, radius, self.size[1]) {
            for &[across, down] in self.row(row)[near(x, radius, self.size[0])].iter().flatten() {
                (parts[0][len], parts[1][len], len) = (across, down, len + 1);
            }
        }
        let [across, down] = &mut parts;
        Some([middle(&mut across[..len])?, middle(&mut down[..len])?])
    }

    /// Each cell goes some way to the median of those around it, and an empty one all the way.
    pub(super) fn smoothed(&self) -> Self {
        const SHARE: f32 = 0.3;
        let smooth = |place @ [x, y]: [usize; 2]| {
            let usual = self.usual(place, 1)?;
            Some(mix(self.row(y)[x].unwrap_or(usual), usual, SHARE))
        };
        Self { size: self.size, cells: for_each_place(self.size, smooth) }
    }

    /// The median of all cells.
    pub(super) fn median(&self) -> Option<Velocity> {
        let part = |axis: usize| {
            middle(&mut self.cells.iter().flatten().map(|own| own[axis]).collect::<Vec<_>>())
        };
        Some([part(0)?, part(1)?])
    }

    /// With that for each empty cell. `None` if all are empty.
    pub(super) fn dense(self) -> Option<Vec<Velocity>> {
        let usual = if self.cells.contains(&None) { self.median()? } else { [0.0; 2] };
        Some(self.cells.into_iter().map(|cell| cell.unwrap_or(usual)).collect())
    }
}

/// The indices under `len` that lie up to `radius` from one.
pub(super) fn near(at: usize, radius: usize, len: usize) -> Range<usize> {
    at.saturating_sub(radius)..(at + radius + 1).min(len)
}

pub(super) fn length([x, y]: Velocity) -> f32 {
    x.abs() + y.abs()
}

/// The median. It leaves `values` in any order.
#[inline]
fn middle(values: &mut [f32]) -> Option<f32> {
    // Most windows are full, and a network has no branches to mispredict.
    if let [a, b, c, d, e, f, g, h, i] = *values {
        let (least, most) = (|a, b| if a < b { a } else { b }, |a, b| if a < b { b } else { a });
        let between = |a, b, c| most(least(a, b), least(most(a, b), c));
        let sorted = |a, b, c| [least(least(a, b), c), between(a, b, c), most(most(a, b), c)];
        let ([a, b, c], [d, e, f], [g, h, i]) = (sorted(a, b, c), sorted(d, e, f), sorted(g, h, i));
        return Some(between(most(most(a, d), g), between(b, e, h), least(least(c, f), i)));
    }
    let (last, is_odd) = (values.len().checked_sub(1)?, values.len() % 2 == 1);
    let (_, &mut lower, above) = values.select_nth_unstable_by(last / 2, f32::total_cmp);
    Some(if is_odd { lower } else { (lower + above.iter().copied().reduce(f32::min)?) / 2.0 })
}

/// `share` of the way from one to the other.
pub(super) fn mix(from: Velocity, to: Velocity, share: f32) -> Velocity {
    [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]
}
