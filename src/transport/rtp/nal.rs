//! Writes packets that are in order to a stream, as NAL units with their times and holes.

use super::{
    holes::Holes,
    payload::{self, Contents},
    window::Packet,
};
use crate::{
    Error,
    bitstream::{Codec, annexb::START_CODE},
    error::Result,
    stream::{Hole, Mark, Place, Stream},
    transport::clock::Clock,
};

#[derive(Debug)]
pub(super) struct Depacketiser {
    pub(super) codec: Codec,
    clock: Clock,
    holes: Holes,
    /// A fragmented unit has begun, and nothing of it is missing.
    in_unit: bool,
    /// Some packet has been read, so one that seems interleaved is only damaged.
    any_read: bool,
}

impl Depacketiser {
    pub(super) fn new(codec: Codec) -> Self {
        Self {
            codec,
            clock: Clock::default(),
            holes: Holes::default(),
            in_unit: false,
            any_read: false,
        }
    }

    pub(super) fn restart(&mut self, stream: &mut Stream) {
        self.cut(stream);
        stream.mark(Mark::Restart);
        self.clock.restart();
        self.holes.restart();
    }

    pub(super) fn cut(&mut self, stream: &mut Stream) {
        if std::mem::take(&mut self.in_unit) {
            stream.mark(Mark::Hole(Hole::WITHIN));
        }
    }

    pub(super) fn push(&mut self, packet: &Packet, lost: u32, stream: &mut Stream) -> Result<()> {
        let place = Place::Packet(packet.number);
        self.holes.miss(lost, place, stream);
        if packet.payload.is_empty() {
            return Ok(());
        }
        let contents = match payload::read(self.codec, &packet.payload) {
            Ok(contents) => contents,
            Err(Error::Unsupported(why)) if !self.any_read => {
                return Err(Error::Unsupported(format!("{place}: {why}")));
            }
            Err(error) => {
                stream.mark(Mark::Warning(place, format!("it is dropped: {error}")));
                self.holes.drop_one();
                return Ok(());
            }
        };
        self.any_read = true;
        let headless = matches!(contents, Contents::Fragment { first: false, .. });
        if let Some(hole) = self.holes.before(packet, self.in_unit, headless) {
            self.in_unit = false;
            stream.mark(Mark::Hole(hole));
        }
        if self.holes.pass(packet, stream) {
            self.clock.stamp(packet.timestamp.into(), 32, stream);
        }
        self.write(&contents, place, stream)?;
        if packet.marker && !self.in_unit {
            stream.mark(Mark::Marker);
        }
        Ok(())
    }

    fn write(&mut self, contents: &Contents<'_>, place: Place, stream: &mut Stream) -> Result<()> {
        for start in contents.starts() {
            stream.mark(Mark::Place(place));
            stream.push(&START_CODE)?;
            stream.push(start)?;
            self.in_unit = true;
        }
        // A unit that has lost its head may hold whole ones, if the sender left start codes in it.
        if let Contents::Fragment { bytes, .. } = contents {
            stream.push(bytes)?;
        }
        if !matches!(contents, Contents::Fragment { last: false, .. }) {
            self.in_unit = false;
            stream.mark(Mark::UnitEnd);
        }
        Ok(())
    }
}
