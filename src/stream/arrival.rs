//! A picture as it arrived, before its place in the stream is known.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{CodedPicture, picture::Place, splitter::Hole};
use crate::bitstream::{
    Geometry, UnitKind,
    header::{Header, Identity},
    parser::Origin,
};

/// What the transport said between the picture before and this one.
#[derive(Clone, Debug, Default)]
pub(super) struct Link {
    /// It marks every loss as a hole.
    pub(super) reports_losses: bool,
    pub(super) hole: Option<Hole>,
    /// The timestamps of pictures of which something came, but no slice that can be decoded.
    pub(super) lost_stamps: Vec<i64>,
    pub(super) restart: bool,
    /// The length of a break in the stream, in ticks.
    pub(super) jump: Option<i64>,
    /// The sender gives each slice a timestamp of its own, so they do not count pictures.
    pub(super) stamps_slices: bool,
}

/// All that bears on where a picture belongs. It is known from the start of its first slice.
#[derive(Clone, Debug)]
pub(super) struct Claim {
    pub(super) header: Header,
    pub(super) timestamp: Option<i64>,
    pub(super) link: Link,
    /// A sequence parameter set came just before it.
    pub(super) announced: bool,
    /// It is a recovery point, and recovery is this many references or POCs away.
    pub(super) recovery: Option<i64>,
}

/// The address of each slice of a frame or a field, and a digest of its bytes.
#[derive(Clone, Debug)]
pub(super) struct Roster {
    pub(super) identity: Identity,
    pub(super) slices: Vec<(usize, u64)>,
}

impl Roster {
    pub(super) fn digest_at(&self, address: usize) -> Option<u64> {
        let index = self.slices.binary_search_by_key(&address, |slice| slice.0).ok()?;
        Some(self.slices[index].1)
    }

    pub(super) fn addresses(&self) -> impl Iterator<Item = usize> {
        self.slices.iter().map(|slice| slice.0)
    }
}

/// A frame, or one field of it.
#[derive(Debug)]
pub(super) struct Part {
    pub(super) roster: Roster,
    pub(super) picture: CodedPicture,
}

impl Part {
    pub(super) fn new(identity: Identity) -> Self {
        Self { roster: Roster { identity, slices: Vec::new() }, picture: CodedPicture::default() }
    }

    /// Puts the slices in decoding order, which is the only one that libavcodec takes.
    pub(super) fn sort(&mut self, geometry: &Geometry) {
        let position = |kind| match kind {
            UnitKind::Slice(address) => Some(geometry.position(address)),
            _ => None,
        };
        if !self.picture.units().filter_map(|unit| position(unit.kind)).is_sorted() {
            self.picture.arrange(|unit| Some(position(unit.kind)));
        }
    }
}

#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) claim: Claim,
    pub(super) place: Place,
    /// The parameter sets of its last slice.
    pub(super) origin: Origin,
    /// One, or two fields. Never empty.
    pub(super) parts: Vec<Part>,
    /// For a field without its pair, whether it is the first of the two that is missing.
    pub(super) lacks_first: bool,
}

impl Arrival {
    pub(super) fn digest(&self) -> u64 {
        digest(&self.parts[0].roster.slices)
    }

    /// Its parameter sets alone.
    pub(super) fn parameter_sets(&self) -> CodedPicture {
        let mut sets = CodedPicture::default();
        self.parts.iter().for_each(|part| sets.add_parameter_sets(&part.picture));
        sets
    }

    pub(super) fn prepend(&mut self, mut units: CodedPicture) {
        let picture = &mut self.parts[0].picture;
        units.append(std::mem::take(picture));
        *picture = units;
    }
}

/// Tells repeats from what is merely alike.
pub(crate) fn digest(content: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    hasher.finish()
}
