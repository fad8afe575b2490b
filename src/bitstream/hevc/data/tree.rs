//! The coding quadtree and its coding units (7.3.8.2 to 7.3.8.5).

use super::{
    Parser,
    intra::{DC, Modes},
    layout::{Square, Unit},
    prediction::Rectangle,
};
use crate::bitstream::{
    hevc::{contexts::*, sps::Sps},
    motion::Sent,
};

/// What the contexts want to know of a coding unit. The default is as good as none.
#[derive(Clone, Copy, Default)]
pub(super) struct Neighbour {
    pub(super) depth: u8,
    pub(super) skipped: bool,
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

    /// Begins a CTU, given whether those to the left and above are available.
    pub(super) fn begin_tree(&mut self, square: Square, [left, above]: [bool; 2]) {
        if !left {
            self.left = Default::default();
        }
        if !above {
            self.above[square.x / 8..][..1 << (square.log2 - 3)].fill(Neighbour::default());
        }
        self.modes.begin_tree(left);
    }

    fn beside(&self, square: Square) -> [Neighbour; 2] {
        [self.left[square.y / 8 % 8], self.above[square.x / 8]]
    }

    /// `ctxInc` of `split_cu_flag`.
    pub(super) fn deeper(&self, square: Square, depth: u8) -> u8 {
        self.beside(square).iter().filter(|other| other.depth > depth).count() as u8
    }

    /// `ctxInc` of `cu_skip_flag`.
    pub(super) fn skips(&self, square: Square) -> u8 {
        self.beside(square).iter().filter(|other| other.skipped).count() as u8
    }

    pub(super) fn set(&mut self, Square { x, y, log2 }: Square, own: Neighbour) {
        self.above[x / 8..][..1 << (log2 - 3)].fill(own);
        self.left[y / 8..][..1 << (log2 - 3)].fill(own);
    }
}

impl Parser<'_> {
    /// `available` is of the units to the left and above.
    pub(super) fn coding_tree_unit(&mut self, [column, row]: [usize; 2], available: [bool; 2]) {
        let (log2, height) = (self.tools.sps.log2_ctb, self.tools.sps.geometry.size[1]);
        let square = Square { x: column << log2, y: 0, log2 };
        self.neighbours.begin_tree(square, available);
        self.top = row << log2;
        self.sao(available);
        self.quadtree(square, 0, height - self.top);
    }

    /// `height` is how much of the picture lies below the coding tree block's top.
    fn quadtree(&mut self, square @ Square { x, y, log2 }: Square, depth: u8, height: usize) {
        let (tools, width) = (self.tools, self.tools.sps.geometry.size[0]);
        if x >= width || y >= height {
            return;
        }
        let inside = x + (1 << log2) <= width && y + (1 << log2) <= height;
        let deeper = self.neighbours.deeper(square, depth);
        let split = log2 > tools.sps.log2_min_cb && (!inside || self.bin(SPLIT_CU + deeper));
        self.qp_delta_due |= tools.pps.qp_delta_depth.is_some_and(|most| u32::from(depth) <= most);
        self.chroma_offset_due |= tools.coding.cu_chroma_offsets
            && tools.pps_range.chroma_offset_list.is_some_and(|[most, _]| u32::from(depth) <= most);
        if split {
            return (0..4)
                .for_each(|index| self.quadtree(square.quarter(index), depth + 1, height));
        }
        let own = Neighbour { depth, skipped: self.coding_unit(square, depth) };
        self.neighbours.set(square, own);
    }

    /// Returns whether it is skipped.
    fn coding_unit(&mut self, square: Square, depth: u8) -> bool {
        let lossless = self.tools.pps.transquant_bypass && self.bin(TRANSQUANT_BYPASS);
        let may_be_inter = self.tools.header.lists > 0;
        let skipped = may_be_inter && self.bin(CU_SKIP + self.neighbours.skips(square));
        let area = Rectangle::square([square.x, self.top + square.y], square.log2);
        if !skipped && (!may_be_inter || self.bin(PRED_MODE)) {
            self.units.push(area.with(Sent::Intra));
            self.intra_unit(square, lossless);
            return false;
        }
        self.neighbours.modes.set(square, DC);
        if skipped {
            self.merged_unit(area, area);
            return true;
        }
        let (parts, merged) = self.prediction_units(area, depth);
        if (parts == 1 && merged) || self.bin(ROOT_CBF) {
            self.transform_root(&Unit { lossless, intra: None, divided: parts > 1 }, square.log2);
        }
        false
    }
}
