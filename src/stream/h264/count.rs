//! Picture order counts (8.2.1).

use h264_reader::nal::sps::{PicOrderCntType, SeqParameterSet};

use super::Identity;
use crate::stream::order::unwrap_count;

/// The count of a frame. `frames` is its `frame_num` without wraps, and `last_reference` the count
/// of the last reference picture.
pub(super) fn count(
    sps: &SeqParameterSet,
    picture: &Identity,
    frames: i64,
    last_reference: i64,
) -> i64 {
    let disposable = i64::from(!picture.reference);
    match &sps.pic_order_cnt {
        PicOrderCntType::TypeZero { log2_max_pic_order_cnt_lsb_minus4: bits } => {
            unwrap_count(picture.order[0] as u32, u32::from(*bits) + 4, last_reference)
        }
        PicOrderCntType::TypeOne {
            offset_for_non_ref_pic, offsets_for_ref_frame: cycle, ..
        } => {
            let sum =
                |offsets: &[i32]| offsets.iter().map(|&offset| i64::from(offset)).sum::<i64>();
            let (references, len) = ((frames - disposable).max(0), cycle.len().max(1) as i64);
            let expected = (references / len).wrapping_mul(sum(cycle))
                + sum(&cycle[..(references % len) as usize]);
            // The standard keeps counts within 32 bits; a stream that does not must not overflow ours.
            i64::from(expected as i32)
                + disposable * i64::from(*offset_for_non_ref_pic)
                + i64::from(picture.order[0])
        }
        PicOrderCntType::TypeTwo => 2 * frames - disposable,
    }
}
