//! What stands in for a lost picture or a lost first slice, for hosts that find lost blocks by
//! their being undecoded: a slice that opens the picture and decodes none of it.
//!
//! Decoders drop a picture that lacks its first slice, and with it all the slices that arrived.
//! This one has the picture's count and reference set, so the picture is set up. It is an I
//! slice, for which every later header field may be a 1 bit, and its data is more 1 bits, with
//! which arithmetic decoding may not begin. The decoder gives up on the slice, and goes on.
//!
//! A lost picture also gets a valid header, for its coverage to write slices like.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use super::{
    pps::Pps,
    sets::Sets,
    slice::{IDR_W_RADL, is_random_access},
    sps::Sps,
};
use crate::bitstream::{
    annexb::{escape, frame},
    bits::Writer,
    header::{Role, RpsEntry, StandIn},
};

const TRAIL_N: u8 = 0;
const TRAIL_R: u8 = 1;
const P_SLICE: u32 = 1;
const I_SLICE: u32 = 2;

/// What a picture keeps, for its slices to be parsed.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub(crate) sets: Arc<Sets>,
    /// For a picture lost whole, the header that its slices might have had.
    pub(crate) header: Option<Vec<u8>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Maker {
    pub(crate) sets: Arc<Sets>,
    pub(crate) sps: Arc<Sps>,
    pub(crate) pps: Arc<Pps>,
    /// If the slice is not its picture's first, one to put before it should the first be lost.
    pub(crate) opening: Option<Vec<u8>>,
}

impl Maker {
    /// Returns its opening slice, and what its slices can be written from.
    pub(crate) fn write(&self, stand_in: &StandIn<'_>) -> (Vec<u8>, Origin) {
        let kind = match stand_in.role {
            Role::Key => IDR_W_RADL,
            Role::Reference => TRAIL_R,
            Role::Disposable => TRAIL_N,
        };
        let unit = self.opening_slice([kind << 1, 1], true, |slice| {
            if stand_in.role != Role::Key {
                self.write_references(slice, stand_in, None);
            }
        });
        (unit, Origin { header: Some(self.valid_header(kind, stand_in)), ..self.origin() })
    }

    pub(crate) fn origin(&self) -> Origin {
        Origin { sets: self.sets.clone(), header: None }
    }

    /// That of a P slice with one reference and no filter, or of an I slice if there can be none.
    fn valid_header(&self, kind: u8, stand_in: &StandIn<'_>) -> Vec<u8> {
        let (sps, pps, key) = (&*self.sps, &*self.pps, stand_in.role == Role::Key);
        let reference = stand_in.nearest.filter(|delta| !key && delta.abs() < 32768);
        let mut slice =
            self.begin([kind << 1, 1], if reference.is_some() { P_SLICE } else { I_SLICE }, true);
        if !key {
            self.write_references(&mut slice, stand_in, reference);
            slice.bits(sps.temporal_vectors.into(), 0);
        }
        let components = 1 + u32::from(sps.chroma > 0);
        slice.bits(if sps.sample_offsets { components } else { 0 }, 0);
        if reference.is_some() {
            slice.flag(true).ue(0).bits(pps.cabac_init_present.into(), 0);
            if pps.weighted[0] {
                slice.bits(components, !0).bits(components, 0); // no denominators, and no weights
            }
            slice.ue(0);
        }
        self.pps.write_plain_ending(&mut slice, sps, false);
        escape(&slice.finish_unit())
    }

    /// An opening slice with the `shared` bits of another slice's `header`.
    pub(crate) fn opening_like(
        &self,
        nal: [u8; 2],
        shown: bool,
        header: &[u8],
        shared: Range<usize>,
    ) -> Vec<u8> {
        self.opening_slice(nal, shown, |slice| _ = slice.copy(header, shared))
    }

    /// `references` writes the header from `slice_pic_order_cnt_lsb` to the long-term pictures.
    fn opening_slice(
        &self,
        nal: [u8; 2],
        shown: bool,
        references: impl FnOnce(&mut Writer),
    ) -> Vec<u8> {
        let mut slice = self.begin(nal, I_SLICE, shown);
        references(&mut slice);
        slice.bits(32, !0).bits(32, !0);
        frame(&slice.finish_unit())
    }

    /// A first slice, up to its POC.
    fn begin(&self, nal: [u8; 2], slice_type: u32, shown: bool) -> Writer {
        let mut slice = Writer::new();
        slice.bits(16, u16::from_be_bytes(nal).into()).flag(true);
        slice.bits(is_random_access(nal[0] >> 1).into(), 0); // earlier pictures are shown
        slice.ue(self.pps.id).bits(self.pps.extra_bits, 0).ue(slice_type);
        slice
            .bits(self.pps.output_flag.into(), shown.into())
            .bits(2 * u32::from(self.sps.separate_planes), 0);
        slice
    }

    /// `used` is the delta of the one picture that it predicts from, if any.
    fn write_references(&self, slice: &mut Writer, stand_in: &StandIn<'_>, used: Option<i64>) {
        let (poc, mut rps) = (stand_in.poc, stand_in.rps.to_vec());
        rps.retain(|entry| Some(entry.delta) != used);
        rps.extend(used.map(|delta| RpsEntry {
            delta,
            long_term: false,
            wraps_at: None,
            used: true,
        }));
        let Sps { log2_max_poc_lsb, sets, long_term, .. } = &*self.sps;
        let deltas = |wanted: &dyn Fn(&RpsEntry) -> bool| {
            let mut deltas: Vec<_> =
                rps.iter().filter(|entry| wanted(entry)).map(|entry| entry.delta).collect();
            deltas.sort_unstable_by_key(|delta| delta.abs());
            deltas.dedup();
            deltas
        };
        slice.bits(*log2_max_poc_lsb, poc as u32).flag(false); // the set is not one of the SPS's
        slice.bits((!sets.is_empty()).into(), 0); // nor predicted from one
        let sides = [-32768..0, 1..32769]
            .map(|side| deltas(&|entry| !entry.long_term && side.contains(&entry.delta)));
        slice.ue(sides[0].len() as u32).ue(sides[1].len() as u32);
        for side in sides {
            let mut last = 0;
            for delta in side {
                slice
                    .ue(delta.abs_diff(std::mem::replace(&mut last, delta)) as u32 - 1)
                    .flag(Some(delta) == used);
            }
        }
        let Some(listed) = long_term else { return };
        let mut deltas = deltas(&|entry| entry.long_term);
        deltas.sort_unstable_by_key(|&delta| Reverse(delta));
        slice.bits((!listed.is_empty()).into(), 1).ue(deltas.len() as u32); // none of the SPS's
        let mut cycle = poc >> log2_max_poc_lsb;
        for other in deltas.into_iter().map(|delta| poc + delta) {
            let back = (cycle - (other >> log2_max_poc_lsb)).clamp(0, 1 << 28);
            slice.bits(*log2_max_poc_lsb, other as u32).flag(false).flag(true).ue(back as u32);
            cycle -= back;
        }
    }
}
