//! The parameter sets that are in force, in either codec.

use std::{collections::BTreeMap, sync::Arc};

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
