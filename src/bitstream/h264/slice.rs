//! The slice header (7.3.3), and what it says of its picture.

use std::{ops::Range, sync::Arc};

use arrayvec::ArrayVec;

use super::{
    marking::Marking,
    pps::Pps,
    sps::{PocType, Sps},
};
use crate::bitstream::{
    Geometry, Structure,
    header::{Header, Identity, Poc, Wrapped},
};

/// An operation of `ref_pic_list_modification()`: `modification_of_pic_nums_idc`, and its number.
pub(crate) type Modification = (u32, u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SliceHeader {
    pub(crate) sps: Arc<Sps>,
    pub(crate) pps: Arc<Pps>,
    pub(crate) nal_ref_idc: u8,
    /// It is a partition A.
    pub(crate) partitioned: bool,
    pub(crate) first_mb_in_slice: usize,
    pub(crate) slice_type: u32,
    pub(crate) frame_num: u32,
    /// For a field, whether it is the bottom one.
    pub(crate) bottom_field: Option<bool>,
    pub(crate) idr_pic_id: Option<u32>,
    pub(crate) pic_order_cnt_lsb: u32,
    /// `delta_pic_order_cnt_bottom` is the second too.
    pub(crate) delta_pic_order_cnt: [i32; 2],
    pub(crate) redundant_pic_cnt: u32,
    pub(crate) direct_spatial: bool,
    /// 0 for a list that it does not have.
    pub(crate) list_lens: [u32; 2],
    /// `num_ref_idx_active_override_flag`.
    pub(crate) sends_list_lens: bool,
    pub(crate) modifications: [ArrayVec<Modification, 32>; 2],
    /// The bits of its RBSP that are `pred_weight_table()`. `None` for the default weights.
    pub(crate) weights: Option<Range<usize>>,
    pub(crate) marking: Marking,
    pub(crate) cabac_init_idc: u32,
    /// `SliceQPY`.
    pub(crate) qp: i32,
    /// `sp_for_switch_flag` and `slice_qs_delta`.
    pub(crate) switching: (bool, i32),
    pub(crate) disable_deblocking_filter_idc: u32,
    pub(crate) deblocking_offsets: [i32; 2],
    /// The bit of its RBSP, counted from the NAL unit header, at which the macroblocks begin.
    pub(crate) data_at: usize,
}

/// `slice_type`, as far as the data's syntax goes: SP is P.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    I,
    P,
    B,
}

/// `slice_type`. Five more promises that all of the picture's slices are of that type.
pub(crate) const P_SLICE: u32 = 0;
pub(crate) const B_SLICE: u32 = 1;
pub(crate) const I_SLICE: u32 = 2;
pub(super) const SP_SLICE: u32 = 3;
pub(super) const SI_SLICE: u32 = 4;

impl SliceHeader {
    /// That of an I slice in a frame that is no reference, with every number 0.
    pub(crate) fn new(sps: Arc<Sps>, pps: Arc<Pps>) -> Self {
        Self {
            qp: pps.init_qp,
            sps,
            pps,
            nal_ref_idc: 0,
            partitioned: false,
            first_mb_in_slice: 0,
            slice_type: I_SLICE,
            frame_num: 0,
            bottom_field: None,
            idr_pic_id: None,
            pic_order_cnt_lsb: 0,
            delta_pic_order_cnt: [0; 2],
            redundant_pic_cnt: 0,
            direct_spatial: true,
            list_lens: [0; 2],
            sends_list_lens: true,
            modifications: Default::default(),
            weights: None,
            marking: Marking::default(),
            cabac_init_idc: 0,
            switching: (false, 0),
            disable_deblocking_filter_idc: 0,
            deblocking_offsets: [0; 2],
            data_at: 0,
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self.slice_type % 5 {
            P_SLICE | SP_SLICE => Kind::P,
            B_SLICE => Kind::B,
            _ => Kind::I,
        }
    }

    /// How many reference lists it has.
    pub(crate) fn lists(&self) -> usize {
        self.kind() as usize
    }

    pub(crate) fn is_mbaff(&self) -> bool {
        self.sps.mbaff && self.bottom_field.is_none()
    }

    /// As far as it is sent, and does not follow from `frame_num`.
    pub(crate) fn set_poc(&mut self, poc: i64) {
        if let PocType::Sent { bits } = self.sps.poc_type {
            self.pic_order_cnt_lsb = poc.rem_euclid(1 << bits) as u32;
        }
    }

    /// Adds to `frame_num` and to `pic_order_cnt_lsb`.
    pub(crate) fn renumber(&mut self, [frames, poc]: [u32; 2]) {
        self.frame_num = self.frame_num.wrapping_add(frames) % self.max_frame_num() as u32;
        self.set_poc(self.pic_order_cnt_lsb.wrapping_add(poc).into());
    }

    /// Of an IDR picture.
    pub(crate) fn derives_poc_0(&self) -> bool {
        let [top, bottom] = self.delta_pic_order_cnt.map(i64::from);
        !matches!(self.sps.poc_type, PocType::Sent { .. }) && top + bottom.min(0) == 0
    }

    pub(crate) fn is_reference(&self) -> bool {
        self.nal_ref_idc != 0
    }

    /// The name of a coding tool that it uses, and whose slice data is not parsed here.
    pub(crate) fn rare_tool(&self) -> Option<&'static str> {
        let tools = [
            (self.pps.slice_groups, "slice groups (FMO)"),
            (self.partitioned, "data partitions"),
            (self.sps.separate_planes, "separately coded colour planes"),
        ];
        tools.into_iter().find_map(|(used, name)| used.then_some(name))
    }

