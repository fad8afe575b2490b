//! A slice that opens an HEVC picture and decodes none of it.
//!
//! Decoders drop a picture that lacks its first slice, and with it all the slices that arrived.
//! This one has the picture's order count and reference set, so the picture is set up. It is an I
//! slice, for which every later header field may be a 1 bit, and its data is more 1 bits, with
//! which arithmetic decoding may not begin. The decoder gives up on the slice, and goes on.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use super::{
    pps::Pps,
    sets::Sets,
    slice::{IDR_W_RADL, is_random_access},
    sps::Sps,
};
use crate::{
    bits::Writer,
    stream::{
        CodedPicture, UnitKind,
        annexb::frame,
        header::{Held, Role, StandIn},
    },
};

const TRAIL_N: u8 = 0;
const TRAIL_R: u8 = 1;

#[derive(Clone, Debug)]
pub(in crate::stream) struct Maker {
    pub(super) sets: Arc<Sets>,
    pub(super) sps: Arc<Sps>,
    pub(super) pps: Arc<Pps>,
    /// If the slice is not its picture's first, one to put before it should the first be lost.
    pub(in crate::stream) opening: Option<Vec<u8>>,
}

impl Maker {
    pub(in crate::stream) fn write(&self, picture: &mut CodedPicture, stand_in: &StandIn<'_>) {
        let kind = match stand_in.role {
            Role::Key => IDR_W_RADL,
            Role::Reference => TRAIL_R,
            Role::Disposable => TRAIL_N,
        };
        let unit = self.opening_slice([kind << 1, 1], true, |slice| {
            if stand_in.role != Role::Key {
                self.write_references(slice, stand_in.count, stand_in.held);
            }
        });
        picture.add(&unit, UnitKind::Slice(0));
    }

    /// An opening slice with the `shared` bits of another slice's `header`.
    pub(super) fn opening_like(
        &self,
        nal: [u8; 2],
        shown: bool,
        header: &[u8],
        shared: Range<usize>,
    ) -> Vec<u8> {
        let bits = shared.map(|bit| header[bit / 8] << (bit % 8) >= 0x80);
        self.opening_slice(nal, shown, |slice| bits.for_each(|bit| _ = slice.flag(bit)))
    }

    /// `references` writes the header from `slice_pic_order_cnt_lsb` to the long-term pictures.
    fn opening_slice(
        &self,
        nal: [u8; 2],
        shown: bool,
        references: impl FnOnce(&mut Writer),
    ) -> Vec<u8> {
        const I_SLICE: u32 = 2;
        let mut slice = Writer::new();
        slice.bits(16, u16::from_be_bytes(nal).into()).flag(true);
        slice.bits(is_random_access(nal[0] >> 1).into(), 0); // earlier pictures are shown
        slice.ue(self.pps.id).bits(self.pps.extra_bits, 0).ue(I_SLICE);
        slice
            .bits(self.pps.output_flag.into(), shown.into())
            .bits(2 * u32::from(self.sps.separate_planes), 0);
        references(&mut slice);
        slice.bits(32, !0).bits(32, !0);
        frame(&slice.finish_unit())
    }

    fn write_references(&self, slice: &mut Writer, count: i64, held: &[Held]) {
        let Sps { count_bits, sets, long_term, .. } = &*self.sps;
        let deltas = |wanted: &dyn Fn(&Held) -> bool| {
            let mut deltas: Vec<_> =
                held.iter().filter(|held| wanted(held)).map(|held| held.delta).collect();
            deltas.sort_unstable_by_key(|delta| delta.abs());
            deltas.dedup();
            deltas
        };
        slice.bits(*count_bits, count as u32).flag(false); // the set is not one of the SPS's
        slice.bits((!sets.is_empty()).into(), 0); // nor predicted from one
        let sides = [-32768..0, 1..32769]
            .map(|side| deltas(&|held| !held.long_term && side.contains(&held.delta)));
        slice.ue(sides[0].len() as u32).ue(sides[1].len() as u32);
        for side in sides {
            let mut last = 0;
            for delta in side {
                slice
                    .ue(delta.abs_diff(std::mem::replace(&mut last, delta)) as u32 - 1)
                    .flag(false);
            }
        }
        let Some(listed) = long_term else { return };
        let mut deltas = deltas(&|held| held.long_term);
        deltas.sort_unstable_by_key(|&delta| Reverse(delta));
        slice.bits((!listed.is_empty()).into(), 1).ue(deltas.len() as u32); // none of the SPS's
        let mut cycle = count >> count_bits;
        for held in deltas.into_iter().map(|delta| count + delta) {
            let back = (cycle - (held >> count_bits)).clamp(0, 1 << 28);
            slice.bits(*count_bits, held as u32).flag(false).flag(true).ue(back as u32);
            cycle -= back;
        }
    }
}
