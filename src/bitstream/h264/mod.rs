//! H.264's NAL units. Headers are read of all, and slice data on request.
//!
//! Clause numbers are those of ITU-T H.264.

pub(crate) mod data;
pub(crate) mod dpb;
pub(crate) mod lists;
pub(crate) mod marking;
pub(crate) mod picture;
pub(crate) mod pps;
mod scaling;
pub(crate) mod slice;
mod spelling;
pub(crate) mod sps;

use std::sync::Arc;

use self::{pps::Pps, slice::SliceHeader, sps::Sps};
use super::{
    Codec, UnitKind,
    annexb::{HEADER_BYTES, unescape},
    bits::Reader,
    header::{Header, Identity, Parsed, Poc},
    nal::NalHeader,
    sei::Sei,
    sets::Active,
};
use crate::error::{Error, Result};

pub(crate) type Sets = super::sets::Sets<Sps, Pps>;

#[derive(Debug, Default)]
pub(crate) struct Parser {
    sets: Arc<Sets>,
    /// The last picture that the next must go on from.
    last: Option<Identity>,
    /// Pictures have been reordered, so it is no longer assumed that they are not.
    reorders: bool,
    x264_build: Option<u32>,
}

impl Parser {
    /// Takes a unit that is not empty.
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Active<Sps, Pps>>> {
        let nal = NalHeader::read(Codec::H264, unit)
            .ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        Ok(match nal.nal_unit_type {
            _ if nal.is_slice() => self.slice(unit)?,
            6 => {
                self.x264_build = Sei::new(Codec::H264, unit).x264_build().or(self.x264_build);
                Parsed::Prefix(UnitKind::Sei)
            }
            7 => {
                let sps = Sps::read(&mut Reader::new(&unescape(&unit[1..])))?;
                Arc::make_mut(&mut self.sets).add_sps(sps.id, sps);
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            8 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[1..])))?;
                Arc::make_mut(&mut self.sets).add_pps(pps.id, pps.sps_id, pps);
                Parsed::Prefix(UnitKind::PictureParameters)
            }
            9 => Parsed::Delimiter,
            13..=18 => Parsed::Prefix(UnitKind::Other),
            _ => Parsed::Suffix,
        })
    }

    fn slice(&mut self, unit: &[u8]) -> Result<Parsed<Active<Sps, Pps>>> {
        let rbsp = unescape(&unit[..unit.len().min(HEADER_BYTES)]);
        let Some(slice) = SliceHeader::read(&rbsp, &self.sets)? else { return Ok(Parsed::Orphan) };
        if slice.redundant_pic_cnt > 0 {
            return Ok(Parsed::Suffix);
        }
        let mut header = slice.summary();
        if header.reorder_assumed {
            self.test_assumed_depth(&mut header);
        }
        let is_old_x264 = self.x264_build.is_some_and(|build| build < 151);
        let active =
            Active { sets: self.sets.clone(), sps: slice.sps, pps: slice.pps, is_old_x264 };
        Ok(Parsed::Slice(slice.first_mb_in_slice, Box::new(header), active))
    }

    /// Baseline has no B pictures, but may reorder its P pictures: the number then goes on, and
    /// the POC goes back.
    fn test_assumed_depth(&mut self, header: &mut Header) {
        const FURTHEST_BACK: i64 = 32;
        let own = &header.identity;
        let last = std::mem::replace(&mut self.last, (!header.mmco5).then(|| own.clone()));
        if let Some(Identity { frame_num: Some(frame_num), poc: Poc::Sent(poc), reference, .. }) =
            last
            && let Identity { frame_num: Some(next), poc: Poc::Sent(later), key: None, .. } = own
        {
            let back = i64::from(poc.low) - later.near(poc.low.into());
            self.reorders |= next.ahead_of(frame_num.low.into()) == i64::from(reference)
                && (1..=FURTHEST_BACK).contains(&back);
        }
        header.depth = header.depth.filter(|_| !self.reorders);
    }
}
