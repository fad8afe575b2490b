//! The syntax elements of slice data, as either entropy coder reads them.

use super::{edge::Sides, residual::Block};
use crate::bitstream::{extent::Ending, h264::slice::Kind, motion::Mv};

impl Kind {
    /// The `mb_type` of `I_NxN`, after those of inter macroblocks (tables 7-13 and 7-14).
    pub(super) fn first_intra_type(self) -> u32 {
        match self {
            Self::I => 0,
            Self::P => 5,
            Self::B => 23,
        }
    }
}

/// How a slice goes on after a macroblock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sequel {
    More,
    /// It ends on its last bit.
    End,
    /// It says that it ends, but its last bit has not come.
    Short,
    /// It says that it ends, but other bytes follow.
    Junk,
}

/// Values are not checked, but none makes a loop long. Past the end of the data come zeros.
pub(super) trait Entropy {
    const IS_CABAC: bool;

    fn mb_skip(&mut self, kind: Kind, sides: &Sides) -> bool;
    fn mb_field_decoding_flag(&mut self, increment: u16) -> bool;
    fn mb_type(&mut self, kind: Kind, sides: &Sides) -> u32;
    fn sub_mb_type(&mut self, kind: Kind) -> u32;
    /// Skips the samples. Returns the bit at which their padding began, if a shift would change it.
    fn pcm_samples(&mut self, bytes: usize) -> Option<usize>;
    fn transform_size_8x8_flag(&mut self, sides: &Sides) -> bool;
    /// `None` if the mode is the predicted one.
    fn rem_intra_pred_mode(&mut self) -> Option<i8>;
    fn intra_chroma_pred_mode(&mut self, sides: &Sides) -> u32;
    /// For a list with more than one entry.
    fn ref_idx(&mut self, increment: u16, entries: u32) -> u32;
    fn mvd(&mut self, increments: [u16; 2]) -> Mv;
    fn coded_block_pattern(&mut self, sides: &Sides, intra: bool, has_chroma: bool) -> u8;
    /// As it is mapped to an unsigned number (table 9-3).
    fn mb_qp_delta(&mut self, follows_a_change: bool) -> u32;
    /// Returns how many coefficients the block has, given those to its left and above.
    fn residual_block(&mut self, block: Block, beside: [u8; 2]) -> u8;

    /// Whether all so far was read from bytes that arrived, and was a codeword.
    fn is_sound(&self) -> bool;
    fn ending(&self) -> Ending;
    fn sequel(&mut self) -> Sequel;
}
