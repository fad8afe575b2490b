//! H.264's NAL units, as far as their headers.

mod params;
mod slice;
mod stand_in;

use std::sync::Arc;

pub(crate) use stand_in::Maker;

use self::params::{Pps, Sps};
use super::{
    Codec, UnitKind,
    annexb::{HEADER_BYTES, unescape},
    bits::Reader,
    header::{Header, Identity, Parsed, Poc},
    nal::NalHeader,
};
use crate::error::{Error, Result, ensure};

#[derive(Debug, Default)]
pub(crate) struct Parser {
    sps: [Option<Arc<Sps>>; 32],
    pps: Vec<Pps>,
    /// The last picture that the next must go on from.
    last: Option<Identity>,
    /// Pictures have been reordered, so it is no longer assumed that they are not.
    reorders: bool,
}

impl Parser {
    /// Takes a unit that is not empty.
    pub(crate) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        let nal = NalHeader::read(Codec::H264, unit)
            .ok_or_else(|| Error::Malformed("bad NAL unit header".into()))?;
        Ok(match nal.nal_unit_type {
            _ if nal.is_slice() => self.slice(nal, unit)?,
            6 => Parsed::Prefix(UnitKind::Sei),
            7 => {
                let sps = Sps::read(&mut Reader::new(&unescape(&unit[1..])))?;
                let id = sps.id;
                self.sps[id] = Some(Arc::new(sps));
                Parsed::Prefix(UnitKind::SequenceParameters)
            }
            8 => {
                let pps = Pps::read(&mut Reader::new(&unescape(&unit[1..])))?;
                self.pps.retain(|old| old.id != pps.id);
                self.pps.push(pps);
                Parsed::Prefix(UnitKind::PictureParameters)
            }
            9 => Parsed::Delimiter,
            13..=18 => Parsed::Prefix(UnitKind::Other),
            _ => Parsed::Suffix,
        })
    }

    fn slice(&mut self, nal: NalHeader, unit: &[u8]) -> Result<Parsed<Maker>> {
        let bytes = unescape(&unit[1..unit.len().min(HEADER_BYTES)]);
        let reader = &mut Reader::new(&bytes);
        let address = reader.ue(u32::MAX, "first_mb_in_slice")? as usize;
        let kind = reader.ue(9, "slice_type")? % 5;
        let pps_id = reader.ue(255, "pic_parameter_set_id")?;
        let find = |id| self.pps.iter().find(|pps| pps.id == id);
        let Some((pps, sps)) =
            find(pps_id).and_then(|pps| Some((pps, self.sps[pps.sps_id].as_ref()?)))
        else {
            return Ok(Parsed::Orphan);
        };
        let Some(mut header) = slice::read_header(reader, nal, kind, sps, pps)? else {
            return Ok(Parsed::Suffix);
        };
        let [columns, rows] = header.geometry.blocks();
        ensure!(address < columns * rows, Malformed, "a slice begins at macroblock {address}");
        let free_pps = (0..256).rev().find(|&id| find(id).is_none()).unwrap_or(255);
        let maker = Maker { sps: sps.clone(), free_pps };
        if header.reorder_assumed {
            self.test_assumed_depth(&mut header);
        }
        Ok(Parsed::Slice(address, Box::new(header), maker))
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
