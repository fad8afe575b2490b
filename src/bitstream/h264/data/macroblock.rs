//! The macroblock layer, and the prediction modes of intra macroblocks (7.3.5, 7.3.5.1).

use super::{
    Parser,
    edge::{
        CHROMA_MODE, DC_MODE, Edge, NARROW, NO_MODE, NOT_DIRECT, NOT_I_NXN, Sides, TRANSFORM_8X8,
        UNAVAILABLE,
    },
    entropy::Entropy,
    residual::{Residual, Z_ORDER},
};

/// A bit for each mode that needs the samples to the left, and for each that needs those above.
type Needs = [u16; 2];
const NXN_NEEDS: Needs = [0b1_0111_0010, 0b0_1111_1001];
const LUMA_16X16_NEEDS: Needs = [0b1010, 0b1001];
const CHROMA_NEEDS: Needs = [0b1010, 0b1100];

const I_NXN: u32 = 0;
const I_PCM: u32 = 25;

impl<E: Entropy> Parser<'_, '_, E> {
    pub(super) fn macroblock_layer(&mut self) {
        let (kind, has_chroma) = (self.tools.kind, matches!(self.tools.chroma, 1 | 2));
        let mb_type = self.entropy.mb_type(kind, &self.sides);
        let intra_type = mb_type.checked_sub(kind.first_intra_type());
        if let (Some(_), Some(motion)) = (intra_type, &mut self.motion) {
            motion.intra();
        }
        let (flags, pattern) = match intra_type {
            None => self.inter_macroblock(mb_type, has_chroma),
            Some(I_PCM) => return self.pcm(),
            Some(own @ ..I_PCM) => self.intra_macroblock(own, has_chroma),
            Some(_) => return self.faulty = true,
        };
        let residual = Residual {
            pattern,
            intra: intra_type.is_some(),
            intra_16x16: intra_type.is_some_and(|own| own != I_NXN),
            transform_8x8: flags & TRANSFORM_8X8 != 0,
            field: self.field,
            chroma: self.tools.chroma,
            is_cabac: E::IS_CABAC,
        };
        if E::IS_CABAC && residual.transform_8x8 && residual.chroma == 3 {
            self.hide_narrow_blocks();
        }
        self.sides.set_type(flags, pattern);
        if pattern == 0 && !residual.intra_16x16 {
            self.qp_changed = false;
            return self
                .sides
                .each(|edge| (edge.total_coeff, edge.dc_total_coeff) = Default::default());
        }
        let qp_delta = self.entropy.mb_qp_delta(self.qp_changed);
        self.faulty |= qp_delta > self.tools.most_qp_delta;
        self.qp_changed = qp_delta != 0;
        let entropy = &mut self.entropy;
        residual.walk(&mut self.sides, |block, beside| entropy.residual_block(block, beside));
    }

    fn pcm(&mut self) {
        let padding = self.entropy.pcm_samples(self.tools.pcm_bytes);
        self.parse.alignments.extend(padding.map(|bit| (self.position, bit)));
        (self.sides, self.qp_changed) = (Sides::all(Edge::PCM), false);
    }

    /// Returns its flags and its `coded_block_pattern`.
    #[inline(always)]
    fn inter_macroblock(&mut self, mb_type: u32, has_chroma: bool) -> (u8, u8) {
        let (is_direct, is_fine) = self.inter_prediction(mb_type);
        let pattern = self.entropy.coded_block_pattern(&self.sides, false, has_chroma);
        let wide = self.tools.transform_8x8
            && pattern & 15 != 0
            && !is_fine
            && self.entropy.transform_size_8x8_flag(&self.sides);
        let mode = if self.tools.constrained_intra_pred { NO_MODE } else { DC_MODE };
        self.sides.each(|edge| edge.intra_modes = [mode; 4]);
        (NOT_I_NXN | flag(!is_direct, NOT_DIRECT) | flag(wide, TRANSFORM_8X8), pattern)
    }

    /// As [`Self::inter_macroblock`].
    fn intra_macroblock(&mut self, mb_type: u32, has_chroma: bool) -> (u8, u8) {
        let beside = [self.sides.left.intra_modes[0], self.sides.top.intra_modes[0]];
        let mut flags = NOT_DIRECT;
        // Table 7-11.
        let implied = mb_type.checked_sub(1).map(|index| {
            self.check_mode(index % 4, LUMA_16X16_NEEDS, beside);
            self.sides.each(|edge| edge.intra_modes = [DC_MODE; 4]);
            flags |= NOT_I_NXN;
            (index / 4 % 3 * 16 + index / 12 * 15) as u8
        });
        if implied.is_none() {
            let wide =
                self.tools.transform_8x8 && self.entropy.transform_size_8x8_flag(&self.sides);
            self.intra_modes(wide);
            flags |= flag(wide, TRANSFORM_8X8);
        }
        if has_chroma {
            let mode = self.entropy.intra_chroma_pred_mode(&self.sides);
            self.faulty |= mode > 3;
            self.check_mode(mode % 4, CHROMA_NEEDS, beside);
            flags |= flag(mode != 0, CHROMA_MODE);
        }
        self.sides.each(Edge::clear_motion);
        let read = || self.entropy.coded_block_pattern(&self.sides, true, has_chroma);
        (flags, implied.unwrap_or_else(read))
    }

    /// 8.3.1.1 and 8.3.2.1. They bear on no other syntax, but garbage soon has one that cannot be.
    fn intra_modes(&mut self, wide: bool) {
        for &[x, y] in Z_ORDER.iter().step_by(if wide { 4 } else { 1 }) {
            let beside = [self.sides.left.intra_modes[y % 4], self.sides.top.intra_modes[x % 4]];
            let least = beside[0].min(beside[1]);
            let predicted = if least == NO_MODE { DC_MODE } else { least };
            let other = |rem: i8| rem + i8::from(rem >= predicted);
            let mode = self.entropy.rem_intra_pred_mode().map_or(predicted, other);
            self.check_mode(mode as u32, NXN_NEEDS, beside);
            for step in [0, usize::from(wide)] {
                self.sides.left.intra_modes[(y + step) % 4] = mode;
                self.sides.top.intra_modes[(x + step) % 4] = mode;
            }
        }
    }

    #[inline(always)]
    fn check_mode(&mut self, mode: u32, needs: Needs, beside: [i8; 2]) {
        let lacking = |side: usize| if beside[side] == NO_MODE { needs[side] } else { 0 };
        self.faulty |= (lacking(0) | lacking(1)) >> mode & 1 == 1;
    }

    /// To an 8x8 block's `coded_block_flag`, only other 8x8 blocks count (9.3.3.1.1.9).
    fn hide_narrow_blocks(&mut self) {
        let count = if self.tools.as_old_x264 { UNAVAILABLE } else { 0 };
        self.sides.each(|edge| {
            for at in (0..4).filter(|at| edge.halves[at / 2] & NARROW != 0) {
                edge.total_coeff.iter_mut().for_each(|plane| plane[at] = count);
            }
        });
    }
}

fn flag(is_set: bool, bit: u8) -> u8 {
    u8::from(is_set) * bit
}
