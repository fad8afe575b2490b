//! A transform block's coefficients (7.3.8.11). Most of a stream's bins are here.
//!
//! A block is made of 4x4 sub-blocks. Both they and their coefficients are scanned backwards, from
//! the last that is not zero.

use super::{
    Parser,
    intra::{HORIZONTAL, VERTICAL},
};
use crate::bitstream::{
    cabac::Decoder,
    hevc::{
        contexts::{Contexts, *},
        scan::TABLES,
    },
};

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) log2: u32,
    pub(super) chroma: bool,
    pub(super) lossless: bool,
    /// Its prediction mode, if it is intra.
    pub(super) mode: Option<u8>,
}

/// `ctxOffset` and `ctxShift` of the last position's prefixes (9.3.4.2.3).
#[inline(always)]
pub(super) fn last_contexts(log2: u32, chroma: bool) -> (u8, u8) {
    let log2 = log2 as u8;
    if chroma { (15, log2 - 2) } else { (3 * (log2 - 2) + (log2 - 1) / 4, (log2 + 1) / 4) }
}

/// The context of the DC coefficient's `sig_coeff_flag`, and the first of a sub-block's others.
#[inline(always)]
pub(super) fn significance_base(
    log2: u32,
    chroma: bool,
    scan_index: usize,
    sub_block: usize,
) -> [u8; 2] {
    let (luma_offset, chroma_offset) = match (log2, scan_index) {
        (2, _) => (0, 0),
        (3, 0) => (9, 9),
        (3, _) => (15, 9),
        _ => (21, 12),
    };
    let zero = SIG_COEFF + if chroma { 27 } else { 0 };
    [zero, zero + if chroma { chroma_offset } else { luma_offset + 3 * u8::from(sub_block > 0) }]
}

/// `StatCoeff` after a sub-block's first `coeff_abs_level_remaining` (9.3.3.11).
pub(super) fn adapted_statistic(statistic: u8, remaining: u32, rice: u32) -> u8 {
    match remaining {
        _ if remaining >= 3 << rice => (statistic + 1).min(63),
        _ if 2 * remaining < 1 << rice => statistic.saturating_sub(1),
        _ => statistic,
    }
}

/// One block's parsing, with the engine's registers by value.
struct Coefficients<'a, 'c> {
    cabac: Decoder<'a>,
    contexts: &'c mut Contexts,
    block: Block,
    /// It is not transformed, and has one context for significance.
    one_context: bool,
    hides_signs: bool,
    /// Which of `StatCoeff` it adapts, if any.
    rice_kind: Option<usize>,
    /// The last sub-block had a coefficient over 1.
    had_greater1: bool,
    overflows: bool,
}

impl Parser<'_> {
    pub(super) fn residual(&mut self, block @ Block { log2, chroma, lossless, mode }: Block) {
        let (tools, range, kind) = (self.tools, self.tools.sps_range, u8::from(chroma));
        let may_skip =
            tools.pps.transform_skip && log2 <= tools.pps_range.log2_max_transform_skip_minus2 + 2;
        let untransformed = lossless || (may_skip && self.bin(TRANSFORM_SKIP + kind));
        let explicit_rdpcm =
            untransformed && mode.is_none() && range.explicit_rdpcm && self.bin(RDPCM + kind);
        if explicit_rdpcm {
            self.bin(RDPCM_DIR + kind);
        }
        let implicit_rdpcm =
            untransformed && range.implicit_rdpcm && matches!(mode, Some(HORIZONTAL | VERTICAL));
        // 7.4.9.11.
        let scan_index =
            match mode.filter(|_| log2 == 2 || (log2 == 3 && (!chroma || tools.sps.chroma == 3))) {
                Some(6..=14) => 2,
                Some(22..=30) => 1,
                _ => 0,
            };
        let mut coefficients = Coefficients {
            cabac: self.cabac,
            contexts: &mut self.contexts,
            block,
            one_context: untransformed && range.transform_skip_context,
            hides_signs: tools.pps.sign_hiding && !(lossless || explicit_rdpcm || implicit_rdpcm),
            rice_kind: range
                .persistent_rice
                .then_some(2 * usize::from(!chroma) + usize::from(untransformed)),
            had_greater1: false,
            overflows: false,
        };
        coefficients.parse(scan_index);
        self.cabac = coefficients.cabac;
        self.faulty |= coefficients.overflows;
    }
}

impl Coefficients<'_, '_> {
    #[inline(always)]
    fn bin(&mut self, context: u8) -> bool {
        self.cabac.bin(self.contexts, context)
    }

