//! Short-term reference picture sets (7.3.7, 7.4.8).

use crate::{
    bitstream::bits::Reader,
    error::{Result, ensure},
};

/// A short-term reference picture set: differences of picture order counts, ascending, and whether
/// the picture predicts from each.
pub(crate) type Deltas = Vec<(i64, bool)>;

/// The low bits of a long-term picture's count, and whether it is predicted from.
pub(crate) fn read_long_term(
    reader: &mut Reader<'_>,
    log2_max_poc_lsb: u32,
) -> Result<(u32, bool)> {
    Ok((reader.bits(log2_max_poc_lsb, "poc_lsb_lt")?, reader.flag("used_by_curr_pic_lt_flag")?))
}

/// Reads `st_ref_pic_set`, which may be predicted from one of the sets before it.
pub(crate) fn read_set(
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
