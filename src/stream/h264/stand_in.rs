//! Valid H.264 pictures to stand in for lost ones: all skipped, or for an IDR picture all grey.
//!
//! Each brings its own picture parameter set, which selects CAVLC whatever the stream uses.

use h264_reader::nal::sps::PicOrderCntType;

use super::{Slice, count_bits};
use crate::{
    bits::Writer,
    spare::Syntax,
    stream::{CodedPicture, UnitKind, annexb::frame, order::Role},
};

/// What the slice header needs to know of the stream.
#[derive(Clone, Debug)]
pub(in crate::stream) struct Maker {
    syntax: Syntax,
    sps_id: u32,
    pps_id: u32,
    next_number: u32,
    count_bits: Option<u32>,
    has_count_delta: bool,
    chroma_array_type: u8,
}

impl Maker {
    pub(super) fn new(Slice { sps, syntax, free_pps, .. }: &Slice<'_>, next_number: u32) -> Self {
        Self {
            syntax: *syntax,
            sps_id: sps.id().id().into(),
            pps_id: *free_pps,
            next_number,
            count_bits: count_bits(sps),
            has_count_delta: matches!(
                sps.pic_order_cnt,
                PicOrderCntType::TypeOne { delta_pic_order_always_zero_flag: false, .. }
            ),
            chroma_array_type: sps.chroma_info.chroma_array_type(),
        }
    }

    pub(in crate::stream) fn write(&self, picture: &mut CodedPicture, count: i64, role: Role) {
        picture.add(&frame(&self.parameter_set()), UnitKind::PictureParameters);
        picture.add(&frame(&self.slice(count, role)), UnitKind::Slice(0));
    }

    fn parameter_set(&self) -> Vec<u8> {
        let mut pps = Writer::new();
        pps.bits(8, 0x68).ue(self.pps_id).ue(self.sps_id);
        pps.bits(2, 0); // CAVLC, no bottom field order
        pps.ue(0).ue(0).ue(0); // one slice group, one reference in each list
        pps.bits(3, 0); // no weighted prediction
        pps.ue(0).ue(0).ue(0); // QP, QS and the chroma offset as they are by default
        pps.bits(3, 0b100); // deblocking control, no constrained intra, no redundant pictures
        pps.finish_unit()
    }

    fn slice(&self, count: i64, role: Role) -> Vec<u8> {
        const ALL_P: u32 = 5;
        const ALL_I: u32 = 7;
        let (header, slice_type, number) = match role {
            Role::Key => (0x65, ALL_I, 0),
            Role::Reference => (0x41, ALL_P, self.next_number),
            Role::Disposable => (0x01, ALL_P, self.next_number),
        };
        let mut slice = Writer::new();
        slice
            .bits(8, header)
            .ue(0)
            .ue(slice_type)
            .ue(self.pps_id)
            .bits(self.syntax.number_bits, number);
        slice.bits(self.syntax.interlaced.into(), 0); // a frame
        if role == Role::Key {
            slice.ue(0xfffe); // an idr_pic_id unlike its neighbours'
        }
        slice.bits(self.count_bits.unwrap_or(0), count as u32);
        if self.has_count_delta {
            slice.ue(0);
        }
        match role {
            Role::Key => slice.bits(2, 0), // earlier pictures are shown, and this is short-term
            Role::Reference => slice.bits(3, 0), // the default list, and the sliding window
            Role::Disposable => slice.bits(2, 0), // the default list
        };
        slice.ue(0).ue(1); // the default QP, no deblocking

        let blocks = self.syntax.grid.blocks() as u32;
        if role != Role::Key {
            slice.ue(blocks); // mb_skip_run
            return slice.finish_unit();
        }
        for _ in 0..blocks {
            slice.ue(3); // Intra 16x16, DC prediction, no AC coefficients
            if matches!(self.chroma_array_type, 1 | 2) {
                slice.ue(0); // DC prediction of chroma
            }
            slice.ue(0); // the same QP
            slice.bits(if self.chroma_array_type == 3 { 3 } else { 1 }, !0); // no DC coefficients
        }
        slice.finish_unit()
    }
}
