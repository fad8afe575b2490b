//! The elements through outages, restarts and late packets. `.ci/run` runs these.

mod common;

use common::*;
use gst::{Buffer, BufferFlags, ClockTime};
use gst_check::Harness;
use gst_video::UpstreamForceKeyUnitEvent;

const PERIOD: ClockTime = ClockTime::from_mseconds(40);

/// Each picture's RTP packets, in decoding order, with times from `start` milliseconds on.
fn call(count: usize, encoder: &str, start: u64) -> (Vec<Vec<Buffer>>, gst::Caps) {
    let (mut packets, caps) = run(&format!(
        "{} ! {encoder} key-int-max=50 ! rtph264pay config-interval=-1",
        source(count, 128)
    ));
    let first = packets[0].pts().unwrap();
    for packet in packets.iter_mut().map(Buffer::make_mut) {
        packet.set_pts(packet.pts().unwrap() - first + ClockTime::from_mseconds(start));
        packet.set_dts(None);
    }
    (packets.chunk_by(|a, b| a.pts() == b.pts()).map(<[_]>::to_vec).collect(), caps)
}

fn times(buffers: &[Buffer]) -> Vec<ClockTime> {
    buffers.iter().map(|buffer| buffer.pts().unwrap()).collect()
}

fn shown(launch: &str, pictures: &[Vec<Buffer>], caps: &gst::Caps) -> Vec<Buffer> {
    let mut harness = harness(launch, caps);
    feed(&mut harness, &pictures.concat());
    drain(&mut harness)
}

fn sent_times(pictures: &[Vec<Buffer>]) -> Vec<ClockTime> {
    let mut times: Vec<_> = pictures.iter().map(|packets| packets[0].pts().unwrap()).collect();
    times.sort();
    times
}

fn latency(harness: &Harness) -> u64 {
    harness.query_latency().unwrap().mseconds()
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn times_from_upstream_are_kept_through_a_restart_and_a_slower_link() {
    for encoder in [X264, "x264enc threads=1 bframes=2 b-adapt=false"] {
        let ((mut pictures, caps), (again, _)) = (call(60, encoder, 1000), call(60, encoder, 5500));
        pictures.extend(again);
        for packet in pictures[110..].iter_mut().flatten().map(Buffer::make_mut) {
            packet.set_pts(packet.pts().unwrap() + ClockTime::from_mseconds(333));
        }
        assert_eq!(
            times(&shown("framemendrtpdec", &pictures, &caps)),
            sent_times(&pictures),
            "{encoder}"
        );
    }
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn nothing_is_made_for_an_outage() {
    let (mut pictures, caps) = call(330, X264, 0);
    pictures.drain(20..310);
    assert_eq!(times(&shown("framemendrtpdec", &pictures, &caps)), sent_times(&pictures));
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn nothing_is_waited_for_after_a_jitter_buffer() {
    let (mut pictures, caps) = call(13, X264, 0);
    pictures[11][0].make_mut().set_flags(BufferFlags::DISCONT);
    let mut harness = harness("framemendrtpdec patience=60000", &caps);
    feed(&mut harness, &pictures[..10].concat());
    assert_eq!(latency(&harness), 60_000);
    harness.push_event(gst::event::CustomDownstream::new(gst::Structure::new_empty(
        "GstRTPPacketLost",
    )));
    harness.push_event(gst::event::Gap::builder(10 * PERIOD).duration(PERIOD).build());
    feed(&mut harness, &pictures[11]);
    assert_eq!((harness.buffers_in_queue(), latency(&harness)), (12, 0));

    // The sink found the lost picture late, and the next is on time all the same.
    harness.push_upstream_event(gst::event::Qos::new(
        gst::QOSType::Overflow,
        1.0,
        40_000_000,
        10 * PERIOD,
    ));
    feed(&mut harness, &pictures[12]);
    assert_eq!(harness.buffers_in_queue(), 13);

    let mut behind = Harness::new_parse("framemendrtpdec");
    behind.set_upstream_latency(5 * PERIOD);
    behind.set_src_caps(caps);
    feed(&mut behind, &[&pictures[..10], &pictures[11..12]].concat().concat());
    assert_eq!((behind.buffers_in_queue(), latency(&behind)), (12, 200));
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_wait_ends_even_if_no_packet_follows() {
    let (mut pictures, caps) = call(12, X264, 0);
    let expected = sent_times(&pictures);
    pictures.remove(10);
    let mut harness = harness("framemendrtpdec patience=50", &caps);
    feed(&mut harness, &pictures.concat());
    assert_eq!(times(&[(); 12].map(|()| harness.pull().unwrap())), expected);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn request_keyframe_asks_even_after_a_good_repair() {
    let still = source(20, 128).replace("horizontal-speed=2", "pattern=smpte75");
    let (packets, caps) = run(&format!("{still} ! {X264} key-int-max=50 ! rtph264pay"));
    let requests = |set: bool, lost: &[usize]| {
        let element = format!("framemendrtpdec patience=0 request-keyframe={set}");
        let (mut harness, mut packets) = (harness(&element, &caps), packets.clone());
        let count = packets.len();
        lost.iter().for_each(|from_end| drop(packets.remove(count - from_end)));
        feed(&mut harness, &packets);
        std::iter::from_fn(|| harness.try_pull_upstream_event())
            .filter(|event| UpstreamForceKeyUnitEvent::parse(event).is_ok())
            .count()
    };
    assert_eq!([requests(false, &[4, 8]), requests(true, &[]), requests(true, &[4, 8])], [0, 0, 2]);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_late_join_shows_nothing_before_the_keyframe_that_it_asks_for() {
    let (pictures, caps) = call(70, X264, 0);
    let mut harness = harness("framemendrtpdec patience=0", &caps);
    feed(&mut harness, &pictures[10..50].concat());
    let mut events = std::iter::from_fn(|| harness.try_pull_upstream_event());
    assert!(events.any(|event| UpstreamForceKeyUnitEvent::parse(&event).is_ok()));
    assert_eq!(
        times(&shown("framemendrtpdec", &pictures[10..], &caps)),
        sent_times(&pictures[50..])
    );
    assert_eq!(shown("framemendrtpdec wait-for-keyframe=false", &pictures[10..], &caps).len(), 60);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn mpeg_ts_is_taken_with_caps_or_without() {
    let coded = format!("{} ! x264enc threads=1 bframes=2", source(30, 128));
    let (datagrams, caps) = run(&format!("{coded} ! mpegtsmux alignment=7"));
    let theirs = decode("avdec_h264 max-threads=1", &run(&coded));
    let samples =
        |pictures: Vec<(ClockTime, Vec<u8>)>| pictures.into_iter().map(|picture| picture.1);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        datagrams.iter().flat_map(|each| each.map_readable().unwrap().to_vec()).collect::<Vec<_>>(),
    )
    .unwrap();
    assert!(samples(decode("framemenddec", &(datagrams, caps))).eq(samples(theirs.clone())));
    let read =
        run(&format!("filesrc location={} blocksize=500 ! framemenddec", file.path().display()));
    assert_eq!(times(&read.0), Vec::from_iter((0..30).map(|index| index * PERIOD)));
    assert!(samples(decode("identity", &read)).eq(samples(theirs)));
}
