//! Motion vectors from their differences, and those of skipped macroblocks (8.4.1).

use std::sync::Arc;

use super::{edge::Area, inter::Partition};
use crate::bitstream::{
    h264::slice::{Kind, SliceHeader},
    motion::{Motion, MotionField, Mv, RefLists, add},
};

/// Derives the motion of one slice.
pub(crate) struct Predictor<'a> {
    pub(super) field: &'a mut MotionField,
    pub(super) lists: &'a RefLists,
    /// The frame that holds `RefPicList1[0]`, as far as it is known: for each field, or twice over.
    pub(super) collocated: [Option<&'a MotionField>; 2],
    pub(super) direct_spatial: bool,
    pub(super) direct_8x8_inference: bool,
    mbaff: bool,
    /// The macroblock's column and row, and whether it is of a field pair.
    pub(super) place: [usize; 2],
    pub(super) field_pair: bool,
}

impl<'a> Predictor<'a> {
    pub(crate) fn new(
        header: &SliceHeader,
        field: &'a mut MotionField,
        lists: &'a Arc<RefLists>,
        collocated: &'a [Arc<MotionField>],
    ) -> Self {
        field.begin_region(lists);
        let find = |bottom: bool| {
            let mut fields = collocated.iter().map(|other| &**other);
            fields.find(|other| {
                Some(other.own.time) == lists.collocated && other.own.bottom != Some(!bottom)
            })
        };
        Self {
            field,
            lists,
            collocated: [find(false), find(true)],
            direct_spatial: header.direct_spatial,
            direct_8x8_inference: header.sps.direct_8x8_inference,
            mbaff: header.is_mbaff(),
            place: [0; 2],
            field_pair: false,
        }
    }

    #[inline]
    pub(super) fn begin_macroblock(&mut self, place: [usize; 2], field_pair: bool) {
        (self.place, self.field_pair) = (place, field_pair);
        if self.mbaff {
            self.field.set_field_pair(place, field_pair);
        }
    }

    #[inline]
    pub(super) fn fill(&mut self, area: Area, motion: Motion) {
        let place =
            [4 * self.place[0] + usize::from(area.x), 4 * self.place[1] + usize::from(area.y)];
        self.field.fill(place, [area.width.into(), area.height.into()], motion);
    }

    pub(super) fn intra(&mut self) {
        self.fill(Area::WHOLE, Motion::INTRA);
    }

    /// `P_Skip`, `B_Skip` or `B_Direct_16x16`.
    pub(super) fn skip(&mut self, kind: Kind) {
        if kind == Kind::B {
            let spatial = self.spatial_direct();
            (0..4).for_each(|index| self.direct(Area::quarter(index), spatial));
        } else {
            self.fill(Area::WHOLE, self.p_skip());
        }
    }

    /// 8.4.1.1.
    pub(super) fn p_skip(&self) -> Motion {
        let neighbours = self.neighbours(Area::WHOLE);
        let moves = |other: Option<Motion>| {
            other.is_some_and(|other| other.ref_idx[0] != 0 || other.mv[0] != [0; 2])
        };
        let both_move = moves(neighbours[0]) && moves(neighbours[1]);
        let mv = if both_move { predict(&neighbours, Area::WHOLE, 0, 0) } else { [0; 2] };
        Motion { mv: [mv, [0; 2]], ref_idx: [0, -1] }
    }

    pub(super) fn inter(&mut self, partitions: &[Partition]) {
        let spatial = partitions.iter().any(Partition::is_direct).then(|| self.spatial_direct());
        for partition in partitions {
            if let Some(spatial) = spatial.filter(|_| partition.is_direct()) {
                self.direct(partition.area, spatial);
                continue;
            }
            for (index, area) in partition.sub_partitions().enumerate() {
                let (neighbours, mut motion) = (self.neighbours(area), Motion::INTRA);
                for list in (0..2).filter(|&list| partition.uses(list)) {
                    let ref_idx = partition.ref_idx[list];
                    let mvp = predict(&neighbours, area, list, ref_idx);
                    motion.set(list, ref_idx, add(mvp, partition.mvd[list][index % 4]));
                }
                self.fill(area, motion);
            }
        }
    }

    /// A, B, and C or else D (8.4.1.3.2).
    #[inline]
    pub(super) fn neighbours(&self, area: Area) -> [Option<Motion>; 3] {
        let [x, y, width] = [area.x, area.y, area.width].map(|blocks| 4 * isize::from(blocks));
        let c = self.neighbour(x + width, y - 1).or_else(|| self.neighbour(x - 1, y - 1));
        [self.neighbour(x - 1, y), self.neighbour(x, y - 1), c]
    }

    /// The motion at a sample, counted from the macroblock's first.
    #[inline(always)]
    fn neighbour(&self, x: isize, y: isize) -> Option<Motion> {
        let x = (16 * self.place[0]).wrapping_add_signed(x);
        match self.mbaff {
            true => self.neighbour_in_pairs(x, y),
            false => self.field.available([x / 4, (16 * self.place[1]).wrapping_add_signed(y) / 4]),
        }
    }

    /// Table 6-4 comes to this: the sample is on some line of the frame, and belongs to whichever
    /// macroblock has that line.
    fn neighbour_in_pairs(&self, x: usize, y: isize) -> Option<Motion> {
        let (pair, bottom) = (self.place[1] / 2, self.place[1] as isize % 2);
        let offset = if self.field_pair { 2 * y + bottom } else { y + 16 * bottom };
        let line = (32 * pair).checked_add_signed(offset).filter(|_| x < 4 * self.field.size[0])?;
        let is_field = self.field.is_field_mb([x / 16, line / 16]);
        let stored = if is_field { line / 32 * 32 + line % 2 * 16 + line % 32 / 2 } else { line };
        let mut motion = self.field.available([x / 4, stored / 4])?;
        for list in (0..2).filter(|_| is_field != self.field_pair) {
            let (ref_idx, y) = (&mut motion.ref_idx[list], &mut motion.mv[list][1]);
            (*ref_idx, *y) = match is_field {
                true => (*ref_idx >> 1, y.wrapping_mul(2)),
                false => (ref_idx.saturating_mul(2).max(-1), *y / 2),
            };
        }
        Some(motion)
    }
}

/// `mvpLX` (8.4.1.3).
#[inline]
pub(super) fn predict(
    neighbours: &[Option<Motion>; 3],
    area: Area,
    list: usize,
    ref_idx: i8,
) -> Mv {
    let motions = neighbours.map(|other| other.unwrap_or(Motion::INTRA));
    let [a, b, c] = motions.map(|other| other.mv[list]);
    let same = motions.map(|other| other.ref_idx[list] == ref_idx);
    match (area.width, area.height, same) {
        (4, 2, [_, true, _]) if area.y == 0 => b,
        (4, 2, [true, _, _]) if area.y > 0 => a,
        (2, 4, [true, _, _]) if area.x == 0 => a,
        (2, 4, [_, _, true]) if area.x > 0 => c,
        _ if neighbours[1].is_none() && neighbours[2].is_none() => a,
        (.., [true, false, false]) => a,
        (.., [false, true, false]) => b,
        (.., [false, false, true]) => c,
        _ => [0, 1].map(|axis| c[axis].clamp(a[axis].min(b[axis]), a[axis].max(b[axis]))),
    }
}
