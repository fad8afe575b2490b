//! Follows `frame_num` from picture to picture, and explains its gaps.

use h264_reader::nal::{slice::SliceFamily, sps::PicOrderCntType};

use super::{Identity, Maker, Slice, count::count, count_bits};
use crate::{
    PictureInfo,
    receiver::steps,
    stream::{
        CodedPicture,
        order::{self, Arrival, LONGEST_GAP, LOOKAHEAD},
    },
};

/// A stream that begins with a `frame_num` above this was joined late, and did not lose its start.
const LATEST_START: u32 = 16;
/// The profile without B slices.
const BASELINE: u8 = 66;

#[derive(Debug, Default)]
pub(super) struct History {
    /// The last reference's `frame_num`, without wraps. `None` before the first picture.
    frames: Option<i64>,
    last_reference_count: i64,
    last_anchor_count: i64,
    /// The count's last step between references.
    count_step: i64,
    /// The count of the picture that followed the last IDR picture.
    opening_count: Option<i64>,
    /// How many reference pictures the last sequence had.
    period: Option<i64>,
    /// Parameter sets have come before a picture that was no IDR, so they announce nothing.
    repeats_sets: bool,
    pictures: usize,
    has_b: bool,
    has_disposable: bool,
}

impl History {
    /// Takes a picture's first slice. Returns the pictures missing before it, and the picture.
    pub(super) fn admit(&mut self, slice: &Slice<'_>) -> (Vec<Arrival>, Arrival) {
        let Identity { number, reference, idr, .. } = slice.identity;
        let max_number = 1 << slice.syntax.number_bits;
        self.has_b |= slice.family == SliceFamily::B;
        self.has_disposable |= !reference;
        let gap = |frames: i64| {
            steps((frames % i64::from(max_number)) as u32, number, max_number).saturating_sub(1)
        };

        // How many references are missing before a lost IDR, if one was lost.
        let before_lost_idr = match self.frames {
            _ if idr.is_some() || slice.sps.gaps_in_frame_num_value_allowed_flag => None,
            None => (slice.family != SliceFamily::I && (1..=LATEST_START).contains(&number))
                .then_some(0),
            Some(frames) => self.before_lost_idr(slice, frames, gap(frames)),
        };
        let mut missing = Vec::new();
        if let Some(before) = before_lost_idr {
            missing.extend((0..before).map(|_| self.missing_reference(slice)));
            let key = Identity { number: 0, reference: true, idr: Some(0), order: [0; 2] };
            missing.push(self.arrive(slice, &key, true));
        }
        let skipped = self.frames.filter(|_| idr.is_none()).map_or(0, gap);
        if skipped as usize <= LONGEST_GAP && !slice.sps.gaps_in_frame_num_value_allowed_flag {
            missing.extend((0..skipped).map(|_| self.missing_reference(slice)));
        }
        self.repeats_sets |= slice.announced && idr.is_none() && missing.is_empty();
        (missing, self.arrive(slice, &slice.identity, false))
    }

    /// A gap that passes 0 is either a wrap or a lost IDR picture, and `frame_num` does not say
    /// which. This asks, in turn, everything else that might.
    fn before_lost_idr(&self, slice: &Slice<'_>, frames: i64, gap: u32) -> Option<u32> {
        let Identity { number, order: [low, _], .. } = slice.identity;
        // If it was a wrap, this many pictures were lost before number 0.
        let before_wrap = gap.checked_sub(number).filter(|_| number > 0)?;
        let so_far = frames + 1;
        let until_due = self.period.and_then(|period| u32::try_from(period - so_far).ok());
        let lost_idr = Some(until_due.filter(|&until| until <= before_wrap.min(4)).unwrap_or(0));
        if slice.announced && !self.repeats_sets {
            return lost_idr;
        }
        if let Some(bits) = count_bits(slice.sps) {
            let is = |count: i64| (count - i64::from(low)).rem_euclid(1 << bits) == 0;
            let goes_on = is(self.last_reference_count + i64::from(gap + 1) * self.count_step);
            let starts = is(i64::from(number) * self.count_step);
            let goes_back = count(slice.sps, &slice.identity, 0, self.last_reference_count)
                <= self.last_anchor_count;
            let opens_alike = number == 1 && self.opening_count.is_some_and(is);
            match (self.has_b, starts, goes_on) {
                (false, true, false) => return lost_idr,
                (false, false, true) => return None,
                (true, ..) if (goes_back || opens_alike) && slice.family != SliceFamily::B => {
                    return lost_idr;
                }
                _ => {}
            }
        }
        // Long bursts are rare, and keyframe intervals are mostly the same and mostly round.
        let due = match self.period {
            Some(_) => until_due.is_some_and(|until| until <= before_wrap.min(4)),
            None => before_wrap >= 2 && so_far % 5 == 0,
        };
        lost_idr.filter(|_| due || before_wrap >= 6)
    }

