//! HEVC's NAL units. Headers are read of all, and slice data on request.
//!
//! Clause numbers are those of ITU-T H.265.

mod contexts;
pub(crate) mod data;
pub(crate) mod filler;
mod pps;
mod rps;
mod segment;
mod sets;
mod slice;
mod sps;
mod st_rps;
mod stand_in;
pub(crate) mod unit;
mod vui;

use std::sync::Arc;

pub(crate) use stand_in::{Maker, Origin};

use self::{
    pps::Pps,
    sets::{Sets, Start},
    slice::{CRA, Slice},
    sps::Sps,
};
use super::{
    Codec, UnitKind,
    annexb::{HEADER_BYTES, unescape},
    bits::Reader,
    header::{Parsed, Poc},
    nal::NalHeader,
};
use crate::error::{Error, Result};

#[derive(Debug, Default)]
pub(crate) struct Parser {
    sets: Arc<Sets>,
    /// A sequence has ended, so a clean random access picture begins the next.
    ended: bool,
    /// The low bits of the POC of the picture that did.
    opener: Option<Poc>,
}

impl Parser {
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        let nal = NalHeader::read(Codec::Hevc, unit).filter(|nal| nal.nuh_temporal_id_plus1 > 0);
        let nal = nal.ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        Ok(match nal.nal_unit_type {
            _ if nal.nuh_layer_id > 0 => Parsed::Suffix,
            _ if nal.is_slice() => self.slice(nal.nal_unit_type, unit)?,
            32 => Parsed::Prefix(UnitKind::SequenceParameters),
            33 => {
                let (id, sps) = Sps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                Arc::make_mut(&mut self.sets).sps[id] = Some(Arc::new(sps));
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            34 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                let known = &mut Arc::make_mut(&mut self.sets).pps;
                known.retain(|old| old.id != pps.id);
                known.push(Arc::new(pps));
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

    fn slice(&mut self, kind: u8, unit: &[u8]) -> Result<Parsed<Maker>> {
        let bytes = unescape(&unit[2..unit.len().min(HEADER_BYTES)]);
        let reader = &mut Reader::new(&bytes);
        let Some(Start { sps, pps, dependent, address, .. }) =
            self.sets.read_start(reader, kind)?
        else {
            return Ok(Parsed::Orphan);
        };
        if dependent {
            return Ok(Parsed::Dependent(address));
        }
        let mut slice = slice::read_header(reader, kind, &sps, &pps)?;
        slice.read_least_len(reader, &pps);
        let Slice { mut header, shared, .. } = slice;
        let poc = Some(header.identity.poc.clone());
        if std::mem::take(&mut self.ended) || self.opener == poc {
            header.identity.key = header.identity.key.or((kind == CRA).then_some(0));
            self.opener = poc;
        } else {
            self.opener = None;
        }
        let mut maker = Maker { sets: self.sets.clone(), sps, pps, opening: None };
        maker.opening = (address > 0)
            .then(|| maker.opening_like([unit[0], unit[1]], header.shown, &bytes, shared));
        Ok(Parsed::Slice(address, Box::new(header), maker))
    }
}
