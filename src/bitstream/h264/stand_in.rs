//! Valid H.264 pictures to stand in for lost ones: all skipped, or all grey.
//!
//! Each brings its own picture parameter set, which selects CAVLC whatever the stream uses.

use std::sync::Arc;

use super::params::{PocType, Sps};
use crate::bitstream::{
    annexb::frame,
    bits::Writer,
    header::{Role, StandIn},
};

#[derive(Clone, Debug)]
pub(crate) struct Maker {
    pub(super) sps: Arc<Sps>,
    /// A picture parameter set id that the stream does not use.
    pub(super) free_pps: u32,
}

impl Maker {
    /// Returns its PPS and its slice.
    pub(crate) fn write(&self, stand_in: &StandIn<'_>) -> [Vec<u8>; 2] {
        [frame(&self.parameter_set()), frame(&self.slice(stand_in))]
    }

    fn parameter_set(&self) -> Vec<u8> {
        let mut pps = Writer::new();
        pps.bits(8, 0x68).ue(self.free_pps).ue(self.sps.id as u32);
        pps.bits(2, 0); // CAVLC, no bottom field order
        pps.ue(0).ue(0).ue(0); // one slice group, one reference in each list
        pps.bits(3, 0); // no weighted prediction
        pps.ue(0).ue(0).ue(0); // QP, QS and the chroma offset as they are by default
        pps.bits(3, 0b100); // deblocking control, no constrained intra, no redundant pictures
        pps.finish_unit()
    }

    fn slice(&self, &StandIn { role, frame_num, poc, bottom, .. }: &StandIn<'_>) -> Vec<u8> {
        const ALL_P: u32 = 5;
        const ALL_I: u32 = 7;
        let Sps { syntax, chroma, poc_type, mbaff, depth, .. } = &*self.sps;
        // A B picture's direct blocks stand still where its later reference was skipped.
        let intra = role == Role::Key || (role == Role::Reference && *depth != Some(0));
        let header = match role {
            Role::Key => 0x65,
            Role::Reference => 0x41,
            Role::Disposable => 0x01,
        };
        let mut slice = Writer::new();
        slice.bits(8, header).ue(0).ue(if intra { ALL_I } else { ALL_P }).ue(self.free_pps);
        slice.bits(syntax.log2_max_frame_num, frame_num);
        match bottom {
            Some(bottom) => slice.flag(true).flag(bottom),
            None => slice.bits(syntax.interlaced.into(), 0),
        };
        if role == Role::Key {
            slice.ue(0xfffe); // an idr_pic_id unlike its neighbours'
        }
        match *poc_type {
            PocType::Sent { bits } => slice.bits(bits, poc as u32),
            PocType::Cycle { has_deltas, .. } => slice.bits(has_deltas.into(), 1), // no delta
        };
        slice.bits(if intra { 0 } else { 2 }, 0); // the default list
        match role {
            Role::Key => slice.bits(2, 0), // earlier pictures are shown, and this is short-term
            Role::Reference => slice.bits(1, 0), // the sliding window
            Role::Disposable => &mut slice,
        };
        slice.ue(0).ue(1); // the default QP, no deblocking

        let blocks = syntax.grid.blocks() as u32 >> u32::from(bottom.is_some());
        if !intra {
            slice.ue(blocks); // mb_skip_run
            return slice.finish_unit();
        }
        for block in 0..blocks {
            slice.bits((*mbaff && bottom.is_none() && block % 2 == 0).into(), 0); // a frame pair
            slice.ue(3); // Intra 16x16, DC prediction, no AC coefficients
            if matches!(chroma, 1 | 2) {
                slice.ue(0); // DC prediction of chroma
            }
            slice.ue(0); // the same QP
            slice.bits(if *chroma == 3 { 3 } else { 1 }, !0); // no DC coefficients
        }
        slice.finish_unit()
    }
}