    fn missing_reference(&mut self, next: &Slice<'_>) -> Arrival {
        let number = (self.frames.unwrap_or(0) + 1) % (1 << next.syntax.number_bits);
        self.arrive(
            next,
            &Identity { number: number as u32, reference: true, idr: None, order: [0; 2] },
            true,
        )
    }

    /// Notes a picture: that of `slice`, or one missing before it.
    fn arrive(&mut self, slice: &Slice<'_>, identity: &Identity, missing: bool) -> Arrival {
        let (Slice { sps, syntax, .. }, Identity { number, reference, idr, .. }) =
            (slice, *identity);
        let max_number = 1 << syntax.number_bits;
        let resets = slice.resets && !missing;
        let rebases = idr.is_some() || resets || self.frames.is_none();
        if idr.is_some() {
            self.period = self.frames.map(|frames| frames + 1);
            (self.frames, self.last_reference_count) = (None, 0);
        }
        let last = self.frames.unwrap_or(0);
        let frames =
            last + i64::from(steps((last % i64::from(max_number)) as u32, number, max_number));
        let unplaced = missing && idr.is_none() && count_bits(sps).is_some();
        let count = match resets {
            true => 0,
            false if unplaced => {
                self.last_reference_count + if self.has_b { 0 } else { self.count_step }
            }
            false => count(sps, identity, frames, self.last_reference_count),
        };
        let anchor = missing || slice.family != SliceFamily::B;
        if reference && !rebases && !unplaced {
            self.count_step = count - self.last_reference_count;
        }
        if reference && frames == 1 && !missing {
            self.opening_count = Some(count);
        }
        if reference {
            self.last_reference_count = count;
        }
        if anchor {
            self.last_anchor_count = count;
        }
        self.frames = Some(if resets { 0 } else { (frames - i64::from(!reference)).max(0) });

        let mut picture = CodedPicture::default();
        picture.info = PictureInfo {
            number: reference.then_some(if resets { 0 } else { number }),
            max_number,
            restarts: idr.is_some() || resets,
            intra: idr.is_some() || (!missing && slice.family == SliceFamily::I),
            ..picture.info
        };
        (picture.missing, picture.syntax, picture.crop_origin) =
            (missing, Some(*syntax), crop_origin(slice));
        let declared =
            sps.vui_parameters.as_ref().and_then(|vui| vui.bitstream_restrictions.as_ref());
        // A stream that may reorder and does not say is watched for a while.
        let able = u8::from(sps.profile_idc) != BASELINE
            && !matches!(sps.pic_order_cnt, PicOrderCntType::TypeTwo);
        let may_reorder = declared.map_or(able && self.pictures < LOOKAHEAD, |declared| {
            declared.max_num_reorder_frames > 0
        });
        self.pictures += 1;
        let next_number = ((self.frames.unwrap_or(0) + 1) % i64::from(max_number)) as u32;
        Arrival {
            picture,
            count: (!unplaced).then_some(count),
            rebases,
            anchor,
            reorders: self.has_b || may_reorder,
            counts_tell: self.has_disposable
                && count_bits(sps).is_some()
                && !sps.gaps_in_frame_num_value_allowed_flag,
            maker: order::Maker::H264(Maker::new(slice, next_number)),
        }
    }
}

fn crop_origin(Slice { sps, syntax, .. }: &Slice<'_>) -> [usize; 2] {
    let [across, down] = match sps.chroma_info.chroma_array_type() {
        1 => [2, 2],
        2 => [2, 1],
        _ => [1, 1],
    };
    let down = down << usize::from(syntax.interlaced);
    sps.frame_cropping.as_ref().map_or([0; 2], |crop| {
        [crop.left_offset as usize * across, crop.top_offset as usize * down]
    })
}
