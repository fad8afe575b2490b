//! HEVC's slice header (7.3.6), up to the end of its reference picture set.

use std::ops::Range;

use super::{
    entry_points::{Slice, least_len},
    params::{Pps, Sps, read_long_term, read_set},
};
use crate::{
    bits::{Reader, index_len},
    error::{Result, ensure},
    stream::header::{Count, Header, Held, Identity, Wrapped},
};

pub(super) const IDR_W_RADL: u8 = 19;
const IDR_N_LP: u8 = 20;
pub(super) const CRA: u8 = 21;

pub(super) fn is_random_access(kind: u8) -> bool {
    (16..=23).contains(&kind)
}

/// Reads on from the slice's address. Also returns the bits from the order count to the long-term
/// pictures, which all of a picture's slices share.
pub(super) fn read_header(
    reader: &mut Reader<'_>,
    kind: u8,
    sps: &Sps,
    pps: &Pps,
) -> Result<(Header, Range<usize>)> {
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
    let slice = Slice { lists, references: held.iter().filter(|held| held.used).count(), idr };
    let header = Header {
        least_len: least_len(reader, slice, sps, pps).unwrap_or(0),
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
    Ok((header, shared))
}

fn read_held(reader: &mut Reader<'_>, sps: &Sps, count: Wrapped) -> Result<Vec<Held>> {
    let deltas = if reader.flag("short_term_ref_pic_set_sps_flag")? {
        choose(reader, &sps.sets, "short_term_ref_pic_set_idx")?
    } else {
        read_set(reader, &sps.sets, true)?
    };
    let short_term = |(delta, used)| Held { delta, used, long_term: false, wraps_at: None };
    let mut held: Vec<_> = deltas.into_iter().map(short_term).collect();
    let Some(listed) = &sps.long_term else { return Ok(held) };
    let most = listed.len() as u32;
    let from_list = if most > 0 { reader.ue(most, "num_long_term_sps")? } else { 0 };
    let mut cycles = 0;
    for index in 0..from_list + reader.ue(32, "num_long_term_pics")? {
        let (low, used) = match index < from_list {
            true => choose(reader, listed, "lt_idx_sps")?,
            false => read_long_term(reader, sps.count_bits)?,
        };
        cycles *= i64::from(index != from_list);
        let mut delta = i64::from(low) - i64::from(count.low);
        let exact = reader.flag("delta_poc_msb_present_flag")?;
        if exact {
            cycles += i64::from(reader.ue(1 << 28, "delta_poc_msb_cycle_lt")?);
            delta -= cycles * count.modulus();
        } else if delta >= 0 {
            delta -= count.modulus();
        }
        held.push(Held {
            delta,
            used,
            long_term: true,
            wraps_at: (!exact).then(|| count.modulus()),
        });
    }
    Ok(held)
}

/// Reads an index, and returns that entry.
fn choose<T: Clone>(reader: &mut Reader<'_>, list: &[T], field: &str) -> Result<T> {
    let index = reader.bits(index_len(list.len()), field)? as usize;
    ensure!(index < list.len(), Malformed, "{field} is {index}, of {} entries", list.len());
    Ok(list[index].clone())
}
