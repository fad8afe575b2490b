//! One picture's share of a byte stream.

use std::{fmt::Display, sync::Arc};

use crate::{
    PictureInfo,
    bitstream::{
        Codec, Geometry, Structure,
        annexb::body,
        h264::slice::SliceHeader,
        header::StandIn,
        nal::{NalHeader, UnitKind},
        parser::Origin,
        sei::Sei,
        slices::Slices,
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
    /// Its units as they arrived. A [`Mender`](crate::mend::Mender) makes a valid picture of them.
    pub data: Vec<u8>,
    /// A stream may change its codec at a keyframe.
    pub codec: Codec,
    /// Its place in the stream, for a [`Receiver`](crate::Receiver).
    pub info: PictureInfo,
    /// None of it arrived: `data` has no slice, and every macroblock is lost.
    pub missing: bool,
    /// No transport's numbers show that all of it came, so its [coverage](Self::coverage) is worth finding.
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
    /// A transport marked a hole in it or beside it, or the stream broke off there.
    pub(crate) near_hole: bool,
    /// It is no IDR picture, and its numbers do not go on from the last one's, as after a break.
    pub(crate) rejoins: bool,
    pub(crate) slices: Option<Arc<Slices>>,
    /// If it is missing, what to write for it.
    pub(crate) stand_in: Option<StandIn>,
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
            near_hole: false,
            rejoins: false,
            slices: None,
            stand_in: None,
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

    /// Whether an end of sequence or of bitstream follows its slices.
    pub(crate) fn ends_sequence(&self, codec: Codec) -> bool {
        let nals = self.units().filter_map(|unit| NalHeader::read(codec, unit.body()));
        let last = nals.filter(|nal| nal.is_slice() || nal.ends_sequence()).last();
        last.is_some_and(NalHeader::ends_sequence)
    }

    /// Whether a player may seek to it: it is an IRAP picture, or a recovery point.
    pub fn is_keyframe(&self) -> bool {
        let recovers = |unit: Unit<'_>| {
            unit.kind == UnitKind::Sei
                && Sei::new(self.codec, unit.body()).recovery_point().is_some()
        };
        self.is_irap() || self.units().any(recovers)
    }

    /// Whether later pictures' `frame_num` counts it.
    pub(crate) fn is_counted(&self) -> bool {
        self.codec == Codec::H264 && self.info.number.is_some()
    }

    pub(crate) fn is_second_field(&self) -> bool {
        matches!(self.geometry.structure, Structure::Field { second: true, .. })
    }

    pub(super) fn add(&mut self, bytes: &[u8], kind: UnitKind) {
        self.add_unit(Unit { kind, bytes, cut: false, short: false });
    }

    /// Reads the headers of its slices, once it has all its units and its geometry.
    pub(super) fn read_slices(&mut self, origin: &Origin) {
        let slices =
            self.units().enumerate().filter(|(_, unit)| matches!(unit.kind, UnitKind::Slice(_)));
        let slices =
            Slices::read(origin, &self.geometry, slices.map(|(index, unit)| (index, unit.body())));
        self.slices = (self.missing || !slices.entries.is_empty()).then(|| Arc::new(slices));
    }

    /// Makes it a missing frame, though the picture whose geometry it has may have been a field.
    pub(super) fn stand_in_for_frame(&mut self, stand_in: StandIn, origin: &Origin) {
        if let Origin::H264(active) = origin {
            self.geometry = SliceHeader::new(active.sps.clone(), active.pps.clone()).geometry();
        }
        (self.missing, self.stand_in) = (true, Some(stand_in));
        self.read_slices(origin);
    }

    pub(super) fn add_parameter_sets(&mut self, other: &Self) {
        let sets = other.units().filter(|unit| unit.kind.is_parameter_set());
        sets.for_each(|unit| self.add_unit(unit));
    }

    pub(super) fn add_unit(&mut self, unit: Unit<'_>) {
        self.suspect |= unit.short;
        self.near_hole |= unit.cut;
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

    /// If it has two delimiters before its slices, takes away all before the second: a lost picture's.
    pub(super) fn take_stale_prefix(&mut self, codec: Codec) -> Self {
        let prefix = self.units().take_while(|unit| !matches!(unit.kind, UnitKind::Slice(_)));
        let is_delimiter = |unit: &Unit<'_>| {
            NalHeader::read(codec, unit.body()).is_some_and(NalHeader::is_delimiter)
        };
        let mut stale = Self::default();
        let second = prefix.enumerate().filter(|(_, unit)| is_delimiter(unit)).nth(1);
        if let Some(len) = second.map(|(index, _)| index) {
            self.units().take(len).for_each(|unit| stale.add_unit(unit));
            let mut indices = 0..;
            self.arrange(|_| indices.next().filter(|&index| index >= len));
        }
        stale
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
