//! The elements beside `avdec_h264` and `avdec_h265`, and in a call. `.ci/run` runs these.

mod common;

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use common::*;
use gst::{BufferFlags, ClockTime, PadProbeReturn, PadProbeType, prelude::*};
use gst_video::UpstreamForceKeyUnitEvent;

#[test]
#[ignore = "needs GStreamer's plugins"]
fn intact_video_is_what_avdec_gives() {
    for (encoder, peer) in [
        ("x264enc bframes=3 ! video/x-h264,stream-format=avc", "avdec_h264"),
        ("x264enc bframes=3 ! video/x-h264,stream-format=byte-stream", "avdec_h264"),
        ("x265enc ! h265parse ! video/x-h265,stream-format=hvc1", "avdec_h265"),
        ("x265enc ! h265parse ! video/x-h265,stream-format=byte-stream", "avdec_h265"),
    ] {
        let coded = run(&format!("{} ! {encoder}", source(20, 130)));
        let ours = decode("framemenddec", &coded);
        let theirs = decode(&format!("{peer} max-threads=1"), &coded);
        assert!(ours.len() == 20 && ours == theirs, "{encoder}");
    }
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_picture_is_not_delayed_and_a_lost_one_gets_its_time() {
    let (mut buffers, caps) = run(&format!("{} ! {X264}", source(20, 128)));
    let mut harness = harness("framemenddec", &caps);
    feed(&mut harness, &buffers[..1]);
    assert_eq!(harness.buffers_in_queue(), 1);
    let times: Vec<_> = buffers.iter().map(|buffer| buffer.pts()).collect();
    buffers.remove(12);
    feed(&mut harness, &buffers[1..]);
    assert_eq!(drain(&mut harness).iter().map(|each| each.pts()).collect::<Vec<_>>(), times);
    assert_eq!(info(&harness).colorimetry().to_string(), "bt709");
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_new_size_is_not_scaled_and_a_flush_starts_afresh() {
    let [small, large] = [128, 160].map(|width| run(&format!("{} ! {X264}", source(8, width))));
    let mut harness = harness("framemenddec", &small.1);
    feed(&mut harness, &small.0[..5]);
    assert!(harness.push_event(gst::event::FlushStart::new()));
    assert!(harness.push_event(gst::event::FlushStop::new(true)));
    harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new()));
    feed(&mut harness, &small.0);
    assert_eq!((harness.buffers_in_queue(), info(&harness).width()), (13, 128));
    harness.set_src_caps(large.1);
    feed(&mut harness, &large.0);
    assert_eq!((drain(&mut harness).len(), info(&harness).width()), (21, 160));
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn doubtful_pictures_are_flagged_or_held_and_ask_for_a_keyframe() {
    let noise = source(40, 128).replace("horizontal-speed=2", "pattern=snow");
    let (mut buffers, caps) =
        run(&format!("{noise} ! {X264} key-int-max=30 option-string=scenecut=0"));
    buffers.drain(12..16);
    let mut harness = harness("framemenddec", &caps);
    feed(&mut harness, &buffers);
    let flagged: Vec<_> = drain(&mut harness)
        .iter()
        .map(|each| each.flags().contains(BufferFlags::CORRUPTED))
        .collect();
    let first = flagged.iter().position(|&set| set).unwrap();
    assert!((12..16).contains(&first), "{first}");
    assert_eq!(flagged, Vec::from_iter((0..40).map(|index| (first..30).contains(&index))));
    let mut events = std::iter::from_fn(|| harness.try_pull_upstream_event());
    assert!(events.any(|event| UpstreamForceKeyUnitEvent::parse(&event).is_ok()));

    let kept =
        decode("framemenddec discard-corrupted-frames=true", &(buffers.clone(), caps.clone()));
    assert_eq!(kept.len(), 40 - (first..30).len());

    let held = decode("framemenddec on-freeze=hold", &(buffers, caps));
    let last_good = &held[first - 1].1;
    assert!(held[first..30].iter().all(|each| each.1 == *last_good) && held[30].1 != *last_good);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn rtp_keeps_the_good_start_of_a_broken_unit() {
    let (mut packets, caps) = run(&format!("{} ! {X264} ! rtph264pay mtu=200", source(10, 128)));
    let intact = decode("rtph264depay ! avdec_h264", &(packets.clone(), caps.clone()));
    let keyframe = packets.iter().take_while(|each| each.pts() == packets[0].pts()).count();
    packets.remove(keyframe - 2);
    let ours = decode("framemendrtpdec", &(packets, caps));
    assert!(ours.len() == 10 && ours[0].1 != intact[0].1);
    assert_eq!(ours[0].1[..128 * 48], intact[0].1[..128 * 48]);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_loss_in_a_call_reaches_the_encoder_as_a_keyframe_request() {
    init();
    let caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264,payload=96,\
                rtcp-fb-nack-pli=(boolean)true";
    let (udp_in, udp_out) =
        ("udpsrc address=127.0.0.1 port=0", "udpsink host=127.0.0.1 sync=false async=false");
    let launch = |text: String| gst::parse::launch(&text).unwrap().downcast::<gst::Bin>().unwrap();
    let receiver = launch(format!(
        "rtpbin name=bin rtp-profile=avpf do-lost=true latency=50 \
         {udp_in} name=rtp_in caps=\"{caps}\" ! bin.recv_rtp_sink_0 \
         bin. ! framemendrtpdec ! fakesink async=false \
         {udp_in} name=reports_in ! bin.recv_rtcp_sink_0 \
         bin.send_rtcp_src_0 ! {udp_out} name=feedback_out"
    ));
    let sender = launch(format!(
        "rtpbin name=bin rtp-profile=avpf \
         videotestsrc is-live=true pattern=snow num-buffers=750 \
         ! video/x-raw,format=I420,width=128,height=96,framerate=25/1 \
         ! {X264} name=encoder key-int-max=1000 bitrate=500 option-string=scenecut=0 \
         ! rtph264pay config-interval=-1 ! bin.send_rtp_sink_0 \
         bin.send_rtp_src_0 ! {udp_out} name=rtp_out \
         bin.send_rtcp_src_0 ! {udp_out} name=reports_out \
         {udp_in} name=feedback_in ! bin.recv_rtcp_sink_0"
    ));
    for (from, name, to) in [
        (&sender, "rtp", &receiver),
        (&sender, "reports", &receiver),
        (&receiver, "feedback", &sender),
    ] {
        let input = to.by_name(&format!("{name}_in")).unwrap();
        input.set_state(gst::State::Paused).unwrap();
        let port: i32 = input.property("port");
        from.by_name(&format!("{name}_out")).unwrap().set_property("port", port);
    }
    let (sent, (asked, requests)) = (Arc::new(AtomicUsize::new(0)), std::sync::mpsc::channel());
    let count = sent.clone();
    let arrivals = receiver.by_name("rtp_in").unwrap().static_pad("src").unwrap();
    arrivals.add_probe(PadProbeType::BUFFER, move |_, _| match count.fetch_add(1, Relaxed) {
        100..106 => PadProbeReturn::Drop,
        _ => PadProbeReturn::Ok,
    });
    let encoder = sender.by_name("encoder").unwrap().static_pad("src").unwrap();
    encoder.add_probe(PadProbeType::EVENT_UPSTREAM, move |_, info| {
        if UpstreamForceKeyUnitEvent::parse(info.event().unwrap()).is_ok() {
            _ = asked.send(sent.load(Relaxed));
        }
        PadProbeReturn::Ok
    });
    receiver.set_state(gst::State::Playing).and(sender.set_state(gst::State::Playing)).unwrap();
    let first = requests.recv_timeout(std::time::Duration::from_secs(30));
    sender.set_state(gst::State::Null).and(receiver.set_state(gst::State::Null)).unwrap();
    assert!(first.is_ok_and(|packets| packets > 100), "{first:?}");
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn each_buffer_says_which_macroblocks_are_damaged() {
    let (mut packets, caps) = run(&format!("{} ! {X264} ! rtph264pay mtu=200", source(30, 128)));
    let lost = packets.remove(packets.len() / 2).pts();
    let mut harness =
        harness("framemendrtpdec ! videoconvert ! video/x-raw,format=BGR ! identity", &caps);
    feed(&mut harness, &packets);
    let marked = |buffer: &gst::Buffer| {
        let meta = gst::meta::CustomMeta::from_buffer(buffer, "FramemendDamageMeta").unwrap();
        let [columns, rows] =
            ["columns", "rows"].map(|name| meta.structure().get::<u32>(name).unwrap());
        let damaged = meta.structure().get::<gst::glib::Bytes>("damaged").unwrap();
        assert_eq!((columns, damaged.len()), (8, 8 * rows as usize));
        damaged.contains(&1)
    };
    let first = drain(&mut harness).iter().map(marked).position(|own| own).unwrap();
    assert_eq!(first as u64, (lost.unwrap() - packets[0].pts().unwrap()).mseconds() / 40);
}
