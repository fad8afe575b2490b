//! Gets lost packets back from the parity and the copies that a sender adds.

use std::{borrow::Cow, collections::VecDeque};

use rtp_types::RtpPacket;

use super::{parity::Parity, red};

/// How many packets are remembered. A column's parity comes up to two matrices after its first.
const MEMORY: u16 = 512;
/// How many parity packets wait for a second of theirs to be found.
const MOST_WAITING: usize = 128;
/// How far back a redundant block may reach, and how many of a packet's are used.
const LONGEST_DISTANCE: u16 = 32;
const MOST_BLOCKS: usize = 8;

/// The video's SSRC and payload type, and the type of the RED that it comes in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Media {
    pub(super) ssrc: u32,
    pub(super) payload_type: u8,
    pub(super) red: Option<u8>,
}

#[derive(Debug, Default)]
pub(super) struct Repair {
    /// Packets as they came, by their numbers modulo [`MEMORY`].
    recent: Vec<Vec<u8>>,
    waiting: VecDeque<Parity>,
    /// For each redundant block, how many packets back the sender takes it from.
    distances: [Option<u16>; MOST_BLOCKS],
    /// Whole RTP packets, without RED.
    pub(super) recovered: Vec<Vec<u8>>,
}

fn number_of(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[2], packet[3]])
}

impl Repair {
    /// Takes a packet of the video that has come.
    pub(super) fn add_media(&mut self, datagram: &[u8], packet: &RtpPacket<'_>, media: Media) {
        let number = packet.sequence_number();
        self.remember(datagram);
        if media.red == Some(packet.payload_type()) {
            self.copy_redundant(packet, media);
        }
        // What is that far behind would be summed with packets that have taken its places.
        self.waiting
            .retain(|parity| number.wrapping_sub(parity.numbers[0]) as i16 <= MEMORY as i16 - 2);
        if self.waiting.iter().any(|parity| parity.numbers.contains(&number)) {
            self.solve(media);
        }
    }

    pub(super) fn add_parity(&mut self, parity: Parity, media: Media) {
        self.waiting.drain(..self.waiting.len().saturating_sub(MOST_WAITING));
        self.waiting.push_back(parity);
        self.solve(media);
    }

    fn remember(&mut self, packet: &[u8]) {
        self.recent.resize_with(MEMORY.into(), Vec::new);
        packet.clone_into(&mut self.recent[usize::from(number_of(packet) % MEMORY)]);
    }

    fn get(&self, number: u16, ssrc: u32) -> Option<&[u8]> {
        let packet = self.recent.get(usize::from(number % MEMORY))?;
        (packet.get(8..12)? == ssrc.to_be_bytes() && number_of(packet) == number).then_some(packet)
    }

    /// A packet as it was before RED, which is how parity protects it (RFC 5109, 14.2).
    fn plain(&self, number: u16, media: Media) -> Option<Cow<'_, [u8]>> {
        let datagram = self.get(number, media.ssrc)?;
        if Some(datagram[1] & 0x7f) != media.red {
            return Some(datagram.into());
        }
        let packet = RtpPacket::parse(datagram).ok()?;
        let (start, (payload_type, primary)) =
            (packet.payload_offset(), red::primary(packet.payload())?);
        let mut plain =
            [&datagram[..start], primary, &datagram[start + packet.payload_len()..]].concat();
        plain[1] = plain[1] & 0x80 | payload_type;
        Some(plain.into())
    }

    /// A packet that a row gives back may complete a column, and so on.
    fn solve(&mut self, media: Media) {
        loop {
            let lacks = |parity: &Parity| {
                parity.numbers.iter().filter(|&&own| self.get(own, media.ssrc).is_none()).count()
            };
            let ready = self.waiting.iter().position(|parity| lacks(parity) < 2);
            let Some(parity) = ready.and_then(|index| self.waiting.remove(index)) else { return };
            if let Some(packet) = self.missing(parity, media) {
                self.remember(&packet);
                self.recovered.push(packet);
            }
        }
    }

    fn missing(&self, Parity { numbers, mut recovery }: Parity, media: Media) -> Option<Vec<u8>> {
        let lost = *numbers.iter().find(|&&own| self.get(own, media.ssrc).is_none())?;
        for number in numbers.into_iter().filter(|&own| own != lost) {
            recovery.remove(&self.plain(number, media)?);
        }
        recovery
            .into_packet(lost, media.ssrc)
            .filter(|packet| packet[1] & 0x7f == media.payload_type)
    }

    /// Copies of packets that did come show how far back each block reaches.
    fn copy_redundant(&mut self, packet: &RtpPacket<'_>, media: Media) {
        let blocks: Vec<_> = red::redundant(packet.payload()).take(MOST_BLOCKS).collect();
        // The oldest comes first, and is the one that a sender leaves out.
        for (place, block) in blocks.into_iter().rev().enumerate() {
            let timestamp = packet.timestamp().wrapping_sub(block.timestamp_offset);
            let back = |distance| packet.sequence_number().wrapping_sub(distance);
            let is_copy = |&distance: &u16| {
                let plain = self.plain(back(distance), media).unwrap_or_default();
                RtpPacket::parse(&plain)
                    .is_ok_and(|own| own.timestamp() == timestamp && own.payload() == block.bytes)
            };
            let known = self.distances[place];
            if let Some(distance) = known.into_iter().chain(1..=LONGEST_DISTANCE).find(is_copy) {
                self.distances[place] = Some(distance);
            } else if let Some(number) =
                known.map(back).filter(|&own| self.get(own, media.ssrc).is_none())
                && block.payload_type == media.payload_type
            {
                // Its marker is not sent. So it may not be summed, and is not remembered.
                let header = [
                    &[0x80, block.payload_type][..],
                    &number.to_be_bytes(),
                    &timestamp.to_be_bytes(),
                ];
                self.recovered
                    .push([&header.concat(), &media.ssrc.to_be_bytes()[..], block.bytes].concat());
            }
        }
    }
}
