//! The prediction units of an inter coding unit (7.3.8.5, 7.3.8.6, 7.3.8.9).

use super::{Parser, prediction::Rectangle};
use crate::bitstream::{
    hevc::contexts::*,
    motion::{Motion, Mv, Sent},
};

/// `PartMode`: after how many quarters of its side a unit is divided, across and down. 4 if it is not.
type PartMode = [usize; 2];

impl Parser<'_> {
    /// Returns how many units there are, and whether the last is merged.
    pub(super) fn prediction_units(&mut self, unit: Rectangle, depth: u8) -> (usize, bool) {
        let [across, down] = self.part_mode(unit.width.ilog2()).map(|at| at * unit.width / 4);
        let (mut count, mut merged) = (0, false);
        for (y, height) in [(0, down), (down, unit.height - down)] {
            for (x, width) in [(0, across), (across, unit.width - across)] {
                if width > 0 && height > 0 {
                    let area = Rectangle { x: unit.x + x, y: unit.y + y, width, height };
                    (count, merged) = (count + 1, self.bin(MERGE_FLAG));
                    if merged { self.merged_unit(unit, area) } else { self.coded_unit(area, depth) }
                }
            }
        }
        (count, merged)
    }

    /// 9.3.3.7.
    fn part_mode(&mut self, log2: u32) -> PartMode {
        if self.bin(PART_MODE) {
            return [4, 4];
        }
        let (sps, is_flat) = (self.tools.sps, self.bin(PART_MODE + 1));
        let mut at = 2;
        if log2 == sps.log2_min_cb {
            if !is_flat && log2 > 3 && !self.bin(PART_MODE + 2) {
                return [2, 2];
            }
        } else if sps.asymmetric_partitions && !self.bin(PART_MODE + 3) {
            at = if self.cabac.bypass() { 3 } else { 1 };
        }
        if is_flat { [4, at] } else { [at, 4] }
    }

    pub(super) fn merged_unit(&mut self, unit: Rectangle, area: Rectangle) {
        let candidates = self.tools.coding.merge_candidates;
        let is_later = candidates > 1 && self.bin(MERGE_IDX);
        let index = if is_later { 1 + self.cabac.unary(candidates - 2) } else { 0 };
        self.units.push(area.with(Sent::Merged { merge_idx: index as u8, side: unit.width as u8 }));
    }

    fn coded_unit(&mut self, area: Rectangle, depth: u8) {
        let (coding, is_b) = (self.tools.coding, self.tools.header.lists == 2);
        // One of 8x4 or 4x8 cannot use both lists.
        let both = is_b && area.width + area.height > 12 && self.bin(INTER_PRED_IDC + depth);
        let first = usize::from(is_b && !both && self.bin(INTER_PRED_IDC + 4));
        let (mut mvd, mut mvp_flags) = (Motion::INTRA, [false; 2]);
        for (list, mvp_flag) in
            mvp_flags.iter_mut().enumerate().skip(first).take(1 + usize::from(both))
        {
            let (most, mut ref_idx) = (coding.list_lens[list] - 1, 0);
            while ref_idx < most.min(2) && self.bin(REF_IDX + ref_idx as u8) {
                ref_idx += 1;
            }
            let ref_idx =
                (ref_idx + if ref_idx == 2 { self.cabac.unary(most - 2) } else { 0 }) as i8;
            let is_zero = both && list == 1 && coding.mvd_l1_zero;
            mvd.set(list, ref_idx, if is_zero { [0; 2] } else { self.vector_difference() });
            *mvp_flag = self.bin(MVP);
        }
        self.units.push(area.with(Sent::Coded { mvd, mvp_flags }));
    }

    fn vector_difference(&mut self) -> Mv {
        let over_zero = [self.bin(MVD_GREATER), self.bin(MVD_GREATER)];
        let over_one = over_zero.map(|over| over && self.bin(MVD_GREATER + 1));
        let mut mvd = [0; 2];
        for axis in (0..2).filter(|&axis| over_zero[axis]) {
            let size = if over_one[axis] { self.cabac.exp_golomb(1) + 2 } else { 1 };
            self.faulty |= size > 1 << 15;
            mvd[axis] = if self.cabac.bypass() { size.wrapping_neg() } else { size } as i16;
        }
        mvd
    }
}
