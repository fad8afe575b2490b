//! RTP that is off the standard, or wrapped, and has lost nothing.

mod senders;

use framemend::{
    stream::{Codec, Stream},
    transport::{Guess, Payload, Rtp, Source, Transport},
};
use senders::{oddities::*, *};

fn plain(codec: Codec, sent: &[Sent]) -> Packets {
    rtp(RtpSender { mtu: 40, ..RtpSender::new(codec) }, sent).concat()
}

fn guess(packets: &Packets) -> Option<Payload> {
    let mut guess = Guess::default();
    let read = packets.iter().filter_map(|packet| Source::of(packet));
    read.for_each(|(source, payload)| guess.add(source.payload_type, payload));
    guess.payload()
}

#[test]
fn slice_headers_outrank_markers_and_timestamps() {
    for (codec, sent) in tiny() {
        for step in [0, 1, TICK] {
            let mut packets = rtp(RtpSender::new(codec), &sent).concat();
            mark_each(&mut packets, step as u32);
            let found = read_rtp(payload_of(codec), &packets);
            assert_slices(codec, &found, &sent);
            assert_eq!(warnings(&found).matches("marker bit").count(), 1);
            assert_eq!(
                warnings(&found).matches("timestamps change").count(),
                usize::from(step > 0)
            );
        }
    }
}

