//! The order of a macroblock's residual blocks (7.3.5.3), for reading and for writing.

use super::edge::Sides;

/// The column and row of each 4x4 block of luma (6.4.3).
pub(super) const Z_ORDER: [[usize; 2]; 16] = {
    let (mut places, mut i) = ([[0; 2]; 16], 0);
    while i < 16 {
        places[i] = [i & 1 | i >> 1 & 2, i >> 1 & 1 | i >> 2 & 2];
        i += 1;
    }
    places
};

/// `ctxBlockCat` (table 9-42). In 4:4:4, chroma has luma's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Category {
    LumaDc,
    LumaAc,
    Luma4x4,
    ChromaDc,
    ChromaAc,
    Luma8x8,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub(super) category: Category,
    /// `maxNumCoeff`.
    pub(super) len: u8,
    pub(super) plane: u8,
    /// Which of its plane's 4x4 blocks it is, in the order of coding.
    pub(super) index: u8,
    pub(super) intra: bool,
    pub(super) field: bool,
    /// It has no `coded_block_flag`, but is known to have coefficients.
    pub(super) is_coded: bool,
}

/// What decides which blocks a macroblock has.
#[derive(Clone, Copy)]
pub(super) struct Residual {
    /// `coded_block_pattern`.
    pub(super) pattern: u8,
    pub(super) intra: bool,
    pub(super) intra_16x16: bool,
    pub(super) transform_8x8: bool,
    pub(super) field: bool,
    /// `ChromaArrayType`.
    pub(super) chroma: u32,
    pub(super) is_cabac: bool,
}

impl Residual {
    /// Has `code` read or write each block, given how many coefficients those to its left and above
    /// have. It returns the block's own number.
    #[inline(always)]
    pub(super) fn walk(self, sides: &mut Sides, mut code: impl FnMut(Block, [u8; 2]) -> u8) {
        for plane in 0..if self.chroma == 3 { 3 } else { 1 } {
            self.luma(plane, sides, &mut code);
        }
        if matches!(self.chroma, 1 | 2) {
            self.chroma(sides, &mut code);
        }
    }

    #[inline(always)]
    fn block(self, category: Category, len: u8, plane: usize) -> Block {
        let Self { intra, field, .. } = self;
        let is_coded = category == Category::Luma8x8 && self.chroma != 3;
        Block { category, len, plane: plane as u8, index: 0, intra, field, is_coded }
    }

    #[inline(always)]
    fn luma(self, plane: usize, sides: &mut Sides, code: &mut impl FnMut(Block, [u8; 2]) -> u8) {
        let Sides { left, top } = sides;
        let (rows, columns) = (&mut left.total_coeff[plane], &mut top.total_coeff[plane]);
        let mut dc = 0;
        if self.intra_16x16 {
            let beside = match self.is_cabac {
                true => [left.dc_total_coeff[plane], top.dc_total_coeff[plane]],
                false => [rows[0], columns[0]],
            };
            dc = code(self.block(Category::LumaDc, 16, plane), beside);
        }
        (left.dc_total_coeff[plane], top.dc_total_coeff[plane]) = (dc, dc);
        let (category, len) =
            if self.intra_16x16 { (Category::LumaAc, 15) } else { (Category::Luma4x4, 16) };
        for quarter in 0..4 {
            let (x, y, mut count) = (quarter % 2 * 2, quarter / 2 * 2, 0);
            let is_coded = self.pattern >> quarter & 1 == 1;
            // CAVLC spells an 8x8 block as four of 4x4.
            if is_coded && !(self.transform_8x8 && self.is_cabac) {
                for index in 0..4 {
                    let (x, y) = (x + index % 2, y + index / 2);
                    let block = Block {
                        index: (4 * quarter + index) as u8,
                        ..self.block(category, len, plane)
                    };
                    count = code(block, [rows[y], columns[x]]);
                    (rows[y], columns[x]) = (count, count);
                }
                continue;
            }
            if is_coded {
                let block = self.block(Category::Luma8x8, 64, plane);
                count = code(block, [rows[y], columns[x]]).min(16);
            }
            rows[y..y + 2].fill(count);
            columns[x..x + 2].fill(count);
        }
    }

    #[inline(always)]
    fn chroma(self, sides: &mut Sides, code: &mut impl FnMut(Block, [u8; 2]) -> u8) {
        let (Sides { left, top }, blocks) = (sides, 4 * self.chroma as usize);
        for plane in 1..3 {
            let (left, top) = (&mut left.dc_total_coeff[plane], &mut top.dc_total_coeff[plane]);
            let block = self.block(Category::ChromaDc, blocks as u8, plane);
            *left = if self.pattern >= 16 { code(block, [*left, *top]) } else { 0 };
            *top = *left;
        }
        for plane in 1..3 {
            let (rows, columns) = (&mut left.total_coeff[plane], &mut top.total_coeff[plane]);
            if self.pattern < 32 {
                (*rows, *columns) = ([0; 4], [0; 4]);
                continue;
            }
            for index in 0..blocks {
                let (x, y) = (index % 2, index / 2 % 4);
                let block =
                    Block { index: index as u8, ..self.block(Category::ChromaAc, 15, plane) };
                rows[y] = code(block, [rows[y], columns[x]]);
                columns[x] = rows[y];
            }
        }
    }
}
