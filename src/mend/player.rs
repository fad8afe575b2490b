//! What a decoder of the mended stream holds, in either codec.

use std::sync::Arc;

use super::{h264, hevc};
use crate::{
    bitstream::{
        NalHeader,
        motion::{Mv, RefLists, Reference},
        slices::{Headers, Slices},
    },
    stream::CodedPicture,
};

/// How a picture's slices are to be headed. For a damaged one, the last header and the last lists
/// are those of its new slices.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) own: Reference,
    pub(super) headers: Headers,
    pub(super) lists: Vec<Arc<RefLists>>,
    /// The slice whose header the new ones' was made from.
    pub(super) model: usize,
    /// The most that a vector may be, across and down.
    pub(super) most_mv: Mv,
    /// The `frame_num` and the time of each reference, by which spares are named.
    pub(super) numbers: Vec<(u32, i64)>,
}

impl Plan {
    pub(super) fn new_lists(&self) -> &Arc<RefLists> {
        &self.lists[self.lists.len() - 1]
    }

    pub(super) fn is_inter(&self) -> bool {
        self.lists.iter().any(|own| !own.lists[0].is_empty())
    }
}

/// Shares the lists that a picture's slices have in common.
pub(super) fn share(each: impl Iterator<Item = RefLists>) -> Vec<Arc<RefLists>> {
    let mut shared = Vec::<Arc<RefLists>>::new();
    for lists in each {
        let same = shared.last().filter(|last| ***last == lists).cloned();
        shared.push(same.unwrap_or_else(|| Arc::new(lists)));
    }
    shared
}

#[derive(Clone, Debug, Default)]
pub(super) struct Player {
    h264: h264::Player,
    hevc: hevc::Player,
    has_ended: bool,
    pub(super) keeps_keyframes: bool,
}

impl Player {
    /// Has it decode a picture.
    pub(super) fn take(
        &mut self,
        picture: &CodedPicture,
        slices: &Slices,
        is_damaged: bool,
    ) -> Plan {
        let may_demote = !self.keeps_keyframes;
        // Only an IRAP picture may follow the end of a sequence.
        if self.has_ended {
            (self.h264, self.hevc) = Default::default();
        }
        let nals = picture.units().filter_map(|unit| NalHeader::read(picture.codec, unit.body()));
        self.has_ended = nals.last().is_some_and(NalHeader::ends_sequence);
        match &slices.headers {
            Headers::H264(headers) => {
                self.hevc = hevc::Player::default();
                self.h264.take(picture, headers.clone(), [is_damaged, may_demote])
            }
            Headers::Hevc(headers) => {
                self.h264 = h264::Player::default();
                self.hevc.take(picture, headers.clone(), [is_damaged, may_demote])
            }
        }
    }

    /// Whether the frame that is shown at `time` is a reference.
    pub(super) fn holds(&self, time: i64) -> bool {
        self.h264.holds(time) || self.hevc.holds(time)
    }
}
