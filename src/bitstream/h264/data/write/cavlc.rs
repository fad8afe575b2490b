//! Syntax elements as Exp-Golomb codes (9.1), and residual blocks as CAVLC (9.2).

use arrayvec::ArrayVec;

use super::Entropy;
use crate::bitstream::{
    bits::Writer,
    h264::{
        data::{codes::CODED_BLOCK_PATTERN, edge::Sides, residual::Block, vlc::TABLES},
        slice::{Kind, SliceHeader},
    },
    motion::Mv,
};

pub(super) struct Cavlc {
    out: Writer,
    mb_skip_run: u32,
}

impl Cavlc {
    pub(super) fn new(header: &SliceHeader, rbsp: &[u8]) -> Self {
        Self { out: header.write(rbsp), mb_skip_run: 0 }
    }

    fn code(&mut self, (codeword, len): (u32, u32)) {
        self.out.bits(len, codeword);
    }

    /// `level_prefix` and `level_suffix`, for a `levelCode` (9.2.2.1).
    fn level(&mut self, code: u32, suffix_length: u32) {
        let escape = 15 << suffix_length.max(1);
        let (prefix, len, suffix) = match code {
            _ if code >= escape => (15, 12, code - escape),
            14.. if suffix_length == 0 => (14, 4, code - 14),
            _ => (code >> suffix_length, suffix_length, code % (1 << suffix_length)),
        };
        self.out.bits(prefix + 1, 1).bits(len, suffix);
    }
}

impl Entropy for Cavlc {
    const IS_CABAC: bool = false;

    fn mb_skip(&mut self, _: Kind, _: &Sides, skipped: bool) {
        if skipped {
            self.mb_skip_run += 1;
        } else {
            self.out.ue(std::mem::take(&mut self.mb_skip_run));
        }
    }

    fn mb_field_decoding_flag(&mut self) {
        self.out.flag(false);
    }

    fn mb_type(&mut self, _: Kind, _: &Sides, mb_type: u32) {
        self.out.ue(mb_type);
    }

    fn sub_mb_type(&mut self, _: Kind, sub_mb_type: u32) {
        self.out.ue(sub_mb_type);
    }

    fn transform_size_8x8_flag(&mut self) {
        self.out.flag(false);
    }

    fn prev_intra4x4_pred_mode_flag(&mut self) {
        self.out.flag(true);
    }

    fn intra_chroma_pred_mode(&mut self) {
        self.out.ue(0);
    }

    fn ref_idx(&mut self, _: u16, entries: u32, ref_idx: u32) {
        if entries == 2 {
            self.out.flag(ref_idx == 0)
        } else {
            self.out.ue(ref_idx)
        };
    }

    fn mvd(&mut self, _: [u16; 2], [x, y]: Mv) {
        self.out.se(x.into()).se(y.into());
    }

    fn coded_block_pattern(&mut self, _: &Sides, intra: bool, has_chroma: bool, pattern: u8) {
        let patterns = CODED_BLOCK_PATTERN[usize::from(!has_chroma)][usize::from(intra)];
        self.out.ue(patterns.iter().take_while(|&&other| other != pattern).count() as u32);
    }

    fn mb_qp_delta(&mut self) {
        self.out.ue(0);
    }

    fn residual_block(&mut self, block: Block, beside: [u8; 2], levels: &[i16]) {
        let coded: ArrayVec<_, 16> =
            levels.iter().copied().enumerate().rev().filter(|&(_, level)| level != 0).collect();
        let trailing_ones = coded.iter().take(3).take_while(|(_, level)| level.abs() == 1).count();
        self.code(TABLES.coeff_token(block, beside).write(4 * coded.len() + trailing_ones));
        let mut suffix_length = u32::from(coded.len() > 10 && trailing_ones < 3);
        for (index, &(_, level)) in coded.iter().enumerate() {
            let size = u32::from(level.unsigned_abs());
            if index < trailing_ones {
                self.out.flag(level < 0);
                continue;
            }
            let least = 1 + u32::from(index == trailing_ones && index < 3);
            self.level(2 * (size - least) + u32::from(level < 0), suffix_length);
            suffix_length = suffix_length.max(1);
            suffix_length = (suffix_length + u32::from(size > 3 << (suffix_length - 1))).min(6);
        }
        let Some(&(last, _)) = coded.first().filter(|_| coded.len() < levels.len()) else { return };
        let mut zeros_left = last + 1 - coded.len();
        self.code(TABLES.total_zeros(block, coded.len() as u8).write(zeros_left));
        for run in coded.windows(2).map(|pair| pair[0].0 - pair[1].0 - 1) {
            if zeros_left > 0 {
                self.code(TABLES.run_before(zeros_left as u8).write(run));
            }
            zeros_left -= run;
        }
    }

    fn go_on(&mut self) {}

    fn finish(mut self) -> Vec<u8> {
        if self.mb_skip_run > 0 {
            self.out.ue(self.mb_skip_run);
        }
        self.out.finish_unit()
    }
}
