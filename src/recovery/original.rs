//! Pictures as they arrived, to see what another decoder makes of them.

use std::{mem::take, sync::Arc};

use super::coded::with_sets;
use crate::{bitstream::Codec, stream::CodedPicture};

/// A frame's coded bytes, unmended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Original {
    /// The units that arrived, with start codes. A keyframe has all parameter sets among them.
    pub data: Arc<[u8]>,
    /// Its codec.
    pub codec: Codec,
    /// Its place in decoding order. A number is skipped for a picture that is not given out.
    pub order: u64,
}

#[derive(Debug, Default)]
pub(super) struct Originals {
    order: u64,
    /// The units of the frame in hand.
    data: Vec<u8>,
}

impl Originals {
    /// Takes each frame or field.
    pub(super) fn push(&mut self, coded: &CodedPicture, parameter_sets: &[u8]) {
        let arrived = if coded.missing { &[][..] } else { &coded.data };
        if coded.is_second_field() {
            return self.data.extend(arrived);
        }
        self.order += u64::from(!coded.unrooted);
        self.data = if coded.is_keyframe() {
            with_sets(coded.codec, arrived, parameter_sets)
        } else {
            arrived.into()
        };
    }

    /// The frame that `coded` completes.
    pub(super) fn take(&mut self, coded: &CodedPicture) -> Original {
        Original { data: take(&mut self.data).into(), codec: coded.codec, order: self.order }
    }
}
