//! A slice that opens an HEVC picture and decodes none of it.
//!
//! Decoders drop a picture that lacks its first slice, and with it all the slices that arrived.
//! This one has the picture's order count and reference set, so the picture is set up. It is an I
//! slice, for which every later header field may be a 1 bit, and its data is more 1 bits, with
//! which arithmetic decoding may not begin. The decoder gives up on the slice, and goes on.

use std::sync::Arc;

use super::params::{Pps, Sps};
use crate::{
    bits::Writer,
    stream::{CodedPicture, UnitKind, annexb::frame, order::Role},
};

const TRAIL_N: u8 = 0;
const TRAIL_R: u8 = 1;
const IDR_W_RADL: u8 = 19;

#[derive(Clone, Debug)]
pub(in crate::stream) struct Maker {
    pub(super) sps: Arc<Sps>,
    pub(super) pps: Pps,
    /// The order counts of the pictures that the decoder holds as references, ascending.
    pub(super) held: Vec<i64>,
}

impl Maker {
    /// Writes a whole picture, which keeps every reference there is.
    pub(in crate::stream) fn write(&self, picture: &mut CodedPicture, count: i64, role: Role) {
        let kind = match role {
            Role::Key => IDR_W_RADL,
            Role::Reference => TRAIL_R,
            Role::Disposable => TRAIL_N,
        };
        let unit = self.opening_slice([kind << 1, 1], true, |slice| {
            if role != Role::Key {
                self.write_references(slice, count);
            }
        });
        picture.add(&unit, UnitKind::Slice(0));
    }

    /// `references` writes the header from `slice_pic_order_cnt_lsb` to the long-term pictures.
    pub(super) fn opening_slice(
        &self,
        header: [u8; 2],
        shown: bool,
        references: impl FnOnce(&mut Writer),
    ) -> Vec<u8> {
        const I_SLICE: u32 = 2;
        let mut slice = Writer::new();
        slice.bits(16, u16::from_be_bytes(header).into()).flag(true);
        slice.bits(super::is_random_access(header[0] >> 1).into(), 0); // earlier pictures are shown
        slice.ue(self.pps.id).bits(self.pps.extra_bits, 0).ue(I_SLICE);
        slice
            .bits(self.pps.output_flag.into(), shown.into())
            .bits(2 * u32::from(self.sps.separate_planes), 0);
        references(&mut slice);
        slice.bits(32, !0).bits(32, !0);
        frame(&slice.finish_unit())
    }

    fn write_references(&self, slice: &mut Writer, count: i64) {
        let Sps { count_bits, sets, long_term, .. } = &*self.sps;
        slice.bits(*count_bits, count as u32).flag(false); // the set is not one of the SPS's
        slice.bits((!sets.is_empty()).into(), 0); // nor predicted from one
        let near = |held: &&i64| held.abs_diff(count) <= 32768;
        let past: Vec<_> =
            self.held.iter().rev().filter(near).filter(|&&held| held < count).collect();
        let future: Vec<_> = self.held.iter().filter(near).filter(|&&held| held > count).collect();
        slice.ue(past.len() as u32).ue(future.len() as u32);
        for side in [past, future] {
            let mut last = count;
            for &held in side {
                slice.ue(held.abs_diff(std::mem::replace(&mut last, held)) as u32 - 1).flag(false);
            }
        }
        if let Some(listed) = long_term {
            slice.bits(1 + u32::from(*listed > 0), !0); // no long-term pictures of either kind
        }
    }
}
