//! Writes a transform tree and its units (7.3.8.8, 7.3.8.10).

use super::{
    Writer,
    coefficients::{Block, Coefficients},
    levels::Tree,
};
use crate::bitstream::hevc::contexts::*;

impl Writer<'_, '_> {
    /// `above` is its parent, and which quarter of that it is.
    pub(super) fn transform_tree(
        &mut self,
        tree: &Tree,
        [log2, depth]: [u32; 2],
        above: Option<(&Tree, usize)>,
    ) {
        let (sps, intra, split) =
            (&self.header.sps, self.header.lists == 0, !tree.quarters.is_empty());
        if !split && log2 > sps.log2_min_tb && depth < sps.transform_depths[usize::from(intra)] {
            self.cabac.bin(SPLIT_TRANSFORM + 5 - log2 as u8, false);
        }
        let shares_chroma = log2 == 2 && sps.chroma != 3;
        for component in (0..2).filter(|&own| {
            sps.chroma > 0
                && !shares_chroma
                && above.is_none_or(|(parent, _)| parent.has_chroma(own))
        }) {
            let context = CBF_CHROMA + depth as u8;
            match sps.chroma == 2 && (!split || log2 == 3) {
                true => tree.chroma[component]
                    .iter()
                    .for_each(|half| self.cabac.bin(context, half.is_some())),
                false => self.cabac.bin(context, tree.has_chroma(component)),
            }
        }
        if split {
            let quarters = tree.quarters.iter().enumerate();
            return quarters.for_each(|(index, own)| {
                self.transform_tree(own, [log2 - 1, depth + 1], Some((tree, index)))
            });
        }
        let (owner, index) = above.filter(|_| shares_chroma).unwrap_or((tree, 3));
        let has_chroma = owner.has_chroma(0) || owner.has_chroma(1);
        if intra || depth > 0 || has_chroma {
            self.cabac.bin(CBF_LUMA + u8::from(depth == 0), tree.luma.is_some());
        }
        if (has_chroma || tree.luma.is_some()) && std::mem::take(&mut self.qp_delta_due) {
            self.cabac.bin(QP_DELTA, false);
        }
        tree.luma.iter().for_each(|block| self.residual(block, false));
        let crosses = self.pps_range.cross_component && sps.chroma == 3 && tree.luma.is_some();
        for (component, halves) in (0..).zip(&owner.chroma).filter(|_| index == 3) {
            if crosses {
                self.cabac.bin(RES_SCALE_ABS + 4 * component, false);
            }
            halves.iter().flatten().for_each(|block| self.residual(block, true));
        }
    }

    fn residual(&mut self, block: &Block, chroma: bool) {
        let (sps, pps) = (&self.header.sps, &self.header.pps);
        if pps.transform_skip && block.log2 <= self.pps_range.log2_max_transform_skip_minus2 + 2 {
            self.cabac.bin(TRANSFORM_SKIP + u8::from(chroma), false);
        }
        let persistent_rice = sps.range.is_some_and(|range| range.persistent_rice);
        Coefficients {
            cabac: &mut self.cabac,
            chroma,
            hides_signs: pps.sign_hiding,
            persistent_rice,
        }
        .write(block);
    }
}
