//! Finds NAL units in bytes whose container is broken or unknown.
//!
//! A unit may have a start code before it, or a length as in MP4. Those turn up by chance too, but a
//! slice that parses to its last bit does not: it is its own proof. Any other unit is taken only
//! where it keeps such company.

use std::ops::Range;

use memchr::memmem;

use crate::bitstream::{
    Codec, NalHeader, UnitKind,
    annexb::HEADER_BYTES,
    header::{Identity, Parsed, Poc},
    parser::Parser,
    sei::Sei,
    slices::Slices,
};

/// The longest unit that is looked for.
const MOST_BYTES: usize = 16 << 20;
/// Parameter sets that belong together lie no further apart.
const NEAR: u64 = 64;
/// Proofs that fail may take so many steps for each byte, which keeps the time linear on junk.
const PATIENCE: usize = 8;

/// A unit that a [`Scanner`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// Where its start code or its length begins.
    pub offset: u64,
    /// Its bytes, from its header on. A wrapper's may follow one that had a start code.
    pub unit: Vec<u8>,
    /// It is a slice that parses to its end.
    pub is_proven: bool,
    /// It is the first unit of a picture.
    pub begins_picture: bool,
}

/// Takes any bytes, cut anywhere, and gives the H.264 or HEVC units among them.
///
/// ```
/// use framemend::stream::Scanner;
///
/// # let video = include_bytes!("../../testvectors/tiny.264");
/// let mut scanner = Scanner::new();
/// scanner.push(&[&b"some camera's header"[..], video].concat());
/// scanner.end();
/// let found: Vec<_> = std::iter::from_fn(|| scanner.next_unit()).collect();
/// assert_eq!(found.iter().filter(|found| found.begins_picture).count(), 24);
/// ```
#[derive(Debug, Default)]
pub struct Scanner {
    bytes: Vec<u8>,
    /// The offset of `bytes`, and how many of them have been looked at.
    offset: u64,
    at: usize,
    ended: bool,
    parser: Option<Parser>,
    /// Where the last unit that was taken ends, and whether it was a slice.
    last: Option<(u64, bool)>,
    /// That of the last slice, and the length of the longest that was proven.
    identity: Option<Identity>,
    longest: usize,
    /// No bytes that a unit cannot have begin before this offset.
    clear_until: u64,
    spent: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Framing {
    /// Four bytes of length.
    Length,
    StartCode,
    /// Two, as a parameter set has in an `avcC` or `hvcC` record.
    Record,
}

/// The bytes so far do not tell.
struct Wait;

impl Scanner {
    /// For bytes that have their own parameter sets.
    pub fn new() -> Self {
        Self::default()
    }

    /// Goes on at another offset of the same video, and keeps what it knows of that.
    pub fn seek(&mut self, offset: u64) {
        let (parser, identity) = (self.parser.take(), self.identity.take());
        *self = Self { offset, parser, identity, longest: self.longest, ..Self::default() };
    }

    /// Adds bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        let done = if 2 * self.at > self.bytes.len() { self.at.saturating_sub(1) } else { 0 };
        self.bytes.drain(..done);
        (self.offset, self.at) = (self.offset + done as u64, self.at - done);
        self.bytes.extend_from_slice(bytes);
    }

    /// Says that no more will come before a [`Self::seek`].
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// `None` until more bytes come.
    pub fn next_unit(&mut self) -> Option<Found> {
        loop {
            // Every framing begins with a zero.
            self.at +=
                memchr::memchr(0, &self.bytes[self.at..]).unwrap_or(self.bytes.len() - self.at);
            if self.bytes.len() < self.at + if self.ended { 4 } else { HEADER_BYTES } {
                return None;
            }
            for framing in [Framing::Length, Framing::StartCode, Framing::Record] {
                if let found @ Some(_) = self.try_unit(framing).ok()? {
                    return found;
                }
            }
            self.at += 1;
        }
    }

    fn try_unit(&mut self, framing: Framing) -> Result<Option<Found>, Wait> {
        let (offset, (prefix, len)) = (
            self.offset + self.at as u64,
            match (framing, &self.bytes[self.at..]) {
                (Framing::Length, &[0, a, b, c, ..]) => {
                    (4, u32::from_be_bytes([0, a, b, c]) as usize)
                }
                (Framing::StartCode, [0, 0, 1, ..]) => (3, MOST_BYTES),
                (Framing::Record, &[0, len, ..]) => (2, len.into()),
                _ => return Ok(None),
            },
        );
        let start = self.at + prefix;
        let head = &self.bytes[start..self.bytes.len().min(start + len.min(HEADER_BYTES))];
        let Some(nal) =
            self.codec().or(Codec::proved_by(head)).and_then(|codec| NalHeader::read(codec, head))
        else {
            return Ok(None);
        };
        let follows =
            |most: u64| self.last.is_some_and(|(end, _)| (end..=end + most).contains(&offset));
        let is_likely = match framing {
            _ if len < 3 => false,
            Framing::Record if !nal.is_parameter_set() => false,
            Framing::Record if nal.codec == Codec::H264 && nal.nal_unit_type == 7 => {
                Codec::proved_by(head).is_some() && self.at > 0 && self.bytes[self.at - 1] == 0xe1
            }
            _ if nal.is_slice() => self.parser.is_some(),
            _ if nal.is_parameter_set() => {
                Codec::proved_by(head).is_some()
                    || (framing == Framing::StartCode && self.parser.is_some())
                    || follows(if matches!(self.last, Some((_, false))) { NEAR } else { 0 })
            }
            _ => nal.is_prefix_sei(),
        };
        if !is_likely {
            return Ok(None);
        }
        let clear = self.clear_len(start, len)?;
        let end = start + if framing == Framing::StartCode { clear } else { len };
        let is_intact = start + clear == end;
        let judged = match nal.is_slice() {
            true => self.judge_slice(start..start + clear, len, is_intact, framing),
            false => is_intact.then(|| self.judge_other(start..end, nal)).flatten(),
        };
        let Some((len, is_proven, is_first)) = judged else { return Ok(None) };
        if !is_proven && framing == Framing::Length && self.bytes.len() < end && !self.ended {
            return Err(Wait);
        }
        let end = if nal.is_slice() { end.min(self.bytes.len()) } else { start + len };
        let was_slice = self.last.is_none_or(|(_, was_slice)| was_slice);
        self.last = Some((self.offset + end as u64, nal.is_slice()));
        // What has lost bytes has the next units within its length.
        self.at = if is_proven || !nal.is_slice() { end } else { start };
        let unit = self.bytes[start..end].to_vec();
        Ok(Some(Found { offset, unit, is_proven, begins_picture: was_slice && is_first }))
    }

