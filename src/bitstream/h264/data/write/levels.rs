//! A macroblock's residual as levels of 4x4 blocks: the reverse of 8.5.
//!
//! Intra blocks are predicted from their neighbours as a decoder has them, so those are reconstructed.

use framemend_kernels::Quantiser;

use crate::bitstream::{
    filling::Residual,
    h264::{
        data::residual::{Block, Category, Z_ORDER},
        scaling::{SCANS, ScalingLists},
        slice::{Kind, SliceHeader},
    },
};

const CORE: [[f32; 4]; 4] =
    [[1., 1., 1., 1.], [2., 1., -1., -2.], [1., -1., -1., 1.], [1., -2., 2., -1.]];
const HADAMARD: [[i32; 4]; 4] = [[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]];
/// `normAdjust4x4` by QP, and what the core transform gains beside its inverse: by how many of a
/// coefficient's two frequencies are odd.
const NORM_ADJUST: [[i32; 3]; 6] =
    [[10, 13, 16], [11, 14, 18], [13, 16, 20], [14, 18, 23], [16, 20, 25], [18, 23, 29]];
const GAINS: [f32; 3] = [1.0 / 4.0, 5.0 / 16.0, 25.0 / 64.0];
/// Table 8-15, from 30 on.
const CHROMA_QP: [i32; 22] =
    [29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39];
/// Which block's place each of 4:2:2's chroma DC levels has (8.5.11.1).
const DC_SCAN_422: [usize; 8] = [0, 2, 1, 4, 6, 3, 5, 7];

/// In the order in which they are coded.
#[derive(Default)]
pub(super) struct Levels {
    /// By plane and by block. With subsampled chroma, those planes' first levels are not used.
    blocks: [[[i16; 16]; 16]; 3],
    chroma_dc: [[i16; 8]; 2],
    /// `coded_block_pattern`.
    pub(super) pattern: u8,
}

impl Levels {
    pub(super) fn of(&self, block: Block) -> &[i16] {
        let (plane, len) = (usize::from(block.plane), usize::from(block.len));
        match block.category {
            Category::ChromaDc => &self.chroma_dc[plane - 1][..len],
            _ => &self.blocks[plane][usize::from(block.index)][16 - len..],
        }
    }
}

/// What is the same for all of a plane's blocks in a slice.
struct Plane {
    quantiser: Quantiser,
    /// What a level stands for, in 16ths: by its place, and as chroma DC.
    steps: [i32; 16],
    dc_step: i32,
}

pub(super) struct Transform<'a, 'r> {
    residual: &'a mut Residual<'r>,
    planes: [Plane; 3],
    chroma: u32,
    scan: &'static [usize; 16],
    is_intra: bool,
}

impl Plane {
    fn new(header: &SliceHeader, plane: usize, rounding: f32) -> Self {
        let SliceHeader { sps, pps, .. } = header;
        let lists = [pps.scaling_lists(sps), sps.scaling_lists.as_ref()];
        let weights = ScalingLists::weights(lists, header.kind() != Kind::I, plane);
        let qp = match plane.checked_sub(1) {
            None => header.qp,
            Some(index) => {
                let qp = (header.qp + pps.chroma_qp_offsets(sps)[index]).clamp(0, 51);
                usize::try_from(qp - 30).map_or(qp, |index| CHROMA_QP[index])
            }
        } + 6 * (sps.bit_depths[plane.min(1)] as i32 - 8);
        let odd = |place: usize| place % 2 + place / 4 % 2;
        let step = |qp: i32, place: usize| {
            (NORM_ADJUST[qp as usize % 6][odd(place)] * i32::from(weights[place])) << (qp / 6)
        };
        let steps = std::array::from_fn(|place| step(qp, place));
        let scale = |x: usize, y: usize| 16.0 / (GAINS[odd(4 * y + x)] * steps[4 * y + x] as f32);
        let quantiser = Quantiser::new(4, |row, column| CORE[row][column], scale, rounding);
        Self { quantiser, steps, dc_step: step(qp + if sps.chroma == 2 { 3 } else { 0 }, 0) }
    }
}

