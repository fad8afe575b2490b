//! Writes valid slice segments for coding tree units that were lost.
//!
//! They have no residual, and their samples are for the concealer to replace. They are there for
//! their vectors, from which the decoder predicts those of later pictures (8.5.3.2.8).

use std::ops::Range;

use super::{
    contexts::{Contexts, *},
    data::Layout,
    sps::Sps,
    unit::Segment,
};
use crate::bitstream::{annexb::frame, bits::Writer, cabac::Encoder};

/// In quarter samples, into the first picture of list 0. `None` is intra.
pub(crate) type Vector = Option<[i16; 2]>;

/// Writes segments like `model`, which is an independent one of the same picture.
pub(crate) struct Filler<'a> {
    model: &'a Segment,
    layout: &'a Layout,
    /// By macroblock.
    vectors: &'a [Vector],
    /// By eight samples: the segment that wrote there, counting from 1, and its coding unit.
    written: Vec<Written>,
    segments: u32,
}

#[derive(Clone, Copy, Default)]
struct Written {
    segment: u32,
    depth: u8,
    vector: Vector,
}

impl<'a> Filler<'a> {
    pub(crate) fn new(model: &'a Segment, layout: &'a Layout, vectors: &'a [Vector]) -> Self {
        let [width, height] = model.start.sps.geometry.size;
        Self {
            model,
            layout,
            vectors,
            written: vec![Written::default(); width / 8 * (height / 8)],
            segments: 0,
        }
    }