    fn codec(&self) -> Option<Codec> {
        self.parser.as_ref().map(Parser::codec)
    }

    /// How many of `most` bytes from `start` come before three that no unit has (H.264, 7.4.1).
    fn clear_len(&mut self, start: usize, most: usize) -> Result<usize, Wait> {
        let mut at = start.max(self.clear_until.saturating_sub(self.offset) as usize);
        let end = self.bytes.len().min(start + most);
        while let Some(zeros) = self.bytes.get(at..end).and_then(|rest| memmem::find(rest, &[0, 0]))
        {
            at += zeros;
            if self.bytes[..end].get(at + 2).is_some_and(|&next| next < 3) {
                self.clear_until = self.offset + at as u64;
                return Ok(at - start);
            }
            at += 1;
        }
        self.clear_until = self.clear_until.max(self.offset + end.saturating_sub(2) as u64);
        if end == start + most || self.ended { Ok(end - start) } else { Err(Wait) }
    }

    /// Whether the steps are there for a proof that may fail.
    fn can_afford(&mut self, steps: usize) -> bool {
        let can =
            self.spent + steps <= 4 * MOST_BYTES + PATIENCE * (self.offset as usize + self.at);
        self.spent += if can { steps } else { 0 };
        can
    }

    /// If it is to be taken: its length, whether it is proven, and whether it may begin a picture.
    fn judge_other(&mut self, range: Range<usize>, nal: NalHeader) -> Option<(usize, bool, bool)> {
        let range = range.start..range.end.min(range.start + (1 << 16));
        let unit = self.can_afford(range.len()).then(|| &self.bytes[range])?;
        if nal.is_prefix_sei() {
            return Some((Sei::new(nal.codec, unit).escaped_len()?.min(unit.len()), false, true));
        }
        let parsed = self.parser.get_or_insert_with(|| Parser::new(nal.codec)).parse(unit);
        matches!(
            parsed,
            Ok(Parsed::Prefix(UnitKind::SequenceParameters | UnitKind::PictureParameters))
        )
        .then_some((unit.len(), false, true))
    }

    /// As [`Self::judge_other`]. `len` is what its framing says.
    fn judge_slice(
        &mut self,
        range: Range<usize>,
        len: usize,
        is_intact: bool,
        framing: Framing,
    ) -> Option<(usize, bool, bool)> {
        let follows = self.last.is_some_and(|(end, _)| end == self.offset + self.at as u64);
        let (address, header, origin) =
            match self.parser.as_mut()?.parse(&self.bytes[range.clone()]).ok()? {
                Parsed::Slice(address, header, origin) => (address, header, origin),
                Parsed::Dependent(_) if follows || framing == Framing::StartCode => {
                    return Some((len, false, false));
                }
                _ => return None,
            };
        let steps = range.len() + header.geometry.blocks().iter().product::<usize>();
        let is_proven = is_intact && self.can_afford(steps) && {
            let slices = Slices::read(
                &origin,
                &header.geometry,
                [(0, &self.bytes[range.clone()])].into_iter(),
            );
            slices
                .parse()
                .and_then(|parse| parse.extents.first())
                .is_some_and(|extent| extent.whole)
        };
        if is_proven {
            (self.spent, self.longest) = (self.spent - steps, self.longest.max(range.len()));
        }
        let is_near = self.identity.as_ref().is_some_and(|last| is_near(last, &header.identity));
        let is_taken = is_proven
            || follows
            || framing == Framing::StartCode
            || (is_near && len <= 4 * self.longest);
        let last = is_taken.then(|| self.identity.replace(header.identity.clone()))?;
        Some((len, is_proven, address == 0 || last != self.identity))
    }
}

/// Whether a picture may well be that one, or the next.
fn is_near(last: &Identity, own: &Identity) -> bool {
    let numbers = own
        .frame_num
        .zip(last.frame_num)
        .is_none_or(|(own, last)| own.ahead_of(last.low.into()) <= 1);
    let pocs = match (&own.poc, &last.poc) {
        (Poc::Sent(own), Poc::Sent(last)) => {
            own.near(last.low.into()).abs_diff(last.low.into()) <= 16
        }
        _ => true,
    };
    own.key.is_some() || (numbers && pocs)
}
