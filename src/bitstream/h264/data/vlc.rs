//! Tables that read and write CAVLC's codes.

use std::sync::LazyLock;

use super::{
    codes::{COEFF_TOKEN, RUN_BEFORE, TOTAL_ZEROS},
    edge::UNAVAILABLE,
    residual::{Block, Category},
};

/// No codeword has more bits than this after its first one.
const TAIL: u32 = 5;

pub(super) struct Vlc {
    /// A value and its length, by the zeros that the codeword begins with and the bits after its
    /// first one. The length is 0 where there is no codeword.
    values: [[(u8, u8); 1 << TAIL]; 17],
    /// A codeword and its length, by value.
    codewords: Vec<(u32, u32)>,
}

impl Vlc {
    fn new(table: &str) -> Self {
        let parse =
            |word| u32::from_str_radix(word, 2).map_or((0, 0), |bits| (bits, word.len() as u32));
        let codewords: Vec<_> = table.split_whitespace().map(parse).collect();
        let values = std::array::from_fn(|zeros| {
            std::array::from_fn(|tail| {
                let bits = ((1 << TAIL | tail as u32) << (31 - TAIL)) >> zeros;
                let matches = |&(word, len): &(u32, u32)| len > 0 && bits >> (32 - len) == word;
                let value = codewords.iter().position(matches);
                value.map_or((0, 0), |value| (value as u8, codewords[value].1 as u8))
            })
        });
        Self { values, codewords }
    }

    /// The value at the top of `bits`, and its length.
    #[inline(always)]
    pub(super) fn read(&self, bits: u32) -> (u8, u8) {
        let zeros = (bits | 1 << 15).leading_zeros();
        self.values[zeros as usize][(bits << zeros >> (31 - TAIL)) as usize % (1 << TAIL)]
    }

    /// The codeword of a value, and its length.
    pub(super) fn write(&self, value: usize) -> (u32, u32) {
        self.codewords[value]
    }
}

pub(super) struct Tables {
    coeff_token: [Vlc; 6],
    total_zeros: [Vlc; 25],
    run_before: [Vlc; 7],
}

pub(super) static TABLES: LazyLock<Tables> = LazyLock::new(|| Tables {
    coeff_token: COEFF_TOKEN.map(Vlc::new),
    total_zeros: TOTAL_ZEROS.map(Vlc::new),
    run_before: RUN_BEFORE.map(Vlc::new),
});

impl Tables {
    /// By `nC` (9.2.1).
    #[inline(always)]
    pub(super) fn coeff_token(&self, block: Block, [left, top]: [u8; 2]) -> &Vlc {
        if block.category == Category::ChromaDc {
            return &self.coeff_token[if block.len == 4 { 4 } else { 5 }];
        }
        let sum = left + top;
        let n = if sum < UNAVAILABLE { sum.div_ceil(2) } else { sum % UNAVAILABLE };
        &self.coeff_token[usize::from(n >= 2) + usize::from(n >= 4) + usize::from(n >= 8)]
    }

    /// `total_coeff` is from 1 to under the block's length.
    #[inline(always)]
    pub(super) fn total_zeros(&self, block: Block, total_coeff: u8) -> &Vlc {
        let first = match block.len {
            4 => 15,
            8 => 18,
            _ => 0,
        };
        &self.total_zeros[first + usize::from(total_coeff) - 1]
    }

    #[inline(always)]
    pub(super) fn run_before(&self, zeros_left: u8) -> &Vlc {
        &self.run_before[usize::from(zeros_left.clamp(1, 7)) - 1]
    }
}
