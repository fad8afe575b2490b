//! HEVC's slice header (7.3.6), up to the end of its reference picture set.

use std::ops::Range;

use super::{
    pps::Pps,
    rps::read_rps,
    segment::{Coding, read_entry_points},
    sps::Sps,
};
use crate::{
    bitstream::{
        bits::Reader,
        header::{Header, Identity, Poc, Wrapped},
    },
    error::{Result, ensure},
};

pub(crate) const IDR_W_RADL: u8 = 19;
const IDR_N_LP: u8 = 20;
pub(crate) const CRA: u8 = 21;

pub(crate) fn is_random_access(kind: u8) -> bool {
    (16..=23).contains(&kind)
}

/// An independent slice segment's header, from its address to its entry points.
pub(crate) struct Slice {
    pub(crate) header: Header,
    /// The bits from the POC to the long-term pictures, which all of a picture's slices share.
    pub(crate) shared: Range<usize>,
    /// `None` if that part is malformed, which is for the decoder to judge.
    pub(crate) coding: Option<Coding>,
}

impl Slice {
    /// Reads on into the entry points, which can show that bytes are missing.
    pub(crate) fn read_least_len(&mut self, reader: &mut Reader<'_>, pps: &Pps) {
        if self.coding.is_some()
            && let Ok((1.., listed)) = read_entry_points(reader, pps)
        {
            let header = 2 + reader.position() / 8 + 2;
            self.header.least_len = listed.saturating_add(header);
        }
    }
}

pub(crate) fn read_header(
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
    let (start, mut poc) = (reader.position(), Wrapped { low: 0, bits: sps.log2_max_poc_lsb });
    let (mut rps, idr) = (Vec::new(), matches!(kind, IDR_W_RADL | IDR_N_LP));
    if !idr {
        poc.low = reader.bits(sps.log2_max_poc_lsb, "slice_pic_order_cnt_lsb")?;
        rps = read_rps(reader, sps, poc)?;
    }
    let shared = start..reader.position();
    let coding = Coding::read(reader, (lists, (!idr).then_some(&rps)), sps, pps).ok();
    let header = Header {
        least_len: 0,
        identity: Identity {
            frame_num: None,
            poc: Poc::Sent(poc),
            // Even types under 16 are no reference within their temporal layer.
            reference: kind >= 16 || kind & 1 == 1,
            key: (16..CRA).contains(&kind).then_some(0),
            bottom: None,
        },
        intra,
        anchor: rps.iter().all(|entry| entry.delta < 0),
        leading: matches!(kind, 6..=9),
        rasl: matches!(kind, 8 | 9),
        may_have_leading: sps.depth > 0 && matches!(kind, 16 | 17 | IDR_W_RADL | CRA),
        shown,
        mmco5: false,
        rps,
        reach: None,
        depth: Some(sps.depth),
        reorder_assumed: false,
        usual_step: 1,
        temporal_vectors: sps.temporal_vectors,
        geometry: pps.geometry(sps),
        syntax: None,
        rare_tool: sps.separate_planes.then_some("separately coded colour planes"),
    };
    Ok(Slice { header, shared, coding })
}
