//! The slice segment header (7.3.6.1), and what it says of its picture.

use std::{ops::Range, sync::Arc};

use super::{pps::Pps, sps::Sps};
use crate::bitstream::{
    Geometry,
    header::{Header, Identity, Poc, RpsEntry, Wrapped},
};

/// Table 7-1. Below 16, the odd type after each is that of a reference.
pub(crate) const TRAIL_N: u8 = 0;
pub(crate) const RADL_N: u8 = 6;
pub(crate) const RASL_N: u8 = 8;
pub(crate) const BLA_W_LP: u8 = 16;
pub(crate) const IDR_W_RADL: u8 = 19;
pub(crate) const IDR_N_LP: u8 = 20;
pub(crate) const CRA: u8 = 21;

/// A dependent segment has a copy of its slice's. Ranges are of the bits of its RBSP, counted from
/// the NAL unit header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SliceHeader {
    pub(crate) sps: Arc<Sps>,
    pub(crate) pps: Arc<Pps>,
    pub(crate) nal_unit_type: u8,
    pub(crate) temporal_id_plus1: u8,
    pub(crate) no_output_of_prior_pics: bool,
    pub(crate) dependent: bool,
    pub(crate) address: usize,
    pub(crate) reserved_flags: u32,
    /// How many reference lists it has: none in an I slice, and two in a B slice.
    pub(crate) lists: usize,
    pub(crate) pic_output: bool,
    pub(crate) poc_lsb: u32,
    pub(crate) rps: Vec<RpsEntry>,
    /// How that was spelt, if it still is what it was.
    pub(crate) rps_bits: Option<Range<usize>>,
    pub(crate) temporal_mvp: bool,
    pub(crate) coding: Coding,
    /// How many substreams come before the last, and the length of those as sent.
    pub(crate) listed: (usize, usize),
    pub(crate) entry_points: Range<usize>,
    pub(crate) extension: Range<usize>,
    /// The byte at which its data begins. `None` if the header is malformed after its RPS.
    pub(crate) data_at: Option<usize>,
}

/// The part in which a picture's slices may differ.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Coding {
    /// Whether it has offsets for luma, and for chroma.
    pub(crate) sao: [bool; 2],
    /// 0 for a list that it does not have.
    pub(crate) list_lens: [u32; 2],
    pub(crate) list_entries: [Option<[u8; 16]>; 2],
    pub(crate) mvd_l1_zero: bool,
    pub(crate) cabac_init: bool,
    /// The collocated picture's list, and its index there.
    pub(crate) collocated: (usize, u32),
    /// `pred_weight_table()`, or `None` for the default weights.
    pub(crate) weights: Option<Range<usize>>,
    pub(crate) merge_candidates: u32,
    pub(crate) qp: i32,
    pub(crate) chroma_qp_offsets: [i32; 2],
    pub(crate) cu_chroma_offsets: bool,
    /// If it overrides the PPS: the filter's offsets, or `None` if that is off.
    pub(crate) deblocking: Option<Option<[i32; 2]>>,
    pub(crate) filters_across_slices: bool,
}

impl SliceHeader {
    /// That of a first I slice with an empty RPS.
    pub(crate) fn new(sps: Arc<Sps>, pps: Arc<Pps>, nal_unit_type: u8) -> Self {
        Self {
            coding: Coding { qp: pps.init_qp, merge_candidates: 5, ..Coding::default() },
            sps,
            pps,
            nal_unit_type,
            temporal_id_plus1: 1,
            no_output_of_prior_pics: false,
            dependent: false,
            address: 0,
            reserved_flags: 0,
            lists: 0,
            pic_output: true,
            poc_lsb: 0,
            rps: Vec::new(),
            rps_bits: None,
            temporal_mvp: false,
            listed: (0, 0),
            entry_points: 0..0,
            extension: 0..0,
            data_at: None,
        }
    }

    pub(crate) fn is_irap(&self) -> bool {
        self.nal_unit_type >= BLA_W_LP
    }

    pub(crate) fn is_idr(&self) -> bool {
        matches!(self.nal_unit_type, IDR_W_RADL | IDR_N_LP)
    }

    pub(crate) fn is_leading(&self) -> bool {
        (RADL_N..=RASL_N + 1).contains(&self.nal_unit_type)
    }

    /// Within its temporal layer.
    pub(crate) fn is_reference(&self) -> bool {
        self.is_irap() || self.nal_unit_type & 1 == 1
    }

    pub(crate) fn poc(&self) -> Wrapped {
        Wrapped { low: self.poc_lsb, bits: self.sps.log2_max_poc_lsb }
    }

    /// `initType` (9.3.2.2).
    pub(crate) fn init_type(&self) -> usize {
        if self.coding.cabac_init { 3 - self.lists } else { self.lists }
    }

    pub(crate) fn geometry(&self) -> Geometry {
        self.pps.geometry(&self.sps)
    }

    /// A list, as entries of the RPS (8.3.4).
    pub(crate) fn list(&self, list: usize) -> impl Iterator<Item = RpsEntry> {
        let mut used: Vec<_> = self.rps.iter().copied().filter(|entry| entry.used).collect();
        used.sort_by_key(|entry| match entry.long_term {
            true => (2, 0),
            false => (u8::from((entry.delta > 0) != (list == 1)), entry.delta.abs()),
        });
        let entries = self.coding.list_entries[list];
        (0..self.coding.list_lens[list] as usize).filter_map(move |index| {
            let index = entries.map_or(index, |entries| entries[index].into());
            Some(used[index.checked_rem(used.len())?])
        })
    }

    pub(super) fn summary(&self) -> Header {
        let (sps, kind) = (&self.sps, self.nal_unit_type);
        let least_len = self.data_at.filter(|_| self.listed.0 > 0);
        Header {
            least_len: least_len.map_or(0, |header| self.listed.1.saturating_add(header + 1)),
            identity: Identity {
                frame_num: None,
                poc: Poc::Sent(self.poc()),
                reference: self.is_reference(),
                key: (BLA_W_LP..CRA).contains(&kind).then_some(0),
                bottom: None,
            },
            intra: self.lists == 0,
            anchor: self.rps.iter().all(|entry| entry.delta < 0),
            leading: self.is_leading(),
            rasl: kind & !1 == RASL_N,
            may_have_leading: sps.depth > 0 && matches!(kind, BLA_W_LP | 17 | IDR_W_RADL | CRA),
            shown: self.pic_output,
            mmco5: false,
            rps: self.rps.clone(),
            reach: None,
            depth: Some(sps.depth),
            reorder_assumed: false,
            latency: sps.latency,
            usual_step: 1,
            temporal_vectors: sps.temporal_vectors,
            geometry: self.geometry(),
            syntax: None,
            rare_tool: sps.separate_planes.then_some("separately coded colour planes"),
        }
    }
}
