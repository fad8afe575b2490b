//! A picture's vectors by macroblock, apart from the references that they were sent for.

use crate::{BlockMotion, bitstream::motion::MotionField};

/// Across and down, in quarter samples for each unit of time.
pub(super) type Velocity = [f32; 2];

/// A velocity for each macroblock that has one.
#[derive(Clone, Debug)]
pub(super) struct Flow {
    pub(super) size: [usize; 2],
    pub(super) cells: Vec<Option<Velocity>>,
}

/// The vectors of a 4x4 block in samples of its picture, each with how far in time it reaches.
fn reaches(
    field: &MotionField,
    place @ [x, y]: [usize; 2],
) -> impl Iterator<Item = (Velocity, i64)> {
    let shift = u8::from(field.is_field_mb([x / 4, y / 4]));
    let found = field.get(place).into_iter();
    found.flat_map(move |(motion, lists)| {
        (0..2).filter(move |&list| motion.uses(list)).filter_map(move |list| {
            let (reference, [x, y]) =
                (lists.get(list, motion.ref_idx[list] >> shift), motion.mv[list]);
            let distance =
                reference.time.checked_sub(field.own.time).filter(|_| !reference.is_absent())?;
            (distance != 0).then_some(([x.into(), (i32::from(y) << shift) as f32], distance))
        })
    })
}

/// A 4x4 block from each quarter of a macroblock.
fn quarters(field: &MotionField, [column, row]: [usize; 2]) -> [[usize; 2]; 4] {
    [[0, 0], [3, 0], [0, 3], [3, 3]].map(|[x, y]| {
        [(4 * column + x).min(field.size[0] - 1), (4 * row + y).min(field.size[1] - 1)]
    })
}

fn macroblocks(field: &MotionField) -> [usize; 2] {
    field.size.map(|side| side.div_ceil(4))
}

pub(super) fn places([columns, rows]: [usize; 2]) -> impl Iterator<Item = [usize; 2]> {
    (0..rows).flat_map(move |row| (0..columns).map(move |column| [column, row]))
}

/// As the concealer takes it: each macroblock's vectors reach the nearest of its references.
pub(super) fn by_macroblock(field: &MotionField) -> Vec<BlockMotion> {
    let motion = |place| {
        let nearest = |place| {
            reaches(field, place).min_by_key(|&(_, distance)| (distance > 0, distance.abs()))
        };
        let quarters = quarters(field, place).map(nearest);
        let Some(&first @ (_, distance)) =
            quarters.iter().flatten().min_by_key(|(_, distance)| distance.abs())
        else {
            let is_known = field.get(place.map(|at| 4 * at)).is_some();
            return if is_known { BlockMotion::Intra } else { BlockMotion::Unknown };
        };
        let scaled = |(mv, own): (Velocity, i64)| {
            mv.map(|part| (part * distance as f32 / own as f32) as i16)
        };
        BlockMotion::Inter {
            vectors: quarters.map(|own| scaled(own.unwrap_or(first))),
            time: field.own.time + distance,
        }
    };
    places(macroblocks(field)).map(motion).collect()
}

impl Flow {
    /// In a grid of `size`, which may be a frame's where `field` is a field's or the other way round.
    pub(super) fn of(field: &MotionField, size: [usize; 2]) -> Self {
        let own = macroblocks(field);
        let cell = |place: [usize; 2]| {
            let place = [0, 1].map(|axis| place[axis] * own[axis] / size[axis]);
            let (mut sum, mut count) = ([0.0; 2], 0.0);
            for (mv, distance) in
                quarters(field, place).into_iter().flat_map(|place| reaches(field, place))
            {
                sum = [0, 1].map(|axis| sum[axis] + mv[axis] / distance as f32);
                count += 1.0;
            }
            (count > 0.0).then(|| {
                [0, 1].map(|axis| sum[axis] * size[axis] as f32 / (count * own[axis] as f32))
            })
        };
        Self { size, cells: places(size).map(cell).collect() }
    }

    /// The cells up to `radius` from one.
    pub(super) fn around(
        &self,
        [x, y]: [usize; 2],
        radius: usize,
    ) -> impl Iterator<Item = Velocity> {
        let near =
            move |at: usize, len: usize| at.saturating_sub(radius)..(at + radius + 1).min(len);
        let rows = near(y, self.size[1])
            .map(move |row| &self.cells[row * self.size[0]..][near(x, self.size[0])]);
        rows.flatten().flatten().copied()
    }

    /// Each cell goes some way to the median of those around it, and an empty one all the way.
    pub(super) fn smoothed(&self) -> Self {
        const SHARE: f32 = 0.3;
        let scratch = &mut Vec::new();
        let smooth = |(place, own): ([usize; 2], &Option<Velocity>)| {
            median(self.around(place, 1), scratch)
                .map(|usual| mix(own.unwrap_or(usual), usual, SHARE))
        };
        Self { size: self.size, cells: places(self.size).zip(&self.cells).map(smooth).collect() }
    }

    /// With the median of all for each empty cell. `None` if all are empty.
    pub(super) fn dense(self) -> Option<Vec<Velocity>> {
        let usual = median(self.cells.iter().flatten().copied(), &mut Vec::new())?;
        Some(self.cells.into_iter().map(|cell| cell.unwrap_or(usual)).collect())
    }
}

pub(super) fn length([x, y]: Velocity) -> f32 {
    x.abs() + y.abs()
}

/// Of each part by itself.
pub(super) fn median(
    velocities: impl Iterator<Item = Velocity>,
    scratch: &mut Vec<Velocity>,
) -> Option<Velocity> {
    scratch.clear();
    scratch.extend(velocities);
    let last = scratch.len().checked_sub(1)?;
    Some([0, 1].map(|axis| {
        scratch.sort_unstable_by(|a, b| a[axis].total_cmp(&b[axis]));
        (scratch[last / 2][axis] + scratch[last.div_ceil(2)][axis]) / 2.0
    }))
}

/// `share` of the way from one to the other.
pub(super) fn mix(from: Velocity, to: Velocity, share: f32) -> Velocity {
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}