    fn sps(&self) -> &'a Sps {
        &self.model.start.sps
    }

    /// Adds units for some positions. Each substream gets its own, so none needs entry points.
    pub(crate) fn fill(&mut self, positions: Range<usize>, stream: &mut Vec<u8>) {
        let (pps, mut first) = (&self.model.start.pps, positions.start);
        for end in positions.start + 1..=positions.end {
            if end == positions.end || self.layout.begins_substream(end, pps.wavefronts) {
                let header = self.header(self.layout.address(first));
                stream.extend(frame(&[header, self.data(first..end)].concat()));
                first = end;
            }
        }
    }

    /// The model's, so that all the picture's slices agree, but with next to no filtering.
    fn header(&self, address: usize) -> Vec<u8> {
        let (model @ Segment { start, coding, .. }, sps) = (self.model, self.sps());
        let (pps, mut header) = (&start.pps, Writer::new());
        model.write_start(&mut header, address);
        header.copy(&model.bytes[2..], model.after_address..coding.sao_at);
        header.bits(if sps.sample_offsets { 1 + u32::from(sps.chroma > 0) } else { 0 }, 0);
        header.copy(&model.bytes[2..], coding.prediction.clone());
        // Decoders disagree on the offsets at an edge between slices that differ in this.
        pps.write_plain_ending(&mut header, sps, coding.filters_across_slices);
        header.finish_unit()
    }

    fn data(&mut self, positions: Range<usize>) -> Vec<u8> {
        let (log2, init_type) = (self.sps().log2_ctb, self.model.coding.init_type);
        let mut cabac = Encoder::new(Contexts::new(init_type, 0));
        self.segments += 1;
        for position in positions.clone() {
            if position > positions.start {
                cabac.go_on();
            }
            self.quadtree(&mut cabac, self.layout.place(position).map(|at| at << log2), log2);
        }
        cabac.finish()
    }

    /// What this segment has written at a sample, which is just what is available there (6.4.1).
    fn written(&self, [x, y]: [usize; 2]) -> Option<Written> {
        let [width, height] = self.sps().geometry.size;
        let written = (x < width && y < height).then(|| self.written[y / 8 * (width / 8) + x / 8]);
        written.filter(|written| written.segment == self.segments)
    }

    fn wanted(&self, [x, y]: [usize; 2]) -> Vector {
        let address = y / 16 * self.sps().geometry.size[0].div_ceil(16) + x / 16;
        self.vectors.get(address).copied().flatten().filter(|_| !self.model.coding.is_intra())
    }

    fn quadtree(&mut self, cabac: &mut Encoder<Contexts>, at @ [x, y]: [usize; 2], log2: u32) {
        let (sps, side) = (self.sps(), 1 << log2);
        let ([width, height], depth) = (sps.geometry.size, (sps.log2_ctb - log2) as u8);
        if x >= width || y >= height {
            return;
        }
        let (vector, mut split) = (self.wanted(at), x + side > width || y + side > height);
        if !split && log2 > sps.log2_min_cb {
            let along = (0..side).step_by(16);
            split = along
                .clone()
                .any(|dy| along.clone().any(|dx| self.wanted([x + dx, y + dy]) != vector));
            let beside = [[x.wrapping_sub(1), y], [x, y.wrapping_sub(1)]];
            let deeper = beside
                .into_iter()
                .filter_map(|at| self.written(at))
                .filter(|other| other.depth > depth);
            cabac.bin(SPLIT_CU + deeper.count() as u8, split);
        }
        if split {
            for [dx, dy] in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                self.quadtree(cabac, [x + dx * side / 2, y + dy * side / 2], log2 - 1);
            }
            return;
        }
        if self.model.start.pps.transquant_bypass {
            cabac.bin(TRANSQUANT_BYPASS, false);
        }
        if !self.model.coding.is_intra() {
            cabac.bin(CU_SKIP, false);
            cabac.bin(PRED_MODE, vector.is_none());
        }
        match vector {
            Some(vector) => self.inter_unit(cabac, vector, self.predictor(at, side), depth),
            None => self.intra_unit(cabac, log2),
        }
        for row in y / 8..(y + side) / 8 {
            self.written[row * (width / 8) + x / 8..][..side / 8].fill(Written {
                segment: self.segments,
                depth,
                vector,
            });
        }
    }

    /// The first spatial candidate (8.5.3.2.7). All point into one picture, so none is scaled.
    fn predictor(&self, [x, y]: [usize; 2], side: usize) -> Vector {
        let (left, top) = (x.wrapping_sub(1), y.wrapping_sub(1));
        let candidates = [
            [left, y + side],
            [left, y + side - 1],
            [x + side, top],
            [x + side - 1, top],
            [left, top],
        ];
        candidates.into_iter().find_map(|at| self.written(at)?.vector)
    }

    fn inter_unit(
        &self,
        cabac: &mut Encoder<Contexts>,
        vector: [i16; 2],
        predictor: Vector,
        depth: u8,
    ) {
        let coding = &self.model.coding;
        cabac.bin(PART_MODE, true);
        cabac.bin(MERGE_FLAG, false);
        if coding.is_b() {
            cabac.bin(INTER_PRED_IDC + depth, false);
            cabac.bin(INTER_PRED_IDC + 4, false);
        }
        if coding.list_lens[0] > 1 {
            cabac.bin(REF_IDX, false);
        }
        let difference =
            [0, 1].map(|axis| vector[axis].wrapping_sub(predictor.unwrap_or_default()[axis]));
        let moved = || difference.into_iter().filter(|&part| part != 0);
        difference.into_iter().for_each(|part| cabac.bin(MVD_GREATER, part != 0));
        moved().for_each(|part| cabac.bin(MVD_GREATER + 1, part.unsigned_abs() > 1));
        for part in moved() {
            if let Some(rest) = part.unsigned_abs().checked_sub(2) {
                cabac.exp_golomb(1, rest.into());
            }
            cabac.bypass(part < 0);
        }
        // With no spatial candidate the first may be temporal, which is unknown here. The second is zero.
        cabac.bin(MVP, predictor.is_none());
        cabac.bin(ROOT_CBF, false);
    }

    fn intra_unit(&self, cabac: &mut Encoder<Contexts>, log2: u32) {
        let sps = self.sps();
        if log2 == sps.log2_min_cb {
            cabac.bin(PART_MODE, true);
        }
        if sps.may_be_pcm(log2) {
            cabac.go_on();
        }
        cabac.bin(PREV_INTRA_LUMA, true);
        cabac.bypass(false);
        if sps.chroma > 0 {
            cabac.bin(INTRA_CHROMA, false);
        }
        // The transform tree is split only as far as it must be, and has no coefficients.
        let leaf = log2.min(sps.log2_max_tb);
        let depth = log2 - leaf;
        let may_split = leaf > sps.log2_min_tb && depth < sps.transform_depths[1];
        let chroma_flags = match sps.chroma {
            0 => 0,
            2 if depth == 0 || log2 == 3 => 4,
            _ => 2,
        };
        let chroma = |cabac: &mut Encoder<Contexts>| {
            (0..chroma_flags).for_each(|_| cabac.bin(CBF_CHROMA, false))
        };
        if depth > 0 {
            chroma(cabac);
        }
        for _ in 0..1 << (2 * depth) {
            if may_split {
                cabac.bin(SPLIT_TRANSFORM + 5 - leaf as u8, false);
            }
            if depth == 0 {
                chroma(cabac);
            }
            cabac.bin(CBF_LUMA + u8::from(depth == 0), false);
        }
    }
}
