//! H.264's NAL units, as far as their headers.

mod params;
mod slice;
mod stand_in;

use std::sync::Arc;

pub(super) use stand_in::Maker;

use self::params::{Pps, Sps};
use super::{
    UnitKind,
    annexb::{HEADER_BYTES, unescape},
    header::{Count, Header, Identity, Parsed},
};
use crate::{
    bits::Reader,
    error::{Result, ensure},
};

#[derive(Debug, Default)]
pub(super) struct Parser {
    sps: [Option<Arc<Sps>>; 32],
    pps: Vec<Pps>,
    /// The last picture that the next must go on from.
    last: Option<Identity>,
    /// Pictures have been reordered, so it is no longer assumed that they are not.
    reorders: bool,
}

pub(super) fn is_slice(unit: &[u8]) -> bool {
    matches!(unit.first().map(|header| header & 0x9f), Some(1 | 2 | 5))
}

impl Parser {
    /// Takes a unit that is not empty.
    pub(super) fn parse(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
        ensure!(unit[0] < 0x80, Malformed, "bad NAL unit header");
        Ok(match unit[0] & 31 {
            _ if is_slice(unit) => self.slice(unit)?,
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

    fn slice(&mut self, unit: &[u8]) -> Result<Parsed<Maker>> {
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
        let Some(mut header) = slice::read_header(reader, unit[0], kind, sps, pps)? else {
            return Ok(Parsed::Suffix);
        };
        let [columns, rows] = header.geometry.blocks();
        ensure!(address < columns * rows, Malformed, "a slice begins at macroblock {address}");
        let free_pps = (0..256).rev().find(|&id| find(id).is_none()).unwrap_or(255);
        let maker = Maker { sps: sps.clone(), free_pps };
        if header.depth_assumed {
            self.test_assumed_depth(&mut header);
        }
        Ok(Parsed::Slice(address, Box::new(header), maker))
    }

    /// Baseline has no B pictures, but may reorder its P pictures: the number then goes on, and
    /// the count goes back.
    fn test_assumed_depth(&mut self, header: &mut Header) {
        const FURTHEST_BACK: i64 = 32;
        let own = &header.identity;
        let last = std::mem::replace(&mut self.last, (!header.resets).then(|| own.clone()));
        if let Some(Identity { number: Some(number), count: Count::Sent(count), reference, .. }) =
            last
            && let Identity { number: Some(next), count: Count::Sent(later), key: None, .. } = own
        {
            let back = i64::from(count.low) - later.near(count.low.into());
            self.reorders |= next.ahead_of(number.low.into()) == i64::from(reference)
                && (1..=FURTHEST_BACK).contains(&back);
        }
        header.depth = header.depth.filter(|_| !self.reorders);
    }
}
