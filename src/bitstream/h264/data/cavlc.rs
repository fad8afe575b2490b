//! Syntax elements as Exp-Golomb codes (9.1), and residual blocks as CAVLC (9.2).

use super::{
    codes::CODED_BLOCK_PATTERN,
    edge::Sides,
    entropy::{Entropy, Sequel},
    residual::Block,
    vlc::{TABLES, Tables, Vlc},
};
use crate::bitstream::{bits::stop_bit, extent::Ending, h264::slice::Kind, motion::Mv};

pub(super) struct Cavlc<'a> {
    rbsp: &'a [u8],
    position: usize,
    /// Where `rbsp_stop_one_bit` is, if the data is whole.
    stop: usize,
    tables: &'static Tables,
    run: Option<Run>,
    faulty: bool,
}

/// An `mb_skip_run` that no coded macroblock has followed yet.
#[derive(Clone, Copy)]
struct Run {
    /// The bit at which it began.
    start: usize,
    len: u32,
    skipped: u32,
}

impl<'a> Cavlc<'a> {
    pub(super) fn new(rbsp: &'a [u8], position: usize) -> Self {
        Self { rbsp, position, stop: stop_bit(rbsp), tables: &TABLES, run: None, faulty: false }
    }

    /// The next 32 bits.
    #[inline(always)]
    fn peek(&self) -> u32 {
        let rest = self.rbsp.get(self.position / 8..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        (u64::from_be_bytes(word) << (self.position % 8) >> 32) as u32
    }

    #[inline(always)]
    fn bits(&mut self, count: u32) -> u32 {
        let value = (u64::from(self.peek()) >> (32 - count)) as u32;
        self.position += count as usize;
        value
    }

    /// How many zeros come before the next one.
    #[inline(always)]
    fn zeros(&mut self) -> u32 {
        let zeros = (self.peek() | 1).leading_zeros();
        self.faulty |= zeros == 31;
        self.position += zeros as usize + 1;
        zeros
    }

    #[inline(always)]
    fn ue(&mut self) -> u32 {
        let zeros = self.zeros();
        (1 << zeros) - 1 + self.bits(zeros)
    }

    #[inline(always)]
    fn code(&mut self, table: &Vlc) -> u8 {
        let (value, len) = table.read(self.peek());
        self.faulty |= len == 0;
        self.position += usize::from(len);
        value
    }

    /// The rest of a block that has coefficients (9.2.2, 9.2.3).
    fn coefficients(&mut self, block: Block, total_coeff: u8, trailing_ones: u8) {
        self.position += usize::from(trailing_ones);
        let mut suffix_length = u32::from(total_coeff > 10 && trailing_ones < 3);
        let mut offset = if trailing_ones < 3 { 2 } else { 0 };
        for _ in trailing_ones..total_coeff {
            let prefix = self.zeros();
            // The level only matters to the next one's suffix, which the low bits cannot change.
            let is_large =
                (prefix << suffix_length) + offset >= 6 << suffix_length.saturating_sub(1);
            self.position += match (prefix, suffix_length) {
                (15.., _) => prefix - 3,
                (14, 0) => 4,
                _ => suffix_length,
            } as usize;
            suffix_length = (suffix_length.max(1) + u32::from(is_large)).min(6);
            offset = 0;
        }
        if total_coeff == block.len {
            return;
        }
        let mut zeros_left = self.code(self.tables.total_zeros(block, total_coeff));
        self.faulty |= total_coeff + zeros_left > block.len;
        for _ in 1..total_coeff {
            if zeros_left == 0 {
                break;
            }
            let run = self.code(self.tables.run_before(zeros_left));
            self.faulty |= run > zeros_left;
            zeros_left = zeros_left.saturating_sub(run);
        }
    }
}

#[cold]
fn padded(rest: &[u8]) -> [u8; 8] {
    std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0))
}

impl Entropy for Cavlc<'_> {
    const IS_CABAC: bool = false;

    #[inline(always)]
    fn mb_skip(&mut self, _: Kind, _: &Sides) -> bool {
        let start = self.position;
        let run = self.run.unwrap_or_else(|| Run { start, len: self.ue(), skipped: 0 });
        self.run = (run.skipped < run.len).then(|| Run { skipped: run.skipped + 1, ..run });
        self.run.is_some()
    }

    fn mb_field_decoding_flag(&mut self, _: u16) -> bool {
        self.bits(1) == 1
    }

    fn mb_type(&mut self, _: Kind, _: &Sides) -> u32 {
        self.ue()
    }

    fn sub_mb_type(&mut self, _: Kind) -> u32 {
        self.ue()
    }

    fn pcm_samples(&mut self, bytes: usize) -> Option<usize> {
        let padding = self.position;
        self.position = padding.next_multiple_of(8) + 8 * bytes;
        Some(padding)
    }

    fn transform_size_8x8_flag(&mut self, _: &Sides) -> bool {
        self.bits(1) == 1
    }

    fn rem_intra_pred_mode(&mut self) -> Option<i8> {
        (self.bits(1) == 0).then(|| self.bits(3) as i8)
    }

    fn intra_chroma_pred_mode(&mut self, _: &Sides) -> u32 {
        self.ue()
    }

    fn ref_idx(&mut self, _: u16, entries: u32) -> u32 {
        if entries == 2 { 1 - self.bits(1) } else { self.ue() }
    }

    fn mvd(&mut self, _: [u16; 2]) -> Mv {
        [(); 2].map(|()| {
            let code = self.ue();
            let size = code.div_ceil(2) as i16;
            if code % 2 == 1 { size } else { size.wrapping_neg() }
        })
    }

    fn coded_block_pattern(&mut self, _: &Sides, intra: bool, has_chroma: bool) -> u8 {
        let patterns = CODED_BLOCK_PATTERN[usize::from(!has_chroma)][usize::from(intra)];
        let pattern = patterns.get(self.ue() as usize);
        self.faulty |= pattern.is_none();
        pattern.copied().unwrap_or(0)
    }

    fn mb_qp_delta(&mut self, _: bool) -> u32 {
        self.ue()
    }

    #[inline(always)]
    fn residual_block(&mut self, block: Block, beside: [u8; 2]) -> u8 {
        let token = self.code(self.tables.coeff_token(block, beside));
        let total_coeff = (token / 4).min(block.len);
        self.faulty |= token / 4 > block.len;
        if total_coeff > 0 {
            self.coefficients(block, total_coeff, token % 4);
        }
        total_coeff
    }

    fn is_sound(&self) -> bool {
        !self.faulty && self.position <= self.stop
    }

    fn ending(&self) -> Ending {
        let (bits, skipped) = self.run.map_or((self.position, 0), |run| (run.start, run.skipped));
        Ending { bits: bits as u32, pending: skipped as i32 }
    }

    #[inline(always)]
    fn sequel(&mut self) -> Sequel {
        if self.run.is_some_and(|run| run.skipped < run.len) {
            return Sequel::More;
        }
        let padding = 7 - self.position % 8;
        match self.position == self.stop {
            true => Sequel::End,
            false if self.peek() >> (31 - padding) == 1 << padding => Sequel::Junk,
            false => Sequel::More,
        }
    }
}
