//! Turns a damaged H.264 or HEVC byte stream into one that a stock decoder gets through.
//!
//! A [`Stream`] finds pictures from their slice headers, and puts a stand-in where one is missing,
//! so that the decoder makes a picture buffer for it and its references stay in step. [`marker`]
//! then finds the macroblocks that the decoder left alone, and a [`Receiver`](crate::Receiver)
//! repairs them before the next picture is decoded.

pub(crate) mod annexb;
mod h264;
mod hevc;
pub mod marker;
mod order;
mod picture;

pub use picture::{CodedPicture, Unit, UnitKind};

use self::{
    annexb::{MOST_BYTES, Splitter, body},
    order::{Arrival, Sequencer},
};
use crate::{
    Error,
    error::{Result, ensure},
    spare::{SpareSet, read_sei},
};

/// A video coding standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// H.264, or AVC.
    H264,
    /// H.265.
    Hevc,
}

/// What a codec's parser makes of a NAL unit.
enum Parsed {
    /// It goes with the next picture.
    Prefix(UnitKind),
    /// It goes with the picture being gathered.
    Suffix,
    /// A slice, at this address, of the picture being gathered.
    Slice(usize),
    /// A slice that begins a picture, after the pictures that it shows to be missing. If the
    /// picture cannot begin with it, `opening` is a slice to put before it.
    First { address: usize, opening: Option<Vec<u8>>, missing: Vec<Arrival>, arrival: Box<Arrival> },
    /// A slice whose parameter sets have not come.
    Orphan,
}

#[derive(Debug)]
enum Parser {
    H264(Box<h264::Parser>),
    Hevc(Box<hevc::Parser>),
}

impl Parser {
    /// The parser for a stream with this sequence parameter set, if the unit is one.
    fn for_unit(unit: &[u8]) -> Option<Self> {
        match unit {
            [0x40 | 0x42, 0x01, ..] => Some(Self::Hevc(Box::default())),
            [0x27 | 0x47 | 0x67, ..] => Some(Self::H264(Box::default())),
            _ => None,
        }
    }
}

/// Reads an Annex B byte stream, of either codec, into pictures in decoding order.
///
/// A picture is known to be whole when the next begins. A stream with B pictures is read some
/// pictures further ahead, to learn which display times are missing.
#[derive(Debug, Default)]
pub struct Stream {
    splitter: Splitter,
    ended: bool,
    assembler: Assembler,
}

impl Stream {
    /// An empty stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds bytes, cut anywhere.
    ///
    /// # Errors
    /// The stream has ended, or a NAL unit is longer than 256 MiB.
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        ensure!(!self.ended, Invalid, "the stream has ended");
        self.splitter.push(bytes)
    }

    /// Says that no more bytes will come, so that the last pictures come out.
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// The codec, once a sequence parameter set has shown it.
    pub fn codec(&self) -> Option<Codec> {
        self.assembler.parser.as_ref().map(|parser| match parser {
            Parser::H264(_) => Codec::H264,
            Parser::Hevc(_) => Codec::Hevc,
        })
    }

    /// The next picture. `None` until more bytes come, or for good after [`Self::end`].
    ///
    /// # Errors
    /// The stream is interlaced, or a picture is beyond the limits. Mere damage is no error: it
    /// shows in [`CodedPicture::warnings`].
    pub fn next_picture(&mut self) -> Result<Option<CodedPicture>> {
        loop {
            if let Some(picture) = self.assembler.sequencer.next(false) {
                return Ok(Some(picture));
            }
            match self.splitter.next(self.ended) {
                Some((unit, offset)) => self.assembler.take(unit, offset)?,
                None if self.ended => {
                    self.assembler.finish();
                    return Ok(self.assembler.sequencer.next(true));
                }
                None => return Ok(None),
            }
        }
    }
}

/// Gathers units into pictures.
#[derive(Debug, Default)]
struct Assembler {
    parser: Option<Parser>,
    /// Units from before the first parameter sets, to be read with those.
    early: Vec<(Vec<u8>, u64)>,
    early_bytes: usize,
    started: bool,
    /// The pictures missing before the one being gathered have gone on; this is that one.
    current: Option<Arrival>,
    /// The units since its last slice, which go with the next.
    prefix: CodedPicture,
    sequencer: Sequencer,
}

