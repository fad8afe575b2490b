//! One picture's share of a byte stream.

use std::fmt::Display;

use crate::{
    PictureInfo,
    bitstream::{
        Codec, Geometry,
        annexb::body,
        hevc::Origin,
        nal::{NalHeader, UnitKind},
        syntax::Syntax,
    },
    spare::SpareSet,
    timeline::Stamp,
};

/// A NAL unit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unit<'a> {
    /// What it holds.
    pub kind: UnitKind,
    /// Its bytes as they were in the stream, from its start code on.
    pub bytes: &'a [u8],
    /// It is a slice that ends at a hole. Its bytes are right, but the rest of it may be missing,
    /// and a decoder makes garbage where they run out.
    pub cut: bool,
    /// It is a slice with fewer bytes than its own header lists, and nothing says where they are missing.
    pub short: bool,
    /// It did not arrive, but is there to open its picture.
    pub(crate) made_up: bool,
}

impl<'a> Unit<'a> {
    /// Its bytes from its header on, without padding.
    pub fn body(&self) -> &'a [u8] {
        body(self.bytes)
    }
}

/// A picture's NAL units, and what their headers say.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// What to give the decoder, in one packet.
    pub data: Vec<u8>,
    /// Which decoder that is. A stream may change its codec at a keyframe.
    pub codec: Codec,
    /// Its place in the stream, for a [`Receiver`](crate::Receiver).
    pub info: PictureInfo,
    /// None of it arrived: `data` is a stand-in, and every macroblock is lost.
    pub missing: bool,
    /// Some of it is known or likely to be missing, so its [coverage](Self::coverage) is worth finding.
    pub suspect: bool,
    /// A decoder is not meant to show it, so it is not lost if it does not come out.
    pub hidden: bool,
    /// It comes before the first keyframe or recovery point, in decoding or in display order, and
    /// predicts from pictures that were sent before the stream was joined.
    pub unrooted: bool,
    /// When to show it, on the clock of [`Stream::set_time`](super::Stream::set_time). A picture
    /// whose own was lost gets one between its neighbours'.
    pub timestamp: Option<i64>,
    /// A break comes before it: the sender's clock leapt by this many ticks, and no pictures are
    /// made for that time.
    pub jump: Option<i64>,
    /// Once it is decoded, no picture is still to come whose `info.time` is this or less.
    pub settled: i64,
    /// Its size, its blocks and its fields.
    pub geometry: Geometry,
    /// The name of a coding tool that it uses and few decoders have.
    pub rare_tool: Option<&'static str>,
    /// For H.264, its size and the length of its `frame_num`.
    pub syntax: Option<Syntax>,
    /// The spares that came just after it, which are usually its own. Add them before repairing it.
    pub spares: Vec<SpareSet>,
    /// What was wrong in the stream just before it, each with its place in the input.
    pub warnings: Vec<String>,
    pub(crate) stamp: Stamp,
    pub(crate) reorder_depth: Option<usize>,
    pub(super) origin: Option<Origin>,
    /// Each unit's end in `data`, and the unit without its bytes.
    units: Vec<(usize, Unit<'static>)>,
}

impl Default for CodedPicture {
    fn default() -> Self {
        Self {
            data: Vec::new(),
            codec: Codec::H264,
            jump: None,
            info: PictureInfo::counted(0),
            missing: false,
            suspect: false,
            stamp: Stamp::default(),
            reorder_depth: None,
            origin: None,
            hidden: false,
            unrooted: false,
            timestamp: None,
            settled: i64::MIN,
            geometry: Geometry::default(),
            rare_tool: None,
            syntax: None,
            spares: Vec::new(),
            warnings: Vec::new(),
            units: Vec::new(),
        }
    }
}

/// Garbage must not make a warning for every few bytes.
const MOST_WARNINGS: usize = 16;

impl CodedPicture {
    /// The units that `data` is made of.
    pub fn units(&self) -> impl Iterator<Item = Unit<'_>> {
        let mut start = 0;
        self.units.iter().map(move |&(end, unit)| Unit {
            bytes: self.data.get(std::mem::replace(&mut start, end)..end).unwrap_or_default(),
            ..unit
        })
    }

    /// Whether it is an IDR picture, or in HEVC a CRA or BLA picture.
    pub fn is_irap(&self) -> bool {
        let slice = self.units().find(|unit| matches!(unit.kind, UnitKind::Slice(_)));
        slice
            .and_then(|unit| NalHeader::read(self.codec, unit.body()))
            .is_some_and(NalHeader::is_irap)
    }

    pub(super) fn add(&mut self, bytes: &[u8], kind: UnitKind) {
        self.add_unit(Unit { kind, bytes, cut: false, short: false, made_up: false });
    }

    /// Adds a first slice that did not arrive.
    pub(super) fn add_opening(&mut self, bytes: &[u8]) {
        self.add_unit(Unit {
            kind: UnitKind::Slice(0),
            bytes,
            cut: false,
            short: false,
            made_up: true,
        });
    }

    pub(super) fn add_unit(&mut self, unit: Unit<'_>) {
        self.suspect |= unit.cut || unit.short || unit.made_up;
        self.data.extend_from_slice(unit.bytes);
        self.units.push((self.data.len(), Unit { bytes: &[], ..unit }));
    }

    /// Adds another's units, spares and warnings.
    pub(super) fn append(&mut self, other: Self) {
        other.units().for_each(|unit| self.add_unit(unit));
        self.spares.extend(other.spares);
        self.warnings.extend(other.warnings);
        self.warnings.truncate(MOST_WARNINGS);
    }

    /// Keeps the units that `rank` gives a rank, in the order of those.
    pub(super) fn arrange<R: Ord>(&mut self, mut rank: impl FnMut(&Unit<'_>) -> Option<R>) {
        let (data, units) = (std::mem::take(&mut self.data), std::mem::take(&mut self.units));
        let old = Self { data, units, ..Self::default() };
        let mut units: Vec<_> = old.units().filter_map(|unit| Some((rank(&unit)?, unit))).collect();
        units.sort_by(|a, b| a.0.cmp(&b.0));
        units.into_iter().for_each(|(_, unit)| self.add_unit(unit));
    }

    pub(super) fn warn(&mut self, place: Place, what: impl Display) {
        if self.warnings.len() < MOST_WARNINGS {
            self.warnings.push(format!("{place}: {what}"));
        }
    }
}

/// Where in the input something is, for messages.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Byte(u64),
    /// An RTP packet's sequence number.
    Packet(u16),
    Datagram(u64),
    /// The session description.
    Description,
}

impl Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Byte(offset) => write!(f, "byte {offset}"),
            Self::Packet(number) => write!(f, "RTP packet {number}"),
            Self::Datagram(number) => write!(f, "datagram {number}"),
            Self::Description => f.write_str("SDP"),
        }
    }
}
