//! The elements that give a valid stream, before other people's decoders and muxers.

mod common;

use common::*;
use gst::prelude::*;

const X265: &str = "x265enc tune=zerolatency speed-preset=veryfast";

#[test]
#[ignore = "needs GStreamer's plugins"]
fn any_decoder_gives_our_own_decoders_pictures() {
    for (encoder, codec, decoders) in [
        (X264, "h264", ["avdec_h264", "openh264dec"]),
        (X265, "h265", ["avdec_h265", "libde265dec"]),
    ] {
        let coded =
            format!("{} ! {encoder} ! video/x-{codec},stream-format=byte-stream", source(30, 128));
        for (pay, mender, own) in [
            (format!("! rtp{codec}pay mtu=200"), "framemendrtpdepay", "framemendrtpdec"),
            (String::new(), "framemendparse", "framemenddec"),
        ] {
            let mut sent = run(&format!("{coded} {pay}"));
            sent.0.remove(sent.0.len() / 2);
            let samples = |launch: &str| {
                decode(launch, &sent).into_iter().map(|(_, own)| own).collect::<Vec<_>>()
            };
            let expected = samples(&format!("{own} method=vectors"));
            assert_eq!(expected.len(), 30);
            for decoder in decoders {
                assert!(
                    samples(&format!("{mender} method=vectors ! {decoder}")) == expected,
                    "{mender} ! {decoder}"
                );
            }
            let [first, second] = decoders.map(|decoder| samples(&format!("{mender} ! {decoder}")));
            assert!(
                first == second && first.len() == 30 && first[..5] == expected[..5],
                "{mender}"
            );
        }
    }
}

/// libde265 loses the references of RASL pictures at an SPS that `hvc1` has no place for.
#[test]
#[ignore = "needs GStreamer's plugins"]
fn an_open_gop_plays_right_where_the_sps_goes_in_the_caps() {
    let encoder = "x265enc key-int-max=10 option-string=open-gop=1:bframes=3:b-adapt=0:scenecut=0";
    let sent =
        run(&format!("{} ! {encoder} ! video/x-h265,stream-format=byte-stream", source(30, 128)));
    let samples =
        |launch: &str| decode(launch, &sent).into_iter().map(|(_, own)| own).collect::<Vec<_>>();
    let expected = samples("avdec_h265");
    assert!(expected.len() == 30 && samples("framemendparse ! libde265dec") == expected);
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_muxer_takes_it_with_no_parser_and_the_times_stay() {
    for (encoder, codec) in [("x264enc bframes=2", "h264"), ("x265enc", "h265")] {
        let coded =
            format!("{} ! {encoder} ! video/x-{codec},stream-format=byte-stream", source(30, 128));
        let pictures = |path: &str| {
            let pictures = decode(&format!("{path} avdec_{codec}"), &run(&coded));
            pictures
                .iter()
                .map(|(time, own)| ((*time - pictures[0].0).mseconds(), own.clone()))
                .collect::<Vec<_>>()
        };
        assert!(pictures("framemendparse !") == pictures(""), "{codec}");
        for path in [
            "framemendparse",
            "mpegtsmux ! framemendparse",
            &format!("rtp{codec}pay ! framemendrtpdepay"),
        ] {
            let (pictures, _) = run(&format!(
                "{coded} ! {path} ! matroskamux streamable=true ! matroskademux ! avdec_{codec}"
            ));
            let steps: Vec<_> = pictures
                .windows(2)
                .map(|pair| (pair[1].pts().unwrap() - pair[0].pts().unwrap()).mseconds())
                .collect();
            assert_eq!(steps, [40; 29], "{path}");
        }
    }
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn a_reference_that_leads_the_first_keyframe_is_not_to_be_shown() {
    let options =
        "key-int-max=12 bframes=3 b-adapt=0 b-pyramid=1 option-string=open-gop=1:scenecut=0";
    let (sent, caps) = run(&format!(
        "{} ! x264enc {options} ! video/x-h264,stream-format=byte-stream",
        source(30, 128)
    ));
    let mut harness = gst_check::Harness::new("framemendparse");
    harness.set_src_caps(caps);
    feed(&mut harness, &sent[9..]);
    let is_hidden = |own: &gst::Buffer| own.flags().contains(gst::BufferFlags::DECODE_ONLY);
    let hidden: Vec<_> = drain(&mut harness).iter().map(is_hidden).collect();
    assert_eq!(hidden, [&[false, true][..], &[false; 17]].concat());
}

#[test]
#[ignore = "needs GStreamer's plugins"]
fn losses_are_counted_and_keyframes_asked_for() {
    let (mut packets, caps) = run(&format!("{} ! {X264} ! rtph264pay mtu=200", source(30, 128)));
    packets.remove(packets.len() / 2);
    let mut harness = gst_check::Harness::new("framemendrtpdepay");
    let element = harness.element().unwrap();
    element.set_property("request-keyframe", true);
    element.set_property_from_str("method", "vectors");
    harness.set_src_caps(caps);
    feed(&mut harness, &packets);
    assert_eq!(drain(&mut harness).len(), 30);
    let stats = element.property::<gst::Structure>("stats");
    assert_eq!(["pictures", "lost-packets"].map(|name| stats.get::<u64>(name).unwrap()), [30, 1]);
    assert!(
        std::iter::from_fn(|| harness.try_pull_upstream_event())
            .any(|event| event.has_name("GstForceKeyUnit"))
    );
}
