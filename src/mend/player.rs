//! What a decoder of the mended stream holds, in either codec.

use super::{h264, hevc, plan::Plan};
use crate::{
    bitstream::slices::{Headers, Slices},
    stream::CodedPicture,
};

#[derive(Clone, Debug, Default)]
pub(super) struct Player {
    h264: h264::Player,
    hevc: hevc::Player,
    has_ended: bool,
    /// Until then, what is malformed was sent so.
    pub(super) has_lost: bool,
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
        self.has_lost |= is_damaged || picture.rejoins;
        // Only an IRAP picture may follow the end of a sequence.
        if self.has_ended {
            (self.h264, self.hevc) = Default::default();
        }
        self.has_ended = picture.ends_sequence(picture.codec);
        match &slices.headers {
            Headers::H264(headers) => {
                self.hevc = hevc::Player::default();
                self.h264.take(picture, headers.clone(), [is_damaged, may_demote, self.has_lost])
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
