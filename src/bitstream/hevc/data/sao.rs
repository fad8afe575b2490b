//! A unit's sample adaptive offsets (7.3.8.3).

use super::Parser;
use crate::bitstream::hevc::contexts::{SAO_MERGE, SAO_TYPE};

impl Parser<'_> {
    /// `available` is of the units to the left and above.
    pub(super) fn sao(&mut self, available: [bool; 2]) {
        let (enabled, depths) = (self.tools.coding.sao, self.tools.sps.bit_depths);
        if enabled == [false; 2] || available.into_iter().any(|there| there && self.bin(SAO_MERGE))
        {
            return;
        }
        for (chroma, components) in [(0, 1), (1, 2)] {
            if !enabled[chroma] || !self.bin(SAO_TYPE) {
                continue;
            }
            let (by_edge, most) = (self.cabac.bypass(), (1 << (depths[chroma].min(10) - 5)) - 1);
            for component in 0..components {
                let signs = (0..4).filter(|_| self.cabac.unary(most) > 0).count() as u32;
                // The signs and the band's position; or the edge's class, which chroma shares.
                self.cabac.bits(if by_edge { 2 - 2 * component } else { signs + 5 });
            }
        }
    }
}
