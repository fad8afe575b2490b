//! What a macroblock's syntax depends on in its neighbours (9.2.1, 9.3.3.1.1).
//!
//! Every such rule looks at the block to the left and the block above. Blocks come in Z order, so
//! those are the last that were coded in the same row and in the same column. Two [`Edge`]s follow
//! them through a macroblock, and at its end are its own right and bottom edges.

/// As a count of coefficients. It is no sum of two real counts.
pub(super) const UNAVAILABLE: u8 = 64;
/// As an intra prediction mode.
pub(super) const NO_MODE: i8 = -1;
pub(super) const DC_MODE: i8 = 2;

/// Bits of [`Edge::flags`]. Each is a `condTermFlagN`, so none is set where there is no macroblock.
pub(super) const NOT_SKIPPED: u8 = 1;
pub(super) const NOT_DIRECT: u8 = 2;
pub(super) const NOT_I_NXN: u8 = 4;
pub(super) const TRANSFORM_8X8: u8 = 8;
pub(super) const CHROMA_MODE: u8 = 16;
pub(super) const CHROMA_DC: u8 = 32;
pub(super) const CHROMA_AC: u8 = 64;

/// Bits of [`Edge::halves`]: `coded_block_pattern` leaves the 8x8 block out, and its transforms are 4x4.
pub(super) const UNCODED: u8 = 1;
pub(super) const NARROW: u8 = 2;

/// One side of a macroblock. Arrays run along it, by 4x4 or by 8x8 blocks.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(super) struct Edge {
    /// For each list, 16 bits to a block: the sizes of its vector difference's two parts.
    mvd: [u64; 2],
    /// For each plane.
    pub(super) total_coeff: [[u8; 4]; 3],
    pub(super) intra_modes: [i8; 4],
    /// For each list, or 0 where none was sent.
    pub(super) ref_idx: [[u8; 2]; 2],
    pub(super) halves: [u8; 2],
    pub(super) dc_total_coeff: [u8; 3],
    pub(super) flags: u8,
}

impl Edge {
    pub(super) const NONE: Self = Self {
        mvd: [0; 2],
        total_coeff: [[UNAVAILABLE; 4]; 3],
        intra_modes: [NO_MODE; 4],
        ref_idx: [[0; 2]; 2],
        halves: [0; 2],
        dc_total_coeff: [UNAVAILABLE; 3],
        flags: 0,
    };

    pub(super) const PCM: Self = Self {
        total_coeff: [[16; 4]; 3],
        intra_modes: [DC_MODE; 4],
        dc_total_coeff: [16; 3],
        flags: NOT_SKIPPED | NOT_DIRECT | NOT_I_NXN | CHROMA_DC | CHROMA_AC,
        ..Self::NONE
    };

    pub(super) fn skipped(constrained_intra_pred: bool) -> Self {
        Self {
            total_coeff: [[0; 4]; 3],
            intra_modes: [if constrained_intra_pred { NO_MODE } else { DC_MODE }; 4],
            halves: [UNCODED | NARROW; 2],
            dc_total_coeff: [0; 3],
            flags: NOT_I_NXN,
            ..Self::NONE
        }
    }

    pub(super) fn clear_motion(&mut self) {
        (self.mvd, self.ref_idx) = ([0; 2], [[0; 2]; 2]);
    }

    /// As a macroblock of the other kind, field or frame, sees it.
    pub(super) fn rescaled(mut self, to_field: bool) -> Self {
        const VERTICAL: u64 = 0xff00_ff00_ff00_ff00;
        for mvd in &mut self.mvd {
            let y = *mvd & VERTICAL;
            *mvd = *mvd & !VERTICAL | if to_field { y >> 1 } else { y << 1 } & VERTICAL;
        }
        self.ref_idx = self.ref_idx.map(|list| list.map(|index| index >> u8::from(!to_field)));
        self
    }

    /// What is left of a macroblock whose pair is a field pair where `pair` is not, or the other way
    /// round (table 6-4). `chroma_rows` is how many 4x4 blocks its chroma is high.
    pub(super) fn interleaved(
        pair: &[Self; 2],
        field: bool,
        bottom: bool,
        chroma_rows: usize,
    ) -> Self {
        let source = |row: usize, rows: usize| match field {
            true => (&pair[2 * row / rows], 2 * row % rows),
            false => (&pair[0], (row + rows * usize::from(bottom)) / 2),
        };
        let mut edge = Self { mvd: [0; 2], ..pair[0] };
        for row in 0..4 {
            let (from, at) = source(row, 4);
            edge.intra_modes[row] = from.intra_modes[at];
            edge.total_coeff[0][row] = from.total_coeff[0][at];
            for list in 0..2 {
                edge.mvd[list] |= (from.mvd[list] >> (16 * at) & 0xffff) << (16 * row);
            }
        }
        for row in 0..chroma_rows {
            let (from, at) = source(row, chroma_rows);
            (1..3).for_each(|plane| edge.total_coeff[plane][row] = from.total_coeff[plane][at]);
        }
        for row in 0..2 {
            let (from, at) = source(row, 2);
            edge.halves[row] = from.halves[at];
            (0..2).for_each(|list| edge.ref_idx[list][row] = from.ref_idx[list][at]);
        }
        edge.rescaled(field)
    }
}