impl<'a, 'r> Transform<'a, 'r> {
    pub(super) fn new(header: &SliceHeader, residual: &'a mut Residual<'r>) -> Self {
        Self {
            planes: [0, 1, 2].map(|plane| Plane::new(header, plane, residual.rounding)),
            residual,
            chroma: header.sps.chroma,
            scan: &SCANS[usize::from(header.bottom_field.is_some())],
            is_intra: header.kind() == Kind::I,
        }
    }

    /// `available` is of the macroblocks to the left and above.
    pub(super) fn macroblock(&mut self, place: [usize; 2], available: [bool; 2]) -> Levels {
        let (mut levels, at) = (Levels::default(), place.map(|at| 16 * at));
        for plane in 0..if self.chroma == 3 { 3 } else { 1 } {
            let (quarters, _) = levels.blocks[plane].as_chunks_mut::<4>();
            for (index, blocks) in quarters.iter_mut().enumerate() {
                match self.is_intra {
                    true => (0..4).for_each(|own| {
                        blocks[own] = self.intra_block(plane, at, 4 * index + own, available)
                    }),
                    false => {
                        *blocks = self
                            .quantise(plane, [at[0] + index % 2 * 8, at[1] + index / 2 * 8], 8)
                            .0
                    }
                }
                levels.pattern |= u8::from(*blocks != [[0; 16]; 4]) << index;
            }
        }
        if matches!(self.chroma, 1 | 2) {
            let origin = [8 * place[0], 8 * self.chroma as usize * place[1]];
            let patterns =
                [1, 2].map(|plane| self.chroma_plane(plane, origin, available, &mut levels));
            levels.pattern |= patterns[0].max(patterns[1]) << 4;
        }
        levels
    }

    /// The levels of the blocks in a square of 4 or 8, and the sums of their samples.
    fn quantise(&self, plane: usize, at: [usize; 2], side: usize) -> ([[i16; 16]; 4], [i32; 4]) {
        let (mut samples, mut levels, mut sums) = ([0.0; 64], [0; 64], [0.0; 4]);
        self.residual.difference(plane, at, [side; 2], (&mut samples, 8));
        if plane > 0 {
            let rows = samples.as_chunks::<4>().0.iter().enumerate();
            rows.for_each(|(index, row)| {
                sums[index / 8 * 2 + index % 2] += row.iter().sum::<f32>()
            });
        }
        let any =
            self.residual.kernels.quantise(&self.planes[plane].quantiser, &samples, &mut levels);
        let block = |index: usize| {
            self.scan
                .map(|place| levels[(index / 2 * 4 + place / 4) * 8 + index % 2 * 4 + place % 4])
        };
        (if any { std::array::from_fn(block) } else { [[0; 16]; 4] }, sums.map(|sum| sum as i32))
    }

    /// Predicts a 4x4 block as the mean of the four samples after each of `beside`: down, and across.
    fn predict(&mut self, plane: usize, at: [usize; 2], beside: [Option<[usize; 2]>; 2]) {
        let (mut sum, mut count) = (0, 0);
        for (side, [x, y]) in
            beside.into_iter().enumerate().filter_map(|(side, own)| Some((side, own?)))
        {
            sum += (0..4)
                .map(|step| self.residual.get(plane, [x + step * side, y + step * (1 - side)]))
                .sum::<i32>();
            count += 4;
        }
        let mean = if count == 0 { self.residual.grey() } else { (sum + count / 2) / count };
        self.residual.set(plane, at, 4, |_, _| mean);
    }

    /// `Intra_4x4_DC` (8.3.1.2.3).
    fn intra_block(
        &mut self,
        plane: usize,
        origin: [usize; 2],
        index: usize,
        available: [bool; 2],
    ) -> [i16; 16] {
        let at @ [x, y] = [0, 1].map(|axis| origin[axis] + 4 * Z_ORDER[index][axis]);
        let [left, top] = [0, 1].map(|axis| available[axis] || at[axis] > origin[axis]);
        self.predict(plane, at, [left.then(|| [x - 1, y]), top.then(|| [x, y - 1])]);
        let [levels, ..] = self.quantise(plane, at, 4).0;
        self.reconstruct(plane, at, &levels, None);
        levels
    }

