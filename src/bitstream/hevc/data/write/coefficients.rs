//! Writes a transform block's levels (7.3.8.11), in the diagonal scan.

use arrayvec::ArrayVec;

use crate::bitstream::{
    cabac::Encoder,
    hevc::{
        contexts::*,
        data::residual::{adapted_statistic, last_contexts, significance_base},
        scan::TABLES,
    },
};

/// A transform block that has levels, in raster order.
pub(super) struct Block {
    pub(super) log2: u32,
    pub(super) levels: Vec<i16>,
}

impl Block {
    fn sub_blocks(&self) -> usize {
        1 << (2 * self.log2 - 4)
    }

    /// The column and the row at a step of a sub-block.
    fn place(&self, sub_block: usize, step: usize) -> [usize; 2] {
        let scans = &TABLES[0].scans;
        let [outer, inner] =
            [scans[self.log2 as usize - 2].places[sub_block], scans[2].places[step]]
                .map(usize::from);
        [outer % 8 * 4 + inner % 8, outer / 8 * 4 + inner / 8]
    }

    fn index(&self, sub_block: usize, step: usize) -> usize {
        let [x, y] = self.place(sub_block, step);
        (y << self.log2) + x
    }

    fn sub_block(&self, index: usize) -> [i16; 16] {
        std::array::from_fn(|step| self.levels[self.index(index, step)])
    }
}

/// The first and the last step that have a level, if the first's sign is then hidden.
fn hidden(levels: &[i16; 16]) -> Option<[usize; 2]> {
    let ends = [
        levels.iter().position(|&level| level != 0)?,
        levels.iter().rposition(|&level| level != 0)?,
    ];
    (ends[1] - ends[0] > 3).then_some(ends)
}

/// Lowers the last level of each sub-block until their sum is odd just if the first is negative.
pub(super) fn hide_signs(block: &mut Block) {
    for index in 0..block.sub_blocks() {
        while let levels = block.sub_block(index)
            && let Some([first, last]) = hidden(&levels)
            && (levels.iter().fold(0, |sum, level| sum ^ level) & 1 == 1) != (levels[first] < 0)
        {
            let at = block.index(index, last);
            block.levels[at] -= levels[last].signum();
        }
    }
}

pub(super) struct Coefficients<'a> {
    pub(super) cabac: &'a mut Encoder<Contexts>,
    pub(super) chroma: bool,
    pub(super) hides_signs: bool,
    pub(super) persistent_rice: bool,
}

impl Coefficients<'_> {
    pub(super) fn write(&mut self, block: &Block) {
        let (log2, chroma) = (block.log2, self.chroma);
        let sub_blocks: ArrayVec<_, 64> =
            (0..block.sub_blocks()).map(|index| block.sub_block(index)).collect();
        let last = sub_blocks.as_flattened().iter().rposition(|&level| level != 0).unwrap_or(0);
        self.last_position(block.place(last / 16, last % 16), log2);
        let (mut coded, mut had_greater1) = ([[false; 9]; 9], false);
        for (index, levels) in sub_blocks[..=last / 16].iter().enumerate().rev() {
            let [x, y] = block.place(index, 0).map(|at| at / 4);
            let pattern = usize::from(coded[y][x + 1]) + 2 * usize::from(coded[y + 1][x]);
            let flagged = index > 0 && index < last / 16;
            coded[y][x] = !flagged || *levels != [0; 16];
            if flagged {
                self.cabac.bin(
                    CODED_SUB_BLOCK + 2 * u8::from(chroma) + u8::from(pattern > 0),
                    coded[y][x],
                );
            }
            let [zero, base] = significance_base(log2, chroma, 0, index);
            let offsets = &TABLES[0].significance[if log2 == 2 { 4 } else { pattern }];
            let (first, end) =
                (usize::from(flagged && levels[1..] == [0; 15]), (last - 16 * index).min(16));
            for step in (first..end).rev().filter(|_| coded[y][x]) {
                self.cabac.bin(
                    if index + step == 0 { zero } else { base + offsets[step] },
                    levels[step] != 0,
                );
            }
            if *levels != [0; 16] {
                had_greater1 = self.levels(levels, index, had_greater1);
            }
        }
    }

    /// 9.3.4.2.3.
    fn last_position(&mut self, place: [usize; 2], log2: u32) {
        let (offset, shift) = last_contexts(log2, self.chroma);
        let suffix_len = |at: usize| (at | 2).ilog2() - 1;
        for (at, first) in place.into_iter().zip([LAST_X, LAST_Y]) {
            let prefix = (2 * suffix_len(at) as usize + (at >> suffix_len(at))) as u8;
            for bin in 0..(prefix + 1).min(2 * log2 as u8 - 1) {
                self.cabac.bin(first + offset + (bin >> shift), bin < prefix);
            }
        }
        place.into_iter().for_each(|at| self.cabac.bits(suffix_len(at), at as u32));
    }

    /// Returns whether any of the first eight is over 1.
    fn levels(&mut self, all: &[i16; 16], sub_block: usize, had_greater1: bool) -> bool {
        let levels: ArrayVec<_, 16> =
            all.iter().rev().copied().filter(|&level| level != 0).collect();
        let chroma = u8::from(self.chroma);
        let (set, mut context) =
            (2 * u8::from(sub_block > 0 && chroma == 0) + u8::from(had_greater1), 1);
        for level in levels.iter().take(8) {
            self.cabac.bin(GREATER1 + 16 * chroma + 4 * set + context, level.abs() > 1);
            context = if level.abs() > 1 || context == 0 { 0 } else { (context + 1).min(3) };
        }
        let first = levels.iter().take(8).position(|level| level.abs() > 1);
        first
            .into_iter()
            .for_each(|first| self.cabac.bin(GREATER2 + 4 * chroma + set, levels[first].abs() > 2));
        let signs = levels.len() - usize::from(self.hides_signs && hidden(all).is_some());
        levels[..signs].iter().for_each(|&level| self.cabac.bypass(level < 0));

        let mut kind = self.persistent_rice.then_some(2 * usize::from(!self.chroma));
        let mut rice = kind.map_or(0, |kind| u32::from(self.cabac.contexts().rice[kind] / 4));
        for (index, level) in levels.iter().map(|level| u32::from(level.unsigned_abs())).enumerate()
        {
            let Some(remaining) =
                level.checked_sub(1 + u32::from(index < 8) + u32::from(Some(index) == first))
            else {
                continue;
            };
            // 9.3.3.11.
            let prefix = (remaining >> rice).min(4);
            (0..(prefix + 1).min(4)).for_each(|bin| self.cabac.bypass(bin < prefix));
            match prefix {
                4 => self.cabac.exp_golomb(rice + 1, remaining - (4 << rice)),
                _ => self.cabac.bits(rice, remaining),
            }
            if let Some(kind) = kind.take() {
                let statistic = &mut self.cabac.contexts().rice[kind];
                *statistic = adapted_statistic(*statistic, remaining, rice);
            }
            rice = (rice + u32::from(level > 3 << rice)).min(if self.persistent_rice {
                15
            } else {
                4
            });
        }
        first.is_some()
    }
}
