//! A coding unit's residual as a transform tree of levels: the reverse of 8.6.
//!
//! Intra blocks are predicted from their neighbours as a decoder has them, so those are reconstructed.

use framemend_kernels::Quantiser;

use super::coefficients::{Block, hide_signs};
use crate::bitstream::{filling::Residual, hevc::slice::SliceHeader};

/// `transMatrix` has these for a cosine's first quarter turn (8.6.4.2).
const COSINES: [i32; 33] = [
    64, 90, 90, 90, 89, 88, 87, 85, 83, 82, 80, 78, 75, 73, 70, 67, 64, 61, 57, 54, 50, 46, 43, 38,
    36, 31, 25, 22, 18, 13, 9, 4, 0,
];
const SINES: [[i32; 4]; 4] =
    [[29, 55, 74, 84], [74, 74, 0, -74], [84, -29, -74, 55], [55, -84, 74, -29]];
const LEVEL_SCALE: [i64; 6] = [40, 45, 51, 57, 64, 72];
/// Table 8-10, from 30 on.
const CHROMA_QP: [i32; 14] = [29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37];

/// It is split only as far as it must be.
#[derive(Default)]
pub(super) struct Tree {
    pub(super) quarters: Vec<Tree>,
    pub(super) luma: Option<Block>,
    /// For Cb and for Cr. 4:2:2 has two of each.
    pub(super) chroma: [[Option<Block>; 2]; 2],
}

impl Tree {
    pub(super) fn has_chroma(&self, component: usize) -> bool {
        self.chroma[component].iter().any(Option::is_some)
            || self.quarters.iter().any(|own| own.has_chroma(component))
    }

    pub(super) fn has_levels(&self) -> bool {
        self.luma.is_some()
            || self.has_chroma(0)
            || self.has_chroma(1)
            || self.quarters.iter().any(Self::has_levels)
    }
}

pub(super) struct Transform<'a, 'r> {
    header: &'a SliceHeader,
    /// With none, every tree is empty.
    residual: Option<&'a mut Residual<'r>>,
    /// By plane, and by size from 4x4 on.
    quantisers: [[Option<Quantiser>; 4]; 3],
    samples: Vec<f32>,
    /// The first column and row that intra prediction can see, in luma samples.
    pub(super) first: [usize; 2],
}

impl<'a, 'r> Transform<'a, 'r> {
    pub(super) fn new(header: &'a SliceHeader, residual: Option<&'a mut Residual<'r>>) -> Self {
        Self {
            header,
            residual,
            quantisers: Default::default(),
            samples: vec![0.0; 32 * 32],
            first: [0; 2],
        }
    }

    pub(super) fn has_residual(&self) -> bool {
        self.residual.is_some()
    }

    pub(super) fn tree(&mut self, at @ [x, y]: [usize; 2], log2: u32) -> Tree {
        let (sps, mut tree) = (&self.header.sps, Tree::default());
        if log2 > sps.log2_max_tb {
            let quarter =
                |index: usize| [x + ((index % 2) << (log2 - 1)), y + ((index / 2) << (log2 - 1))];
            tree.quarters = (0..4).map(|index| self.tree(quarter(index), log2 - 1)).collect();
        } else {
            tree.luma = self.block(0, at, log2);
        }
        let ([across, down], is_leaf) = (self.subsampling(1), tree.quarters.is_empty());
        // Subsampled chroma is not split below 4x4, and stays with the parent.
        if sps.chroma > 0 && if across == 0 { is_leaf } else { log2 == 3 || (is_leaf && log2 > 3) }
        {
            for (component, half) in
                (0..2).flat_map(|own| (0..=across - down).map(move |half| (own, half as usize)))
            {
                let place = [x >> across, (y >> down) + (half << (log2 - across))];
                tree.chroma[component][half] = self.block(1 + component, place, log2 - across);
            }
        }
        tree
    }

    fn subsampling(&self, plane: usize) -> [u32; 2] {
        let chroma = self.header.sps.chroma;
        [chroma < 3, chroma == 1].map(|halved| (halved && plane > 0).into())
    }

    /// A row of the transform, at a sample.
    fn basis(&self, plane: usize, log2: u32) -> impl Fn(usize, usize) -> i32 + use<> {
        let is_sine = self.header.lists == 0 && (plane, log2) == (0, 2);
        move |row, sample| {
            let turn = ((2 * sample + 1) * (row << (5 - log2))) % 128;
            match turn.min(128 - turn) {
                _ if is_sine => SINES[row][sample],
                angle @ ..=32 => COSINES[angle],
                angle => -COSINES[64 - angle],
            }
        }
    }

