//! RTP and MPEG-TS, as senders write them and as links deliver them.

mod senders;

use framemend::{
    Error,
    stream::{Codec, Stream},
    transport::{Guess, Payload, Rtp, Transport, Ts},
};
use senders::*;

#[test]
fn rtp_brings_units_in_every_form() {
    for (codec, sent) in tiny() {
        for (mtu, aggregates, frills) in
            [(1200, false, false), (1200, true, true), (20, false, true), (40, true, false)]
        {
            let mut packets =
                rtp(RtpSender { mtu, aggregates, frills, ..RtpSender::new(codec) }, &sent).concat();
            // A receiver report and a stray datagram, on the same port.
            packets
                .splice(3..3, [vec![0x80, 201, 0, 2, 0, 0, 0, 7, 0, 0, 0, 7], b"hello".to_vec()]);
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn rtp_is_put_back_in_order_and_rid_of_repeats() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for (codec, sent) in tiny() {
        let intact = rtp(RtpSender { mtu: 20, ..RtpSender::new(codec) }, &sent).concat();
        for _ in 0..200 {
            let copies =
                intact.iter().enumerate().skip(1).flat_map(|packet| vec![packet; rng.usize(1..3)]);
            let mut delayed: Vec<_> = copies.collect();
            delayed.sort_by_cached_key(|(index, _)| index + rng.usize(..30));
            let packets: Packets = intact[..1]
                .iter()
                .chain(delayed.into_iter().map(|(_, packet)| packet))
                .cloned()
                .collect();
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn a_unit_is_cut_at_its_hole() {
    for (codec, sent) in tiny() {
        let slice = units(&sent[0].bytes).into_iter().find(|unit| is_slice(codec, unit)).unwrap();
        let header = 1 + usize::from(codec == Codec::Hevc);
        let mut packets = rtp(RtpSender { mtu: 6, ..RtpSender::new(codec) }, &sent).concat();
        packets.remove(
            packets.iter().position(|packet| packet.ends_with(&slice[header + 12..][..6])).unwrap(),
        );
        let found = read_rtp(payload_of(codec), &packets);
        assert_eq!(slices(&found[0])[0], &slice[..header + 12]);
        assert_eq!(found[0].units().filter(|unit| unit.cut).count(), 1);
        assert!(
            found.len() == 24
                && slices(&found[0]).len() == 2
                && warnings(&found).contains("1 packet is missing")
        );
    }
}

#[test]
fn a_picture_comes_out_as_soon_as_it_is_known_whole() {
    for (codec, sent) in tiny() {
        let (mut reader, mut stream, mut raw) =
            (Rtp::new(payload_of(codec), None), Stream::new(), Stream::new());
        for packets in rtp(RtpSender::new(codec), &sent) {
            packets.iter().for_each(|packet| reader.push(packet, &mut stream).unwrap());
            assert!(
                stream.next_picture().unwrap().is_some()
                    && stream.next_picture().unwrap().is_none()
            );
        }
        // A later keyframe waits to see whether the next picture is shown before it.
        for (index, picture) in sent.iter().enumerate().take(16) {
            let first =
                units(&picture.bytes).into_iter().find(|unit| is_slice(codec, unit)).unwrap();
            let (start, rest) = picture
                .bytes
                .split_at(first.as_ptr().addr() - picture.bytes.as_ptr().addr() + first.len());
            raw.push(start).unwrap();
            assert_eq!(raw.next_picture().unwrap().is_some(), index > 0, "{codec:?} {index}");
            raw.push(rest).unwrap();
            assert!(raw.next_picture().unwrap().is_none());
        }
    }
}

#[test]
fn a_sender_may_start_again() {
    for (codec, sent) in tiny() {
        let first = RtpSender::new(codec);
        let restarts = [
            RtpSender { ssrc: 8, number: 9, epoch: 1 << 30, ..first },
            RtpSender { number: 20000, epoch: 1 << 31, ..first },
            RtpSender { epoch: first.epoch - 100 * TICK as u32, ..first },
        ];
        for second in restarts {
            let packets = [rtp(first, &sent), rtp(second, &sent)].concat().concat();
            let found = read_rtp(payload_of(codec), &packets);
            assert_eq!(found.len(), 48);
            assert_intact(codec, &found[24..], &sent);
            assert!(
                found[24].timestamp
                    > found[..24].iter().map(|picture| picture.timestamp).max().unwrap()
            );
        }
    }
}

#[test]
fn a_pause_is_no_loss_even_beside_one() {
    for (codec, sent) in tiny() {
        let mut paused = twice(&sent);
        paused[24..].iter_mut().for_each(|picture| picture.timestamp += 500 * TICK);
        let mut packets = rtp(RtpSender::new(codec), &paused);
        assert_intact(codec, &read_rtp(payload_of(codec), &packets.concat()), &paused);
        assert_intact(
            codec,
            &read_ts(None, &ts(codec, TsSender::new(VIDEO_PID), &paused)),
            &paused,
        );
        packets[23].pop();
        assert_eq!(read_rtp(payload_of(codec), &packets.concat()).len(), 48);
    }
}

#[test]
fn a_last_picture_without_its_start_still_counts() {
    let [(codec, sent), _] = tiny();
    let mut packets = rtp(RtpSender { mtu: 20, ..RtpSender::new(codec) }, &twice(&sent)[..25]);
    packets[24] = vec![packets[24].pop().unwrap()];
    let found = read_rtp(Payload::H264, &packets.concat());
    assert!(found.len() == 25 && found[24].missing);
    assert_eq!(found[24].timestamp.unwrap() - found[0].timestamp.unwrap(), 24 * TICK);
}

#[test]
fn interleaved_packets_are_refused_by_name() {
    let stap_b = RtpSender::new(Codec::H264).packet(&[0x79, 0, 0, 0, 1, 0x67], 0, true);
    let (mut reader, mut stream) = (Rtp::new(Payload::H264, None), Stream::new());
    let refusal = reader.push(&stap_b, &mut stream).and_then(|()| reader.end(&mut stream));
    assert!(
        matches!(refusal, Err(Error::Unsupported(why)) if why.contains("packetization-mode 2"))
    );
}

#[test]
fn the_payload_is_told_from_the_packets() {
    let guess = |payloads: &mut dyn Iterator<Item = &[u8]>| {
        let mut guess = Guess::default();
        payloads.for_each(|payload| guess.add(96, payload));
        (guess.payload(), guess.other_video())
    };
    for (codec, sent) in tiny() {
        let packets = rtp(RtpSender { mtu: 50, ..RtpSender::new(codec) }, &sent).concat();
        assert_eq!(
            guess(&mut packets.iter().map(|packet| &packet[12..])),
            (Some(payload_of(codec)), None)
        );
        assert_eq!(
            guess(&mut TsSender::tables_for(codec).iter().map(Vec::as_slice)),
            (Some(Payload::Ts), None)
        );
    }
    let rng = &mut fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..4_000_000).map(|_| rng.u8(..)).collect();
    assert_eq!(guess(&mut noise.chunks(40)).0, None);
    assert_eq!(
        guess(&mut [&[0x10, 0x50, 0x42, 0, 0x9d, 1, 0x2a, 64, 0][..]].into_iter()),
        (None, Some("VP8"))
    );
}

#[test]
fn ts_comes_in_three_sizes_and_any_chunks() {
    for (codec, sent) in tiny() {
        // The time before a 192-byte packet may begin with the sync byte.
        for (before, after) in [(&[][..], &[][..]), (&[0x47, 1, 2, 3], &[]), (&[], &[9; 16])] {
            let packets = ts(codec, TsSender { bounded: true, ..TsSender::new(VIDEO_PID) }, &sent);
            let bytes: Vec<_> =
                packets.iter().flat_map(|packet| [before, packet, after].concat()).collect();
            for size in [1, 187, 1316, 1 << 20] {
                let found = read_ts(None, &bytes.chunks(size).map(Vec::from).collect::<Vec<_>>());
                assert_intact(codec, &found, &sent);
                assert_eq!(warnings(&found), "");
            }
        }
    }
}

#[test]
fn ts_survives_junk_repeats_and_late_datagrams() {
    for (codec, sent) in tiny() {
        let sent = twice(&sent);
        let datagrams: Packets =
            ts(codec, TsSender::new(VIDEO_PID), &sent).chunks(7).map(<[_]>::concat).collect();
        for at in 1..datagrams.len() - 2 {
            let [mut junk, mut repeat, mut double, mut swap] = [0; 4].map(|_| datagrams.clone());
            junk[at].splice(188..188, [0x47, 0, 0x47, 5, 5]);
            repeat.insert(at + 1, datagrams[at].clone());
            double[at].splice(0..0, datagrams[at][..188].to_vec());
            swap.swap(at, at + 1);
            [junk, repeat, double, swap]
                .iter()
                .for_each(|datagrams| assert_intact(codec, &read_ts(None, datagrams), &sent));
        }
    }
}

#[test]
fn whatever_shows_a_hole_in_ts_is_heeded() {
    let [(codec, mut sent), _] = tiny();
    // Filler makes the first picture long enough to lose sixteen packets of.
    sent[0].bytes.extend([0, 0, 1, 12].into_iter().chain((0..4000).map(|i| 128 | i as u8)));
    let intact = ts(codec, TsSender { bounded: true, ..TsSender::new(VIDEO_PID) }, &sent);
    let end = intact.iter().skip(3).position(|packet| packet[1] & 0x40 != 0).unwrap() + 2;
    let [mut lost, mut errored, mut short, mut sixteen] = [0; 4].map(|_| intact.clone());
    lost.remove(end - 1);
    errored[end - 1][1] |= 0x80;
    short[end - 1].truncate(100);
    sixteen.drain(end - 16..end);
    for (packets, why) in [
        (lost, "1 TS packets"),
        (errored, "1 TS packets"),
        (short, "1 TS packets"),
        (sixteen.clone(), "2944 bytes short"),
    ] {
        let found = read_ts(None, &[packets.concat()]);
        assert_intact(codec, &found, &sent);
        assert!(warnings(&found).contains(why), "{why}: {}", warnings(&found));
    }

    let mut sender = RtpSender::new(codec);
    let mut packets: Packets =
        intact.iter().map(|packet| sender.packet(packet, 0, false)).collect();
    packets.drain(end - 16..end);
    assert!(warnings(&read_rtp(Payload::Ts, &packets)).contains("16 TS packets"));
}

#[test]
fn a_signalled_discontinuity_is_no_loss() {
    let [(codec, sent), _] = tiny();
    let first = ts(codec, TsSender::new(VIDEO_PID), &sent);
    let second =
        ts(codec, TsSender { counter: 9, epoch: 1 << 20, ..TsSender::new(VIDEO_PID) }, &sent);
    let signal = [&[0x47, 1, 0, 0x28, 183, 0x80][..], &[0xff; 182]].concat();
    let found = read_ts(None, &[first, vec![signal], second].concat());
    assert_eq!((found.len(), warnings(&found)), (48, String::new()));
    assert_intact(codec, &found[24..], &sent);
    assert!(found[24].timestamp > found[23].timestamp);
}

#[test]
fn one_programme_is_read_out_of_several() {
    let [(_, avc), (_, hevc)] = tiny();
    let mut packets = TsSender::tables(&[(0x02, 0x50), (0x24, 0x200), (0x1b, 0x100)]);
    let (mut a, mut b) = (TsSender::new(0x100), TsSender::new(0x200));
    packets
        .extend(avc.iter().zip(&hevc).flat_map(|(avc, hevc)| [a.send(avc), b.send(hevc)].concat()));
    assert_intact(Codec::Hevc, &read_ts(None, &packets), &hevc);
    assert_intact(Codec::H264, &read_ts(Some(0x100), &packets), &avc);

    let mut reader = Ts::new(None);
    reader.push(&packets.concat(), &mut Stream::new()).unwrap();
    let listed: Vec<_> = reader
        .tracks()
        .iter()
        .map(|track| (track.programme, track.pid, track.codec_name()))
        .collect();
    assert_eq!(listed, [(1, 0x50, "MPEG-2 video"), (2, 0x200, "HEVC"), (3, 0x100, "H.264")]);
}

#[test]
fn an_error_at_the_end_leaves_no_packet_waiting() {
    let scrambled = [&[0x47, 1, 0, 0x91][..], &[0; 184]].concat();
    let (mut ts, mut stream) = (Ts::new(Some(0x100)), Stream::new());
    ts.push(&scrambled.repeat(6), &mut stream).unwrap();
    assert!(ts.end(&mut stream).unwrap_err().to_string().contains("scrambled"));
    assert!(!ts.is_waiting() && stream.push(&[0]).is_err());
}
