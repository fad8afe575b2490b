//! The reference picture set in a slice header (7.3.6.1, 8.3.2).

use super::{
    sps::Sps,
    st_rps::{read_long_term, read_set},
};
use crate::{
    bitstream::{
        bits::{Reader, Writer, index_len},
        header::{RpsEntry, Wrapped},
    },
    error::{Result, ensure},
};

/// Reads those of the picture whose POC is `poc`.
pub(crate) fn read_rps(reader: &mut Reader<'_>, sps: &Sps, poc: Wrapped) -> Result<Vec<RpsEntry>> {
    let deltas = if reader.flag("short_term_ref_pic_set_sps_flag")? {
        choose(reader, &sps.sets, "short_term_ref_pic_set_idx")?
    } else {
        read_set(reader, &sps.sets, true)?
    };
    let short_term = |(delta, used)| RpsEntry { delta, used, long_term: false, wraps_at: None };
    let mut rps: Vec<_> = deltas.into_iter().map(short_term).collect();
    let Some(listed) = &sps.long_term else { return Ok(rps) };
    let most = listed.len() as u32;
    let from_list = if most > 0 { reader.ue(most, "num_long_term_sps")? } else { 0 };
    let mut cycles = 0;
    for index in 0..from_list + reader.ue(32, "num_long_term_pics")? {
        let (low, used) = match index < from_list {
            true => choose(reader, listed, "lt_idx_sps")?,
            false => read_long_term(reader, sps.log2_max_poc_lsb)?,
        };
        cycles *= i64::from(index != from_list);
        let mut delta = i64::from(low) - i64::from(poc.low);
        let exact = reader.flag("delta_poc_msb_present_flag")?;
        if exact {
            cycles += i64::from(reader.ue(1 << 28, "delta_poc_msb_cycle_lt")?);
            delta -= cycles * poc.modulus();
        } else if delta >= 0 {
            delta -= poc.modulus();
        }
        rps.push(RpsEntry {
            delta,
            used,
            long_term: true,
            wraps_at: (!exact).then(|| poc.modulus()),
        });
    }
    Ok(rps)
}

/// Reads an index, and returns that entry.
fn choose<T: Clone>(reader: &mut Reader<'_>, list: &[T], field: &str) -> Result<T> {
    let index = reader.bits(index_len(list.len()), field)? as usize;
    ensure!(index < list.len(), Malformed, "{field} is {index}, of {} entries", list.len());
    Ok(list[index].clone())
}

/// Writes one that owes nothing to the SPS's. Long-term pictures keep their order.
pub(crate) fn write_rps(out: &mut Writer, rps: &[RpsEntry], sps: &Sps, poc: Wrapped) {
    out.flag(false).bits((!sps.sets.is_empty()).into(), 0);
    let sides = [-1, 1].map(|sign| {
        let is_on_side = |entry: &&RpsEntry| !entry.long_term && entry.delta.signum() == sign;
        let mut side: Vec<_> = rps.iter().filter(is_on_side).collect();
        side.sort_unstable_by_key(|entry| entry.delta.abs());
        side
    });
    out.ue(sides[0].len() as u32).ue(sides[1].len() as u32);
    for side in sides {
        let mut last = 0;
        for entry in side {
            out.ue(entry.delta.abs_diff(std::mem::replace(&mut last, entry.delta)) as u32 - 1);
            out.flag(entry.used);
        }
    }
    let Some(listed) = &sps.long_term else { return };
    let long_term = || rps.iter().filter(|entry| entry.long_term);
    out.bits((!listed.is_empty()).into(), 1).ue(long_term().count() as u32);
    let mut cycles = 0;
    for entry in long_term() {
        let other = i64::from(poc.low) + entry.delta;
        out.bits(poc.bits, other as u32).flag(entry.used);
        // The cycles are sent as steps that only go back.
        let step = -(other >> poc.bits) - cycles;
        let is_exact = entry.wraps_at.is_none() && (0..1 << 28).contains(&step);
        out.flag(is_exact);
        if is_exact {
            out.ue(step as u32);
            cycles += step;
        }
    }
}
