//! Syntax elements as bins (9.3.2), each with its context (9.3.3.1).

use super::Entropy;
use crate::bitstream::{
    cabac::Encoder,
    h264::{
        data::{
            contexts::*,
            edge::{CHROMA_AC, CHROMA_DC, NOT_DIRECT, NOT_I_NXN, NOT_SKIPPED, Sides},
            residual::Block,
        },
        slice::{Kind, SliceHeader},
    },
    motion::Mv,
};

pub(super) struct Cabac {
    header: Vec<u8>,
    engine: Encoder<Contexts>,
}

impl Cabac {
    pub(super) fn new(header: &SliceHeader, rbsp: &[u8]) -> Self {
        Self { header: header.write(rbsp).finish(), engine: Encoder::new(Contexts::new(header)) }
    }

    /// Each bin is an increment of the context `first`, and a value.
    fn bins(&mut self, first: u16, bins: &[(u16, u32)]) {
        bins.iter().for_each(|&(increment, bin)| self.engine.bin(first + increment, bin == 1));
    }
}

impl Entropy for Cabac {
    const IS_CABAC: bool = true;

    fn mb_skip(&mut self, kind: Kind, sides: &Sides, skipped: bool) {
        let first = if kind == Kind::B { B_MB_SKIP } else { P_MB_SKIP };
        self.engine.bin(first + sides.count(NOT_SKIPPED), skipped);
    }

    fn mb_field_decoding_flag(&mut self) {
        self.engine.bin(MB_FIELD, false);
    }

    /// Tables 9-36 and 9-37.
    fn mb_type(&mut self, kind: Kind, sides: &Sides, mb_type: u32) {
        let first = (sides.count(NOT_DIRECT), 1);
        match (kind, mb_type) {
            (Kind::I, _) => self.engine.bin(I_MB_TYPE + sides.count(NOT_I_NXN), false),
            (Kind::P, _) => self.bins(P_MB_TYPE, &[(0, 0), (1, 0), (2, mb_type / 3)]),
            (Kind::B, 1 | 2) => self.bins(B_MB_TYPE, &[first, (3, 0), (5, mb_type - 1)]),
            (Kind::B, _) => {
                let bin = u32::from(mb_type == 22);
                self.bins(B_MB_TYPE, &[first, (3, 1), (4, bin), (5, bin), (5, bin), (5, bin)]);
            }
        }
    }

    /// Table 9-38.
    fn sub_mb_type(&mut self, kind: Kind, sub_mb_type: u32) {
        match (kind, sub_mb_type) {
            (Kind::B, 3) => self.bins(B_SUB_MB_TYPE, &[(0, 1), (1, 1), (2, 0), (3, 0), (3, 0)]),
            (Kind::B, _) => self.bins(B_SUB_MB_TYPE, &[(0, 1), (1, 0), (3, sub_mb_type - 1)]),
            _ => self.engine.bin(P_SUB_MB_TYPE, true),
        }
    }

    fn transform_size_8x8_flag(&mut self) {
        self.engine.bin(TRANSFORM_SIZE, false);
    }

    fn prev_intra4x4_pred_mode_flag(&mut self) {
        self.engine.bin(PREV_INTRA_PRED_MODE, true);
    }

    fn intra_chroma_pred_mode(&mut self) {
        self.engine.bin(INTRA_CHROMA_PRED_MODE, false);
    }

    fn ref_idx(&mut self, increment: u16, _: u32, ref_idx: u32) {
        for index in 0..=ref_idx {
            self.engine.bin(REF_IDX + [increment, 4, 5][index.min(2) as usize], index < ref_idx);
        }
    }

    fn mvd(&mut self, increments: [u16; 2], mvd: Mv) {
        for axis in 0..2 {
            let size = mvd[axis].unsigned_abs();
            for index in 0..=size.min(8) {
                let increment = if index == 0 { increments[axis] } else { (index + 2).min(6) };
                self.engine.bin(MVD[axis] + increment, index < size);
            }
            if size >= 9 {
                self.engine.exp_golomb(3, u32::from(size) - 9);
            }
            if size > 0 {
                self.engine.bypass(mvd[axis] < 0);
            }
        }
    }

    fn coded_block_pattern(&mut self, sides: &Sides, _: bool, has_chroma: bool, pattern: u8) {
        for index in 0..4 {
            let context = LUMA_PATTERN + sides.pattern_increment(index, pattern);
            self.engine.bin(context, pattern >> index & 1 == 1);
        }
        let [dc, ac] = [CHROMA_DC, CHROMA_AC].map(|flag| sides.have(flag)).map(|[a, b]| a + 2 * b);
        if has_chroma {
            self.engine.bin(CHROMA_PATTERN + dc, pattern >= 16);
        }
        if pattern >= 16 {
            self.engine.bin(CHROMA_PATTERN + 4 + ac, pattern >= 32);
        }
    }

    fn mb_qp_delta(&mut self) {
        self.engine.bin(MB_QP_DELTA, false);
    }

    fn residual_block(&mut self, block: Block, beside: [u8; 2], levels: &[i16]) {
        let (own, last) =
            (BlockContexts::new(block, beside), levels.iter().rposition(|&level| level != 0));
        self.engine.bin(own.coded_block_flag, last.is_some());
        let Some(last) = last else { return };
        for (index, &level) in levels[..=last.min(levels.len() - 2)].iter().enumerate() {
            let increment = (index as u16 >> own.shift).min(own.most_increment);
            self.engine.bin(own.significant + increment, level != 0);
            if level != 0 {
                self.engine.bin(own.last + increment, index == last);
            }
        }
        // 9.3.3.1.3.
        let (mut first, mut later) = (1, 5);
        for &level in levels.iter().rev().filter(|&&level| level != 0) {
            let rest = u32::from(level.unsigned_abs()) - 1;
            for bin in 0..=rest.min(13) {
                self.engine.bin(own.level + if bin == 0 { first } else { later }, bin < rest);
            }
            if rest >= 14 {
                self.engine.exp_golomb(0, rest - 14);
            }
            self.engine.bypass(level < 0);
            match rest {
                0 => first += u16::from(matches!(first, 1..4)),
                _ => (first, later) = (0, (later + 1).min(own.most_level)),
            }
        }
    }

    fn go_on(&mut self) {
        self.engine.go_on();
    }

    fn finish(mut self) -> Vec<u8> {
        [self.header, self.engine.finish()].concat()
    }
}
