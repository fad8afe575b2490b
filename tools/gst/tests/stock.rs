//! What any GStreamer decoder does beside decoding. `.ci/run` runs these.

mod common;

use common::*;
use gst::{Buffer, ClockTime, PadProbeReturn, PadProbeType, ReferenceTimestampMeta, prelude::*};
use gst_video::VideoCaptionMeta;

#[test]
#[ignore = "needs GStreamer's plugins"]
fn hdr_caps_and_captions_come_out_of_rtp_too() {
    let display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)";
    let hevc = format!(
        "{} ! x265enc option-string=\"master-display={display}:max-cll=1000,400\"",
        source(3, 128)
    );
    for path in ["h265parse ! framemenddec", "framemenddec", "rtph265pay ! framemendrtpdec"] {
        let caps = run(&format!("{hevc} ! {path}")).1;
        let field = |name| caps.structure(0).unwrap().get::<&str>(name).unwrap();
        assert_eq!(
            field("mastering-display-info"),
            "34000:16000:13250:34500:7500:3000:15635:16450:10000000:1"
        );
        assert_eq!(field("content-light-level"), "1000:400");
    }
    let (mut buffers, caps) = run(&format!(
        "{} ! {X264} aud=false ! video/x-h264,stream-format=byte-stream",
        source(3, 128)
    ));
    let message = b"\0\0\x01\x06\x04\x0e\xb5\x00\x31GA94\x03\x41\xff\xfc\xc8\xe9\xff\x80";
    buffers[1].make_mut().prepend_memory(gst::Memory::from_slice(message));
    for path in ["h264parse ! framemenddec", "framemenddec", "rtph264pay ! framemendrtpdec"] {
        let mut harness = harness(path, &caps);
        feed(&mut harness, &buffers);
        let captions = |buffer: &Buffer| {
            buffer.iter_meta::<VideoCaptionMeta>().flat_map(|meta| meta.data().to_vec()).collect()
        };
        let found: Vec<Vec<u8>> = drain(&mut harness).iter().map(captions).collect();
        assert_eq!(found, [vec![], vec![0xfc, 0xc8, 0xe9], vec![]], "{path}");
    }
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn metas_stay_with_their_pictures() {
    for (pay, element) in [("", "framemenddec"), ("! rtph264pay", "framemendrtpdec")] {
        let (mut buffers, caps) =
            run(&format!("{} ! x264enc threads=1 bframes=2 {pay}", source(20, 128)));
        let clock = gst::Caps::new_empty_simple("timestamp/x-ntp");
        for buffer in buffers.iter_mut().map(Buffer::make_mut) {
            let time = buffer.pts().unwrap();
            ReferenceTimestampMeta::add(buffer, &clock, time, None);
        }
        let mut harness = harness(element, &caps);
        feed(&mut harness, &buffers);
        let is_own = |buffer: &&Buffer| {
            buffer.meta::<ReferenceTimestampMeta>().map(|meta| meta.timestamp()) == buffer.pts()
        };
        assert_eq!(drain(&mut harness).iter().filter(is_own).count(), 20, "{element}");
    }
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn late_pictures_are_dropped_and_errors_are_counted() {
    let (buffers, caps) = run(&format!("{} ! {X264}", source(20, 128)));
    let mut late = harness("framemenddec", &caps);
    feed(&mut late, &buffers[..5]);
    late.push_upstream_event(gst::event::Qos::new(
        gst::QOSType::Overflow,
        1.0,
        0,
        buffers[15].pts(),
    ));
    feed(&mut late, &buffers[5..]);
    assert_eq!(drain(&mut late).len(), 10);

    // A packet of RTP's interleaved mode.
    let caps = "application/x-rtp,encoding-name=H264".parse().unwrap();
    let mut refusing = harness("framemendrtpdec patience=0 max-errors=3", &caps);
    let packet = |number| {
        Buffer::from_slice([0x80, 96, 0, number, 0, 0, 0, 0, 0, 0, 0, 1, 25, 0, 0, 0, 1, 9])
    };
    assert_eq!((0..9).position(|number| refusing.push(packet(number)).is_err()), Some(3));
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_gap_is_passed_on_before_any_picture() {
    init();
    let caps =
        "video/x-h264,stream-format=byte-stream,alignment=au,width=128,height=96".parse().unwrap();
    let mut harness = harness("framemenddec", &caps);
    assert!(
        harness.push_event(
            gst::event::Gap::builder(ClockTime::ZERO).duration(ClockTime::SECOND).build()
        )
    );
    let kinds: Vec<_> =
        std::iter::from_fn(|| harness.try_pull_event()).map(|event| event.type_()).collect();
    assert!(
        kinds.ends_with(&[gst::EventType::Caps, gst::EventType::Segment, gst::EventType::Gap]),
        "{kinds:?}"
    );
}

/// As after `concat`, the second half has a segment of its own, which here is due a second later.
#[test]
#[ignore = "needs GStreamer's plugins"]
fn pictures_that_are_lost_as_a_segment_begins_are_timed_by_it() {
    let (clip, caps) = run(&format!("{} ! {X264}", source(20, 128)));
    let due = |index: u64| ClockTime::from_mseconds(40 * index + 1000 * (index / 10));
    let (mut harness, (sender, times)) =
        (harness("framemenddec", &caps), std::sync::mpsc::channel());
    harness.sinkpad().unwrap().add_probe(PadProbeType::BUFFER, move |pad, info| {
        let event = pad.sticky_event::<gst::event::Segment>(0).unwrap();
        let segment = event.segment().downcast_ref::<ClockTime>().unwrap();
        sender.send(segment.to_running_time(info.buffer().unwrap().pts()).unwrap()).unwrap();
        PadProbeReturn::Ok
    });
    for (first, came) in [(0, 0..10), (10, 12..20)] {
        let mut segment = gst::FormattedSegment::<ClockTime>::new();
        segment.set_start(clip[first].pts());
        segment.set_base(due(first as u64));
        assert!(harness.push_event(gst::event::Segment::new(&segment)));
        feed(&mut harness, &clip[came]);
    }
    drain(&mut harness);
    assert_eq!(Vec::from_iter(times.try_iter()), Vec::from_iter((0..20).map(due)));
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_file_plays_backwards() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let name = file.path().display();
    run(&format!(
        "{} ! x264enc threads=1 key-int-max=10 ! tee name=t ! queue ! mp4mux ! filesink location={name} t. ! queue",
        source(40, 128)
    ));
    let pipeline = gst::parse::launch(&format!(
        "filesrc location={name} ! qtdemux ! framemenddec ! fakesink name=sink"
    ))
    .unwrap();
    let sink = pipeline.downcast_ref::<gst::Bin>().unwrap().by_name("sink").unwrap();
    pipeline.set_state(gst::State::Paused).unwrap();
    pipeline.state(ClockTime::from_seconds(30)).0.unwrap();
    let (sender, times) = std::sync::mpsc::channel();
    sink.sink_pads()[0].add_probe(PadProbeType::BUFFER, move |_, info| {
        sender.send(info.buffer().unwrap().pts()).unwrap();
        PadProbeReturn::Ok
    });
    let (set, end) = (gst::SeekType::Set, ClockTime::from_mseconds(1600));
    pipeline.seek(-1.0, gst::SeekFlags::FLUSH, set, ClockTime::ZERO, set, end).unwrap();
    play(&pipeline);
    pipeline.set_state(gst::State::Null).unwrap();
    let times: Vec<_> = times.try_iter().collect();
    assert!(times.len() == 40 && times.is_sorted_by(|a, b| a > b), "{times:?}");
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn playbin3_can_use_the_rtp_element() {
    init();
    gst::ElementFactory::find("framemendrtpdec").unwrap().set_rank(gst::Rank::PRIMARY + 100);
    let packets = format!("{} ! {X264} ! rtph264pay", source(10, 128));
    let pipeline = gst::parse::launch(&format!("{packets} ! decodebin3 ! fakesink")).unwrap();
    play(&pipeline);
    let mut elements =
        pipeline.downcast_ref::<gst::Bin>().unwrap().iterate_recurse().into_iter().flatten();
    let ours = elements.find(|element| element.type_().name() == "GstFramemendRtpDec").unwrap();
    assert_eq!(ours.property::<gst::Structure>("stats").get("pictures"), Ok(10u64));
    pipeline.set_state(gst::State::Null).unwrap();
}
