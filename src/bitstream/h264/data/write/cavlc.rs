//! Syntax elements as Exp-Golomb codes (9.1), and residual blocks as CAVLC (9.2).

use super::Entropy;
use crate::bitstream::{
    bits::Writer,
    h264::{
        data::{Kind, codes::CODED_BLOCK_PATTERN, edge::Sides, residual::Block, vlc::TABLES},
        slice::SliceHeader,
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

    fn coded_block_pattern(&mut self, _: &Sides, has_chroma: bool, pattern: u8) {
        let patterns = CODED_BLOCK_PATTERN[usize::from(!has_chroma)][0];
        self.out.ue(patterns.iter().take_while(|&&other| other != pattern).count() as u32);
    }

    fn mb_qp_delta(&mut self) {
        self.out.ue(0);
    }

    fn empty_block(&mut self, block: Block, beside: [u8; 2]) {
        self.code(TABLES.coeff_token(block, beside).write(0));
    }

    fn go_on(&mut self) {}

    fn finish(mut self) -> Vec<u8> {
        if self.mb_skip_run > 0 {
            self.out.ue(self.mb_skip_run);
        }
        self.out.finish_unit()
    }
}