impl Assembler {
    fn take(&mut self, unit: &[u8], offset: u64) -> Result<()> {
        if self.parser.is_none() {
            self.parser = Parser::for_unit(body(unit));
        }
        let parsed = match (&mut self.parser, body(unit)) {
            (_, []) => Ok(Parsed::Suffix),
            (None, _) => Ok(Parsed::Orphan),
            (Some(Parser::H264(parser)), body) => parser.parse(body),
            (Some(Parser::Hevc(parser)), body) => parser.parse(body),
        };
        let gathered = self.prefix.data.len()
            + self.current.as_ref().map_or(0, |current| current.picture.data.len());
        ensure!(
            gathered <= MOST_BYTES,
            Malformed,
            "byte {offset}: a picture is longer than {MOST_BYTES} bytes"
        );
        match parsed {
            Ok(Parsed::Prefix(kind)) => {
                self.prefix.add(unit, kind);
                if kind == UnitKind::PictureParameters
                    && !std::mem::replace(&mut self.started, true)
                {
                    // Streams repeat their parameter sets, so the first to arrive fit what came before.
                    std::mem::take(&mut self.early)
                        .iter()
                        .try_for_each(|(unit, offset)| self.take(unit, *offset))?;
                }
            }
            Ok(Parsed::Suffix) => match &mut self.current {
                Some(current) if self.prefix.data.is_empty() => {
                    current.picture.add(unit, UnitKind::Other)
                }
                _ => self.prefix.add(unit, UnitKind::Other),
            },
            Ok(Parsed::Slice(address)) => self.add_slice(unit, address),
            Ok(Parsed::First { address, opening, missing, arrival }) => {
                self.begin(missing, *arrival, offset);
                opening.into_iter().for_each(|opening| self.add_slice(&opening, 0));
                self.add_slice(unit, address);
            }
            Ok(Parsed::Orphan) if !self.started => {
                self.early_bytes += unit.len() + size_of::<(Vec<u8>, u64)>();
                ensure!(
                    self.early_bytes <= MOST_BYTES,
                    Malformed,
                    "no parameter sets in the first {MOST_BYTES} bytes"
                );
                self.early.push((unit.to_vec(), offset));
            }
            Ok(Parsed::Orphan) => {
                self.prefix.warn(offset, "a slice is dropped: its parameter sets were lost")
            }
            Err(Error::Unsupported(why)) => {
                return Err(Error::Unsupported(format!("byte {offset}: {why}")));
            }
            Err(error) => self.prefix.warn(offset, format_args!("a NAL unit is dropped: {error}")),
        }
        Ok(())
    }

    fn add_slice(&mut self, unit: &[u8], address: usize) {
        if let Some(current) = &mut self.current {
            current.picture.append(std::mem::take(&mut self.prefix));
            current.picture.add(unit, UnitKind::Slice(address));
        }
    }

    /// Passes on the picture that is now whole and those missing after it, and begins the next.
    fn begin(&mut self, missing: Vec<Arrival>, mut next: Arrival, offset: u64) {
        let mut done: Vec<_> = self.current.take().into_iter().chain(missing).collect();
        if let Some(key) =
            done.iter_mut().find(|each| each.picture.missing && each.picture.info.restarts)
        {
            let sets = self.prefix.units().filter(|unit| unit.kind.is_parameter_set());
            sets.for_each(|unit| key.picture.add(unit.bytes, unit.kind));
        }
        // Spares travel with the picture after their target, so they are here in time for it.
        for set in self.read_spares(&next, offset) {
            let target =
                done.iter().rposition(|each| each.picture.info.number == Some(set.target.number));
            done.get_mut(target.unwrap_or(0)).unwrap_or(&mut next).picture.spares.push(set);
        }
        done.into_iter().for_each(|arrival| self.sequencer.push(arrival));
        self.current = Some(next);
    }

    fn read_spares(&mut self, carrier: &Arrival, offset: u64) -> Vec<SpareSet> {
        let Some(syntax) = carrier.picture.syntax else { return Vec::new() };
        let units = self.prefix.units().filter(|unit| unit.kind == UnitKind::Sei);
        let messages: Vec<_> =
            units.flat_map(|unit| read_sei(unit.body(), &syntax)).take(32).collect();
        let mut warn = |error| {
            self.prefix.warn(offset, format_args!("a spare picture message is skipped: {error}"))
        };
        messages.into_iter().filter_map(|message| message.map_err(&mut warn).ok()).collect()
    }

    fn finish(&mut self) {
        if let Some(mut last) = self.current.take() {
            last.picture.append(std::mem::take(&mut self.prefix));
            self.sequencer.push(last);
        }
    }
}
