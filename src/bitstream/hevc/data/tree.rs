//! The coding quadtree, its coding units and their inter prediction (7.3.8.2 to 7.3.8.9).

use super::{
    Parser,
    intra::{DC, Modes},
    layout::{Square, Unit},
};
use crate::bitstream::hevc::{contexts::*, sps::Sps};

/// What the contexts want to know of a coding unit. The default is as good as none.
#[derive(Clone, Copy, Default)]
struct Neighbour {
    depth: u8,
    skipped: bool,
}

/// The last coding unit in each column and row, which in Z order is the one next to the present.
pub(super) struct Neighbours {
    /// By eight samples: of the picture's width, and of the coding tree block's height.
    above: Vec<Neighbour>,
    left: [Neighbour; 8],
    pub(super) modes: Modes,
}

impl Neighbours {
    pub(super) fn new(sps: &Sps) -> Self {
        let columns = sps.geometry.blocks()[0] << (sps.log2_ctb - 3);
        Self {
            above: vec![Neighbour::default(); columns],
            left: Default::default(),
            modes: Modes::default(),
        }
    }
}

impl Parser<'_> {
    /// `available` is of the units to the left and above.
    pub(super) fn coding_tree_unit(
        &mut self,
        [column, row]: [usize; 2],
        available @ [left, above]: [bool; 2],
    ) {
        let (log2, height) = (self.tools.sps.log2_ctb, self.tools.sps.geometry.size[1]);
        let square = Square { x: column << log2, y: 0, log2 };
        if !left {
            self.neighbours.left = Default::default();
        }
        if !above {
            self.neighbours.above[square.x / 8..][..1 << (log2 - 3)].fill(Neighbour::default());
        }
        self.neighbours.modes.begin_tree(left);
        self.sao(available);
        self.quadtree(square, 0, height - (row << log2));
    }

    fn beside(&self, square: Square) -> [Neighbour; 2] {
        [self.neighbours.left[square.y / 8 % 8], self.neighbours.above[square.x / 8]]
    }

    /// `height` is how much of the picture lies below the coding tree block's top.
    fn quadtree(&mut self, square @ Square { x, y, log2 }: Square, depth: u8, height: usize) {
        let (tools, width) = (self.tools, self.tools.sps.geometry.size[0]);
        if x >= width || y >= height {
            return;
        }
        let inside = x + (1 << log2) <= width && y + (1 << log2) <= height;
        let deeper = self.beside(square).iter().filter(|other| other.depth > depth).count() as u8;
        let split = log2 > tools.sps.log2_min_cb && (!inside || self.bin(SPLIT_CU + deeper));
        self.qp_delta_due |= tools.pps.qp_delta_depth.is_some_and(|most| u32::from(depth) <= most);
        self.chroma_offset_due |= tools.coding.cu_chroma_offsets
            && tools.pps_range.chroma_offset_list.is_some_and(|[most, _]| u32::from(depth) <= most);
        if split {
            return (0..4)
                .for_each(|index| self.quadtree(square.quarter(index), depth + 1, height));
        }
        let own = Neighbour { depth, skipped: self.coding_unit(square, depth) };
        self.neighbours.above[x / 8..][..1 << (log2 - 3)].fill(own);
        self.neighbours.left[y / 8..][..1 << (log2 - 3)].fill(own);
    }

    /// Returns whether it is skipped.
    fn coding_unit(&mut self, square: Square, depth: u8) -> bool {
        let lossless = self.tools.pps.transquant_bypass && self.bin(TRANSQUANT_BYPASS);
        let may_be_inter = !self.tools.coding.is_intra();
        let skips = self.beside(square).iter().filter(|other| other.skipped).count() as u8;
        let skipped = may_be_inter && self.bin(CU_SKIP + skips);
        if !skipped && (!may_be_inter || self.bin(PRED_MODE)) {
            self.intra_unit(square, lossless);
            return false;
        }
        self.neighbours.modes.set(square, DC);
        if skipped {
            self.merge_index();
            return true;
        }
        let (parts, mut merged) = (self.partitions(square.log2), false);
        for _ in 0..parts {
            merged = self.prediction_unit(depth, square.log2 == 3 && parts == 2);
        }
        if (parts == 1 && merged) || self.bin(ROOT_CBF) {
            self.transform_root(&Unit { lossless, intra: None, divided: parts > 1 }, square.log2);
        }
        false
    }

    /// How many prediction units `part_mode` gives an inter coding unit (9.3.3.7).
    fn partitions(&mut self, log2: u32) -> usize {
        if self.bin(PART_MODE) {
            return 1;
        }
        let (sps, across) = (self.tools.sps, self.bin(PART_MODE + 1));
        if log2 == sps.log2_min_cb {
            return if across || log2 == 3 || self.bin(PART_MODE + 2) { 2 } else { 4 };
        }
        if sps.asymmetric_partitions && !self.bin(PART_MODE + 3) {
            self.cabac.bypass();
        }
        2
    }

    fn merge_index(&mut self) {
        let candidates = self.tools.coding.merge_candidates;
        if candidates > 1 && self.bin(MERGE_IDX) {
            self.cabac.unary(candidates - 2);
        }
    }

    /// Returns whether it is merged. A `small` one, of 8x4 or 4x8, cannot use both lists.
    fn prediction_unit(&mut self, depth: u8, small: bool) -> bool {
        if self.bin(MERGE_FLAG) {
            self.merge_index();
            return true;
        }
        let coding = self.tools.coding;
        let both = coding.is_b() && !small && self.bin(INTER_PRED_IDC + depth);
        let first = usize::from(coding.is_b() && !both && self.bin(INTER_PRED_IDC + 4));
        for list in first..=first + usize::from(both) {
            let most = coding.list_lens[list] - 1;
            if most > 0 && self.bin(REF_IDX) && most > 1 && self.bin(REF_IDX + 1) {
                self.cabac.unary(most - 2);
            }
            if !(both && list == 1 && coding.mvd_l1_zero) {
                self.vector_difference();
            }
            self.bin(MVP);
        }
        false
    }

    fn vector_difference(&mut self) {
        let over_zero = [self.bin(MVD_GREATER), self.bin(MVD_GREATER)];
        let over_one = over_zero.map(|over| over && self.bin(MVD_GREATER + 1));
        for axis in (0..2).filter(|&axis| over_zero[axis]) {
            self.faulty |= over_one[axis] && self.cabac.exp_golomb(1) + 2 > 1 << 15;
            self.cabac.bypass();
        }
    }
}
