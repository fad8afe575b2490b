//! Writes the data of a slice that stands in for lost macroblocks.

mod cabac;
mod cavlc;
mod levels;

use std::ops::Range;

use self::levels::{Levels, Transform};
use super::{
    Neighbours, Predictor,
    edge::{Area, Edge, NOT_DIRECT, NOT_I_NXN, Sides},
    prediction::predict,
    residual::{Block, Residual},
};
use crate::bitstream::{
    annexb::frame,
    filling::Filling,
    h264::slice::{Kind, SliceHeader},
    motion::{Motion, Mv, subtract},
};

/// Table 7-11.
const I_NXN: u32 = 0;

/// As [`Entropy`](super::entropy::Entropy), for the values that are written.
trait Entropy {
    const IS_CABAC: bool;

    fn mb_skip(&mut self, kind: Kind, sides: &Sides, skipped: bool);
    /// No pair is a field pair.
    fn mb_field_decoding_flag(&mut self);
    fn mb_type(&mut self, kind: Kind, sides: &Sides, mb_type: u32);
    /// That of an undivided 8x8 block.
    fn sub_mb_type(&mut self, kind: Kind, sub_mb_type: u32);
    /// The transform is always 4x4.
    fn transform_size_8x8_flag(&mut self);
    /// What is predicted is DC, as no block of the slice has another mode.
    fn prev_intra4x4_pred_mode_flag(&mut self);
    /// DC prediction.
    fn intra_chroma_pred_mode(&mut self);
    fn ref_idx(&mut self, increment: u16, entries: u32, ref_idx: u32);
    fn mvd(&mut self, increments: [u16; 2], mvd: Mv);
    fn coded_block_pattern(&mut self, sides: &Sides, intra: bool, has_chroma: bool, pattern: u8);
    /// The QP stays the slice's.
    fn mb_qp_delta(&mut self);
    fn residual_block(&mut self, block: Block, beside: [u8; 2], levels: &[i16]);
    /// Comes between two blocks.
    fn go_on(&mut self);
    /// Returns the whole RBSP.
    fn finish(self) -> Vec<u8>;
}

struct Writer<'a, 'r, E> {
    entropy: E,
    header: &'a SliceHeader,
    sides: Sides,
    predictor: Predictor<'a>,
    transform: Option<Transform<'a, 'r>>,
}

/// The unit of a slice with the blocks at `positions`. `rbsp` is what its header was read from.
pub(crate) fn slice(
    model: &SliceHeader,
    rbsp: &[u8],
    positions: Range<usize>,
    filling: &mut Filling<'_, '_>,
) -> Vec<u8> {
    let header = &SliceHeader { first_mb_in_slice: positions.start, ..model.clone() };
    frame(&match header.pps.cabac {
        true => data(cabac::Cabac::new(header, rbsp), header, positions, filling),
        false => data(cavlc::Cavlc::new(header, rbsp), header, positions, filling),
    })
}

fn data(
    entropy: impl Entropy,
    header: &SliceHeader,
    positions: Range<usize>,
    filling: &mut Filling<'_, '_>,
) -> Vec<u8> {
    let Filling { wanted, field, lists, residual } = filling;
    let predictor = Predictor::new(header, field, lists, &[]);
    let transform = residual.as_mut().map(|residual| Transform::new(header, residual));
    let mut writer =
        Writer { entropy, header, sides: Sides::all(Edge::NONE), predictor, transform };
    let mut neighbours = Neighbours::new(header);
    let quarters = |[column, row]: [usize; 2]| {
        std::array::from_fn(|index| {
            wanted.at([16 * column + index % 2 * 8, 16 * row + index / 2 * 8])
        })
    };
    neighbours.begin_slice(positions.start);
    for position in positions.clone() {
        if position > positions.start {
            writer.entropy.go_on();
        }
        if !header.is_mbaff() {
            let place = [neighbours.column, neighbours.row];
            neighbours.load(&mut writer.sides);
            writer.macroblock(place, quarters(place), false);
            neighbours.store(&writer.sides);
            continue;
        }
        let mut skipped = true;
        for bottom in [false, true] {
            let place = [neighbours.column, 2 * neighbours.row + usize::from(bottom)];
            writer.sides = neighbours.in_pair(false, bottom);
            skipped = writer.macroblock(place, quarters(place), skipped);
            neighbours.store_in_pair(&writer.sides, false, bottom);
        }
    }
    writer.entropy.finish()
}

