//! Gathers NAL units into pictures, whatever their order, and drops those that came twice.

mod belonging;
mod breaks;
mod early;
mod marker;
mod spares;

use std::{collections::VecDeque, mem::take};

use memchr::memmem;

use self::{
    belonging::{Belonging, is_lone_field},
    breaks::Breaks,
    early::Early,
    marker::Markers,
};
use super::{
    CodedPicture, Unit,
    arrival::{Arrival, Claim, Link, Part, Roster, digest},
    picture::Place,
    splitter::{Hole, Mark, Piece},
};
use crate::{
    bitstream::{
        UnitKind,
        annexb::{MOST_BYTES, body},
        codec::Codec,
        header::{Header, Parsed},
        parser::{Origin, Parser},
        sei::Sei,
    },
    error::{Result, ensure},
};

/// No unit holds three zero bytes in a row. This many are a sector that was never written.
const ZEROED: [u8; 8] = [0; 8];

/// What has come since the last slice, and goes with the next.
#[derive(Debug, Default)]
struct Prefix {
    units: CodedPicture,
    timestamp: Option<i64>,
    link: Link,
    announced: bool,
    delimited: bool,
    recovery: Option<i64>,
    spares_read: bool,
}

#[derive(Debug, Default)]
pub(super) struct Assembler {
    parser: Option<Parser>,
    /// A picture parameter set has come.
    started: bool,
    early: VecDeque<Early>,
    early_bytes: usize,
    /// Where the transport says that units are, if there is one.
    place: Option<Place>,
    reports_losses: bool,
    markers: Markers,
    /// Timestamps have changed inside a picture.
    stamps_slices: bool,
    breaks: Breaks,
    prefix: Prefix,
    /// The claim of the next picture, whose first slice is still coming in.
    preview: Option<Claim>,
    current: Option<Arrival>,
    /// The address of the slice that a dependent segment could go on from.
    last_address: Option<usize>,
    /// The picture before, while a slice that it seems to lack may still come.
    held: Option<Arrival>,
    previous: Vec<Roster>,
    /// Whether the bottom field has come first.
    bottom_first: Option<bool>,
    /// The last two fields that were no references had one POC, so the next frame's may be only 1 more.
    fields_share_poc: bool,
    carries_spares: bool,
    pub(super) whole: VecDeque<Arrival>,
}

impl Assembler {
    pub(super) fn codec(&self) -> Option<Codec> {
        self.parser.as_ref().map(Parser::codec)
    }

    pub(super) fn clock_rate(&self) -> Option<i64> {
        self.breaks.clock_rate
    }

    pub(super) fn set_clock_rate(&mut self, rate: i64) {
        self.breaks.clock_rate = Some(rate).filter(|&rate| rate > 0);
    }

    /// If a piece begins a sequence of the other codec, the assembler that is to go on from it.
    pub(super) fn successor(&mut self, piece: &Piece<'_>) -> Option<Self> {
        let Piece::Unit { bytes, .. } = piece else { return None };
        let codec = Codec::proved_by(body(bytes))?;
        self.codec().filter(|&own| own != codec)?;
        // What came since the last slice was read as the wrong codec.
        let prefix = Prefix { timestamp: take(&mut self.prefix).timestamp, ..Prefix::default() };
        let &mut Self { place, reports_losses, breaks, .. } = self;
        Some(Self { place, reports_losses, breaks, prefix, ..Self::default() })
    }

    /// The claims of the pictures that have begun and are not yet whole, in order.
    pub(super) fn upcoming(&self) -> impl Iterator<Item = &Claim> {
        let begun = self.held.iter().chain(&self.current);
        begun.map(|arrival| &arrival.claim).chain(&self.preview)
    }

