//! Context-adaptive binary arithmetic coding, which is the same in both codecs. Clauses are H.265's.
//!
//! The coded bits are one long binary fraction. Each *bin* narrows an interval around it: to one of
//! two parts, whose sizes follow the bin's context, or to a half if the bin *bypasses* those.

mod decoder;
mod encoder;

pub(crate) use self::{
    decoder::{Decoder, end},
    encoder::Encoder,
};

/// A context: `pStateIdx`, with `valMps` in the lowest bit.
pub(crate) type State = u8;

/// A context at the start of a slice (H.264, 9.3.1.1; H.265, 9.3.2.2).
pub(crate) fn initial_state(m: i32, n: i32, qp: i32) -> State {
    let pre_ctx_state = (((m * qp.clamp(0, 51)) >> 4) + n).clamp(1, 126) as u8;
    if pre_ctx_state < 64 { 2 * (63 - pre_ctx_state) } else { 2 * (pre_ctx_state - 64) + 1 }
}

/// `rangeTabLps`, by `pStateIdx` and by two bits of the range.
#[rustfmt::skip]
const RANGE_LPS: [[u8; 4]; 64] = [
    [128, 176, 208, 240], [128, 167, 197, 227], [128, 158, 187, 216], [123, 150, 178, 205],
    [116, 142, 169, 195], [111, 135, 160, 185], [105, 128, 152, 175], [100, 122, 144, 166],
    [95, 116, 137, 158], [90, 110, 130, 150], [85, 104, 123, 142], [81, 99, 117, 135],
    [77, 94, 111, 128], [73, 89, 105, 122], [69, 85, 100, 116], [66, 80, 95, 110],
    [62, 76, 90, 104], [59, 72, 86, 99], [56, 69, 81, 94], [53, 65, 77, 89],
    [51, 62, 73, 85], [48, 59, 69, 80], [46, 56, 66, 76], [43, 53, 63, 72],
    [41, 50, 59, 69], [39, 48, 56, 65], [37, 45, 54, 62], [35, 43, 51, 59],
    [33, 41, 48, 56], [32, 39, 46, 53], [30, 37, 43, 50], [29, 35, 41, 48],
    [27, 33, 39, 45], [26, 31, 37, 43], [24, 30, 35, 41], [23, 28, 33, 39],
    [22, 27, 32, 37], [21, 26, 30, 35], [20, 24, 29, 33], [19, 23, 27, 31],
    [18, 22, 26, 30], [17, 21, 25, 28], [16, 20, 23, 27], [15, 19, 22, 25],
    [14, 18, 21, 24], [14, 17, 20, 23], [13, 16, 19, 22], [12, 15, 18, 21],
    [12, 14, 17, 20], [11, 14, 16, 19], [11, 13, 15, 18], [10, 12, 15, 17],
    [10, 12, 14, 16], [9, 11, 13, 15], [9, 11, 12, 14], [8, 10, 12, 14],
    [8, 9, 11, 13], [7, 9, 11, 12], [7, 9, 10, 12], [7, 8, 10, 11],
    [6, 8, 9, 11], [6, 7, 9, 10], [6, 7, 8, 9], [2, 2, 2, 2],
];

/// For each state, four of 16 bits: a `rangeTabLps`, and above it the shift that renormalises that.
/// A bin's range then waits for no load and no count of zeros.
static LPS: [u64; 128] = {
    let (mut rows, mut i) = ([0; 128], 0);
    while i < 4 * 128 {
        let range = RANGE_LPS[i / 8][i % 4];
        rows[i / 4] |= (range as u64 | (range.leading_zeros() as u64 + 1) << 8) << (i % 4 * 16);
        i += 1;
    }
    rows
};

/// `transIdxLps`.
const AFTER_LPS: [u8; 64] = [
    0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16, 18, 18, 19, 19, 21,
    21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30, 31, 32, 32, 33, 33, 33, 34,
    34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38, 63,
];

/// The state that follows each: after the more probable bin, and after the less (9.3.4.3.2.2).
static NEXT: [[State; 2]; 128] = {
    let (mut next, mut state) = ([[0; 2]; 128], 0);
    while state < 128 {
        let after_lps = AFTER_LPS[state as usize / 2] * 2 + ((state & 1) ^ (state < 2) as u8);
        next[state as usize] = [if state < 124 { state + 2 } else { state }, after_lps];
        state += 1;
    }
    next
};

/// `ivlLpsRange`, and the shift that renormalises it.
#[inline(always)]
fn range_lps(state: State, range: u32) -> [u32; 2] {
    let entry = (LPS[usize::from(state) % 128] >> (range >> 2 & 0x30)) as u32;
    [entry & 0xff, entry >> 8 & 0xff]
}

#[inline(always)]
fn next(state: State, lps: bool) -> State {
    NEXT[usize::from(state) % 128][usize::from(lps)]
}
