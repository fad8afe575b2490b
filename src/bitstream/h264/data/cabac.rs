//! The binarisation of each syntax element (9.3.2), and the context of each bin (9.3.3.1).

use super::{
    contexts::*,
    edge::{
        CHROMA_AC, CHROMA_DC, CHROMA_MODE, NOT_DIRECT, NOT_I_NXN, NOT_SKIPPED, Sides, TRANSFORM_8X8,
    },
    entropy::{Entropy, Sequel},
    residual::{Block, Category},
};
use crate::bitstream::{
    cabac::Decoder,
    extent::Ending,
    h264::slice::{Kind, SliceHeader},
    motion::Mv,
};

pub(super) struct Cabac<'a> {
    engine: Decoder<'a>,
    contexts: Contexts,
    rbsp: &'a [u8],
}

impl<'a> Cabac<'a> {
    pub(super) fn new(header: &SliceHeader, rbsp: &'a [u8]) -> Self {
        Self {
            engine: Decoder::new(rbsp, header.data_at / 8),
            contexts: Contexts::new(header),
            rbsp,
        }
    }

    #[inline(always)]
    fn bin(&mut self, context: u16) -> bool {
        self.engine.bin(&mut self.contexts, context)
    }

    #[inline(always)]
    fn bit(&mut self, context: u16) -> u32 {
        self.bin(context).into()
    }

    /// A unary code of up to `most`, with a context for its first bin, its second, and the rest.
    #[inline(always)]
    fn unary(&mut self, contexts: [u16; 3], most: u32) -> u32 {
        let mut value = 0;
        while value < most && self.bin(contexts[value.min(2) as usize]) {
            value += 1;
        }
        value
    }

    /// Table 9-36, with the contexts of table 9-39.
    fn intra_mb_type(&mut self, [first, luma, chroma, ac, mode, low]: [u16; 6]) -> u32 {
        if !self.bin(first) {
            return 0;
        }
        if self.engine.terminate() {
            return 25;
        }
        let luma = 12 * self.bit(luma);
        let chroma = if self.bin(chroma) { 4 + 4 * self.bit(ac) } else { 0 };
        1 + luma + chroma + 2 * self.bit(mode) + self.bit(low)
    }

    /// The same as the suffix of a P or B slice's.
    fn intra_suffix(&mut self, kind: Kind, first: u16) -> u32 {
        kind.first_intra_type() + self.intra_mb_type([0, 1, 2, 2, 3, 3].map(|step| first + step))
    }

    /// Table 9-37.
    fn b_mb_type(&mut self, sides: &Sides) -> u32 {
        if !self.bin(B_MB_TYPE + sides.count(NOT_DIRECT)) {
            return 0;
        }
        if !self.bin(B_MB_TYPE + 3) {
            return 1 + self.bit(B_MB_TYPE + 5);
        }
        match [4, 5, 5, 5].iter().fold(0, |bits, step| 2 * bits + self.bit(B_MB_TYPE + step)) {
            bits @ ..8 => bits + 3,
            13 => self.intra_suffix(Kind::B, B_INTRA_MB_TYPE),
            14 => 11,
            15 => 22,
            bits => 2 * bits + self.bit(B_MB_TYPE + 5) - 4,
        }
    }

    /// The rest of a block that has coefficients. Most of a stream's bins are here, so the engine's
    /// registers are held by value.
    #[inline(always)]
    fn coefficients(&mut self, block: Block, own: BlockContexts) -> u8 {
        // The last coefficient has no flags, so it is counted from the start.
        let (mut engine, contexts, mut count) = (self.engine, &mut self.contexts, 1);
        let is_8x8 = block.category == Category::Luma8x8;
        for index in 0..if is_8x8 { 63 } else { usize::from(block.len) - 1 } {
            let [significant, last] = match is_8x8 {
                true => [SIGNIFICANT_8X8[usize::from(block.field)][index], LAST_8X8[index]]
                    .map(u16::from),
                false => [(index as u16 >> own.shift).min(own.most_increment); 2],
            };
            if engine.bin(contexts, own.significant + significant) {
                if engine.bin(contexts, own.last + last) {
                    break;
                }
                count += 1;
            }
        }
        // 9.3.3.1.3.
        let (mut first, mut later) = (1, 5);
        for _ in 0..count {
            if engine.bin(contexts, own.level + first) {
                let mut level = 1;
                while level < 14 && engine.bin(contexts, own.level + later) {
                    level += 1;
                }
                if level == 14 {
                    engine.exp_golomb(0);
                }
                (first, later) = (0, (later + 1).min(own.most_level));
            } else {
                first += u16::from(matches!(first, 1..4));
            }
            engine.bypass();
        }
        self.engine = engine;
        count
    }

    #[inline(never)]
    fn luma_4x4(&mut self, block: Block, own: BlockContexts) -> u8 {
        let own = BlockContexts { shift: 0, most_increment: u16::MAX, most_level: 9, ..own };
        self.coefficients(Block { category: Category::Luma4x4, ..block }, own)
    }

    #[inline(never)]
    fn luma_8x8(&mut self, block: Block, own: BlockContexts) -> u8 {
        self.coefficients(Block { category: Category::Luma8x8, ..block }, own)
    }

    #[inline(never)]
    fn chroma_dc(&mut self, block: Block, own: BlockContexts) -> u8 {
        self.coefficients(Block { category: Category::ChromaDc, ..block }, own)
    }
}

