//! Pictures as they were coded, for a recorder that copies what is intact.

use std::{mem::take, sync::Arc};

use crate::{
    bitstream::{Codec, NalHeader},
    stream::{CodedPicture, Unit},
};

/// A frame's coded bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Original {
    /// The units that arrived, with start codes. A keyframe has all parameter sets among them.
    pub data: Arc<[u8]>,
    /// Its codec.
    pub codec: Codec,
    /// Its place in decoding order. A number is skipped for a picture that is not given out.
    pub order: u64,
    /// How many pictures may be decoded before one and shown after it, if the stream says.
    pub reorder_depth: Option<usize>,
    /// A player may seek to it.
    pub is_keyframe: bool,
    /// It is an IDR picture or any of HEVC's random access points, so it may follow another stream.
    pub is_splice_point: bool,
}

#[derive(Debug, Default)]
pub(super) struct Originals {
    order: u64,
    /// The units of the frame in hand.
    data: Vec<u8>,
    is_keyframe: bool,
    is_splice_point: bool,
}

impl Originals {
    /// Takes each frame or field that is decoded.
    pub(super) fn push(&mut self, coded: &CodedPicture, parameter_sets: &[u8]) {
        if coded.is_second_field() {
            return arrived(coded).for_each(|unit| self.data.extend(unit.bytes));
        }
        // What leads the first keyframe is no loss to a copy.
        self.order += u64::from(!coded.unrooted);
        let nal = |unit: &Unit<'_>| NalHeader::read(coded.codec, unit.body());
        self.is_splice_point = coded.is_irap();
        self.is_keyframe = coded.is_keyframe();
        let is_delimiter = |unit: &Unit<'_>| nal(unit).is_some_and(NalHeader::is_delimiter);
        self.data.clear();
        if self.is_keyframe {
            self.data.extend(coded.units().find(is_delimiter).iter().flat_map(|unit| unit.bytes));
            self.data.extend(parameter_sets);
        }
        let is_ahead = |unit: &Unit<'_>| {
            self.is_keyframe && (is_delimiter(unit) || unit.kind.is_parameter_set())
        };
        arrived(coded).filter(|unit| !is_ahead(unit)).for_each(|unit| self.data.extend(unit.bytes));
    }

    /// The frame that `coded` completes.
    pub(super) fn take(&mut self, coded: &CodedPicture) -> Original {
        let &mut Self { order, is_keyframe, is_splice_point, .. } = self;
        let (data, codec, reorder_depth) =
            (take(&mut self.data).into(), coded.codec, coded.reorder_depth);
        Original { data, codec, order, reorder_depth, is_keyframe, is_splice_point }
    }
}

fn arrived(coded: &CodedPicture) -> impl Iterator<Item = Unit<'_>> {
    coded.units().filter(|_| !coded.missing)
}
