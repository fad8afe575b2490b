//! The reference picture set in a slice header (7.3.6.1, 8.3.2).

use super::{
    sps::Sps,
    st_rps::{read_long_term, read_set},
};
use crate::{
    bitstream::{
        bits::{Reader, index_len},
        header::{RpsEntry, Wrapped},
    },
    error::{Result, ensure},
};

/// Reads those of the picture whose POC is `count`.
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