    pub(crate) fn is_parsed(&self) -> bool {
        self.rare_tool().is_none() && self.slice_type % 5 != SI_SLICE
    }

    pub(crate) fn geometry(&self) -> Geometry {
        let grid = self.sps.syntax.grid;
        let structure = match self.bottom_field {
            Some(bottom) => Structure::Field { bottom, second: false },
            None if self.sps.mbaff => Structure::Mbaff,
            None => Structure::Frame,
        };
        Geometry {
            size: [
                16 * grid.columns(),
                (16 * grid.rows()) >> u32::from(self.bottom_field.is_some()),
            ],
            crop: self.sps.crop,
            block: [16, if self.is_mbaff() { 32 } else { 16 }],
            structure,
            tiles: None,
        }
    }

    pub(super) fn summary(&self) -> Header {
        let (sps, key) = (&self.sps, self.idr_pic_id);
        let frame_num = Some(Wrapped { low: self.frame_num, bits: sps.syntax.log2_max_frame_num });
        let (reference, bottom) = (self.is_reference(), self.bottom_field);
        Header {
            identity: Identity { frame_num, poc: self.poc(), reference, key, bottom },
            least_len: 0,
            intra: self.kind() == Kind::I,
            anchor: self.kind() != Kind::B,
            leading: false,
            rasl: false,
            may_have_leading: key.is_some() && sps.depth != Some(0),
            shown: true,
            mmco5: self.marking.resets(),
            rps: Vec::new(),
            reach: sps.gaps_in_frame_num_allowed.then(|| self.reach()),
            depth: sps.depth,
            reorder_assumed: sps.reorder_assumed,
            latency: None,
            usual_step: 2,
            temporal_vectors: false,
            geometry: self.geometry(),
            syntax: Some(sps.syntax),
            rare_tool: self.rare_tool(),
        }
    }

    /// A frame has the POC of its earlier field.
    fn poc(&self) -> Poc {
        let [top, bottom] = self.delta_pic_order_cnt.map(i64::from);
        let own = i64::from(self.pic_order_cnt_lsb) + top + bottom.min(0);
        match &self.sps.poc_type {
            &PocType::Sent { bits } => {
                Poc::Sent(Wrapped { low: own.rem_euclid(1 << bits) as u32, bits })
            }
            PocType::Cycle { cycle, disposable, .. } => {
                let offset = own + if self.is_reference() { 0 } else { i64::from(*disposable) };
                Poc::Derived { cycle: cycle.clone(), offset }
            }
        }
    }

    /// How many values of `frame_num` back its first reference is.
    fn reach(&self) -> i64 {
        let pictures = match (self.kind(), self.modifications[0].first()) {
            (Kind::I, _) | (_, Some((1.., _))) => 1 << 20,
            (_, Some(&(_, back))) => i64::from(back) + 1,
            (_, None) => 1,
        };
        pictures >> u32::from(self.bottom_field.is_some())
    }
}
