//! Reference picture sets (7.3.7, 7.4.8), in a sequence parameter set and in a slice header.

use super::sps::Sps;
use crate::{
    bits::{Reader, index_len},
    error::{Result, ensure},
    stream::header::{Held, Wrapped},
};

/// A short-term reference picture set: differences of picture order counts, ascending, and whether
/// the picture predicts from each.
pub(super) type Deltas = Vec<(i64, bool)>;

/// The low bits of a long-term picture's count, and whether it is predicted from.
pub(super) fn read_long_term(reader: &mut Reader<'_>, count_bits: u32) -> Result<(u32, bool)> {
    Ok((reader.bits(count_bits, "poc_lsb_lt")?, reader.flag("used_by_curr_pic_lt_flag")?))
}

/// Reads `st_ref_pic_set`, which may be predicted from one of the sets before it.
pub(super) fn read_set(
    reader: &mut Reader<'_>,
    earlier: &[Deltas],
    in_slice: bool,
) -> Result<Deltas> {
    let mut deltas = Deltas::new();
    if !earlier.is_empty() && reader.flag("inter_ref_pic_set_prediction_flag")? {
        let back =
            if in_slice { reader.ue(earlier.len() as u32 - 1, "delta_idx_minus1")? } else { 0 };
        let sign = if reader.flag("delta_rps_sign")? { -1 } else { 1 };
        let shift = sign * (i64::from(reader.ue(32767, "abs_delta_rps_minus1")?) + 1);
        let model = &earlier[earlier.len() - 1 - back as usize];
        // The flags go outwards through the past, then through the future, then to the picture itself.
        let (past, future) = model.split_at(model.partition_point(|&(delta, _)| delta < 0));
        for (delta, _) in past.iter().rev().chain(future).chain(&[(0, true)]) {
            let used = reader.flag("used_by_curr_pic_flag")?;
            if (used || reader.flag("use_delta_flag")?) && delta + shift != 0 {
                deltas.push((delta + shift, used));
            }
        }
    } else {
        let counts = [reader.ue(16, "num_negative_pics")?, reader.ue(16, "num_positive_pics")?];
        for (count, sign) in counts.into_iter().zip([-1, 1]) {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * (i64::from(reader.ue(32767, "delta_poc_minus1")?) + 1);
                deltas.push((delta, reader.flag("used_by_curr_pic_flag")?));
            }
        }
    }
    ensure!(deltas.len() <= 16, Malformed, "a reference picture set has {} pictures", deltas.len());
    deltas.sort_unstable();
    Ok(deltas)
}

/// Reads those of the picture whose order count is `count`.
pub(super) fn read_held(reader: &mut Reader<'_>, sps: &Sps, count: Wrapped) -> Result<Vec<Held>> {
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
