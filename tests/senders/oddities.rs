//! What senders in the field do to plain RTP packets, which have headers of twelve bytes.

use super::{Packets, RtpSender, Sent, pes};

pub(crate) fn retype(packets: &mut [Vec<u8>], payload_type: u8) {
    packets.iter_mut().for_each(|packet| packet[1] = packet[1] & 0x80 | payload_type);
}

pub(crate) fn renumber(packets: &mut [Vec<u8>], by: u16) {
    for packet in packets {
        let number = u16::from_be_bytes([packet[2], packet[3]]).wrapping_add(by);
        packet[2..4].copy_from_slice(&number.to_be_bytes());
    }
}

/// Sets the marker on every packet. Unless `step` is 0, each has a timestamp so much after the last.
pub(crate) fn mark_each(packets: &mut [Vec<u8>], step: u32) {
    for (index, packet) in (0..).zip(packets) {
        packet[1] |= 0x80;
        if step > 0 {
            packet[4..8].copy_from_slice(&(index * step).to_be_bytes());
        }
    }
}

/// RFC 2198, with a redundant block in every other packet.
pub(crate) fn wrap_in_red(packets: &mut [Vec<u8>]) {
    for (index, packet) in packets.iter_mut().enumerate() {
        let own = packet[1] & 0x7f;
        let blocks = if index % 2 == 0 { vec![own] } else { vec![0x80 | own, 0, 0, 2, own, 9, 9] };
        packet.splice(12..12, blocks);
        packet[1] = packet[1] & 0x80 | 116;
    }
}

/// RFC 4588.
pub(crate) fn resent(packet: &[u8], ssrc: u32, number: u16) -> Vec<u8> {
    let first = [packet[0], packet[1] & 0x80 | 117];
    [
        &first,
        &number.to_be_bytes()[..],
        &packet[4..8],
        &ssrc.to_be_bytes(),
        &packet[2..4],
        &packet[12..],
    ]
    .concat()
}

/// Each picture as a pack, in two PES packets, with sound that is full of start codes.
pub(crate) fn programme_stream(mut sender: RtpSender, pictures: &[Sent]) -> Vec<Packets> {
    let pack = |picture: &Sent| {
        let header = [0, 0, 1, 0xba, 0x44, 0, 4, 0, 4, 1, 1, 0x89, 0xc3, 0xf9, 0xff];
        let (head, tail) = picture.bytes.split_at(picture.bytes.len() * 2 / 3);
        let [high, low] = (tail.len() as u16 + 3).to_be_bytes();
        let sound = [0, 0, 1, 0xc0, 0, 12, 0x80, 0, 0, 0, 0, 1, 0xe0, 0, 0, 1, 0x65, 0x88];
        let rest = [0, 0, 1, 0xe0, high, low, 0x80, 0, 0];
        let bytes =
            [&header[..], &pes(head, picture.timestamp, true), &sound, &rest, tail].concat();
        let last = bytes.len().div_ceil(sender.mtu) - 1;
        let pieces = bytes.chunks(sender.mtu).enumerate();
        pieces
            .map(|(index, piece)| sender.packet(piece, picture.timestamp, index == last))
            .collect()
    };
    pictures.iter().map(pack).collect()
}