impl<E: Entropy> Writer<'_, '_, E> {
    /// Returns whether it is skipped. `opens_pair`: no macroblock of its pair has been coded.
    fn macroblock(&mut self, place: [usize; 2], quarters: [Motion; 4], opens_pair: bool) -> bool {
        let (kind, is_uniform) = (self.header.kind(), quarters == [quarters[0]; 4]);
        self.predictor.begin_macroblock(place, false);
        let available = [&self.sides.left, &self.sides.top].map(|edge| edge.flags != 0);
        let levels = self
            .transform
            .as_mut()
            .map_or_else(Levels::default, |own| own.macroblock(place, available));
        let skipped = kind == Kind::P
            && levels.pattern == 0
            && is_uniform
            && quarters[0] == self.predictor.p_skip();
        if kind != Kind::I {
            self.entropy.mb_skip(kind, &self.sides, skipped);
        }
        if skipped {
            self.predictor.fill(Area::WHOLE, quarters[0]);
            self.sides = Sides::all(Edge::skipped(false));
            return true;
        }
        if opens_pair {
            self.entropy.mb_field_decoding_flag();
        }
        let (chroma, intra) = (self.header.sps.chroma, kind == Kind::I);
        let (has_chroma, pattern) = (matches!(chroma, 1 | 2), levels.pattern);
        let has_8x8 = self.header.pps.transform_8x8(&self.header.sps);
        if intra {
            self.predictor.intra();
            self.entropy.mb_type(kind, &self.sides, I_NXN);
            if has_8x8 {
                self.entropy.transform_size_8x8_flag();
            }
            (0..16).for_each(|_| self.entropy.prev_intra4x4_pred_mode_flag());
            if has_chroma {
                self.entropy.intra_chroma_pred_mode();
            }
        } else {
            self.prediction(&quarters[..if is_uniform { 1 } else { 4 }]);
        }
        self.entropy.coded_block_pattern(&self.sides, intra, has_chroma, pattern);
        if has_8x8 && !intra && pattern % 16 != 0 {
            self.entropy.transform_size_8x8_flag();
        }
        if pattern != 0 {
            self.entropy.mb_qp_delta();
        }
        self.sides.set_type(NOT_DIRECT | if intra { 0 } else { NOT_I_NXN }, pattern);
        let residual = Residual {
            pattern,
            intra,
            intra_16x16: false,
            transform_8x8: false,
            field: self.header.bottom_field.is_some(),
            chroma,
            is_cabac: E::IS_CABAC,
        };
        residual.walk(&mut self.sides, |block, beside| {
            self.entropy.residual_block(block, beside, levels.of(block));
            levels.of(block).iter().filter(|&&level| level != 0).count() as u8
        });
        false
    }

    /// Of one 16x16 partition, or of four 8x8.
    fn prediction(&mut self, partitions: &[Motion]) {
        let (kind, is_whole) = (self.header.kind(), partitions.len() == 1);
        let area = |index| if is_whole { Area::WHOLE } else { Area::quarter(index as u8) };
        // In a B slice both kinds of type have a bit for each list.
        let own_type = |motion: &Motion| match kind {
            Kind::B => u32::from(motion.uses(0)) + 2 * u32::from(motion.uses(1)),
            _ => 0,
        };
        if is_whole {
            self.entropy.mb_type(kind, &self.sides, own_type(&partitions[0]));
        } else {
            self.entropy.mb_type(kind, &self.sides, if kind == Kind::B { 22 } else { 3 });
            partitions.iter().for_each(|motion| self.entropy.sub_mb_type(kind, own_type(motion)));
        }
        let mut mvds = [[[0; 2]; 2]; 4];
        for (index, motion) in partitions.iter().enumerate() {
            let neighbours = self.predictor.neighbours(area(index));
            for list in (0..2).filter(|&list| motion.uses(list)) {
                let mvp = predict(&neighbours, area(index), list, motion.ref_idx[list]);
                mvds[index][list] = subtract(motion.mv[list], mvp);
            }
            self.predictor.fill(area(index), *motion);
        }
        let each = || (0..2).flat_map(|list| (0..partitions.len()).map(move |index| (list, index)));
        for (list, index) in each() {
            let (entries, ref_idx) = (self.header.list_lens[list], partitions[index].ref_idx[list]);
            if entries > 1 && ref_idx >= 0 {
                let increment = self.sides.ref_idx_increment(list, area(index));
                self.entropy.ref_idx(increment, entries, ref_idx as u32);
            }
            self.sides.set_ref_idx(list, area(index), ref_idx.max(0) as u8);
        }
        for (list, index) in each() {
            if partitions[index].uses(list) {
                self.entropy.mvd(self.sides.mvd_increments(list, area(index)), mvds[index][list]);
            }
            self.sides.set_mvd(list, area(index), mvds[index][list]);
        }
    }
}
