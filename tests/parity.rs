//! Packets that FEC and RED give back. The senders here are written from the standards.

mod senders;

use framemend::{
    stream::{Codec, Stream},
    transport::{Counts, Rtp, Transport},
};
use senders::*;

fn media(codec: Codec, sent: &[Sent]) -> Packets {
    rtp(RtpSender { mtu: 40, frills: true, ..RtpSender::new(codec) }, sent).concat()
}

/// The XOR of each packet's first two bytes, timestamp, length and all after its fixed header.
fn sum(packets: &[&Vec<u8>]) -> Vec<u8> {
    let mut sum = vec![0; packets.iter().map(|packet| packet.len() - 4).max().unwrap()];
    for packet in packets {
        let length = (packet.len() as u16 - 12).to_be_bytes();
        let bytes = [&packet[..2], &packet[4..8], &length, &packet[12..]].concat();
        sum.iter_mut().zip(bytes).for_each(|(sum, byte)| *sum ^= byte);
    }
    sum
}

/// RFC 6015, 4.2. It has the video's payload type and SSRC, as GStreamer's may.
fn smpte(packets: &[&Vec<u8>], offset: u8, number: u16) -> Vec<u8> {
    let (sum, first) = (sum(packets), packets[0]);
    let header =
        [&[0x80 | sum[0] & 0x3f, sum[1] & 0x80 | 96][..], &number.to_be_bytes(), &first[4..12]];
    let kind = [if offset == 1 { 0x40 } else { 0 }, offset, packets.len() as u8, 0];
    [
        &header.concat(),
        &first[2..4],
        &sum[6..8],
        &[0x80 | sum[1], 0, 0, 0],
        &sum[2..6],
        &kind,
        &sum[8..],
    ]
    .concat()
}

/// In matrices of 4 by 4. A row's parity follows it, and the columns' the matrix.
fn with_smpte(packets: &Packets, lost: &[usize]) -> Packets {
    let mut all = Vec::new();
    for (index, packet) in packets.iter().enumerate() {
        all.extend((!lost.contains(&index)).then(|| packet.clone()));
        let back = |step, last: usize| {
            packets[last - 3 * step..=last].iter().step_by(step).collect::<Vec<_>>()
        };
        all.extend((index % 4 == 3).then(|| smpte(&back(1, index), 1, 9000 + index as u16)));
        let columns = (0..4).filter(|_| index % 16 == 15);
        all.extend(columns.map(|column| smpte(&back(4, index - column), 4, 20_000 + index as u16)));
    }
    all
}

fn read(codec: Codec, packets: &Packets) -> Counts {
    let (mut rtp, mut stream) = (Rtp::new(payload_of(codec), None), Stream::new());
    packets.iter().for_each(|packet| rtp.push(packet, &mut stream).unwrap());
    rtp.end(&mut stream).unwrap();
    rtp.counts()
}

fn assert_recovered(codec: Codec, packets: &Packets, sent: &[Sent], count: u64) {
    let Counts { lost, recovered, .. } = read(codec, packets);
    assert_eq!((lost, recovered), (0, count));
    assert_intact(codec, &read_rtp(payload_of(codec), packets), sent);
}

#[test]
fn rows_and_columns_give_back_all_but_a_square() {
    for (codec, sent) in tiny() {
        let packets = media(codec, &sent);
        // None; one; a whole row; and steps that rows and columns solve in turn.
        for lost in [&[][..], &[21], &[20, 21, 22, 23], &[16, 17, 21, 22, 26]] {
            assert_recovered(codec, &with_smpte(&packets, lost), &sent, lost.len() as u64);
        }
        let Counts { lost, recovered, .. } = read(codec, &with_smpte(&packets, &[17, 18, 21, 22]));
        assert_eq!((lost, recovered), (4, 0));
    }
}

