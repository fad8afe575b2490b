//! HEVC's NAL units. Headers are read of all, and slice data on request.
//!
//! Clause numbers are those of ITU-T H.265.

mod contexts;
pub(crate) mod data;
pub(crate) mod picture;
pub(crate) mod pps;
mod rps;
mod scaling;
mod scan;
pub(crate) mod slice;
mod spelling;
pub(crate) mod sps;
mod st_rps;
mod vps;
mod vui;

use std::sync::Arc;

use self::{
    pps::Pps,
    slice::{CRA, SliceHeader},
    sps::Sps,
};
use super::{
    Codec, UnitKind,
    annexb::{HEADER_BYTES, unescape},
    bits::Reader,
    header::{Parsed, Poc},
    nal::NalHeader,
    sets::Active,
};
use crate::error::{Error, Result};

pub(crate) type Sets = super::sets::Sets<Sps, Pps>;

#[derive(Debug, Default)]
pub(crate) struct Parser {
    sets: Arc<Sets>,
    /// A sequence has ended, so a clean random access picture begins the next.
    ended: bool,
    /// The low bits of the POC of the picture that did.
    opener: Option<Poc>,
    /// A VPS has been well formed, so one that is not is damaged. Some senders' never are.
    has_good_vps: bool,
}

impl Parser {
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Active<Sps, Pps>>> {
        let nal = NalHeader::read(Codec::Hevc, unit).filter(|nal| nal.nuh_temporal_id_plus1 > 0);
        let nal = nal.ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        Ok(match nal.nal_unit_type {
            _ if nal.nuh_layer_id > 0 => Parsed::Suffix,
            _ if nal.is_slice() => self.slice(unit)?,
            32 => {
                match vps::check(&mut Reader::new(&unescape(&unit[2..]))) {
                    Err(error) if self.has_good_vps => return Err(error),
                    checked => self.has_good_vps = checked.is_ok(),
                }
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            33 => {
                let (id, sps) = Sps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                Arc::make_mut(&mut self.sets).add_sps(id, sps);
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            34 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                Arc::make_mut(&mut self.sets).add_pps(pps.id, pps.sps_id, pps);
                Parsed::Prefix(UnitKind::PictureParameters)
            }
            35 => Parsed::Delimiter,
            36 | 37 => {
                self.ended = true;
                Parsed::Suffix
            }
            39 => Parsed::Prefix(UnitKind::Sei),
            _ => Parsed::Suffix,
        })
    }

    fn slice(&mut self, unit: &[u8]) -> Result<Parsed<Active<Sps, Pps>>> {
        let rbsp = unescape(&unit[..unit.len().min(HEADER_BYTES)]);
        let Some(slice) = SliceHeader::read(&rbsp, &self.sets, None)? else {
            return Ok(Parsed::Orphan);
        };
        if slice.dependent {
            return Ok(Parsed::Dependent(slice.address));
        }
        let mut header = slice.summary();
        let poc = Some(header.identity.poc.clone());
        if std::mem::take(&mut self.ended) || self.opener == poc {
            header.identity.key = header.identity.key.or((slice.nal_unit_type == CRA).then_some(0));
            self.opener = poc;
        } else {
            self.opener = None;
        }
        let active =
            Active { sets: self.sets.clone(), sps: slice.sps, pps: slice.pps, is_old_x264: false };
        Ok(Parsed::Slice(slice.address, Box::new(header), active))
    }
}
