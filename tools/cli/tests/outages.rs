//! Runs of lost pictures that are longer than `frame_num` and the POC can count, where timestamps tell how long.

mod common;
#[path = "../../../tests/senders/mod.rs"]
mod senders;

use std::ops::Range;

use common::{decoders::*, tools::*, *};
use framemend::stream::CodedPicture;
use senders::{RtpSender, Sent, TICK, payload_of, read_rtp};

/// Sends 256 pictures by RTP, each time without one of the runs. Every picture must be played.
fn assert_bridged(encoder: &str, options: &str, runs: impl Iterator<Item = Range<usize>>) {
    let scratch = Scratch::new();
    let all = format!("open-gop=0:scenecut=0:b-adapt=0:repeat-headers=1:{options}");
    let sent = pictures(&encoded(&scratch, encoder, "scale=64:64,loop=15:16", ("yuv420p", &all)));
    let (codec, mut sender) = (sent[0].codec, RtpSender::new(sent[0].codec));
    let send = |picture: &CodedPicture| {
        let earlier = sent.iter().filter(|other| other.info.time < picture.info.time).count();
        sender.send(&Sent { bytes: picture.data.clone(), timestamp: TICK * earlier as i64 })
    };
    let packets: Vec<_> = sent.iter().map(send).collect();
    for run in runs {
        let what = format!("{encoder} {options} {run:?}");
        let came = [&packets[..run.start], &packets[run.end..]].concat().concat();
        let received = read_rtp(payload_of(codec), &came);
        let kept = received.iter().filter(|each| !each.missing && !each.unrooted).count();
        assert_eq!(kept, sent.len() - run.len(), "{what}");
        let played = assert_plays(&scratch, &received, &Peer::unfit(("yuv420p", &all)), &what);
        assert_eq!(played.len(), sent.len() * 64 * 96, "{what}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn h264_with_b_pictures_plays_through_an_outage() {
    for options in ["bframes=1", "bframes=2:b-pyramid=none", "bframes=3"] {
        assert_bridged("x264", options, (40..88).step_by(5).map(|end| 22..end));
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn so_it_does_if_the_outage_takes_a_keyframe_or_ends_at_one() {
    for options in ["keyint=60:bframes=1", "keyint=60:bframes=3"] {
        assert_bridged("x264", options, (60..120).step_by(4).map(|end| 22..end));
    }
}

/// By its low bits, the first picture to come could be a B picture that keeps the last `frame_num`.
#[test]
#[ignore = "needs ffmpeg with x264"]
fn the_timestamp_says_whether_a_b_picture_has_lost_its_anchor() {
    assert_bridged("x264", "bframes=2:b-pyramid=none", (66..74).map(|end| 23..end));
}

/// That is sixteen references later, so it is no sign of a sender whose B pictures keep the number.
#[test]
#[ignore = "needs ffmpeg with x264"]
fn the_first_picture_to_come_may_have_a_number_from_before_the_outage() {
    assert_bridged("x264", "bframes=2:b-pyramid=none", (68..73).map(|end| 24..end));
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn hevc_with_b_pictures_plays_through_an_outage() {
    for options in ["bframes=4", "bframes=3:keyint=30:open-gop=1"] {
        assert_bridged("x265", options, (150..240).step_by(17).map(|end| 22..end));
    }
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn the_radl_pictures_of_a_lost_idr_picture_are_kept() {
    assert_bridged(
        "x265",
        "bframes=3:keyint=30:min-keyint=30:radl=2",
        [28..29, 26..30].into_iter(),
    );
}

/// The middle of a pyramid may be marked as no reference of its own temporal layer, and is sent early.
#[test]
#[ignore = "needs ffmpeg with x265"]
fn no_picture_is_made_that_a_higher_temporal_layer_is_about_to_bring() {
    const TRAIL_N: u8 = 0;
    let options = "bframes=3:b-adapt=0:scenecut=0:temporal-layers=1";
    let sent = pictures(&encoded(&Scratch::new(), "x265", "null", ("yuv420p", options)));
    let mut sender = RtpSender::new(sent[0].codec);
    let send = |picture: &CodedPicture| {
        let mut bytes = picture.data.clone();
        if picture.info.time % 4 == 2 {
            bytes[picture.data.len() - picture.units().last().unwrap().body().len()] = TRAIL_N;
        }
        sender.send(&Sent { bytes, timestamp: TICK * picture.info.time })
    };
    let packets: Vec<_> = sent[..13].iter().map(send).collect();
    for lost in 0..256 {
        let kept = packets.iter().enumerate().filter(|(index, _)| (2 * lost) >> index & 1 == 0);
        let came: Vec<_> = kept.flat_map(|(_, own)| own.clone()).collect();
        let received = read_rtp(payload_of(sent[0].codec), &came);
        let mut times: Vec<_> = received.iter().map(|each| each.info.time).collect();
        times.sort_unstable();
        assert_eq!(times, Vec::from_iter(0..13), "{lost:08b}");
    }
}
