//! Writes packets that are in order to a stream, as NAL units with their times and holes.

use std::collections::VecDeque;

use super::{
    payload::{self, Contents},
    window::Packet,
};
use crate::{
    Error,
    error::Result,
    stream::{Codec, Hole, Mark, Place, Stream, annexb::START_CODE},
    transport::clock::Clock,
};

#[derive(Debug)]
pub(super) struct Depacketiser {
    pub(super) codec: Codec,
    clock: Clock,
    /// The timestamp of the last packet, and whether that had the marker.
    last: Option<(u32, bool)>,
    /// Packets that are missing before the next one with a payload.
    lost: u32,
    /// A fragmented unit has begun, and nothing of it is missing.
    in_unit: bool,
    /// Whether the sender marks the ends of pictures and nothing else. `None` until it marks one.
    marks_truly: Option<bool>,
    /// A slice has come with this timestamp, and then the marker.
    closed: bool,
    has_slices: bool,
    /// How many packets each of the last pictures had.
    sizes: VecDeque<u32>,
}

impl Depacketiser {
    pub(super) fn new(codec: Codec) -> Self {
        Self {
            codec,
            clock: Clock::default(),
            last: None,
            lost: 0,
            in_unit: false,
            marks_truly: None,
            closed: false,
            has_slices: false,
            sizes: VecDeque::new(),
        }
    }

    pub(super) fn restart(&mut self, stream: &mut Stream) {
        self.cut(stream);
        stream.mark(Mark::Restart);
        self.clock.restart();
        (self.last, self.lost) = (None, 0);
    }

    pub(super) fn end(&mut self, stream: &mut Stream) {
        self.cut(stream);
        stream.end();
    }

    fn cut(&mut self, stream: &mut Stream) {
        if std::mem::take(&mut self.in_unit) {
            stream.mark(Mark::Hole(Hole::WITHIN));
        }
    }

    pub(super) fn push(&mut self, packet: &Packet, lost: u32, stream: &mut Stream) -> Result<()> {
        let place = Place::Packet(packet.number);
        if lost > 0 {
            let missing =
                if lost == 1 { "1 packet is".into() } else { format!("{lost} packets are") };
            stream.mark(Mark::Warning(place, format!("{missing} missing before it")));
        }
        self.lost = self.lost.saturating_add(lost);
        if packet.payload.is_empty() {
            return Ok(());
        }
        let contents = match payload::read(self.codec, &packet.payload) {
            Ok(contents) => contents,
            Err(Error::Unsupported(why)) if self.last.is_none() => {
                return Err(Error::Unsupported(format!("{place}: {why}")));
            }
            Err(error) => {
                stream.mark(Mark::Warning(place, format!("it is dropped: {error}")));
                self.lost = self.lost.saturating_add(1);
                return Ok(());
            }
        };
        self.mark_hole(packet, &contents, stream);
        self.mark_time(packet, stream);
        if contents.starts().any(|unit| self.codec.is_slice(unit)) {
            self.marks_truly = if self.closed { Some(false) } else { self.marks_truly };
            self.has_slices = true;
        }
        self.write(&contents, place, stream)?;
        if packet.marker && self.has_slices && !self.in_unit {
            self.closed = true;
            if *self.marks_truly.get_or_insert(true) {
                stream.end_picture();
            }
        }
        Ok(())
    }

    fn mark_hole(&mut self, packet: &Packet, contents: &Contents<'_>, stream: &mut Stream) {
        let lost = std::mem::take(&mut self.lost);
        if lost == 0 {
            return;
        }
        // Each picture has a packet at least, and those on either side may need one of the lost.
        let (timestamp, marker) = self.last.unwrap_or((!packet.timestamp, true));
        let unfinished =
            std::mem::take(&mut self.in_unit) || (self.marks_truly.is_some() && !marker);
        let headless = matches!(contents, Contents::Fragment { first: false, .. });
        let spare = lost.saturating_sub(u32::from(unfinished) + u32::from(headless));
        let most = if timestamp == packet.timestamp { 0 } else { spare };
        let mut sizes = Vec::from(self.sizes.clone());
        sizes.sort_unstable();
        let usual = sizes.get(sizes.len() / 2).map_or(1, |&size| size.max(1));
        let likely = (most.saturating_add(usual / 2) / usual).clamp(most.min(1), most);
        stream.mark(Mark::Hole(Hole { most, likely, doubtful: false }));
    }

    fn mark_time(&mut self, packet: &Packet, stream: &mut Stream) {
        let last = self.last.replace((packet.timestamp, packet.marker));
        if last.is_none() {
            stream.mark(Mark::Vouch);
        }
        if last.is_none_or(|(timestamp, _)| timestamp != packet.timestamp) {
            stream.set_time(self.clock.unwrap(packet.timestamp.into(), 32));
            (self.closed, self.has_slices) = (false, false);
            self.sizes.drain(..self.sizes.len().saturating_sub(15));
            self.sizes.push_back(0);
        }
        if let Some(size) = self.sizes.back_mut() {
            *size = size.saturating_add(1);
        }
    }

    fn write(&mut self, contents: &Contents<'_>, place: Place, stream: &mut Stream) -> Result<()> {
        for start in contents.starts() {
            stream.mark(Mark::Place(place));
            stream.push(&START_CODE)?;
            stream.push(start)?;
            self.in_unit = true;
        }
        let last = match *contents {
            Contents::Fragment { bytes, last, .. } if self.in_unit => {
                stream.push(bytes).map(|()| last)?
            }
            _ => true,
        };
        if last && std::mem::take(&mut self.in_unit) {
            stream.mark(Mark::UnitEnd);
        }
        Ok(())
    }
}
