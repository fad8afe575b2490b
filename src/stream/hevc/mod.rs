//! HEVC's NAL units, as far as their headers.

mod entry_points;
mod params;
mod slice;
mod stand_in;

use std::sync::Arc;

pub(super) use stand_in::Maker;

use self::{
    params::{Pps, Sps},
    slice::{CRA, is_random_access},
};
use super::{
    UnitKind,
    annexb::{HEADER_BYTES, unescape},
    header::{Count, Parsed},
};
use crate::{
    bits::{Reader, index_len},
    error::{Result, ensure},
};

#[derive(Debug, Default)]
pub(super) struct Parser {
    sps: [Option<Arc<Sps>>; 16],
    pps: Vec<Arc<Pps>>,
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
                self.sps[id] = Some(Arc::new(sps));
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            34 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[2..])))?;
                self.pps.retain(|old| old.id != pps.id);
                self.pps.push(Arc::new(pps));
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
        let first = reader.flag("first_slice_segment_in_pic_flag")?;
        reader.skip(is_random_access(kind).into(), "no_output_of_prior_pics_flag")?;
        let pps_id = reader.ue(63, "slice_pic_parameter_set_id")?;
        let pps = self.pps.iter().find(|pps| pps.id == pps_id);
        let Some((pps, sps)) = pps.and_then(|pps| Some((pps, self.sps[pps.sps_id].as_ref()?)))
        else {
            return Ok(Parsed::Orphan);
        };
        let dependent =
            !first && pps.dependent_slices && reader.flag("dependent_slice_segment_flag")?;
        let blocks = sps.geometry.blocks().iter().product();
        let bits = if first { 0 } else { index_len(blocks) };
        let address = reader.bits(bits, "slice_segment_address")? as usize;
        ensure!(
            first || (1..blocks).contains(&address),
            Malformed,
            "a slice begins at block {address}"
        );
        if dependent {
            return Ok(Parsed::Dependent(address));
        }
        let (mut header, shared) = slice::read_header(reader, kind, sps, pps)?;
        let count = Some(header.identity.count.clone());
        if std::mem::take(&mut self.ended) || self.opener == count {
            header.identity.key = header.identity.key.or((kind == CRA).then_some(0));
            self.opener = count;
        } else {
            self.opener = None;
        }
        let mut maker = Maker { sps: sps.clone(), pps: pps.clone(), opening: None };
        maker.opening =
            (!first).then(|| maker.opening_like([unit[0], unit[1]], header.shown, &bytes, shared));
        Ok(Parsed::Slice(address, Box::new(header), maker))
    }
}
