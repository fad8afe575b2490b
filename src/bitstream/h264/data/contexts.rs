//! CABAC's contexts: where each syntax element's begin (table 9-34), and their states.

use std::ops::{Index, IndexMut};

use super::{
    edge::UNAVAILABLE,
    initial::M_N,
    residual::{Block, Category},
};
use crate::bitstream::{
    cabac::{State, initial_state},
    h264::slice::{Kind, SliceHeader},
};

pub(super) const I_MB_TYPE: u16 = 3;
pub(super) const P_MB_SKIP: u16 = 11;
pub(super) const P_MB_TYPE: u16 = 14;
pub(super) const P_INTRA_MB_TYPE: u16 = 17;
pub(super) const P_SUB_MB_TYPE: u16 = 21;
pub(super) const B_MB_SKIP: u16 = 24;
pub(super) const B_MB_TYPE: u16 = 27;
pub(super) const B_INTRA_MB_TYPE: u16 = 32;
pub(super) const B_SUB_MB_TYPE: u16 = 36;
pub(super) const MVD: [u16; 2] = [40, 47];
pub(super) const REF_IDX: u16 = 54;
pub(super) const MB_QP_DELTA: u16 = 60;
pub(super) const INTRA_CHROMA_PRED_MODE: u16 = 64;
pub(super) const PREV_INTRA_PRED_MODE: u16 = 68;
pub(super) const REM_INTRA_PRED_MODE: u16 = 69;
pub(super) const MB_FIELD: u16 = 70;
pub(super) const LUMA_PATTERN: u16 = 73;
pub(super) const CHROMA_PATTERN: u16 = 77;
pub(super) const TRANSFORM_SIZE: u16 = 399;

/// By category, with `ctxBlockCatOffset` (table 9-40). The standard has the last at 1012.
const CODED_BLOCK_FLAG: [u16; 6] = [85, 89, 93, 97, 101, 460];
const COEFF_ABS_LEVEL: [u16; 6] = [227, 237, 247, 257, 266, 426];
/// The same, in a frame and in a field.
const SIGNIFICANT: [[u16; 6]; 2] = [[105, 120, 134, 149, 152, 402], [277, 292, 306, 321, 324, 436]];
const LAST: [[u16; 6]; 2] = [[166, 181, 195, 210, 213, 417], [338, 353, 367, 382, 385, 451]];

/// `ctxIdxInc` of `significant_coeff_flag` in an 8x8 block, of a frame and of a field (table 9-43).
#[rustfmt::skip]
pub(super) static SIGNIFICANT_8X8: [[u8; 63]; 2] = [
    [0, 1, 2, 3, 4, 5, 5, 4, 4, 3, 3, 4, 4, 4, 5, 5, 4, 4, 4, 4, 3, 3, 6, 7, 7, 7, 8, 9, 10, 9, 8, 7, 7, 6, 11,
     12, 13, 11, 6, 7, 8, 9, 14, 10, 9, 8, 6, 11, 12, 13, 11, 6, 9, 14, 10, 9, 11, 12, 13, 11, 14, 10, 12],
    [0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7, 7, 7, 8, 4, 5, 6, 9, 10, 10, 8, 11, 12, 11, 9, 9, 10, 10, 8, 11, 12, 11, 9,
     9, 10, 10, 8, 11, 12, 11, 9, 9, 10, 10, 8, 13, 13, 9, 9, 10, 10, 8, 13, 13, 9, 9, 10, 10, 14, 14, 14, 14, 14],
];
#[rustfmt::skip]
pub(super) static LAST_8X8: [u8; 63] = [
    0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
    3, 3, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8,
];

/// In 4:4:4 each plane has contexts of its own for its residual, which begin as luma's do.
const PLANE: u16 = 512;

/// The first context of each element of a residual block.
#[derive(Clone, Copy)]
pub(super) struct BlockContexts {
    /// With its increment.
    pub(super) coded_block_flag: u16,
    pub(super) significant: u16,
    pub(super) last: u16,
    pub(super) level: u16,
    /// How far to shift a coefficient's index for its increment: chroma DC of 4:2:2 has three for eight.
    pub(super) shift: u8,
    pub(super) most_increment: u16,
    /// The last increment for the later bins of a level.
    pub(super) most_level: u16,
}

impl BlockContexts {
    #[inline(always)]
    pub(super) fn new(block: Block, beside: [u8; 2]) -> Self {
        let (category, field) = (block.category as usize, usize::from(block.field));
        let is_chroma_dc = block.category == Category::ChromaDc;
        let is_chroma = is_chroma_dc || block.category == Category::ChromaAc;
        let plane = if is_chroma { 0 } else { PLANE * u16::from(block.plane) };
        // 9.3.3.1.1.9: what is not available has coefficients to an intra macroblock alone.
        let mask = if block.intra { u8::MAX } else { !UNAVAILABLE };
        let [a, b] = beside.map(|count| u16::from(count & mask != 0));
        Self {
            coded_block_flag: plane + CODED_BLOCK_FLAG[category] + a + 2 * b,
            significant: plane + SIGNIFICANT[field][category],
            last: plane + LAST[field][category],
            level: plane + COEFF_ABS_LEVEL[category],
            shift: u8::from(is_chroma_dc && block.len == 8),
            most_increment: if is_chroma_dc { 2 } else { 15 },
            most_level: if is_chroma_dc { 8 } else { 9 },
        }
    }
}

/// A power of two of them, so that no index is checked.
pub(super) struct Contexts([State; 2048]);

impl Contexts {
    /// 9.3.1.1.
    pub(super) fn new(header: &SliceHeader) -> Self {
        let table = if header.kind() == Kind::I { 0 } else { 1 + header.cabac_init_idc as usize };
        let mut states = [0; 2048];
        for (state, &[m, n]) in states.iter_mut().zip(&M_N[table]) {
            *state = initial_state(m.into(), n.into(), header.qp);
        }
        let [_, _, like, _, _, own] = CODED_BLOCK_FLAG.map(usize::from);
        states.copy_within(like..like + 4, own);
        for plane in (1..3).filter(|_| header.sps.chroma == 3) {
            states.copy_within(..usize::from(PLANE), plane * usize::from(PLANE));
        }
        Self(states)
    }
}

impl Index<u16> for Contexts {
    type Output = State;

    #[inline(always)]
    fn index(&self, index: u16) -> &State {
        &self.0[usize::from(index) % self.0.len()]
    }
}

impl IndexMut<u16> for Contexts {
    #[inline(always)]
    fn index_mut(&mut self, index: u16) -> &mut State {
        &mut self.0[usize::from(index) % self.0.len()]
    }
}
