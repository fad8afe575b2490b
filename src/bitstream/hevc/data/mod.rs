//! Parses slice segment data (7.3.8), to learn how far it is right. Nothing is reconstructed.
//!
//! The data is one arithmetic code, so nothing after a missing byte can be read, and nothing in it
//! says where a block begins. But whole data ends on its last bit, and garbage hardly ever does.

mod inter;
mod intra;
mod layout;
mod prediction;
mod residual;
mod sao;
mod transform;
mod tree;
pub(crate) mod write;

use std::ops::Range;

use self::tree::Neighbours;
pub(crate) use self::{layout::Layout, prediction::Predictor};
use super::{
    contexts::Contexts,
    pps::{self, Pps},
    slice::{Coding, SliceHeader},
    sps::{self, Sps},
};
use crate::bitstream::{
    cabac::Decoder,
    extent::{Extent, Parse},
    motion::PredictionUnit,
};

/// All that a segment's syntax depends on.
#[derive(Clone, Copy)]
pub(crate) struct Tools<'a> {
    header: &'a SliceHeader,
    sps: &'a Sps,
    pps: &'a Pps,
    coding: &'a Coding,
    sps_range: sps::RangeExtension,
    pps_range: pps::RangeExtension,
}

impl<'a> Tools<'a> {
    /// `None` if one of them is not parsed here.
    pub(crate) fn of(header: &'a SliceHeader) -> Option<Self> {
        let SliceHeader { sps, pps, coding, .. } = header;
        Some(Self { header, sps, pps, coding, sps_range: sps.range?, pps_range: pps.range(sps)? })
    }
}

/// Parses a picture's segments in order.
pub(crate) struct PictureParser<'a> {
    layout: &'a Layout,
    neighbours: Neighbours,
    /// The position at which the slice began, and the contexts at the end of its last segment.
    slice_start: usize,
    carried: Option<Contexts>,
    /// The contexts after the second unit of the row above.
    wavefront: Option<Contexts>,
}

/// Parses the units of one segment.
struct Parser<'a> {
    tools: Tools<'a>,
    cabac: Decoder<'a>,
    contexts: Contexts,
    neighbours: &'a mut Neighbours,
    units: &'a mut Vec<PredictionUnit>,
    /// The CTU's first line.
    top: usize,
    /// The quantisation group has yet to send its QP delta, and its chroma offset.
    qp_delta_due: bool,
    chroma_offset_due: bool,
    /// A value was out of range.
    faulty: bool,
}

impl Parser<'_> {
    #[inline(always)]
    fn bin(&mut self, context: u8) -> bool {
        self.cabac.bin(&mut self.contexts, context)
    }

    /// How many bins of one context are set before one that is not, up to `most`.
    fn unary(&mut self, context: u8, most: u32) -> u32 {
        (0..most).take_while(|_| self.bin(context)).count() as u32
    }
}

impl<'a> PictureParser<'a> {
    pub(crate) fn new(layout: &'a Layout, sps: &Sps) -> Self {
        Self {
            layout,
            neighbours: Neighbours::new(sps),
            slice_start: 0,
            carried: None,
            wavefront: None,
        }
    }

    /// Parses a segment that has at most the units at `span`, which are positions in decoding order.
    /// A `dependent` one must follow one that was whole.
    pub(crate) fn parse(
        &mut self,
        tools: Tools<'_>,
        data: &[u8],
        span: Range<usize>,
        parse: &mut Parse,
    ) -> Extent {
        let Self { layout, neighbours, slice_start, carried, wavefront } = self;
        let (Tools { header, pps, coding, .. }, mut extent) = (tools, Extent::at(span.start));
        let (dependent, start) = (header.dependent, header.data_at.unwrap_or(data.len()));
        let fresh = Contexts::new(header.init_type(), coding.qp);
        *slice_start = if dependent { *slice_start } else { span.start };
        let mut parser = Parser {
            tools,
            cabac: Decoder::new(data, start),
            contexts: carried.take().filter(|_| dependent).unwrap_or_else(|| fresh.clone()),
            neighbours,
            units: &mut parse.units,
            top: 0,
            qp_delta_due: false,
            chroma_offset_due: false,
            faulty: false,
        };
        parse.alignments.push((span.start, 8 * start));
        for (count, position) in (1..).zip(span.clone()) {
            let available = |offset| layout.is_available(position, offset, *slice_start);
            if position == *slice_start || layout.begins_substream(position, false) {
                parse.regions.push((parse.extents.len(), parser.units.len()));
            }
            // 9.3.1.
            if layout.begins_substream(position, pps.wavefronts) {
                let above = wavefront.as_ref().filter(|_| pps.wavefronts && available([1, -1]));
                parser.contexts = above.unwrap_or(&fresh).clone();
            }
            parser
                .coding_tree_unit(layout.place(position), [available([-1, 0]), available([0, -1])]);
            if pps.wavefronts && layout.is_second_in_row(position) {
                *wavefront = Some(parser.contexts.clone());
            }
            if !parser.cabac.is_certain() {
                break;
            }
            // A stream that bends a range but ends where it should is whole, so parsing goes on.
            extent.parsed += usize::from(!parser.faulty);
            parse.endings[position] = parser.cabac.ending();
            let last = position + 1 == span.end;
            if parser.cabac.terminate() {
                // Some senders leave junk after a slice, which does no harm if no unit is left over.
                if parser
                    .cabac
                    .aligned()
                    .is_some_and(|end| last || data[end..].iter().all(|&byte| byte == 0))
                {
                    *carried = Some(parser.contexts);
                    return Extent::whole(span.start, count);
                }
                break;
            }
            if !last && layout.begins_substream(position + 1, pps.wavefronts) {
                let Some(next) = parser.cabac.terminate().then(|| parser.cabac.aligned()).flatten()
                else {
                    break;
                };
                parser.cabac.restart(next);
                parse.alignments.push((position + 1, 8 * next));
                extent.proved = extent.parsed;
            }
        }
        extent
    }
}
