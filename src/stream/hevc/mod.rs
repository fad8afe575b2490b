//! HEVC's NAL units. Headers are read of all, and slice data only for a [`Coverage`].
//!
//! Clause numbers are those of ITU-T H.265.

mod cabac;
mod coverage;
mod data;
mod filler;
mod pps;
mod references;
mod segment;
mod sets;
mod slice;
mod sps;
mod stand_in;
mod tiles;
mod unit;
mod vui;

use std::sync::Arc;

pub use coverage::Coverage;
pub(super) use coverage::Origin;
pub(super) use stand_in::Maker;

use self::{
    pps::Pps,
    sets::{Sets, Start},
    slice::{CRA, Slice},
    sps::Sps,
};
use super::{
    UnitKind,
    annexb::{HEADER_BYTES, unescape},
    header::{Count, Parsed},
};
use crate::{
    bits::Reader,
    error::{Result, ensure},
};

#[derive(Debug, Default)]
pub(super) struct Parser {
    sets: Arc<Sets>,
    /// A sequence has ended, so a clean random access picture begins the next.
    ended: bool,
    /// The low bits of the count of the picture that did.
    opener: Option<Count>,
}

pub(super) fn is_slice(unit: &[u8]) -> bool {
    matches!(unit.first().map(|header| header >> 1), Some(0..=9 | 16..=21))
}

impl Parser {
    pub(super) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        ensure!(
            unit.len() >= 2 && unit[0] < 0x80 && unit[1] & 7 != 0,
            Malformed,
            "bad NAL unit header"
        );
        let (kind, base_layer) = (unit[0] >> 1, unit[0] & 1 == 0 && unit[1] >> 3 == 0);
        Ok(match kind {
            _ if !base_layer => Parsed::Suffix,
            _ if is_slice(unit) => self.slice(unit)?,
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

    fn slice(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        let (kind, bytes) = (unit[0] >> 1, unescape(&unit[2..unit.len().min(HEADER_BYTES)]));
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
        let count = Some(header.identity.count.clone());
        if std::mem::take(&mut self.ended) || self.opener == count {
            header.identity.key = header.identity.key.or((kind == CRA).then_some(0));
            self.opener = count;
        } else {
            self.opener = None;
        }
        let mut maker = Maker { sets: self.sets.clone(), sps, pps, opening: None };
        maker.opening = (address > 0)
            .then(|| maker.opening_like([unit[0], unit[1]], header.shown, &bytes, shared));
        Ok(Parsed::Slice(address, Box::new(header), maker))
    }
}
