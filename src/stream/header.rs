//! What slice headers say of a picture, in terms that both codecs share.

use std::sync::Arc;

use super::{Geometry, UnitKind};
use crate::spare::Syntax;

/// The low bits of a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wrapped {
    pub(super) low: u32,
    pub(super) bits: u32,
}

impl Wrapped {
    pub(super) fn modulus(self) -> i64 {
        1 << self.bits
    }

    /// How far it is ahead of `value`, from 0 to under the modulus.
    pub(super) fn ahead_of(self, value: i64) -> i64 {
        (i64::from(self.low) - value).rem_euclid(self.modulus())
    }

    /// The value with these low bits that is nearest to `value`.
    pub(super) fn near(self, value: i64) -> i64 {
        let ahead = self.ahead_of(value);
        value + if ahead > self.modulus() / 2 { ahead - self.modulus() } else { ahead }
    }
}

/// A picture order count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Count {
    Sent(Wrapped),
    /// Each reference adds the next step of `cycle`, and this picture lies `offset` from the latest.
    Derived {
        cycle: Arc<[i32]>,
        offset: i64,
    },
}

/// An entry of HEVC's reference picture set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Held {
    /// Its order count, less that of the picture that holds it.
    pub(super) delta: i64,
    pub(super) long_term: bool,
    /// Only so many low bits of its count were sent: it may be any number of wraps older.
    pub(super) wraps_at: Option<i64>,
    /// The picture predicts from it, and does not just keep it for others.
    pub(super) used: bool,
}

/// What all slices of one picture share, and the next picture does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Identity {
    /// H.264's `frame_num`, which counts references.
    pub(super) number: Option<Wrapped>,
    pub(super) count: Count,
    pub(super) reference: bool,
    /// Numbering starts again with it. The value is H.264's `idr_pic_id`.
    pub(super) key: Option<u32>,
    /// For an H.264 field picture, whether it is the bottom one.
    pub(super) bottom: Option<bool>,
}

#[derive(Clone, Debug)]
pub(super) struct Header {
    pub(super) identity: Identity,
    /// The fewest bytes that the slice's unit can have, by what its header lists.
    pub(super) least_len: usize,
    pub(super) intra: bool,
    /// It is no B picture, and so is shown after all that were decoded before it.
    pub(super) anchor: bool,
    /// It is an HEVC picture that is shown before the keyframe that it follows.
    pub(super) leading: bool,
    /// It is such a picture, and predicts from pictures before that keyframe.
    pub(super) reaches_back: bool,
    /// It is a keyframe, and such pictures may follow.
    pub(super) may_be_led: bool,
    pub(super) shown: bool,
    /// Numbering starts again after it, by `memory_management_control_operation` 5.
    pub(super) resets: bool,
    pub(super) held: Vec<Held>,
    /// If the sender may skip numbers: how many back the picture's first reference is.
    pub(super) reach: Option<i64>,
    /// How many pictures may be decoded before one and shown after it, if the stream says.
    pub(super) depth: Option<usize>,
    /// It does not say, and the depth is what its profile nearly always has.
    pub(super) depth_assumed: bool,
    /// By how much most encoders of the codec count from picture to picture.
    pub(super) usual_step: i64,
    pub(super) temporal_vectors: bool,
    pub(super) geometry: Geometry,
    pub(super) syntax: Option<Syntax>,
    pub(super) rare_tool: Option<&'static str>,
}

/// What a codec's parser makes of a NAL unit. `M` writes stand-ins like a slice.
pub(super) enum Parsed<M> {
    /// It goes with the next picture.
    Prefix(UnitKind),
    /// An access unit delimiter.
    Delimiter,
    /// It goes with the picture being gathered.
    Suffix,
    Slice(usize, Box<Header>, M),
    /// An HEVC slice segment that has its header from the one before.
    Dependent(usize),
    /// A slice whose parameter sets have not come.
    Orphan,
}

impl<M> Parsed<M> {
    pub(super) fn map<N>(self, wrap: impl FnOnce(M) -> N) -> Parsed<N> {
        match self {
            Self::Slice(address, header, maker) => Parsed::Slice(address, header, wrap(maker)),
            Self::Prefix(kind) => Parsed::Prefix(kind),
            Self::Delimiter => Parsed::Delimiter,
            Self::Suffix => Parsed::Suffix,
            Self::Dependent(address) => Parsed::Dependent(address),
            Self::Orphan => Parsed::Orphan,
        }
    }
}

/// What a stand-in stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Key,
    Reference,
    Disposable,
}

/// A picture to write in place of a lost one.
#[derive(Clone, Copy, Debug)]
pub(super) struct StandIn<'a> {
    pub(super) role: Role,
    /// As in [`Identity`].
    pub(super) number: u32,
    pub(super) count: i64,
    pub(super) bottom: Option<bool>,
    /// The references that must outlast it, with deltas from its own count.
    pub(super) held: &'a [Held],
    /// The delta of the reference that it would best predict from.
    pub(super) nearest: Option<i64>,
}
