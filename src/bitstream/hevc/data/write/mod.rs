//! Writes slices that stand in for lost CTUs.
//!
//! Their vectors matter beyond their own picture: a decoder predicts later ones from them (8.5.3.2.8).

mod coefficients;
mod levels;
mod transform;

use std::ops::Range;

use self::levels::Transform;
use super::{
    Layout, Predictor,
    layout::Square,
    prediction::Rectangle,
    tree::{Neighbour, Neighbours},
};
use crate::bitstream::{
    cabac::Encoder,
    filling::{Filling, Wanted},
    hevc::{contexts::*, pps::RangeExtension, slice::SliceHeader},
    motion::{Motion, Mv, subtract},
};

struct Writer<'a, 'r> {
    header: &'a SliceHeader,
    wanted: &'a Wanted,
    cabac: Encoder<Contexts>,
    neighbours: Neighbours,
    predictor: Predictor<'a>,
    transform: Transform<'a, 'r>,
    pps_range: RangeExtension,
    /// The quantisation group has had no `cu_qp_delta_abs` yet.
    qp_delta_due: bool,
    /// The CTU's first line.
    top: usize,
}

/// The units of as few slices as can have the CTUs at `positions`. `rbsp` is what `model` was read from.
pub(crate) fn slices(
    model: &SliceHeader,
    rbsp: &[u8],
    mut positions: Range<usize>,
    filling: &mut Filling<'_, '_>,
) -> Vec<u8> {
    let (layout, mut units) = (Layout::new(&model.geometry()), Vec::new());
    while !positions.is_empty() {
        let end = layout.longest_slice(positions.clone(), model.pps.wavefronts);
        let header = &SliceHeader { address: layout.address(positions.start), ..model.clone() };
        units
            .extend(header.unit(rbsp, &substreams(header, &layout, positions.start..end, filling)));
        positions.start = end;
    }
    units
}

fn substreams(
    header: &SliceHeader,
    layout: &Layout,
    positions: Range<usize>,
    filling: &mut Filling<'_, '_>,
) -> Vec<Vec<u8>> {
    let (Filling { wanted, field, lists, residual }, wavefronts) = (filling, header.pps.wavefronts);
    let fresh = Contexts::new(header.init_type(), header.coding.qp);
    let mut writer = Writer {
        header,
        wanted,
        cabac: Encoder::new(fresh.clone()),
        neighbours: Neighbours::new(&header.sps),
        predictor: Predictor::new(header, field, lists, &[]),
        transform: Transform::new(header, residual.as_deref_mut()),
        pps_range: header.pps.range(&header.sps).unwrap_or_default(),
        qp_delta_due: false,
        top: 0,
    };
    let (mut substreams, mut wavefront, log2) = (Vec::new(), None, header.sps.log2_ctb);
    for position in positions.clone() {
        let available = |offset| layout.is_available(position, offset, positions.start);
        if position == positions.start || layout.begins_substream(position, false) {
            writer.predictor.begin_region();
        }
        if position > positions.start {
            writer.cabac.go_on();
            // 9.3.1.
            if layout.begins_substream(position, wavefronts) {
                substreams.push(writer.cabac.finish());
                let above = wavefront.take().filter(|_| available([1, -1]));
                *writer.cabac.contexts() = above.unwrap_or_else(|| fresh.clone());
            }
        }
        let [x, top] = layout.place(position).map(|at| at << log2);
        let square = Square { x, y: 0, log2 };
        writer.neighbours.begin_tree(square, [available([-1, 0]), available([0, -1])]);
        writer.top = top;
        writer.transform.first =
            [(x, [-1, 0]), (top, [0, -1])].map(|(at, side)| if available(side) { 0 } else { at });
        writer.quadtree(square, 0);
        if wavefronts && layout.is_second_in_row(position) {
            wavefront = Some(writer.cabac.contexts().clone());
        }
    }
    substreams.push(writer.cabac.finish());
    substreams
}

