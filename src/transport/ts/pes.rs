//! Writes a track's packets, which are in order, to a stream: bytes, times and holes.

use super::packet::Packet;
use crate::{
    error::Result,
    stream::{Hole, Mark, Place, Stream},
    transport::{clock::Clock, pes::Header},
};

#[derive(Debug, Default)]
enum State {
    /// No PES packet has begun, or its header is bad.
    #[default]
    Outside,
    Header(Vec<u8>),
    /// How many bytes are still to come, if the header says and nothing is missing.
    Payload(Option<usize>),
}

#[derive(Debug, Default)]
pub(super) struct Depacketiser {
    state: State,
    clock: Clock,
    discontinuous: bool,
}

impl Depacketiser {
    pub(super) fn discontinuity(&mut self) {
        self.discontinuous = true;
    }

    pub(super) fn hole(&mut self, next: &Packet, lost: usize, stream: &mut Stream) {
        let what = format!("{lost} TS packets, or a multiple of 16 more, are missing before it");
        stream.mark(Mark::Warning(Place::Byte(next.offset), what));
        stream.mark(Mark::Hole(Hole { doubtful: next.starts_unit(), ..Hole::UNMEASURED }));
        // Whole slices may follow, even if their PES header is lost.
        self.state = State::Payload(None);
    }

    /// `leftover` is the offset of a last packet that is not whole.
    pub(super) fn end(&mut self, leftover: Option<u64>, stream: &mut Stream) {
        if let Some(offset) = leftover {
            let what = "the input ends in the middle of a TS packet".into();
            stream.mark(Mark::Warning(Place::Byte(offset), what));
        }
        stream.end();
    }

    pub(super) fn push(&mut self, packet: &Packet, stream: &mut Stream) -> Result<()> {
        let (place, payload) = (Place::Byte(packet.offset), packet.payload());
        if packet.starts_unit() {
            self.begin(place, stream);
        }
        match &mut self.state {
            State::Outside => Ok(()),
            State::Payload(left) => {
                *left = left.and_then(|left| left.checked_sub(payload.len()));
                stream.push(payload)
            }
            State::Header(bytes) => {
                bytes.extend_from_slice(payload);
                if !Header::is_whole(bytes) {
                    return Ok(());
                }
                let bytes = std::mem::take(bytes);
                self.read_header(&bytes, place, stream)
            }
        }
    }

    fn begin(&mut self, place: Place, stream: &mut Stream) {
        if std::mem::take(&mut self.discontinuous) {
            stream.mark(Mark::Restart);
            self.clock.restart();
        } else if let State::Payload(Some(short @ 1..)) = self.state {
            // Sixteen packets are missing, and nothing says where: the bytes before are not all right.
            let what = format!("the PES packet before it is {short} bytes short");
            [Mark::UnitEnd, Mark::Warning(place, what), Mark::Hole(Hole::UNMEASURED)]
                .into_iter()
                .for_each(|mark| stream.mark(mark));
        }
        self.state = State::Header(Vec::new());
    }

    fn read_header(&mut self, bytes: &[u8], place: Place, stream: &mut Stream) -> Result<()> {
        self.state = State::Outside;
        let Some(header) = Header::read(bytes) else {
            stream.mark(Mark::Warning(place, "a PES packet is dropped: its header is bad".into()));
            stream.mark(Mark::Hole(Hole::UNMEASURED));
            return Ok(());
        };
        // After a splice the PID may be another track's.
        if header.is_sound() {
            return Ok(());
        }
        if let Some(pts) = header.pts {
            self.clock.stamp(pts, 33, stream);
        }
        stream.mark(Mark::Place(place));
        let payload = &bytes[header.len..];
        self.state =
            State::Payload(header.payload_len.and_then(|len| len.checked_sub(payload.len())));
        stream.push(payload)
    }
}