#[test]
fn the_parity_of_other_packets_gives_nothing_back() {
    for (codec, sent) in tiny() {
        let mut packets = media(codec, &sent);
        let row =
            (4..).map(|row| 4 * row).find(|&at| packets[at].len() < packets[at + 1].len()).unwrap();
        let mut wrong = packets[row + 1].clone();
        *wrong.last_mut().unwrap() ^= 1;
        let parity = smpte(&[&packets[row], &wrong, &packets[row + 2], &packets[row + 3]], 1, 9000);
        packets.insert(row + 4, parity);
        packets.remove(row);
        assert_eq!((read(codec, &packets).lost, read(codec, &packets).recovered), (1, 0));
    }
}

/// RFC 2198, for packets with 28 bytes of header and 3 of padding.
fn in_red(packet: &[u8], earlier: Option<&Vec<u8>>) -> Vec<u8> {
    let time = |packet: &[u8]| u32::from_be_bytes(packet[4..8].try_into().unwrap());
    let earlier = earlier.filter(|own| time(packet).wrapping_sub(time(own)) < 1 << 14);
    let copy = earlier.map_or(&[][..], |own| &own[28..own.len() - 3]);
    let header = earlier
        .map(|own| 0xe0 << 24 | time(packet).wrapping_sub(time(own)) << 10 | copy.len() as u32);
    let header: Vec<_> = header.into_iter().flat_map(u32::to_be_bytes).collect();
    [
        &[packet[0], packet[1] & 0x80 | 116],
        &packet[2..28],
        &header,
        &[packet[1] & 0x7f],
        copy,
        &packet[28..],
    ]
    .concat()
}

#[test]
fn ulpfec_gives_back_a_packet_of_each_group_in_red_or_not() {
    for ((codec, sent), (red, long)) in tiny()
        .into_iter()
        .zip([(true, false), (false, true)])
        .chain(tiny().into_iter().zip([(false, false), (true, true)]))
    {
        let (mut sender, mut all, mut lost) =
            (RtpSender { mtu: 40, frills: true, ..RtpSender::new(codec) }, Vec::new(), 0);
        for (index, picture) in sent.iter().enumerate() {
            let mut packets = sender.send(picture);
            let protected: Vec<_> = packets.iter().take(if long { 48 } else { 16 }).collect();
            // RFC 5109, 7.3 and 7.4.
            let (sum, mask) = (sum(&protected), (!(u64::MAX >> protected.len())).to_be_bytes());
            let (flags, length) =
                ([sum[0] & 0x3f | u8::from(long) << 6, sum[1]], sum.len() as u16 - 8);
            let parity = [
                &flags,
                &packets[0][2..4],
                &sum[2..8],
                &length.to_be_bytes(),
                &mask[..if long { 6 } else { 2 }],
                &sum[8..],
            ];
            let (mut parity, count) =
                (sender.packet(&parity.concat(), picture.timestamp, false), protected.len());
            parity[1] = 117;
            if index % 3 == 1 {
                packets.remove(index % count);
                lost += 1;
            }
            all.extend(packets.into_iter().chain([parity]));
        }
        let all = all.iter().map(|packet| if red { in_red(packet, None) } else { packet.clone() });
        assert_recovered(codec, &all.collect(), &sent, lost);
    }
}

#[test]
fn redundant_blocks_fill_gaps_at_the_senders_distance() {
    for (codec, sent) in tiny() {
        for distance in [1, 2] {
            let packets = media(codec, &sent);
            let wrap = |(index, packet): (usize, &Vec<u8>)| {
                in_red(packet, packets.get(index.wrapping_sub(distance)))
            };
            let mut wrapped: Packets = packets.iter().enumerate().map(wrap).collect();
            let has_copy = |&index: &usize| wrapped[index + distance][28] >= 0x80;
            let lost: Vec<_> = (20..packets.len() - 5).step_by(3).filter(has_copy).collect();
            lost.iter().rev().for_each(|&index| _ = wrapped.remove(index));
            assert!(lost.len() > 2);
            assert_recovered(codec, &wrapped, &sent, lost.len() as u64);
        }
    }
}