impl Writer<'_, '_> {
    fn quadtree(&mut self, square @ Square { x, log2, .. }: Square, depth: u8) {
        let (sps, y, side) = (&self.header.sps, self.top + square.y, 1 << log2);
        let [width, height] = sps.geometry.size;
        if x >= width || y >= height {
            return;
        }
        let (motion, mut split) = (self.wanted.at([x, y]), x + side > width || y + side > height);
        if !split && log2 > sps.log2_min_cb {
            let along = || (0..side).step_by(8);
            split = (log2 > 4 && self.transform.has_residual())
                || along().any(|dy| along().any(|dx| self.wanted.at([x + dx, y + dy]) != motion));
            self.cabac.bin(SPLIT_CU + self.neighbours.deeper(square, depth), split);
        }
        if self.header.pps.qp_delta_depth.is_some_and(|most| u32::from(depth) <= most) {
            self.qp_delta_due = true;
        }
        if split {
            return (0..4).for_each(|index| self.quadtree(square.quarter(index), depth + 1));
        }
        if self.header.pps.transquant_bypass {
            self.cabac.bin(TRANSQUANT_BYPASS, false);
        }
        let (area, mut skipped) = (Rectangle::square([x, y], log2), false);
        let tree = self.transform.tree([x, y], log2);
        let is_coded = self.header.lists == 0 || tree.has_levels();
        if self.header.lists == 0 {
            self.intra_unit(log2);
        } else {
            // Only the spatial candidates are sure: the collocated picture may be unknown here.
            let most = self.header.coding.merge_candidates as usize;
            let candidates = self.predictor.spatial_candidates(area, area, most);
            let merged = candidates.iter().take(most).position(|&other| other == motion);
            skipped = merged.is_some() && !is_coded;
            self.cabac.bin(CU_SKIP + self.neighbours.skips(square), skipped);
            if !skipped {
                self.cabac.bin(PRED_MODE, false);
                self.cabac.bin(PART_MODE, true);
                self.cabac.bin(MERGE_FLAG, merged.is_some());
            }
            match merged {
                Some(index) => self.truncated_unary(&[MERGE_IDX], index, most - 1),
                None => {
                    self.prediction_unit(area, motion, depth);
                    self.cabac.bin(ROOT_CBF, is_coded);
                }
            }
        }
        if is_coded {
            self.transform_tree(&tree, [log2, 0], None);
        }
        self.predictor.fill(area, motion);
        self.neighbours.set(square, Neighbour { depth, skipped });
    }

    /// The bins beyond `contexts` are bypassed.
    fn truncated_unary(&mut self, contexts: &[u8], value: usize, most: usize) {
        for index in 0..most.min(value + 1) {
            match contexts.get(index) {
                Some(&context) => self.cabac.bin(context, index < value),
                None => self.cabac.bypass(index < value),
            }
        }
    }

    fn prediction_unit(&mut self, area: Rectangle, motion: Motion, depth: u8) {
        if self.header.lists == 2 {
            let both = motion.uses(0) && motion.uses(1);
            self.cabac.bin(INTER_PRED_IDC + depth, both);
            if !both {
                self.cabac.bin(INTER_PRED_IDC + 4, motion.uses(1));
            }
        }
        for list in (0..2).filter(|&list| motion.uses(list)) {
            let (ref_idx, len) = (motion.ref_idx[list], self.header.coding.list_lens[list]);
            self.truncated_unary(&[REF_IDX, REF_IDX + 1], ref_idx as usize, len as usize - 1);
            let mvp = self.predictor.spatial_predictors(area, list, ref_idx).first().copied();
            self.vector_difference(subtract(motion.mv[list], mvp.unwrap_or_default()));
            // With no spatial predictor the first may be temporal. The second is zero.
            self.cabac.bin(MVP, mvp.is_none());
        }
    }

    fn vector_difference(&mut self, mvd: Mv) {
        let moved = || mvd.into_iter().filter(|&part| part != 0);
        mvd.into_iter().for_each(|part| self.cabac.bin(MVD_GREATER, part != 0));
        moved().for_each(|part| self.cabac.bin(MVD_GREATER + 1, part.unsigned_abs() > 1));
        for part in moved() {
            if let Some(rest) = part.unsigned_abs().checked_sub(2) {
                self.cabac.exp_golomb(1, rest.into());
            }
            self.cabac.bypass(part < 0);
        }
    }

    fn intra_unit(&mut self, log2: u32) {
        let (sps, cabac) = (&self.header.sps, &mut self.cabac);
        if log2 == sps.log2_min_cb {
            cabac.bin(PART_MODE, true);
        }
        if sps.may_be_pcm(log2) {
            cabac.go_on();
        }
        cabac.bin(PREV_INTRA_LUMA, true);
        // With no other mode in the slice, DC is the second of the most probable.
        cabac.bits(2, 0b10);
        if sps.chroma > 0 {
            cabac.bin(INTRA_CHROMA, false);
        }
    }
}
