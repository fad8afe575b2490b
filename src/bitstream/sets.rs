//! The parameter sets that are in force, in either codec.

use std::{collections::BTreeMap, sync::Arc};

use super::{Codec, NalHeader, annexb::unescape, bits::Reader, hevc::sps::read_profile};
use crate::error::{Result, ensure};

/// A parameter set's `nal_unit_type`, layer and id. It replaces the last that had the same.
pub(crate) fn identity(codec: Codec, unit: &[u8]) -> Option<(u8, u8, u32)> {
    let nal = NalHeader::read(codec, unit).filter(|nal| nal.is_parameter_set())?;
    let id = read_id(nal, &mut Reader::new(&unescape(unit.get(codec.header_len()..)?)));
    Some((nal.nal_unit_type, nal.nuh_layer_id, id.ok()?))
}

fn read_id(nal: NalHeader, reader: &mut Reader<'_>) -> Result<u32> {
    const WHAT: &str = "a parameter set's id";
    match nal.nal_unit_type {
        7 => reader.skip(24, WHAT)?,
        32 => {
            ensure!(nal.nuh_layer_id == 0, Malformed, "a VPS is of the base layer");
            return reader.bits(4, WHAT);
        }
        // With 7 it is of another layer, and has no profile (H.265, F.7.3.2.2.1).
        33 => {
            if let sub_layers @ ..7 = reader.bits(7, WHAT)? & 7 {
                reader.skip(1, "sps_temporal_id_nesting_flag")?;
                read_profile(reader, sub_layers)?;
            }
        }
        _ => {}
    }
    reader.ue(255, WHAT)
}

#[derive(Clone, Debug)]
pub(crate) struct Sets<S, P> {
    sps: BTreeMap<usize, Arc<S>>,
    /// Each with the id of its SPS.
    pps: BTreeMap<u32, (usize, Arc<P>)>,
}

impl<S, P> Default for Sets<S, P> {
    fn default() -> Self {
        Self { sps: BTreeMap::new(), pps: BTreeMap::new() }
    }
}

impl<S, P> Sets<S, P> {
    pub(crate) fn add_sps(&mut self, id: usize, sps: S) {
        self.sps.insert(id, Arc::new(sps));
    }

    pub(crate) fn add_pps(&mut self, id: u32, sps_id: usize, pps: P) {
        self.pps.insert(id, (sps_id, Arc::new(pps)));
    }

    /// Those of a slice that names this PPS, if both have come.
    pub(crate) fn find(&self, pps_id: u32) -> Option<(Arc<S>, Arc<P>)> {
        let (sps_id, pps) = self.pps.get(&pps_id)?;
        Some((self.sps.get(sps_id)?.clone(), pps.clone()))
    }
}

/// All that were in force at some slice, and the two that it named.
#[derive(Clone, Debug)]
pub(crate) struct Active<S, P> {
    pub(crate) sets: Arc<Sets<S, P>>,
    pub(crate) sps: Arc<S>,
    pub(crate) pps: Arc<P>,
    /// The last version message was of an x264 before build 151, whose 4:4:4 is not the standard's.
    pub(crate) is_old_x264: bool,
}
