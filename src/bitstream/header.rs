//! What slice headers say of a picture, in terms that both codecs share.

use std::sync::Arc;

use super::{Geometry, UnitKind, syntax::Syntax};

/// The low bits of a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Wrapped {
    pub(crate) low: u32,
    pub(crate) bits: u32,
}

impl Wrapped {
    pub(crate) fn modulus(self) -> i64 {
        1 << self.bits
    }

    /// How far it is ahead of `value`, from 0 to under the modulus.
    pub(crate) fn ahead_of(self, value: i64) -> i64 {
        (i64::from(self.low) - value).rem_euclid(self.modulus())
    }

    /// The value with these low bits that is nearest to `value`.
    pub(crate) fn near(self, value: i64) -> i64 {
        let ahead = self.ahead_of(value);
        value + if ahead > self.modulus() / 2 { ahead - self.modulus() } else { ahead }
    }
}

/// A POC.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Poc {
    Sent(Wrapped),
    /// Each reference adds the next step of `cycle`, and this picture lies `offset` from the latest.
    Derived {
        cycle: Arc<[i32]>,
        offset: i64,
    },
}

/// An entry of HEVC's reference picture set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RpsEntry {
    /// Its POC, less that of the picture that holds it.
    pub(crate) delta: i64,
    pub(crate) long_term: bool,
    /// Only so many low bits of its POC were sent: it may be any number of wraps older.
    pub(crate) wraps_at: Option<i64>,
    /// The picture predicts from it, and does not just keep it for others.
    pub(crate) used: bool,
}

/// What all slices of one picture share, and the next picture does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    /// H.264's `frame_num`, which counts references.
    pub(crate) frame_num: Option<Wrapped>,
    pub(crate) poc: Poc,
    pub(crate) reference: bool,
    /// Numbering starts again with it. The value is H.264's `idr_pic_id`.
    pub(crate) key: Option<u32>,
    /// For an H.264 field picture, whether it is the bottom one.
    pub(crate) bottom: Option<bool>,
}

impl Identity {
    /// How far another field's POC is ahead of this one's, if they are sent.
    pub(crate) fn poc_until(&self, other: &Self) -> Option<i64> {
        let (Poc::Sent(own), Poc::Sent(other)) = (&self.poc, &other.poc) else { return None };
        Some(other.near(own.low.into()) - i64::from(own.low))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) identity: Identity,
    /// The fewest bytes that the slice's unit can have, by what its header lists.
    pub(crate) least_len: usize,
    pub(crate) intra: bool,
    /// It is no B picture, and so is shown after all that were decoded before it.
    pub(crate) anchor: bool,
    /// It is an HEVC picture that is shown before the keyframe that it follows.
    pub(crate) leading: bool,
    /// It is such a picture, and predicts from pictures before that keyframe.
    pub(crate) rasl: bool,
    /// It is a keyframe, and such pictures may follow.
    pub(crate) may_have_leading: bool,
    pub(crate) shown: bool,
    /// Numbering starts again after it, by `memory_management_control_operation` 5.
    pub(crate) mmco5: bool,
    pub(crate) rps: Vec<RpsEntry>,
    /// If the sender may skip numbers: how many back the picture's first reference is.
    pub(crate) reach: Option<i64>,
    /// How many pictures may be decoded before one and shown after it, if the stream says.
    pub(crate) depth: Option<usize>,
    /// It does not say, and the depth is what its profile nearly always has.
    pub(crate) reorder_assumed: bool,
    /// How many may be decoded after one and shown before it, if the stream says.
    pub(crate) latency: Option<usize>,
    /// By how much most encoders of the codec count from picture to picture.
    pub(crate) usual_step: i64,
    pub(crate) temporal_vectors: bool,
    pub(crate) geometry: Geometry,
    pub(crate) syntax: Option<Syntax>,
    pub(crate) rare_tool: Option<&'static str>,
}

/// What a codec's parser makes of a NAL unit. `M` is a slice's parameter sets.
pub(crate) enum Parsed<M> {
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
    pub(crate) fn map<N>(self, wrap: impl FnOnce(M) -> N) -> Parsed<N> {
        match self {
            Self::Slice(address, header, sets) => Parsed::Slice(address, header, wrap(sets)),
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
pub(crate) enum Role {
    Key,
    Reference,
    Disposable,
}

/// What is known of a lost picture, or of a lost field.
#[derive(Clone, Debug)]
pub(crate) struct StandIn {
    pub(crate) role: Role,
    /// As in [`Identity`].
    pub(crate) frame_num: u32,
    pub(crate) poc: i64,
    pub(crate) bottom: Option<bool>,
    /// The references that the next picture to arrive needs, with deltas from this one's POC.
    pub(crate) rps: Vec<RpsEntry>,
}