impl Entropy for Cabac<'_> {
    const IS_CABAC: bool = true;

    #[inline(always)]
    fn mb_skip(&mut self, kind: Kind, sides: &Sides) -> bool {
        self.bin(if kind == Kind::B { B_MB_SKIP } else { P_MB_SKIP } + sides.count(NOT_SKIPPED))
    }

    fn mb_field_decoding_flag(&mut self, increment: u16) -> bool {
        self.bin(MB_FIELD + increment)
    }

    #[inline(always)]
    fn mb_type(&mut self, kind: Kind, sides: &Sides) -> u32 {
        match kind {
            Kind::I => self.intra_mb_type(
                [sides.count(NOT_I_NXN), 3, 4, 5, 6, 7].map(|step| I_MB_TYPE + step),
            ),
            Kind::B => self.b_mb_type(sides),
            Kind::P if self.bin(P_MB_TYPE) => self.intra_suffix(kind, P_INTRA_MB_TYPE),
            Kind::P if self.bin(P_MB_TYPE + 1) => 2 - self.bit(P_MB_TYPE + 3),
            Kind::P => 3 * self.bit(P_MB_TYPE + 2),
        }
    }

    /// Table 9-38.
    fn sub_mb_type(&mut self, kind: Kind) -> u32 {
        const LATER: u16 = B_SUB_MB_TYPE + 3;
        match kind {
            Kind::P if self.bin(P_SUB_MB_TYPE) => 0,
            Kind::P if self.bin(P_SUB_MB_TYPE + 1) => 3 - self.bit(P_SUB_MB_TYPE + 2),
            Kind::P => 1,
            _ if !self.bin(B_SUB_MB_TYPE) => 0,
            _ if !self.bin(B_SUB_MB_TYPE + 1) => 1 + self.bit(LATER),
            _ if !self.bin(B_SUB_MB_TYPE + 2) => 3 + 2 * self.bit(LATER) + self.bit(LATER),
            _ if self.bin(LATER) => 11 + self.bit(LATER),
            _ => 7 + 2 * self.bit(LATER) + self.bit(LATER),
        }
    }

    fn pcm_samples(&mut self, bytes: usize) -> Option<usize> {
        self.engine.restart(self.engine.next_byte() + bytes);
        None
    }

    #[inline(always)]
    fn transform_size_8x8_flag(&mut self, sides: &Sides) -> bool {
        self.bin(TRANSFORM_SIZE + sides.count(TRANSFORM_8X8))
    }

    #[inline(always)]
    fn rem_intra_pred_mode(&mut self) -> Option<i8> {
        (!self.bin(PREV_INTRA_PRED_MODE))
            .then(|| (0..3).map(|bit| i8::from(self.bin(REM_INTRA_PRED_MODE)) << bit).sum())
    }

    fn intra_chroma_pred_mode(&mut self, sides: &Sides) -> u32 {
        self.unary([sides.count(CHROMA_MODE), 3, 3].map(|step| INTRA_CHROMA_PRED_MODE + step), 3)
    }

    #[inline(always)]
    fn ref_idx(&mut self, increment: u16, entries: u32) -> u32 {
        self.unary([increment, 4, 5].map(|step| REF_IDX + step), entries)
    }

    #[inline(always)]
    fn mvd(&mut self, increments: [u16; 2]) -> Mv {
        let (mut engine, contexts, mut mvd) = (self.engine, &mut self.contexts, [0; 2]);
        for axis in 0..2 {
            if !engine.bin(contexts, MVD[axis] + increments[axis]) {
                continue;
            }
            let mut size = 1;
            while size < 9 && engine.bin(contexts, MVD[axis] + (size + 2).min(6)) {
                size += 1;
            }
            if size == 9 {
                size = size.wrapping_add(engine.exp_golomb(3) as u16);
            }
            let sign = -i16::from(engine.bypass());
            mvd[axis] = (size as i16 ^ sign).wrapping_sub(sign);
        }
        self.engine = engine;
        mvd
    }

    #[inline(always)]
    fn coded_block_pattern(&mut self, sides: &Sides, _: bool, has_chroma: bool) -> u8 {
        let (mut engine, contexts, mut pattern) = (self.engine, &mut self.contexts, 0);
        for index in 0..4 {
            let context = LUMA_PATTERN + sides.pattern_increment(index, pattern);
            pattern |= u8::from(engine.bin(contexts, context)) << index;
        }
        let [dc, ac] = [CHROMA_DC, CHROMA_AC].map(|flag| sides.have(flag)).map(|[a, b]| a + 2 * b);
        if has_chroma && engine.bin(contexts, CHROMA_PATTERN + dc) {
            pattern |= 16 << u8::from(engine.bin(contexts, CHROMA_PATTERN + 4 + ac));
        }
        self.engine = engine;
        pattern
    }

    #[inline(always)]
    fn mb_qp_delta(&mut self, follows_a_change: bool) -> u32 {
        self.unary([follows_a_change.into(), 2, 3].map(|step| MB_QP_DELTA + step), 128)
    }

    #[inline(always)]
    fn residual_block(&mut self, block: Block, beside: [u8; 2]) -> u8 {
        let own = BlockContexts::new(block, beside);
        match block.category {
            _ if !block.is_coded && !self.bin(own.coded_block_flag) => 0,
            Category::Luma8x8 => self.luma_8x8(block, own),
            Category::ChromaDc => self.chroma_dc(block, own),
            _ => self.luma_4x4(block, own),
        }
    }

    #[inline(always)]
    fn is_sound(&self) -> bool {
        self.engine.is_certain()
    }

    #[inline(always)]
    fn ending(&self) -> Ending {
        self.engine.ending()
    }

    #[inline(always)]
    fn sequel(&mut self) -> Sequel {
        if !self.engine.terminate() {
            return Sequel::More;
        }
        // The padding is not looked at: x264 sets its last bit at will.
        let Some(rest) = self.rbsp.get(self.engine.next_byte()..) else { return Sequel::Short };
        if rest.iter().all(|&byte| byte == 0) { Sequel::End } else { Sequel::Junk }
    }
}
