//! Which macroblocks lie to the left and above (6.4.9, 6.4.12), for reading and for writing.

use super::edge::{Edge, Sides};
use crate::bitstream::h264::slice::SliceHeader;

/// The edges that a slice's later macroblocks will see. Outside MBAFF only the first of two is used.
pub(crate) struct Neighbours {
    /// By column.
    above: Vec<Pair>,
    left: Pair,
    /// The pair being coded: its right edges, and its bottom ones.
    own: [Sides; 2],
    columns: usize,
    chroma_rows: usize,
    /// The position of the slice's first block, and that of the present one.
    first: usize,
    position: usize,
    pub(super) column: usize,
    /// It counts pairs in MBAFF.
    pub(super) row: usize,
}

#[derive(Clone, Copy)]
struct Pair {
    edges: [Edge; 2],
    field: bool,
}

const NONE: Pair = Pair { edges: [Edge::NONE; 2], field: false };

impl Neighbours {
    pub(crate) fn new(header: &SliceHeader) -> Self {
        let columns = header.sps.syntax.grid.columns();
        Self {
            above: vec![NONE; columns],
            left: NONE,
            own: [Sides::all(Edge::NONE); 2],
            columns,
            chroma_rows: if header.sps.chroma == 1 { 2 } else { 4 },
            first: 0,
            position: 0,
            column: 0,
            row: 0,
        }
    }

    pub(super) fn begin_slice(&mut self, first: usize) {
        (self.first, self.position) = (first, first);
        (self.column, self.row) = (first % self.columns, first / self.columns);
    }

    #[inline(always)]
    fn has_left(&self) -> bool {
        self.column > 0 && self.position > self.first
    }

    #[inline(always)]
    fn above(&self) -> Option<&Pair> {
        self.above.get(self.column).filter(|_| self.position >= self.first + self.columns)
    }

    /// Outside MBAFF: turns the sides that the last macroblock left into those of the next.
    #[inline(always)]
    pub(super) fn load(&self, sides: &mut Sides) {
        if !self.has_left() {
            sides.left = Edge::NONE;
        }
        sides.top = self.above().map_or(Edge::NONE, |above| above.edges[0]);
    }

    #[inline(always)]
    pub(super) fn store(&mut self, sides: &Sides) {
        self.above[self.column].edges[0] = sides.top;
        self.advance();
    }

    #[inline(always)]
    fn advance(&mut self) {
        (self.position, self.column) = (self.position + 1, self.column + 1);
        if self.column == self.columns {
            (self.column, self.row) = (0, self.row + 1);
        }
    }

    /// Whether the pairs to the left and above are field pairs, if they are available.
    pub(super) fn fields(&self) -> [Option<bool>; 2] {
        [self.has_left().then_some(self.left.field), self.above().map(|above| above.field)]
    }

    /// Table 6-4.
    pub(super) fn in_pair(&self, field: bool, bottom: bool) -> Sides {
        let left = match self.fields()[0] {
            None => Edge::NONE,
            Some(other) if other == field => self.left.edges[usize::from(bottom)],
            Some(_) => Edge::interleaved(&self.left.edges, field, bottom, self.chroma_rows),
        };
        let top = match self.above() {
            _ if bottom && !field => self.own[0].top,
            None => Edge::NONE,
            Some(above) => {
                let edge = above.edges[usize::from(bottom || !field || !above.field)];
                if above.field == field { edge } else { edge.rescaled(field) }
            }
        };
        Sides { left, top }
    }

    pub(super) fn store_in_pair(&mut self, sides: &Sides, field: bool, bottom: bool) {
        self.own[usize::from(bottom)] = *sides;
        if bottom {
            self.left = Pair { edges: self.own.map(|own| own.left), field };
            self.above[self.column] = Pair { edges: self.own.map(|own| own.top), field };
            self.advance();
        }
    }
}