#[test]
fn start_codes_may_be_left_in_payloads() {
    for (codec, sent) in tiny() {
        let mut prefixed = plain(codec, &sent);
        prefixed.iter_mut().for_each(|packet| _ = packet.splice(12..12, [0, 0, 0, 1]));
        let whole = |skip: usize| -> Packets {
            let mut sender = RtpSender { mtu: 100, ..RtpSender::new(codec) };
            sent.iter()
                .flat_map(|each| sender.send_units(&[&each.bytes[skip..]], each.timestamp))
                .collect()
        };
        for packets in [prefixed, whole(0), whole(4)] {
            assert_eq!(guess(&packets), Some(payload_of(codec)));
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn video_may_have_the_payload_types_of_rtcp() {
    for (codec, sent) in tiny() {
        for payload_type in 64..96 {
            let mut packets = plain(codec, &sent);
            retype(&mut packets, payload_type);
            packets.insert(5, vec![0x80, 201, 0, 2, 0, 0, 0, 7, 0, 0, 0, 9]);
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn numbers_may_begin_again_lower() {
    for (codec, sent) in tiny() {
        let sent = twice(&sent);
        for (at, back) in
            [24, 7].into_iter().flat_map(|at| [1, 3, 40, 200, 2000].map(|back| (at, back)))
        {
            let mut sender = RtpSender { mtu: 40, ..RtpSender::new(codec) };
            let mut packets: Packets =
                sent[..at].iter().flat_map(|each| sender.send(each)).collect();
            sender.number = sender.number.wrapping_sub(back);
            packets.extend(sent[at..].iter().flat_map(|each| sender.send(each)));
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn the_very_first_packet_may_be_late() {
    for (codec, sent) in tiny() {
        for overtaking in 1..40 {
            let sender = RtpSender { aggregates: true, mtu: 100, ..RtpSender::new(codec) };
            let mut packets = rtp(sender, &sent).concat();
            let overtaking = overtaking.min(packets.len() - 1);
            packets[..=overtaking].rotate_left(1);
            assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
        }
    }
}

#[test]
fn junk_in_the_description_gives_way_to_sets_in_band() {
    for (codec, sent) in tiny() {
        for junk in [
            "sprop-parameter-sets=AAAAAQ==,aO48sAAA",
            "sprop-sps=!!",
            "sprop-parameter-sets=Z0IACpZTBYmI,aMljiA==",
        ] {
            let (mut reader, mut stream) = (Rtp::new(payload_of(codec), None), Stream::new());
            reader.describe(junk, &mut stream).unwrap();
            plain(codec, &sent).iter().for_each(|packet| reader.push(packet, &mut stream).unwrap());
            reader.end(&mut stream).unwrap();
            let found: Vec<_> = std::iter::from_fn(|| stream.next_picture().unwrap()).collect();
            assert_intact(codec, &found, &sent);
        }
    }
}

#[test]
fn the_codec_may_change() {
    let [a, b] = tiny();
    for ((first, before), (second, after)) in [(&a, &b), (&b, &a)] {
        for (ssrc, payload_type) in [(7, 96), (8, 96), (7, 98), (8, 98)] {
            let old = plain(*first, before);
            let RtpSender { number, epoch, .. } = RtpSender::new(*second);
            let (number, epoch) =
                (number.wrapping_add(old.len() as u16), epoch.wrapping_add(24 * TICK as u32));
            let mut new =
                rtp(RtpSender { ssrc, number, epoch, ..RtpSender::new(*second) }, after).concat();
            retype(&mut new, payload_type);
            let found = read_rtp(payload_of(*first), &[old, new].concat());
            assert_intact(*first, &found[..24], before);
            assert_intact(*second, &found[24..], after);
            assert!(found[23].codec == *first && found[24].codec == *second);
            assert!(found[..24].iter().all(|old| old.info.time < found[24].info.time));
        }
    }
}

/// Its timestamps are made to go on, which must not hide that B pictures lead its first.
#[test]
fn a_new_source_may_begin_at_any_picture() {
    for (codec, sent) in tiny() {
        for first in 1..9 {
            let new = RtpSender { ssrc: 8, ..RtpSender::new(codec) };
            let packets = [plain(codec, &sent), rtp(new, &sent[first..]).concat()].concat();
            let found = read_rtp(payload_of(codec), &packets);
            let times = || found.iter().filter(|each| !each.missing).map(|each| each.info.time);
            assert_eq!(times().count(), 2 * sent.len() - first, "{codec:?} from {first}");
            assert!(times().take(24).max() < times().skip(24).min(), "{codec:?} from {first}");
        }
    }
}

#[test]
fn video_that_is_sent_beside_ours_never_takes_its_place() {
    let [(codec, sent), (other, beside)] = tiny();
    let mut beside = rtp(RtpSender { ssrc: 8, ..RtpSender::new(other) }, &twice(&beside));
    beside.iter_mut().for_each(|packets| retype(packets, 98));
    let ours = rtp(RtpSender::new(codec), &sent).into_iter().chain(std::iter::repeat(Vec::new()));
    let packets: Packets =
        ours.zip(beside).flat_map(|(ours, beside)| [ours, beside].concat()).collect();
    assert_intact(codec, &read_rtp(payload_of(codec), &packets), &sent);
}

#[test]
fn red_is_unwrapped_and_retransmissions_fill_gaps() {
    for (codec, sent) in tiny() {
        for (red, ssrc) in [(false, 99), (false, 7), (true, 99)] {
            let mut intact = plain(codec, &sent);
            if red {
                wrap_in_red(&mut intact);
            }
            assert_eq!(guess(&intact), Some(payload_of(codec)));
            for lost in 1..intact.len() {
                let mut packets = intact.clone();
                let copy = resent(&packets.remove(lost), ssrc, 9000);
                packets.insert(packets.len().min(lost + lost % 9), copy);
                let found = read_rtp(payload_of(codec), &packets);
                assert_intact(codec, &found, &sent);
                assert_eq!(warnings(&found), "");
            }
        }
    }
}

#[test]
fn a_programme_stream_is_read_however_it_is_cut() {
    for (codec, sent) in tiny() {
        for mtu in [7, 50, 1400] {
            let packets = programme_stream(RtpSender { mtu, ..RtpSender::new(codec) }, &sent);
            assert_intact(codec, &read_rtp(Payload::Ps, &packets.concat()), &sent);
        }
        let mut packets = programme_stream(RtpSender::new(codec), &sent);
        assert_eq!(guess(&packets.concat()), Some(Payload::Ps));
        packets.remove(9);
        let found = read_rtp(Payload::H264, &packets.concat());
        assert_eq!((found.len(), found.iter().filter(|each| each.missing).count()), (24, 1));
    }
}
