//! Parses slice data (7.3.4), to learn how far it is right. Nothing is reconstructed.
//!
//! Nothing in the data says where a macroblock begins, so nothing after a missing byte can be read.
//! But whole data ends on its last bit, and garbage hardly ever does.

mod cabac;
mod cavlc;
mod codes;
mod contexts;
mod direct;
mod edge;
mod entropy;
mod initial;
mod inter;
mod macroblock;
mod neighbours;
mod prediction;
mod residual;
mod vlc;
pub(crate) mod write;

use std::ops::Range;

use self::{
    cabac::Cabac,
    cavlc::Cavlc,
    edge::{Edge, Sides},
    entropy::{Entropy, Sequel},
    inter::Partitions,
};
pub(crate) use self::{neighbours::Neighbours, prediction::Predictor};
use super::slice::{Kind, SliceHeader};
use crate::bitstream::extent::{Extent, Parse};

/// One slice to parse.
pub(crate) struct Job<'a, 'm> {
    pub(crate) header: &'a SliceHeader,
    pub(crate) rbsp: &'a [u8],
    /// The most blocks that it can have.
    pub(crate) span: Range<usize>,
    pub(crate) neighbours: &'a mut Neighbours,
    pub(crate) motion: Option<Predictor<'m>>,
    /// x264 before build 151 chose other contexts for the 8x8 blocks of 4:4:4.
    pub(crate) as_old_x264: bool,
}

/// What a macroblock's syntax depends on in the headers.
#[derive(Clone, Copy)]
struct Tools {
    kind: Kind,
    /// `ChromaArrayType`.
    chroma: u32,
    transform_8x8: bool,
    direct_8x8_inference: bool,
    constrained_intra_pred: bool,
    list_lens: [u32; 2],
    /// As [`Entropy::mb_qp_delta`] counts.
    most_qp_delta: u32,
    pcm_bytes: usize,
    as_old_x264: bool,
}

struct Parser<'a, 'm, E> {
    entropy: E,
    tools: Tools,
    neighbours: &'a mut Neighbours,
    sides: Sides,
    partitions: Partitions,
    motion: Option<Predictor<'m>>,
    parse: &'a mut Parse,
    position: usize,
    /// The macroblock is of a field picture or a field pair, and of a field pair.
    field: bool,
    field_pair: bool,
    qp_changed: bool,
    /// A value was out of range.
    faulty: bool,
}

impl Job<'_, '_> {
    /// Adds the slice to `parse`.
    pub(crate) fn run(self, parse: &mut Parse) {
        let Self { header, rbsp, .. } = self;
        let extent = match header.pps.cabac {
            true => self.run_with(Cabac::new(header, rbsp), parse),
            false => self.run_with(Cavlc::new(rbsp, header.data_at), parse),
        };
        parse.push(extent);
    }

    fn run_with(self, entropy: impl Entropy, parse: &mut Parse) -> Extent {
        let Self { header, span, neighbours, motion, as_old_x264, .. } = self;
        let (sps, pps) = (&header.sps, &header.pps);
        let tools = Tools {
            kind: header.kind(),
            chroma: sps.chroma,
            transform_8x8: pps.transform_8x8(sps),
            direct_8x8_inference: sps.direct_8x8_inference,
            constrained_intra_pred: pps.constrained_intra_pred,
            list_lens: header.list_lens,
            most_qp_delta: 52 + 6 * (sps.bit_depths[0] - 8),
            pcm_bytes: sps.pcm_bytes(),
            as_old_x264,
        };
        neighbours.begin_slice(span.start);
        let mut parser = Parser {
            entropy,
            tools,
            neighbours,
            sides: Sides::all(Edge::NONE),
            partitions: Partitions::default(),
            motion,
            parse,
            position: span.start,
            field: header.bottom_field.is_some(),
            field_pair: false,
            qp_changed: false,
            faulty: false,
        };
        parser.slice_data(span, header.is_mbaff())
    }
}

impl<E: Entropy> Parser<'_, '_, E> {
    fn slice_data(&mut self, span: Range<usize>, mbaff: bool) -> Extent {
        let mut extent = Extent::at(span.start);
        for position in span.clone() {
            self.position = position;
            if mbaff {
                self.pair();
            } else {
                self.neighbours.load(&mut self.sides);
                let skipped = self.is_skipped();
                self.macroblock(skipped, self.neighbours.row);
                self.neighbours.store(&self.sides);
            }
            if self.faulty || !self.entropy.is_sound() {
                break;
            }
            extent.parsed += 1;
            self.parse.endings[position] = self.entropy.ending();
            // Some senders leave junk after a slice, which does no harm if no block is left over.
            match (self.entropy.sequel(), position + 1 == span.end) {
                (sequel @ (Sequel::End | Sequel::Short), _) | (sequel @ Sequel::Junk, true) => {
                    let lacks_stop_bit = sequel == Sequel::Short;
                    return Extent { lacks_stop_bit, ..Extent::whole(span.start, extent.parsed) };
                }
                (Sequel::Junk, false) if E::IS_CABAC => break,
                _ => {}
            }
        }
        extent
    }

    #[inline(always)]
    fn is_skipped(&mut self) -> bool {
        self.tools.kind != Kind::I && self.entropy.mb_skip(self.tools.kind, &self.sides)
    }

    /// `mb_field_decoding_flag` comes with the first macroblock that is not skipped. Until then it
    /// is inferred (7.4.4), even for the contexts of `mb_skip_flag`.
    fn pair(&mut self) {
        let [left, above] = self.neighbours.fields();
        let increment = u16::from(left == Some(true)) + u16::from(above == Some(true));
        let (mut field, mut skipped) = (left.or(above).unwrap_or(false), [false; 2]);
        self.sides = self.neighbours.in_pair(field, false);
        skipped[0] = self.is_skipped();
        if skipped[0] {
            let own = Sides::all(Edge::skipped(self.tools.constrained_intra_pred));
            self.neighbours.store_in_pair(&own, field, false);
            self.sides = self.neighbours.in_pair(field, true);
            skipped[1] = self.is_skipped();
        }
        if !skipped[1] {
            field = self.entropy.mb_field_decoding_flag(increment);
        }
        (self.field, self.field_pair) = (field, field);
        for bottom in [false, true] {
            self.sides = self.neighbours.in_pair(field, bottom);
            if bottom && !skipped[0] {
                skipped[1] = self.is_skipped();
            }
            let row = 2 * self.neighbours.row + usize::from(bottom);
            self.macroblock(skipped[usize::from(bottom)], row);
            self.neighbours.store_in_pair(&self.sides, field, bottom);
        }
    }

    #[inline(always)]
    fn macroblock(&mut self, skipped: bool, row: usize) {
        if let Some(motion) = &mut self.motion {
            motion.begin_macroblock([self.neighbours.column, row], self.field_pair);
        }
        if !skipped {
            return self.macroblock_layer();
        }
        self.sides = Sides::all(Edge::skipped(self.tools.constrained_intra_pred));
        self.qp_changed = false;
        if let Some(motion) = &mut self.motion {
            motion.skip(self.tools.kind);
        }
    }
}
