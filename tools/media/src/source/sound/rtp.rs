//! Sound that comes in an RTP stream of its own, put in order and on the video's clock.

use std::{collections::BTreeMap, rc::Rc};

use framemend::{
    timeline::{SECOND, ticks},
    transport::CLOCK_RATE,
};
use framemend_av::ffmpeg::{Packet, packet::Flags};
use framemend_tools::sdp::Format;
use rtcp_types::{Compound, Packet as Rtcp};
use rtp_types::RtpPacket;

use super::{
    frames::{Frame, Unpacker},
    sync::{Clock, Offset},
};
use crate::source::{SoundOutput, chunk::Chunk};

/// How long a frame waits for a late one before it, and for the sender's reports.
const REORDER: i64 = SECOND / 10;
const LONGEST_WAIT: i64 = 2 * SECOND;

pub(in crate::source) struct RtpSound {
    output: Rc<SoundOutput>,
    /// Its track's index, and whether that has been described in full.
    index: usize,
    is_described: bool,
    unpacker: Unpacker,
    pub(super) payload_type: u8,
    port: u16,
    pub(super) video_type: Option<u8>,
    video_port: Option<u16>,
    video: Clock,
    clock: Clock,
    offset: Offset,
    /// The time of the last picture, if it came after the last sound.
    picture: Option<i64>,
    /// By their times.
    held: BTreeMap<i64, Frame>,
}

impl RtpSound {
    /// `None` if the format cannot be read.
    pub(super) fn new(format: &Format, index: usize, output: Rc<SoundOutput>) -> Option<Self> {
        let unpacker = Unpacker::new(format)?;
        output.describe(unpacker.tracks(index)?);
        Some(Self {
            output,
            index,
            is_described: unpacker.is_known(),
            payload_type: format.payload_type,
            port: format.port,
            video_type: None,
            video_port: None,
            video: Clock::new(CLOCK_RATE as u32),
            clock: Clock::new(unpacker.rate),
            unpacker,
            offset: Offset::default(),
            picture: None,
            held: BTreeMap::new(),
        })
    }

    /// Takes any datagram. Returns whether it is sound.
    pub(super) fn take(&mut self, chunk: &Chunk) -> bool {
        let port = chunk.path.map_or(0, |path| path.to.port());
        if let Some(Ok(Rtcp::Sr(report))) =
            Compound::parse(&chunk.data).ok().and_then(|mut all| all.next())
        {
            let time = ((i128::from(report.ntp_timestamp()) * i128::from(SECOND)) >> 32) as i64;
            let report = (report.ssrc(), report.rtp_timestamp(), time);
            // Its port is its stream's, or the next.
            for (own, clock) in
                [(Some(self.port), &mut self.clock), (self.video_port, &mut self.video)]
            {
                if own.is_none_or(|own| port.wrapping_sub(own) < 2) {
                    clock.note(report);
                }
            }
            return false;
        }
        let packet = RtpPacket::parse(&chunk.data).ok();
        let own =
            packet.filter(|packet| (port, packet.payload_type()) == (self.port, self.payload_type));
        own.map(|packet| self.push(&packet)).is_some()
    }

    /// Takes note of a datagram of the video.
    pub(super) fn follow(&mut self, chunk: &Chunk) {
        let Ok(packet) = RtpPacket::parse(&chunk.data) else { return };
        if self.video_type.is_none_or(|own| own == packet.payload_type()) {
            let (time, jumped) = self.video.advance(packet.ssrc(), packet.timestamp());
            if jumped {
                self.unsettle();
            }
            self.video_port = chunk.path.map(|path| path.to.port());
            self.picture = Some(self.video.nanoseconds(time));
        }
    }

    fn push(&mut self, packet: &RtpPacket<'_>) {
        let frames = self.unpacker.unpack(packet.timestamp(), packet.payload());
        if !self.is_described && self.unpacker.is_known() {
            self.is_described = true;
            self.unpacker
                .tracks(self.index)
                .into_iter()
                .for_each(|tracks| self.output.describe(tracks));
        }
        let (time, jumped) = self.clock.advance(packet.ssrc(), packet.timestamp());
        if jumped {
            self.release(true);
            self.held.clear();
            self.unsettle();
        }
        if let Some((picture, last)) = self.picture.take().zip(frames.last()) {
            self.offset.observe(picture, self.clock.nanoseconds(time + last.delay));
        }
        self.held.extend(frames.into_iter().map(|frame| (time + frame.delay, frame)));
        self.release(false);
    }

    /// What is held was sent before the jump, if the offset was known then.
    fn unsettle(&mut self) {
        if self.offset.is_settled {
            self.release(true);
        }
        self.offset.unsettle();
    }

    fn release(&mut self, all: bool) {
        let Some(&newest) = self.held.keys().next_back() else { return };
        while let Some(oldest) = self.held.first_entry() {
            let waited = self.clock.nanoseconds(newest - oldest.key());
            let hurry = all || waited > LONGEST_WAIT;
            let offset = self.offset.get(&self.video, &self.clock, hurry);
            if !hurry && (offset.is_none() || waited < REORDER) {
                return;
            }
            // Sound from before any picture has no place.
            let (time, frame) = oldest.remove_entry();
            let Some(offset) = offset else { continue };
            let mut packet = Packet::copy(&frame.bytes);
            packet
                .set_dts(Some(time.saturating_add(ticks(offset, [1, self.unpacker.rate as i32]))));
            packet.set_duration(frame.duration);
            packet.set_flags(Flags::KEY);
            packet.set_stream(self.index);
            self.output.send(packet);
        }
    }
}

impl Drop for RtpSound {
    fn drop(&mut self) {
        self.release(true);
    }
}
