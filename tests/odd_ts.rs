//! MPEG-TS that is off the standard and has lost nothing.

mod senders;

use framemend::stream::Codec;
use senders::*;

fn video(sender: TsSender, pictures: &[Sent]) -> Packets {
    ts(Codec::H264, sender, pictures).split_off(2)
}

fn stream_type(codec: Codec) -> u8 {
    if codec == Codec::Hevc { 0x24 } else { 0x1b }
}

#[test]
fn payloads_outrank_tables() {
    for (codec, sent) in tiny() {
        let sent = twice(&sent);
        let right = TsSender::tables_for(codec);
        let mut bad_crc = right.clone();
        bad_crc[1][187] ^= 1;
        let tables = [
            vec![],
            right[1..].to_vec(),
            bad_crc,
            TsSender::tables(&[(6, VIDEO_PID)]),
            TsSender::tables(&[(2, VIDEO_PID)]),
            TsSender::tables(&[(stream_type(codec), 0x333)]),
            TsSender::tables(&[(0x0f, 0x101)]),
        ];
        for (tables, len) in tables.iter().flat_map(|tables| [(tables, 48), (tables, 5)]) {
            let packets = [tables.clone(), video(TsSender::new(VIDEO_PID), &sent[..len])].concat();
            assert_intact(codec, &read_ts(None, &packets), &sent[..len]);
        }
        let late = [video(TsSender::new(VIDEO_PID), &sent[..4]), right].concat();
        assert_intact(codec, &read_ts(None, &late), &sent[..4]);
    }
}

#[test]
fn a_track_is_followed_when_the_tables_move_it() {
    for (codec, sent) in tiny() {
        let sent = twice(&sent);
        let mut old = ts(codec, TsSender::new(VIDEO_PID), &sent[..24]);
        // The new map comes a little early.
        let at = old.len() - 2;
        old.splice(at..at, TsSender::tables(&[(stream_type(codec), 0x200)]));
        let packets = [old, video(TsSender::new(0x200), &sent[24..])].concat();
        for pid in [None, Some(VIDEO_PID)] {
            assert_intact(codec, &read_ts(pid, &packets), &sent);
        }
    }
}

#[test]
fn another_programme_does_not_replace_the_one_that_was_named() {
    let [(codec, sent), _] = tiny();
    let packets = [
        TsSender::tables(&[(0x1b, 0x200), (0x1b, VIDEO_PID)]),
        video(TsSender::new(VIDEO_PID), &sent),
        TsSender::tables(&[(0x1b, 0x200)]),
        video(TsSender::new(0x200), &sent),
    ];
    assert_intact(codec, &read_ts(Some(VIDEO_PID), &packets.concat()), &sent);
}

#[test]
fn a_counter_that_stands_still_is_no_loss() {
    for (codec, sent) in tiny() {
        for stretch in [2..usize::MAX, 9..usize::MAX, 2..12, 9..20] {
            let mut packets = ts(codec, TsSender::new(VIDEO_PID), &sent);
            let counter = packets[stretch.start][3] & 15;
            for packet in packets.iter_mut().take(stretch.end).skip(stretch.start) {
                packet[3] = packet[3] & 0xf0 | counter;
            }
            let found = read_ts(None, &packets);
            assert_intact(codec, &found, &sent);
            assert_eq!(warnings(&found).matches("does not move").count(), 1, "{stretch:?}");
            assert!(!warnings(&found).contains("missing"), "{stretch:?}");
        }
    }
}

#[test]
fn what_is_scrambled_is_skipped_and_what_only_says_so_is_read() {
    for (codec, sent) in tiny() {
        let mut packets = ts(codec, TsSender::new(VIDEO_PID), &sent);
        let lead = (0..10).map(|at| [&[0x47, 0x41, 0, 0x90 | at][..], &[at; 184]].concat());
        let found =
            read_ts(None, &[&packets[..2], &lead.collect::<Packets>(), &packets[2..]].concat());
        assert_intact(codec, &found, &sent);
        assert_eq!(warnings(&found).matches("scrambled").count(), 1);

        packets[2..].iter_mut().for_each(|packet| packet[3] |= 0x80);
        assert_intact(codec, &read_ts(None, &packets), &sent);
    }
}

/// With filler, so that each picture takes several packets.
fn long_pictures() -> [(Codec, Vec<Sent>); 2] {
    let rng = &mut fastrand::Rng::with_seed(1);
    tiny().map(|(codec, mut sent)| {
        for picture in &mut sent {
            let filler: &[u8] = if codec == Codec::Hevc { &[38 << 1, 1] } else { &[12] };
            picture.bytes.extend(framed(filler));
            picture.bytes.extend((0..900).map(|_| rng.u8(128..)));
        }
        (codec, sent)
    })
}

#[test]
fn two_losses_that_add_up_to_sixteen_are_not_taken_for_a_late_datagram() {
    for (codec, sent) in long_pictures() {
        let intact = ts(codec, TsSender::new(VIDEO_PID), &sent);
        let starts = |at: usize| intact[at][1] & 0x40 != 0;
        // By the counters, what comes after the second gap would fill the first. But the first
        // begins a picture, and that does not.
        let gaps: Vec<_> = (10..70).filter(|&at| starts(at) && !starts(at + 32)).collect();
        assert!(gaps.len() > 3);
        for (at, len) in gaps.into_iter().flat_map(|at| (2..8).map(move |len| (at, len))) {
            let kept = [&intact[..at], &intact[at + len..][..16], &intact[at + 32..]].concat();
            let found = warnings(&read_ts(None, &[kept.concat()]));
            assert_eq!(found.matches("TS packets").count(), 2, "{len} at {at}: {found}");
        }
    }
}

/// Each picture is cut to one packet. By the counters, the one between the later gaps would fill the first.
#[test]
fn a_picture_is_not_put_before_those_whose_times_it_follows() {
    let numbers: String = (1..40).map(|at| format!(" P{}:{}", at % 16, 2 * at)).collect();
    let bytes = h264::encode(66, false, &format!("I0:0{numbers}"));
    let picture = |(at, unit): (i64, &[u8])| Sent {
        bytes: framed(&unit[..unit.len().min(100)]),
        timestamp: TICK * (at - 2).max(0),
    };
    let sent: Vec<_> = (0..).zip(units(&bytes)).map(picture).collect();
    let intact = ts(Codec::H264, TsSender::new(VIDEO_PID), &sent);
    let kept = [&intact[..10], &intact[11..25], &intact[26..27], &intact[28..]].concat();
    let found = read_ts(None, &[kept.concat()]);
    assert!(found.iter().map(|each| each.timestamp).is_sorted() && found.len() == 40);
    assert_eq!(warnings(&found).matches("TS packets").count(), 3);
}

#[test]
fn a_late_datagram_is_put_back_however_the_counters_fall() {
    for (codec, sent) in long_pictures() {
        let intact = ts(codec, TsSender::new(VIDEO_PID), &sent);
        for (len, overtaking) in (2..=7).flat_map(|len| (1..=48).map(move |by| (len, by))) {
            let (before, rest) = intact.split_at(20);
            let (late, rest) = rest.split_at(len);
            let (early, rest) = rest.split_at(overtaking);
            let found = read_ts(None, &[before, early, &[late.concat()], rest].concat());
            assert_intact(codec, &found, &sent);
            assert_eq!(warnings(&found), "", "{len} after {overtaking}");
        }
        let mut packets = intact.clone();
        packets[..14].rotate_left(7);
        assert_intact(codec, &read_ts(None, &packets), &sent);
    }
}
