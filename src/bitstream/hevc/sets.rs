//! The parameter sets that are in force, and the start of a slice segment header, which names one.

use std::sync::Arc;

use super::{pps::Pps, slice::is_random_access, sps::Sps};
use crate::{
    bitstream::bits::{Reader, index_len},
    error::{Result, ensure},
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Sets {
    pub(crate) sps: [Option<Arc<Sps>>; 16],
    pub(crate) pps: Vec<Arc<Pps>>,
}

/// A slice segment header, up to its address.
#[derive(Clone, Debug)]
pub(crate) struct Start {
    pub(crate) sps: Arc<Sps>,
    pub(crate) pps: Arc<Pps>,
    pub(crate) discards_prior: bool,
    pub(crate) dependent: bool,
    pub(crate) address: usize,
}

impl Sets {
    /// Reads on from the header of a unit of this type. `None` if its sets have not come.
    pub(crate) fn read_start(&self, reader: &mut Reader<'_>, kind: u8) -> Result<Option<Start>> {
        let first = reader.flag("first_slice_segment_in_pic_flag")?;
        let discards_prior =
            is_random_access(kind) && reader.flag("no_output_of_prior_pics_flag")?;
        let pps_id = reader.ue(63, "slice_pic_parameter_set_id")?;
        let pps = self.pps.iter().find(|pps| pps.id == pps_id);
        let Some((pps, sps)) =
            pps.and_then(|pps| Some((pps.clone(), self.sps[pps.sps_id].clone()?)))
        else {
            return Ok(None);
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
        Ok(Some(Start { sps, pps, discards_prior, dependent, address }))
    }
}