    #[inline(always)]
    fn parse(&mut self, scan_index: usize) {
        let (Block { log2, chroma, .. }, tables) = (self.block, &TABLES[scan_index]);
        let mut last = self.last_position();
        if scan_index == 2 {
            last.reverse();
        }
        let ([x, y], scan) = (last, &tables.scans[(log2 as usize - 2) % 4]);
        let last_sub_block = usize::from(scan.steps[(y / 4 * 8 + x / 4) % 64]);
        let last_step = usize::from(tables.scans[2].steps[y % 4 * 8 + x % 4]);
        // A bit for each sub-block that is coded, in rows with a spare column.
        let mut coded = 0u128;
        for index in (0..last_sub_block + 1).rev() {
            let place = u32::from(scan.places[index % 64]);
            let bit = place + place / 8;
            let beside = (coded >> (bit + 1)) as usize;
            let pattern = beside & 1 | beside >> 7 & 2;
            let flagged = index > 0 && index < last_sub_block;
            if flagged && !self.bin(CODED_SUB_BLOCK + 2 * u8::from(chroma) + u8::from(pattern > 0))
            {
                continue;
            }
            coded |= 1 << bit;

            let [zero, base] = significance_base(log2, chroma, scan_index, index);
            let (zero, base, offsets) = match self.one_context {
                true => {
                    (SIG_COEFF + 42 + u8::from(chroma), SIG_COEFF + 42 + u8::from(chroma), &[0; 16])
                }
                false => (zero, base, &tables.significance[if log2 == 2 { 4 } else { pattern }]),
            };
            let (steps, mut significant) =
                if index == last_sub_block { (last_step, 1u32 << last_step) } else { (16, 0) };
            for step in (1..steps).rev() {
                significant |= u32::from(self.bin(base + offsets[step % 16])) << step;
            }
            if steps > 0 {
                let inferred = flagged && significant == 0;
                significant |= u32::from(
                    inferred || self.bin(if index == 0 { zero } else { base + offsets[0] }),
                );
            }
            if significant != 0 {
                self.levels(significant, index);
            }
        }
    }

    /// 9.3.4.2.3.
    #[inline(always)]
    fn last_position(&mut self) -> [usize; 2] {
        let log2 = self.block.log2 as u8;
        let (offset, shift) = last_contexts(self.block.log2, self.block.chroma);
        let mut prefixes = [0; 2];
        for (prefix, first) in prefixes.iter_mut().zip([LAST_X, LAST_Y]) {
            while *prefix < 2 * log2 - 1 && self.bin(first + offset + (*prefix >> shift)) {
                *prefix += 1;
            }
        }
        let mut position = prefixes.map(usize::from);
        for at in position.iter_mut().filter(|prefix| **prefix > 3) {
            let bits = *at as u32 / 2 - 1;
            *at = ((2 + *at % 2) << bits) + self.cabac.bits(bits) as usize;
        }
        position
    }

    /// The levels and signs of a sub-block, with a bit for each step that has one.
    #[inline(always)]
    fn levels(&mut self, significant: u32, sub_block: usize) {
        let (chroma, count) = (u8::from(self.block.chroma), significant.count_ones());
        // 9.3.4.2.6 and 9.3.4.2.7.
        let set = 2 * u8::from(sub_block > 0 && chroma == 0) + u8::from(self.had_greater1);
        let (mut greater1, mut context) = (0u32, 1);
        for index in 0..count.min(8) {
            let over = self.bin(GREATER1 + 16 * chroma + 4 * set + context);
            greater1 |= u32::from(over) << index;
            context = [0, 2, 3, 3][usize::from(context) % 4] * u8::from(!over);
        }
        self.had_greater1 = greater1 != 0;
        let first = greater1 & greater1.wrapping_neg();
        let greater2 = greater1 != 0 && self.bin(GREATER2 + 4 * chroma + set);
        let hidden = self.hides_signs && significant.ilog2() - significant.trailing_zeros() > 3;
        self.cabac.bits(count - u32::from(hidden));

        // Those whose flags left their level open.
        let mut open =
            (if greater2 { greater1 } else { greater1 ^ first } | 0xff00) & ((1 << count) - 1);
        let mut rice = self.rice_kind.map_or(0, |kind| u32::from(self.contexts.rice[kind % 4] / 4));
        let mut unadapted = self.rice_kind;
        while open != 0 {
            let own = open & open.wrapping_neg();
            open ^= own;
            let remaining = self.remaining(rice);
            let level = 1 + u32::from(own < 0x100) + u32::from(own == first) + remaining;
            self.overflows |= level > 1 << 15;
            if let Some(kind) = unadapted.take() {
                let statistic = &mut self.contexts.rice[kind % 4];
                *statistic = adapted_statistic(*statistic, remaining, rice);
            }
            rice = (rice + u32::from(level > 3 << rice)).min(if self.rice_kind.is_some() {
                15
            } else {
                4
            });
        }
    }

    /// `coeff_abs_level_remaining` (9.3.3.11).
    #[inline(always)]
    fn remaining(&mut self, rice: u32) -> u32 {
        let prefix = self.cabac.unary(20);
        let escape = prefix.saturating_sub(3);
        let bits = (escape + rice).min(16);
        let suffix = if bits > 0 { self.cabac.bits(bits) } else { 0 };
        (((1 << escape) + prefix.min(3) - 1).min(1 << 16) << rice) + suffix
    }
}
