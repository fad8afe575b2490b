//! HEVC's slice header (7.3.6), up to the end of its reference picture set.

use std::ops::Range;

use super::{
    pps::Pps,
    references::read_held,
    segment::{Coding, read_entry_points},
    sps::Sps,
};
use crate::{
    bits::Reader,
    error::{Result, ensure},
    stream::header::{Count, Header, Identity, Wrapped},
};

pub(super) const IDR_W_RADL: u8 = 19;
const IDR_N_LP: u8 = 20;
pub(super) const CRA: u8 = 21;

pub(super) fn is_random_access(kind: u8) -> bool {
    (16..=23).contains(&kind)
}

/// An independent slice segment's header, from its address to its entry points.
pub(super) struct Slice {
    pub(super) header: Header,
    /// The bits from the order count to the long-term pictures, which all of a picture's slices share.
    pub(super) shared: Range<usize>,
    /// `None` if that part is malformed, which is for the decoder to judge.
    pub(super) coding: Option<Coding>,
}

impl Slice {
    /// Reads on into the entry points, which can show that bytes are missing.
    pub(super) fn read_least_len(&mut self, reader: &mut Reader<'_>, pps: &Pps) {
        if self.coding.is_some()
            && let Ok((1.., listed)) = read_entry_points(reader, pps)
        {
            let header = 2 + reader.position() / 8 + 2;
            self.header.least_len = listed.saturating_add(header);
        }
    }
}

pub(super) fn read_header(
    reader: &mut Reader<'_>,
    kind: u8,
    sps: &Sps,
    pps: &Pps,
) -> Result<Slice> {
    reader.skip(pps.extra_bits, "slice_reserved_flag")?;
    let lists = 2 - reader.ue(2, "slice_type")? as usize;
    let intra = lists == 0;
    ensure!(intra || !is_random_access(kind), Malformed, "a keyframe's slice is predicted");
    let shown = !pps.output_flag || reader.flag("pic_output_flag")?;
    reader.skip(2 * u32::from(sps.separate_planes), "colour_plane_id")?;
    let (start, mut count) = (reader.position(), Wrapped { low: 0, bits: sps.count_bits });
    let (mut held, idr) = (Vec::new(), matches!(kind, IDR_W_RADL | IDR_N_LP));
    if !idr {
        count.low = reader.bits(sps.count_bits, "slice_pic_order_cnt_lsb")?;
        held = read_held(reader, sps, count)?;
    }
    let shared = start..reader.position();
    let coding = Coding::read(reader, (lists, (!idr).then_some(&held)), sps, pps).ok();
    let header = Header {
        least_len: 0,
        identity: Identity {
            number: None,
            count: Count::Sent(count),
            // Even types under 16 are no reference within their temporal layer.
            reference: kind >= 16 || kind & 1 == 1,
            key: (16..CRA).contains(&kind).then_some(0),
            bottom: None,
        },
        intra,
        anchor: held.iter().all(|held| held.delta < 0),
        leading: matches!(kind, 6..=9),
        reaches_back: matches!(kind, 8 | 9),
        may_be_led: sps.depth > 0 && matches!(kind, 16 | 17 | IDR_W_RADL | CRA),
        shown,
        resets: false,
        held,
        reach: None,
        depth: Some(sps.depth),
        depth_assumed: false,
        usual_step: 1,
        temporal_vectors: sps.temporal_vectors,
        geometry: pps.geometry(sps),
        syntax: None,
        rare_tool: sps.separate_planes.then_some("separately coded colour planes"),
    };
    Ok(Slice { header, shared, coding })
}
