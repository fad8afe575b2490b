//! Writes a track's packets, which are in order, to a stream: bytes, times and holes.

use super::packet::Packet;
use crate::{
    error::Result,
    stream::{Hole, Mark, Place, Stream},
    transport::clock::Clock,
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

    pub(super) fn hole(&mut self, offset: u64, lost: usize, stream: &mut Stream) {
        let what = format!("{lost} TS packets, or a multiple of 16 more, are missing before it");
        stream.mark(Mark::Warning(Place::Byte(offset), what));
        stream.mark(Mark::Hole(Hole::UNMEASURED));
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
                let len = bytes.get(8).map_or(usize::MAX, |&optional| 9 + usize::from(optional));
                if bytes.len() < len {
                    return Ok(());
                }
                let bytes = std::mem::take(bytes);
                self.read_header(&bytes, len, place, stream)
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

    /// The header is the first `len` of `bytes`.
    fn read_header(
        &mut self,
        bytes: &[u8],
        len: usize,
        place: Place,
        stream: &mut Stream,
    ) -> Result<()> {
        let &[0, 0, 1, _, high, low, 0x80..0xc0, flags, _, ref optional @ ..] = &bytes[..len]
        else {
            stream.mark(Mark::Warning(place, "a PES packet is dropped: its header is bad".into()));
            stream.mark(Mark::Hole(Hole::UNMEASURED));
            self.state = State::Outside;
            return Ok(());
        };
        if let (0x80.., &[a, b, c, d, e, ..]) = (flags, optional) {
            let [a, b, c, d, e] = [a, b, c, d, e].map(u64::from);
            let pts = (a >> 1 & 7) << 30 | b << 22 | c >> 1 << 15 | d << 7 | e >> 1;
            stream.set_time(self.clock.unwrap(pts, 33));
        }
        stream.mark(Mark::Place(place));
        let declared = usize::from(u16::from_be_bytes([high, low]));
        self.state = State::Payload((6 + declared).checked_sub(bytes.len()));
        stream.push(&bytes[len..])
    }
}
