//! The partitions of an inter macroblock, with their references and vector differences (7.3.5.1, 7.3.5.2).

use super::{Parser, edge::Area, entropy::Entropy};
use crate::bitstream::{h264::slice::Kind, motion::Mv};

/// A bit for each list that a partition uses.
const DIRECT: u8 = 0;
const L0: u8 = 1;
const L1: u8 = 2;
const BI: u8 = 3;

const P_8X8_REF0: u32 = 4;

/// The lists of the two halves, for `mb_type` 4 to 21 in a B slice (table 7-14).
const B_HALVES: [[u8; 2]; 9] =
    [[L0, L0], [L1, L1], [L0, L1], [L1, L0], [L0, BI], [L1, BI], [BI, L0], [BI, L1], [BI, BI]];

/// By `sub_mb_type`: the lists, and the size of the sub-partitions (tables 7-17 and 7-18).
const P_QUARTERS: [(u8, [u8; 2]); 4] = [(L0, [2, 2]), (L0, [2, 1]), (L0, [1, 2]), (L0, [1, 1])];
#[rustfmt::skip]
const B_QUARTERS: [(u8, [u8; 2]); 13] = [
    (DIRECT, [2, 2]), (L0, [2, 2]), (L1, [2, 2]), (BI, [2, 2]), (L0, [2, 1]), (L0, [1, 2]), (L1, [2, 1]),
    (L1, [1, 2]), (BI, [2, 1]), (BI, [1, 2]), (L0, [1, 1]), (L1, [1, 1]), (BI, [1, 1]),
];

#[derive(Clone, Copy, Default)]
pub(super) struct Partition {
    pub(super) area: Area,
    lists: u8,
    /// The size of its sub-partitions.
    part: [u8; 2],
    pub(super) ref_idx: [i8; 2],
    /// For each list and each sub-partition.
    pub(super) mvd: [[Mv; 4]; 2],
}

impl Partition {
    #[inline(always)]
    fn set(&mut self, area: Area, lists: u8) {
        (self.area, self.lists, self.part) = (area, lists, [area.width, area.height]);
    }

    pub(super) fn is_direct(&self) -> bool {
        self.lists == DIRECT
    }

    #[inline(always)]
    pub(super) fn uses(&self, list: usize) -> bool {
        self.lists >> list & 1 == 1
    }

    #[inline(always)]
    pub(super) fn sub_partitions(&self) -> impl Iterator<Item = Area> + use<> {
        let (area, [width, height]) = (self.area, self.part);
        let (across, down) = (u8::from(width < area.width), u8::from(height < area.height));
        (0..1 << (across + down)).map(move |index: u8| {
            Area::new(area.x + (index & across), area.y + (index >> across), width, height)
        })
    }
}

pub(super) type Partitions = [Partition; 4];

impl<E: Entropy> Parser<'_, '_, E> {
    /// Returns whether the macroblock is `B_Direct_16x16`, and whether any part of it is under 8x8.
    #[inline(always)]
    pub(super) fn inter_prediction(&mut self, mb_type: u32) -> (bool, bool) {
        let kind = self.tools.kind;
        let (count, is_fine) = match (kind, mb_type) {
            (Kind::B, 0) => {
                self.sides.each(super::edge::Edge::clear_motion);
                self.motion.iter_mut().for_each(|motion| motion.skip(kind));
                return (true, !self.tools.direct_8x8_inference);
            }
            (Kind::B, 1..=3) => self.whole(mb_type as u8),
            (Kind::B, 4..=21) => self.halves(mb_type % 2 == 1, B_HALVES[mb_type as usize / 2 - 2]),
            (Kind::P, 0) => self.whole(L0),
            (Kind::P, 1 | 2) => self.halves(mb_type == 2, [L0; 2]),
            _ => self.quarters(),
        };
        let lists = if kind == Kind::B { 2 } else { 1 };
        for list in 0..lists {
            let entries = self.tools.list_lens[list] << u32::from(self.field_pair);
            let is_sent = entries > 1 && (kind, mb_type) != (Kind::P, P_8X8_REF0);
            for partition in &mut self.partitions[..count] {
                let mut ref_idx = 0;
                if is_sent && partition.uses(list) {
                    let increment = self.sides.ref_idx_increment(list, partition.area);
                    ref_idx = self.entropy.ref_idx(increment, entries);
                    self.faulty |= ref_idx >= entries;
                }
                partition.ref_idx[list] = ref_idx as i8 & 63;
                self.sides.set_ref_idx(list, partition.area, ref_idx as u8);
            }
        }
        for list in 0..lists {
            for partition in &mut self.partitions[..count] {
                if !partition.uses(list) {
                    self.sides.set_mvd(list, partition.area, [0; 2]);
                    continue;
                }
                for (index, area) in partition.sub_partitions().enumerate() {
                    let mvd = self.entropy.mvd(self.sides.mvd_increments(list, area));
                    self.sides.set_mvd(list, area, mvd);
                    partition.mvd[list][index % 4] = mvd;
                }
            }
        }
        if let Some(motion) = &mut self.motion {
            motion.inter(&self.partitions[..count]);
        }
        (false, is_fine)
    }

    #[inline(always)]
    fn whole(&mut self, lists: u8) -> (usize, bool) {
        self.partitions[0].set(Area::WHOLE, lists);
        (1, false)
    }

    #[inline(always)]
    fn halves(&mut self, upright: bool, lists: [u8; 2]) -> (usize, bool) {
        for (index, at) in [0, 2].into_iter().enumerate() {
            let area = if upright { Area::new(at, 0, 2, 4) } else { Area::new(0, at, 4, 2) };
            self.partitions[index].set(area, lists[index]);
        }
        (2, false)
    }

    fn quarters(&mut self) -> (usize, bool) {
        let (kind, mut is_fine) = (self.tools.kind, false);
        let types: &[_] = if kind == Kind::B { &B_QUARTERS } else { &P_QUARTERS };
        for (index, partition) in (0..).zip(&mut self.partitions) {
            let found = types.get(self.entropy.sub_mb_type(kind) as usize);
            let (lists, part) = *found.unwrap_or(&types[0]);
            self.faulty |= found.is_none();
            (partition.area, partition.lists, partition.part) = (Area::quarter(index), lists, part);
            is_fine |= part != [2, 2] || (lists == DIRECT && !self.tools.direct_8x8_inference);
        }
        (4, is_fine)
    }
}
