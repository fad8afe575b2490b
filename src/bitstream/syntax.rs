//! What SEI and back-channel messages take from H.264's sequence parameter set.

use crate::{
    Grid,
    error::{Result, ensure},
};

/// What a message's syntax takes from the active sequence parameter set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Syntax {
    /// A frame's macroblocks.
    pub grid: Grid,
    /// The length of `frame_num`, 4 to 16.
    pub log2_max_frame_num: u32,
    /// `frame_mbs_only_flag` is 0, so a map has half a frame's rows. Default: `false`.
    pub interlaced: bool,
    /// The stream has layers, which the proposal's message then names. Default: `false`.
    pub layered: bool,
}

impl Syntax {
    /// For a progressive stream without layers.
    pub fn new(grid: Grid, log2_max_frame_num: u32) -> Self {
        Self { grid, log2_max_frame_num, interlaced: false, layered: false }
    }

    /// `MaxFrameNum`.
    pub(crate) fn max_number(&self) -> Result<u32> {
        let bits = self.log2_max_frame_num;
        ensure!((4..=16).contains(&bits), Invalid, "frame_num has 4 to 16 bits, not {bits}");
        Ok(1 << bits)
    }
}
