//! The transform tree and its units (7.3.8.8, 7.3.8.10).

use super::{Parser, layout::Unit, residual::Block};
use crate::bitstream::hevc::contexts::*;

#[derive(Clone, Copy)]
struct Node {
    log2: u32,
    depth: u32,
    /// Which quarter it is of its parent, and in which of the coding unit's it lies.
    index: usize,
    quarter: usize,
    /// How many blocks of Cb and of Cr have coefficients: up to two each in 4:2:2.
    chroma: [u8; 2],
}

impl Parser<'_> {
    pub(super) fn transform_root(&mut self, unit: &Unit, log2: u32) {
        let chroma = [u8::from(self.tools.sps.chroma > 0); 2];
        self.transform_tree(unit, Node { log2, depth: 0, index: 0, quarter: 0, chroma });
    }

    /// `node` comes with its parent's chroma.
    fn transform_tree(&mut self, unit: &Unit, mut node @ Node { log2, depth, .. }: Node) {
        let (sps, intra) = (self.tools.sps, unit.intra.is_some());
        let most_depth =
            sps.transform_depths[usize::from(intra)] + u32::from(intra && unit.divided);
        let forced =
            log2 > sps.log2_max_tb || (unit.divided && depth == 0 && (intra || most_depth == 0));
        let split = forced
            || (log2 > sps.log2_min_tb
                && depth < most_depth
                && self.bin(SPLIT_TRANSFORM + 5 - log2 as u8));
        // Subsampled chroma is not split below 4x4, and stays with the parent.
        if log2 > 2 || sps.chroma == 3 {
            let blocks = if sps.chroma == 2 && (!split || log2 == 3) { 2 } else { 1 };
            for coded in node.chroma.iter_mut().filter(|coded| **coded > 0) {
                *coded = (0..blocks).map(|_| u8::from(self.bin(CBF_CHROMA + depth as u8))).sum();
            }
        }
        if split {
            for index in 0..4 {
                let quarter = if depth == 0 { index } else { node.quarter };
                self.transform_tree(
                    unit,
                    Node { log2: log2 - 1, depth: depth + 1, index, quarter, ..node },
                );
            }
            return;
        }
        let has_chroma = node.chroma != [0; 2];
        let has_luma =
            !(intra || depth > 0 || has_chroma) || self.bin(CBF_LUMA + u8::from(depth == 0));
        if has_luma || has_chroma {
            self.quantiser(has_chroma && !unit.lossless);
            self.transform_unit(unit, node, has_luma);
        }
    }

    /// 7.3.8.14 and 7.3.8.15.
    fn quantiser(&mut self, with_chroma: bool) {
        if std::mem::take(&mut self.qp_delta_due) && self.bin(QP_DELTA) {
            let prefix = 1 + self.unary(QP_DELTA + 1, 4);
            let size = prefix + if prefix == 5 { self.cabac.exp_golomb(0) } else { 0 };
            let most = 25 + u32::from(self.cabac.bypass()) + 3 * (self.tools.sps.bit_depths[0] - 8);
            self.faulty |= size > most;
        }
        if with_chroma && std::mem::take(&mut self.chroma_offset_due) && self.bin(CHROMA_QP_OFFSET)
        {
            let [_, most] = self.tools.pps_range.chroma_offset_list.unwrap_or_default();
            self.unary(CHROMA_QP_OFFSET + 1, most);
        }
    }

    fn transform_unit(&mut self, unit: &Unit, node: Node, has_luma: bool) {
        let (full, lossless) = (self.tools.sps.chroma == 3, unit.lossless);
        let [luma_mode, mode] =
            [0, 1].map(|kind| unit.intra.map(|modes| modes[kind][node.quarter]));
        if has_luma {
            self.residual(Block { log2: node.log2, chroma: false, lossless, mode: luma_mode });
        }
        if node.log2 == 2 && !full && node.index < 3 {
            return;
        }
        let log2 = if full { node.log2 } else { (node.log2 - 1).max(2) };
        for (component, blocks) in (0..).zip(node.chroma) {
            // Only the mode that is taken from luma equals it.
            if self.tools.pps_range.cross_component && full && has_luma && mode == luma_mode {
                self.cross_component(component);
            }
            (0..blocks).for_each(|_| self.residual(Block { log2, chroma: true, lossless, mode }));
        }
    }

    /// 7.3.8.12.
    fn cross_component(&mut self, component: u8) {
        if (0..4).take_while(|bin| self.bin(RES_SCALE_ABS + 4 * component + bin)).count() > 0 {
            self.bin(RES_SCALE_SIGN + component);
        }
    }
}