/// A rectangle of a macroblock, in 4x4 blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Area {
    pub(super) x: u8,
    pub(super) y: u8,
    pub(super) width: u8,
    pub(super) height: u8,
}

impl Area {
    pub(super) const WHOLE: Self = Self::new(0, 0, 4, 4);

    pub(super) const fn new(x: u8, y: u8, width: u8, height: u8) -> Self {
        Self { x, y, width, height }
    }

    pub(super) const fn quarter(index: u8) -> Self {
        Self::new(index % 2 * 2, index / 2 * 2, 2, 2)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Sides {
    pub(super) left: Edge,
    pub(super) top: Edge,
}

impl Sides {
    pub(super) fn all(edge: Edge) -> Self {
        Self { left: edge, top: edge }
    }

    #[inline(always)]
    pub(super) fn each(&mut self, change: impl Fn(&mut Edge)) {
        change(&mut self.left);
        change(&mut self.top);
    }

    /// `condTermFlagA` and `condTermFlagB`.
    #[inline(always)]
    pub(super) fn have(&self, flag: u8) -> [u16; 2] {
        [self.left.flags & flag != 0, self.top.flags & flag != 0].map(u16::from)
    }

    #[inline(always)]
    pub(super) fn count(&self, flag: u8) -> u16 {
        self.have(flag).iter().sum()
    }

    /// `ctxIdxInc` for the bit of `coded_block_pattern` after those in `luma` (9.3.3.1.1.4).
    #[inline(always)]
    pub(super) fn pattern_increment(&self, index: usize, luma: u8) -> u16 {
        let (x, y) = (index % 2, index / 2 % 2);
        let left = if x == 0 { self.left.halves[y] } else { !luma >> (index - 1) };
        let top = if y == 0 { self.top.halves[x] } else { !luma >> (index - 2) };
        u16::from(left & UNCODED) + 2 * u16::from(top & UNCODED)
    }

    /// Takes note of a macroblock that is neither skipped nor `I_PCM`.
    #[inline(always)]
    pub(super) fn set_type(&mut self, flags: u8, pattern: u8) {
        let narrow = if flags & TRANSFORM_8X8 == 0 { NARROW } else { 0 };
        let half = |index: u8| !pattern >> index & UNCODED | narrow;
        (self.left.halves, self.top.halves) = ([half(1), half(3)], [half(2), half(3)]);
        let chroma = [0, CHROMA_DC, CHROMA_DC | CHROMA_AC, 0][usize::from(pattern >> 4) % 4];
        self.each(|edge| edge.flags = flags | chroma | NOT_SKIPPED);
    }

    /// 9.3.3.1.1.6.
    #[inline(always)]
    pub(super) fn ref_idx_increment(&self, list: usize, Area { x, y, .. }: Area) -> u16 {
        u16::from(self.left.ref_idx[list][usize::from(y / 2) % 2] > 0)
            + 2 * u16::from(self.top.ref_idx[list][usize::from(x / 2) % 2] > 0)
    }

    #[inline(always)]
    pub(super) fn set_ref_idx(&mut self, list: usize, area: Area, ref_idx: u8) {
        for (edge, start, len) in
            [(&mut self.left, area.y, area.height), (&mut self.top, area.x, area.width)]
        {
            edge.ref_idx[list][usize::from(start / 2) % 2] = ref_idx;
            edge.ref_idx[list][usize::from((start + len - 1) / 2) % 2] = ref_idx;
        }
    }

    /// For each part of a vector difference (9.3.3.1.1.7).
    #[inline(always)]
    pub(super) fn mvd_increments(&self, list: usize, Area { x, y, .. }: Area) -> [u16; 2] {
        let (left, top) = (self.left.mvd[list] >> (16 * y), self.top.mvd[list] >> (16 * x));
        [0, 8].map(|shift| {
            let sum = (left >> shift & 0xff) + (top >> shift & 0xff);
            u16::from(sum > 2) + u16::from(sum > 32)
        })
    }

    #[inline(always)]
    pub(super) fn set_mvd(&mut self, list: usize, area: Area, mvd: [i16; 2]) {
        // Halved it is still over 32, and doubled it still fits a byte.
        let [x, y] = mvd.map(|part| u64::from(part.unsigned_abs().min(70)));
        let sizes = (x | y << 8) * 0x0001_0001_0001_0001;
        for (edge, start, len) in
            [(&mut self.left, area.y, area.height), (&mut self.top, area.x, area.width)]
        {
            let mask = u64::MAX >> (64 - 16 * len) << (16 * start);
            edge.mvd[list] = edge.mvd[list] & !mask | sizes & mask;
        }
    }
}
