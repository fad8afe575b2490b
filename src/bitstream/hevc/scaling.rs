//! Scaling lists (7.3.4, 7.4.5).

use super::scan::diagonal_step;
use crate::{bitstream::bits::Reader, error::Result};

/// Table 7-6, for intra and for inter blocks of 8x8 and more.
#[rustfmt::skip]
const DEFAULTS: [[u8; 64]; 2] = [
    [16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 17, 16, 17, 16, 17, 18, 17, 18, 18, 17, 18, 21, 19, 20, 21, 20, 19, 21, 24, 22, 22, 24,
     24, 22, 22, 24, 25, 25, 27, 30, 27, 25, 25, 29, 31, 35, 35, 31, 29, 36, 41, 44, 41, 36, 47, 54, 54, 47, 65, 70, 65, 88, 88, 115],
    [16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 17, 17, 17, 17, 17, 18, 18, 18, 18, 18, 18, 20, 20, 20, 20, 20, 20, 20, 24, 24, 24, 24,
     24, 24, 24, 24, 25, 25, 25, 25, 25, 25, 25, 28, 28, 28, 28, 28, 28, 33, 33, 33, 33, 33, 41, 41, 41, 41, 54, 54, 54, 71, 71, 91],
];

/// A list, and the DC coefficient of its blocks from 16x16 on.
type List = ([u8; 64], u8);

/// By `sizeId` and `matrixId`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ScalingLists(Box<[[List; 6]; 4]>);

impl Default for ScalingLists {
    fn default() -> Self {
        let list =
            |size, matrix: usize| (if size == 0 { [16; 64] } else { DEFAULTS[matrix / 3] }, 16);
        Self(Box::new(std::array::from_fn(|size| std::array::from_fn(|matrix| list(size, matrix)))))
    }
}

impl ScalingLists {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        const WHAT: &str = "scaling_list_data";
        let mut own = Self::default();
        for (size, lists) in own.0.iter_mut().enumerate() {
            let step = if size == 3 { 3 } else { 1 };
            for matrix in (0..6).step_by(step) {
                if !reader.flag("scaling_list_pred_mode_flag")? {
                    lists[matrix] =
                        lists[matrix.saturating_sub(step * reader.ue(5, WHAT)? as usize)];
                    continue;
                }
                let (list, dc) = &mut lists[matrix];
                *dc = if size > 1 { reader.se(WHAT)?.wrapping_add(8) as u8 } else { 8 };
                let mut last = *dc;
                for scale in &mut list[..if size == 0 { 16 } else { 64 }] {
                    last = last.wrapping_add(reader.se(WHAT)? as u8);
                    *scale = last;
                }
            }
        }
        Ok(own)
    }

    /// `ScalingFactor`.
    pub(crate) fn factor(&self, log2: u32, inter: bool, plane: usize, place: [usize; 2]) -> u8 {
        // Chroma of 32x32 has no lists of its own.
        let size = if plane > 0 { log2.min(4) } else { log2 } as usize - 2;
        let (list, dc) = &self.0[size][3 * usize::from(inter) + plane];
        let step = diagonal_step(log2.min(3), place.map(|at| at >> log2.saturating_sub(3)));
        if log2 > 3 && place == [0; 2] { *dc } else { list[step] }.max(1)
    }
}