    /// Returns `CodedBlockPatternChroma`.
    fn chroma_plane(
        &mut self,
        plane: usize,
        origin: [usize; 2],
        available: [bool; 2],
        levels: &mut Levels,
    ) -> u8 {
        let (count, is_tall) = (4 * self.chroma as usize, self.chroma == 2);
        let place = |index: usize| [origin[0] + index % 2 * 4, origin[1] + index / 2 * 4];
        // 8.3.4.1: a block on just one edge of the macroblock goes by that edge alone.
        for index in (0..count).filter(|_| self.is_intra).collect::<Vec<_>>() {
            let (at @ [x, y], [left, top]) = (place(index), available);
            let [left, top] =
                [left && !(index == 1 && top), top && !(index % 2 == 0 && index > 0 && left)];
            self.predict(
                plane,
                at,
                [left.then(|| [origin[0] - 1, y]), top.then(|| [x, origin[1] - 1])],
            );
        }
        let (blocks, mut sums) = (&mut levels.blocks[plane][..count], [0; 8]);
        for first in (0..count).step_by(4) {
            let (own, own_sums) = self.quantise(plane, place(first), 8);
            blocks[first..first + 4].copy_from_slice(&own);
            sums[first..first + 4].copy_from_slice(&own_sums);
        }
        let (dc_step, rounding) = (self.planes[plane].dc_step, self.residual.rounding);
        let level = |sum: i32| {
            sum.signum() * (sum.abs() as f32 * 32.0 / dc_step as f32 + rounding).min(2000.0) as i32
        };
        let dc = hadamard(sums, is_tall).map(level);
        for step in 0..count {
            levels.chroma_dc[plane - 1][step] =
                dc[if is_tall { DC_SCAN_422[step] } else { step }] as i16;
        }
        // 8.5.11.2.
        for (index, sum) in hadamard(dc, is_tall).into_iter().enumerate().take(if self.is_intra {
            count
        } else {
            0
        }) {
            let product = i64::from(sum) * i64::from(dc_step);
            let own = if is_tall { (product + 32) >> 6 } else { product >> 5 };
            self.reconstruct(plane, place(index), &blocks[index], Some(own as i32));
        }
        if blocks.iter().any(|block| block[1..] != [0; 15]) { 2 } else { (dc != [0; 8]).into() }
    }

    /// 8.5.12.
    fn reconstruct(&mut self, plane: usize, at: [usize; 2], levels: &[i16; 16], dc: Option<i32>) {
        let mut d = [0; 16];
        for (&place, &level) in self.scan.iter().zip(levels) {
            d[place] =
                ((i64::from(level) * i64::from(self.planes[plane].steps[place]) + 8) >> 4) as i32;
        }
        d[0] = dc.unwrap_or(d[0]);
        let inverse = |[a, b, c, d]: [i32; 4]| {
            let [e, f, g, h] = [a + c, a - c, (b >> 1) - d, b + (d >> 1)];
            [e + h, f + g, f - g, e - h]
        };
        let rows: [_; 4] = std::array::from_fn(|y| inverse(d.as_chunks().0[y]));
        let columns: [_; 4] = std::array::from_fn(|x| inverse(rows.map(|row| row[x])));
        self.residual
            .set(plane, at, 4, |[x, y], predicted| predicted + ((columns[x][y] + 32) >> 6));
    }
}

/// Of two columns, and of two rows or four. It is its own inverse, but for a factor.
fn hadamard(values: [i32; 8], is_tall: bool) -> [i32; 8] {
    let (rows, stride) = if is_tall { (4, 1) } else { (2, 2) };
    std::array::from_fn(|index| {
        let term = |row: usize| {
            HADAMARD[index / 2 * stride % 4][row]
                * (values[2 * row] + [1, -1][index % 2] * values[2 * row + 1])
        };
        if index < 2 * rows { (0..rows).map(term).sum() } else { 0 }
    })
}