    pub(super) fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        match piece {
            Piece::Unit { bytes, offset, cut } => return self.take_unit(bytes, offset, cut),
            Piece::Mark(mark) if !self.started => self.keep_early(Early::Mark(mark)),
            Piece::Mark(mark) => self.take_mark(mark),
        }
        Ok(())
    }

    fn take_mark(&mut self, mark: Mark) {
        let Prefix { units, timestamp, link, .. } = &mut self.prefix;
        match mark {
            Mark::Time(time) => {
                let unused =
                    timestamp.replace(time).filter(|_| link.hole.is_some() && !self.stamps_slices);
                link.lost_stamps.extend(unused.filter(|&unused| unused != time));
            }
            Mark::Place(place) => self.place = Some(place),
            Mark::Warning(place, what) => units.warn(place, what),
            Mark::ReportsLosses => self.reports_losses = true,
            Mark::UnitEnd => {}
            Mark::Marker if !self.markers.mark() => {}
            Mark::Marker | Mark::PictureEnd => {
                // The next picture brings the spares for this one's holes.
                let wants_spares = self.carries_spares && link.hole.is_some();
                let lacks_field = self.current.as_ref().is_some_and(is_lone_field);
                if !wants_spares && !lacks_field {
                    self.close();
                    self.whole.extend(self.held.take());
                }
            }
            Mark::Hole(Hole { most, likely, doubtful }) => {
                let sum = link.hole.get_or_insert(Hole { doubtful, ..Hole::WITHIN });
                sum.doubtful &= doubtful;
                sum.most = sum.most.saturating_add(most);
                sum.likely = sum.likely.saturating_add(likely);
                self.last_address = None;
                self.markers.hole();
            }
            Mark::Jump(ticks) => link.jump = Some(ticks),
            Mark::Restart => (link.restart, self.last_address) = (true, None),
        }
    }

    fn take_unit(&mut self, mut bytes: &[u8], offset: u64, mut cut: bool) -> Result<()> {
        let place = self.place.unwrap_or(Place::Byte(offset));
        if body(bytes).is_empty() {
            return Ok(());
        }
        if self.parser.is_none() {
            self.parser = Codec::announced_by(body(bytes)).map(Parser::new);
        }
        let is_slice = self.codec().is_none_or(|codec| codec.is_slice(body(bytes)));
        let Some(parser) = self.parser.as_mut().filter(|_| self.started || !is_slice) else {
            self.keep_early(Early::Unit(bytes.to_vec(), offset, cut));
            return Ok(());
        };
        if is_slice && let Some(zeroed) = memmem::find(body(bytes), &ZEROED) {
            let start_code = if bytes[2] == 1 { 3 } else { 4 };
            (bytes, cut) = (&bytes[..start_code + zeroed], true);
            self.prefix.units.warn(place, "a slice is cut at a run of zero bytes");
        }
        if body(bytes).is_empty() || (cut && !is_slice && self.started) {
            return Ok(());
        }
        let (codec, parsed) = (parser.codec(), parser.parse(body(bytes)));
        let parts = self.current.iter().flat_map(|current| &current.parts);
        let gathered: usize = parts.map(|part| part.picture.data.len()).sum();
        ensure!(
            gathered + self.prefix.units.data.len() <= MOST_BYTES,
            Malformed,
            "{place}: a picture is longer than {MOST_BYTES} bytes"
        );
        let slice = |address| Unit { kind: UnitKind::Slice(address), bytes, cut, short: false };
        let prefix = &mut self.prefix;
        match parsed {
            Ok(Parsed::Prefix(kind)) => {
                prefix.units.add(bytes, kind);
                prefix.announced |= kind == UnitKind::SequenceParameters;
                if kind == UnitKind::Sei {
                    prefix.recovery =
                        Sei::new(codec, body(bytes)).recovery_point().or(prefix.recovery);
                }
                if kind == UnitKind::PictureParameters && !self.started {
                    self.start(codec)?;
                }
            }
            Ok(Parsed::Delimiter) => {
                prefix.units.add(bytes, UnitKind::Other);
                (prefix.delimited, self.last_address) = (true, None);
            }
            Ok(Parsed::Suffix) => {
                let part = self.current.as_mut().and_then(|current| current.parts.last_mut());
                let own = part.filter(|_| prefix.units.data.is_empty());
                own.map_or(&mut prefix.units, |part| &mut part.picture).add(bytes, UnitKind::Other);
            }
            Ok(Parsed::Slice(address, header, origin)) => {
                let short = body(bytes).len() < header.least_len;
                self.take_slice(Unit { short, ..slice(address) }, address, *header, origin, place);
            }
            Ok(Parsed::Dependent(address)) => {
                self.learn_slicing(bytes.len(), true, place);
                let prefix = &mut self.prefix;
                let order = self.last_address.take().zip(self.current.as_ref());
                let goes_on = order.is_some_and(|(last, Arrival { claim, .. })| {
                    claim.header.geometry.position(last) < claim.header.geometry.position(address)
                });
                match self.current.as_mut().and_then(|current| current.parts.last_mut()) {
                    Some(part) if goes_on && part.roster.digest_at(address).is_none() => {
                        add_slice(part, slice(address), address, &mut prefix.units);
                        prefix.timestamp = None;
                        self.last_address = Some(address).filter(|_| !cut);
                    }
                    _ => prefix.units.warn(
                        place,
                        "a dependent slice segment is dropped: what it depends on was lost",
                    ),
                }
            }
            Ok(Parsed::Orphan) => {
                prefix.units.warn(place, "a slice is dropped: its parameter sets were lost");
            }
            Err(_) if cut => {}
            Err(error) => prefix.units.warn(place, format_args!("a NAL unit is dropped: {error}")),
        }
        Ok(())
    }

    fn take_slice(
        &mut self,
        unit: Unit<'_>,
        address: usize,
        header: Header,
        origin: Origin,
        place: Place,
    ) {
        let belonging = self.belonging(&header, address, Some(digest(unit.body())));
        if belonging != Belonging::Repeat {
            let goes_on = matches!(belonging, Belonging::Current(_) | Belonging::Previous(_));
            self.learn_slicing(unit.bytes.len(), goes_on, place);
        }
        self.release_held(belonging);
        let mut is_overtaken = false;
        let part = match (belonging, &mut self.current, &mut self.held) {
            (Belonging::Previous(part), _, Some(held)) => {
                add_slice(&mut held.parts[part], unit, address, &mut CodedPicture::default());
                held.parts[part].sort(&held.claim.header.geometry);
                self.previous[part] = held.parts[part].roster.clone();
                self.last_address = None;
                return;
            }
            (Belonging::Previous(_) | Belonging::Repeat, ..) => {
                let why = if belonging == Belonging::Repeat { "twice" } else { "too late" };
                return self
                    .prefix
                    .units
                    .warn(place, format_args!("the slice at block {address} came {why}"));
            }
            (Belonging::Current(part), Some(current), _) => {
                // An SPS begins an access unit (7.4.1.2.3), so one between slices is the next picture's.
                is_overtaken = self.prefix.announced && current.claim.timestamp.is_none();
                current.claim.header.intra &= header.intra || part > 0;
                current.claim.header.anchor &= header.anchor;
                current.origin = origin;
                part
            }
            (Belonging::SecondField, Some(current), _) => {
                let first = &current.claim.header.identity;
                self.bottom_first = first.bottom;
                if !first.reference {
                    self.fields_share_poc = first.poc_until(&header.identity) == Some(0);
                }
                current.parts.push(Part::new(header.identity));
                current.origin = origin;
                1
            }
            _ => {
                let claim = self.begin(header);
                self.breaks.pass(claim.timestamp);
                if let Some(jump) = claim.link.jump {
                    self.prefix.units.warn(place, self.breaks.describe(jump));
                }
                let parts = vec![Part::new(claim.header.identity.clone())];
                self.current = Some(Arrival { claim, place, origin, parts, lacks_first: false });
                0
            }
        };
        let mut prefix = if is_overtaken { Prefix::default() } else { take(&mut self.prefix) };
        if let Some(current) = &mut self.current {
            // A hole between two fields may have taken of either.
            current
                .parts
                .iter_mut()
                .for_each(|part| part.picture.near_hole |= prefix.link.hole.is_some());
            add_slice(&mut current.parts[part], unit, address, &mut prefix.units);
        }
        (self.preview, self.last_address) = (None, Some(address).filter(|_| !unit.cut));
    }

    /// Looks at the start of a unit that is still coming in, in case it shows the picture before it
    /// to be whole. Returns whether there is no more to learn from it.
    pub(super) fn peek(&mut self, partial: &[u8]) -> bool {
        let (Some(parser), unit @ [_, ..]) = (&mut self.parser, body(partial)) else {
            return false;
        };
        if !self.started || !parser.codec().is_slice(unit) {
            return true;
        }
        let Ok(parsed) = parser.parse(unit) else { return false };
        if let Parsed::Slice(address, header, _) = parsed {
            let belonging = self.belonging(&header, address, None);
            self.release_held(belonging);
            if belonging == Belonging::NewPicture {
                self.preview = Some(self.begin(*header));
            }
        }
        true
    }

    /// The picture before is given up on with the second slice that is not its own.
    fn release_held(&mut self, belonging: Belonging) {
        if self.current.is_some()
            && !matches!(belonging, Belonging::Previous(_) | Belonging::Repeat)
        {
            self.whole.extend(self.held.take());
        }
    }

    /// Closes the picture being gathered, and returns the claim of the next.
    fn begin(&mut self, header: Header) -> Claim {
        if !std::mem::replace(&mut self.prefix.spares_read, true) {
            self.read_spares(&header);
        }
        self.close();
        let Prefix { timestamp, ref link, announced, recovery, .. } = self.prefix;
        let link = Link {
            reports_losses: self.reports_losses,
            stamps_slices: self.stamps_slices,
            ..link.clone()
        };
        let mut claim = Claim { header, timestamp, link, announced, recovery };
        self.breaks.judge(&mut claim);
        claim
    }

    fn close(&mut self) {
        let Some(mut arrival) = self.current.take() else { return };
        self.whole.extend(self.held.take());
        self.last_address = None;
        let (Arrival { claim, parts, lacks_first, .. }, link) = (&mut arrival, &self.prefix.link);
        for part in parts.iter_mut() {
            part.sort(&claim.header.geometry);
            part.picture.near_hole |= link.hole.is_some() || link.restart;
            part.picture.suspect |= part.roster.digest_at(0).is_none();
        }
        let bottom = claim.header.identity.bottom;
        *lacks_first = parts.len() == 1 && bottom == Some(!self.bottom_first.unwrap_or(false));
        // Without a transport to order them, a picture with fewer slices than usual may yet get one.
        let short = self.previous.first().is_some_and(|usual| {
            usual.slices.len() > 1 && !usual.addresses().eq(parts[0].roster.addresses())
        });
        // A sender that slices by size has other addresses each time, and not merely fewer.
        let fewer = short
            && self.previous.first().is_some_and(|usual| {
                parts[0].roster.addresses().all(|address| usual.digest_at(address).is_some())
            });
        parts[0].picture.suspect |= fewer;
        self.previous = parts.iter().map(|part| part.roster.clone()).collect();
        match short && claim.timestamp.is_none() {
            true => self.held = Some(arrival),
            false => self.whole.push_back(arrival),
        }
    }

    /// Closes the last picture. Returns what the transport said after it.
    pub(super) fn finish(&mut self) -> (Link, Vec<String>) {
        self.early_warnings();
        let Prefix { units, timestamp, mut link, .. } = take(&mut self.prefix);
        link.lost_stamps.extend(timestamp.filter(|_| link.hole.is_some() && !self.stamps_slices));
        let last = self.current.as_mut().and_then(|current| current.parts.last_mut());
        let warnings = match last {
            Some(last) => {
                last.picture.append(units);
                last.picture.near_hole = true;
                Vec::new()
            }
            None => units.warnings,
        };
        self.close();
        self.whole.extend(self.held.take());
        self.preview = None;
        (link, warnings)
    }
}

fn add_slice(part: &mut Part, unit: Unit<'_>, address: usize, prefix: &mut CodedPicture) {
    part.picture.append(take(prefix));
    part.picture.add_unit(unit);
    let slices = &mut part.roster.slices;
    slices
        .insert(slices.partition_point(|slice| slice.0 < address), (address, digest(unit.body())));
}
