//! The video of a programme stream (ISO/IEC 13818-1, 2.5) in RTP, as GB/T 28181 cameras send it.
//!
//! No NAL unit begins like a system start code, so video runs until the next of those, whatever
//! its PES packet's length says. That needs nothing that a hole may have taken.

use memchr::memmem;

use super::{holes::Holes, window::Packet};
use crate::{
    error::Result,
    stream::{Hole, Mark, Place, Stream},
    transport::{clock::Clock, pes::Header},
};

const END: u8 = 0xb9;
const PACK: u8 = 0xba;
const VIDEO: std::ops::RangeInclusive<u8> = 0xe0..=0xef;

/// Whether bytes begin with the pack header of MPEG-2.
pub(super) fn begins_pack(bytes: &[u8]) -> bool {
    matches!(bytes, [0, 0, 1, PACK, 0x40..0x80, ..])
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Video,
    /// So many bytes are of something else, and so is all up to the next system start code.
    Other(usize),
}

#[derive(Debug, Default)]
pub(super) struct Depacketiser {
    state: State,
    /// A header that is not whole, of at most 264 bytes, or what may begin one.
    pending: Vec<u8>,
    /// The first video stream to come, which is the one that is read.
    stream_id: Option<u8>,
    clock: Clock,
    holes: Holes,
}

impl Depacketiser {
    pub(super) fn restart(&mut self, stream: &mut Stream) {
        stream.mark(Mark::Restart);
        *self = Self { clock: std::mem::take(&mut self.clock), ..Self::default() };
        self.clock.restart();
    }

    pub(super) fn push(&mut self, packet: &Packet, lost: u32, stream: &mut Stream) -> Result<()> {
        let place = Place::Packet(packet.number);
        self.holes.miss(lost, place, stream);
        if packet.payload.is_empty() {
            return Ok(());
        }
        let headless = !packet.payload.starts_with(&[0, 0, 1]);
        if let Some(hole) = self.holes.before(packet, false, headless) {
            self.lose(hole, stream);
        }
        self.holes.pass(packet, stream);
        stream.mark(Mark::Place(place));
        let mut bytes = std::mem::take(&mut self.pending);
        bytes.extend_from_slice(&packet.payload);
        self.pending = self.read(&bytes, stream)?.to_vec();
        Ok(())
    }

    fn lose(&mut self, hole: Hole, stream: &mut Stream) {
        stream.mark(Mark::Hole(hole));
        // Whole slices may follow, even if their PES header is lost.
        self.state = State::Video;
        self.pending.clear();
    }

    /// Returns what cannot be judged without more.
    fn read<'a>(&mut self, mut bytes: &'a [u8], stream: &mut Stream) -> Result<&'a [u8]> {
        loop {
            if let State::Other(left) = &mut self.state {
                let skipped = bytes.len().min(*left);
                (bytes, *left) = (&bytes[skipped..], *left - skipped);
            }
            let is_system = |&at: &usize| bytes.get(at + 3).is_none_or(|&id| id >= END);
            let zeros = bytes.iter().rev().take(2).take_while(|&&byte| byte == 0).count();
            let end = memmem::find_iter(bytes, &[0, 0, 1]).find(is_system);
            let data;
            (data, bytes) = bytes.split_at(end.unwrap_or(bytes.len() - zeros));
            if self.state == State::Video {
                stream.push(data)?;
            }
            let Some(len) = self.read_header(bytes, stream) else { return Ok(bytes) };
            bytes = &bytes[len..];
        }
    }

    /// Returns how many bytes it used. `None` if the header is not whole.
    fn read_header(&mut self, bytes: &[u8], stream: &mut Stream) -> Option<usize> {
        let &[.., id, high, low] = bytes.first_chunk::<6>()?;
        if matches!(id, END | PACK) {
            self.state = State::Other(0);
            return Some(4);
        }
        let is_video = VIDEO.contains(&id) && *self.stream_id.get_or_insert(id) == id;
        if is_video && !Header::is_whole(bytes) {
            return None;
        }
        let Some(header) = Header::read(bytes).filter(|_| is_video) else {
            self.state = State::Other(u16::from_be_bytes([high, low]).into());
            return Some(6);
        };
        if let Some(pts) = header.pts {
            self.clock.stamp(pts, 33, stream);
        }
        self.state = State::Video;
        Some(header.len)
    }
}
