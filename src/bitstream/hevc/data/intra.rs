//! Intra coding units (7.3.8.5). Their modes are derived (8.4.2, 8.4.3), as the scan depends on them.

use super::{
    Parser,
    layout::{Square, Unit},
};
use crate::bitstream::hevc::contexts::{INTRA_CHROMA, PART_MODE, PREV_INTRA_LUMA};

const PLANAR: u8 = 0;
pub(super) const DC: u8 = 1;
pub(super) const HORIZONTAL: u8 = 10;
pub(super) const VERTICAL: u8 = 26;

/// What each mode becomes in the narrow blocks of 4:2:2.
const MODE_422: [u8; 35] = [
    0, 1, 2, 2, 2, 2, 3, 5, 7, 8, 10, 11, 13, 15, 16, 18, 19, 20, 21, 22, 23, 23, 24, 24, 25, 25,
    26, 27, 27, 28, 28, 29, 29, 30, 31,
];

/// The last luma mode in each column and row of a coding tree block, by four samples.
#[derive(Default)]
pub(super) struct Modes {
    above: [u8; 16],
    left: [u8; 16],
}

impl Modes {
    /// The block above never counts.
    pub(super) fn begin_tree(&mut self, left_available: bool) {
        self.above = [DC; 16];
        if !left_available {
            self.left = [DC; 16];
        }
    }

    pub(super) fn set(&mut self, Square { x, y, log2 }: Square, mode: u8) {
        self.above[x / 4 % 16..][..1 << (log2 - 2)].fill(mode);
        self.left[y / 4..][..1 << (log2 - 2)].fill(mode);
    }

    fn most_probable(&self, Square { x, y, .. }: Square) -> [u8; 3] {
        match [self.left[y / 4 % 16], self.above[x / 4 % 16]] {
            [a, b] if a == b && a < 2 => [PLANAR, DC, VERTICAL],
            [a, b] if a == b => [a, 2 + (a + 29) % 32, 2 + (a - 1) % 32],
            [a, b] if a != PLANAR && b != PLANAR => [a, b, PLANAR],
            [a, b] => [a, b, if a != DC && b != DC { DC } else { VERTICAL }],
        }
    }
}

impl Parser<'_> {
    pub(super) fn intra_unit(&mut self, square: Square, lossless: bool) {
        let sps = self.tools.sps;
        let divided = square.log2 == sps.log2_min_cb && !self.bin(PART_MODE);
        if !divided && sps.may_be_pcm(square.log2) && self.cabac.terminate() {
            self.neighbours.modes.set(square, DC);
            return self.pcm_samples(square.log2);
        }
        let parts = if divided { 4 } else { 1 };
        let probable: [bool; 4] =
            std::array::from_fn(|part| part < parts && self.bin(PREV_INTRA_LUMA));
        let (mut luma, mut chroma) = ([DC; 4], [DC; 4]);
        for part in 0..parts {
            let mode =
                self.luma_mode(if divided { square.quarter(part) } else { square }, probable[part]);
            luma[part..].fill(mode);
        }
        for part in 0..[0, 1, 1, parts][sps.chroma as usize] {
            chroma[part..].fill(self.chroma_mode(luma[part]));
        }
        self.transform_root(&Unit { lossless, intra: Some([luma, chroma]), divided }, square.log2);
    }

    fn luma_mode(&mut self, square: Square, probable: bool) -> u8 {
        let mut candidates = self.neighbours.modes.most_probable(square);
        let mode = if probable {
            candidates[self.cabac.unary(2) as usize]
        } else {
            candidates.sort_unstable();
            candidates
                .iter()
                .fold(self.cabac.bits(5) as u8, |mode, &taken| mode + u8::from(mode >= taken))
        };
        self.neighbours.modes.set(square, mode);
        mode
    }

    fn chroma_mode(&mut self, luma: u8) -> u8 {
        let named = self
            .bin(INTRA_CHROMA)
            .then(|| [PLANAR, VERTICAL, HORIZONTAL, DC][self.cabac.bits(2) as usize % 4]);
        let mode = named.map_or(luma, |mode| if mode == luma { 34 } else { mode });
        if self.tools.sps.chroma == 2 { MODE_422[usize::from(mode)] } else { mode }
    }

    /// 7.3.8.7.
    fn pcm_samples(&mut self, log2: u32) {
        let sps = self.tools.sps;
        let [luma, chroma] = sps.pcm.as_ref().map_or([0; 2], |pcm| pcm.bit_depths);
        let bits = (2 * luma + chroma * [0, 1, 2, 4][sps.chroma as usize]) << (2 * log2 - 1);
        match self.cabac.aligned() {
            Some(start) => self.cabac.restart(start + bits as usize / 8),
            // With nowhere to go on from, it reads on as if past the end.
            None => self.cabac.restart(usize::MAX / 16),
        }
    }
}