    /// What a level stands for, in 1024ths of an orthonormal coefficient (8.6.1, 8.6.3).
    fn step(&self, plane: usize, log2: u32, place: [usize; 2]) -> i64 {
        let SliceHeader { sps, pps, coding, lists, .. } = self.header;
        let qp = match plane
            .checked_sub(1)
            .map(|index| (coding.qp + pps.chroma_qp_offsets[index]).clamp(0, 57))
        {
            None => coding.qp,
            Some(qp @ 30..) if sps.chroma == 1 => {
                CHROMA_QP.get(qp as usize - 30).copied().unwrap_or(qp - 6)
            }
            Some(qp) => qp.min(51),
        } + 6 * (sps.bit_depths[plane.min(1)] as i32 - 8);
        let scaling =
            sps.scaling_lists.as_ref().map(|own| pps.scaling_lists.as_ref().unwrap_or(own));
        let factor = scaling.map_or(16, |own| own.factor(log2, *lists > 0, plane, place));
        (i64::from(factor) * LEVEL_SCALE[qp as usize % 6]) << (qp / 6)
    }

    fn block(&mut self, plane: usize, at: [usize; 2], log2: u32) -> Option<Block> {
        let (side, is_intra, rounding) =
            (1 << log2, self.header.lists == 0, self.residual.as_ref()?.rounding);
        if is_intra {
            self.predict(plane, at, log2);
        }
        let quantiser = self.quantisers[plane][log2 as usize - 2].take().unwrap_or_else(|| {
            let basis = self.basis(plane, log2);
            let scale = |x, y| 1.0 / (4 * side as i64 * self.step(plane, log2, [x, y])) as f32;
            Quantiser::new(side, |row, sample| basis(row, sample) as f32, scale, rounding)
        });
        let quantiser = self.quantisers[plane][log2 as usize - 2].insert(quantiser);
        let (residual, stride, mut levels) =
            (self.residual.as_ref()?, quantiser.side(), [0; 32 * 32]);
        self.samples[..64].fill(0.0);
        residual.difference(plane, at, [side; 2], (&mut self.samples, stride));
        residual.kernels.quantise(quantiser, &self.samples, &mut levels).then_some(())?;
        let rows = levels.chunks(stride).take(side).map(|row| &row[..side]);
        let mut block = Block { log2, levels: rows.collect::<Vec<_>>().concat() };
        if self.header.pps.sign_hiding {
            hide_signs(&mut block);
        }
        if is_intra {
            self.reconstruct(plane, at, &block);
        }
        Some(block)
    }

    /// `INTRA_DC` (8.4.4.2.5). A side that is not available takes the nearest sample of the other.
    fn predict(&mut self, plane: usize, at @ [x, y]: [usize; 2], log2: u32) {
        let ([across, down], first) = (self.subsampling(plane), self.first);
        let Some(residual) = &mut self.residual else { return };
        let line = |place: &dyn Fn(usize) -> [usize; 2]| {
            (0..1 << log2).map(|step| residual.get(plane, place(step))).collect::<Vec<_>>()
        };
        let left = (x << across > first[0]).then(|| line(&|step| [x - 1, y + step]));
        let top = (y << down > first[1]).then(|| line(&|step| [x + step, y - 1]));
        let nearest = left.as_ref().or(top.as_ref()).map_or(residual.grey(), |own| own[0]);
        let [left, top] = [left, top].map(|own| own.unwrap_or_else(|| vec![nearest; 1 << log2]));
        let dc = (left.iter().chain(&top).sum::<i32>() + (1 << log2)) >> (log2 + 1);
        residual.set(plane, at, 1 << log2, |place, _| match place {
            _ if plane > 0 || log2 == 5 => dc,
            [0, 0] => (left[0] + 2 * dc + top[0] + 2) >> 2,
            [x, 0] => (top[x] + 3 * dc + 2) >> 2,
            [0, y] => (left[y] + 3 * dc + 2) >> 2,
            _ => dc,
        });
    }

    /// 8.6.2 to 8.6.4.
    fn reconstruct(&mut self, plane: usize, at: [usize; 2], &Block { log2, ref levels }: &Block) {
        let (side, basis, depth) =
            (1 << log2, self.basis(plane, log2), self.header.sps.bit_depths[plane.min(1)]);
        let rounded =
            |value: i64, shift: u32| ((value + (1 << (shift - 1))) >> shift).clamp(-32768, 32767);
        let mut columns = vec![0; side * side];
        for (index, &level) in levels.iter().enumerate().filter(|(_, level)| **level != 0) {
            let place @ [x, y] = [index % side, index / side];
            let scaled =
                rounded(i64::from(level) * self.step(plane, log2, place), depth + log2 - 5);
            (0..side).for_each(|row| columns[row * side + x] += scaled * i64::from(basis(y, row)));
        }
        let Some(residual) = &mut self.residual else { return };
        residual.set(plane, at, side, |[x, y], predicted| {
            let terms =
                columns[y * side..][..side].iter().enumerate().filter(|(_, own)| **own != 0);
            predicted
                + rounded(
                    terms.map(|(row, &own)| rounded(own, 7) * i64::from(basis(row, x))).sum(),
                    20 - depth,
                ) as i32
        });
    }
}
