//! `framemend-avdec` on every kind of file.

use super::*;
use crate::senders::*;
use framemend::stream::Codec;

fn packetise(scratch: &Scratch, stream: &str, mut sender: RtpSender) -> Vec<Vec<u8>> {
    access_units(&scratch.read(stream)).iter().flat_map(|picture| sender.send(picture)).collect()
}

fn assert_decodes_as(scratch: &Scratch, arguments: &str, stream: &str) -> String {
    let said = scratch.run(&format!("framemend-avdec {arguments} ours.y4m"));
    let md5 = |input| {
        scratch.run(&format!("ffmpeg -v error -i {input} -an -fps_mode passthrough -f md5 -"))
    };
    assert_eq!(md5("ours.y4m"), md5(stream), "{arguments}");
    said
}

#[test]
fn damage_leaves_datagrams_out_of_captures_and_ts() {
    let (scratch, [(codec, sent), _]) = (Scratch::new(), tiny());
    let (mut rtp, mut ts) = (RtpSender::new(codec), TsSender::new(VIDEO_PID));
    let mut datagrams: Vec<_> = sent.iter().flat_map(|picture| rtp.send(picture)).collect();
    datagrams.insert(0, b"INVITE sip:".to_vec());
    let packets: Vec<_> = sent.iter().flat_map(|picture| ts.send(picture)).collect();
    scratch.write("in.pcap", pcap(datagrams.iter().map(|datagram| (5004, datagram))));
    scratch.write("in.ts", packets.concat());
    scratch.write("pattern.txt", "0 0 1");
    let damage = "framemend damage --pattern pattern.txt --lost-is 1";
    scratch.run(&format!(
        "{damage} in.pcap -o out.pcap; {damage} in.ts --datagram 2 -o out.ts --loss lost.txt"
    ));

    let kept = datagrams.iter().enumerate().filter(|(index, _)| *index == 0 || index % 3 > 0);
    assert!(scratch.read("out.pcap") == pcap(kept.map(|(_, datagram)| (5004, datagram))));
    let kept = packets.chunks(2).enumerate().filter(|(index, _)| index % 3 < 2);
    assert!(
        scratch.read("out.ts")
            == kept.flat_map(|(_, datagram)| datagram.concat()).collect::<Vec<_>>()
    );
    scratch.run("framemend damage in.ts --datagram 2 --pattern lost.txt --lost-is 1 -o again.ts; cmp out.ts again.ts");
    scratch.refuses("framemend damage in.y4m --rate 5 -o out.y4m", 2, &["--loss"]);
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn intact_video_is_ffmpegs_in_any_wrapping() {
    let scratch = sixty();
    let hevc = "-c:v libx265 -x265-params log-level=none";
    for (codec, options, raw) in
        [(Codec::H264, "-c:v libx264", "in.264"), (Codec::Hevc, hevc, "in.265")]
    {
        encode(&scratch, options, "in.mkv");
        let flv = (codec == Codec::H264).then_some("in.flv");
        for name in [raw, "in.mp4", "in.ts", "in.m2ts", "in.nut"].into_iter().chain(flv) {
            // No name gives anything away.
            scratch
                .run(&format!("ffmpeg -v error -y -i in.mkv -c copy {name}; cp {name} file.y4m"));
            assert_decodes_as(&scratch, "file.y4m", "in.mkv");
            if name != "in.mp4" {
                assert_decodes_as(&scratch, "- < <(cat file.y4m)", "in.mkv");
            }
        }
        let packets = packetise(&scratch, raw, RtpSender::new(codec));
        scratch.write("in.pcap", pcap(packets.iter().map(|packet| (5004, packet))));
        assert_decodes_as(&scratch, "in.pcap", "in.mkv");
        assert_decodes_as(&scratch, "- < <(cat in.pcap)", "in.mkv");
        // An edit list hides the first pictures.
        scratch.run("ffmpeg -v error -y -ss 0.3 -i in.mp4 -c copy cut.mp4");
        assert_decodes_as(&scratch, "cut.mp4", "cut.mp4");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn the_largest_of_several_streams_is_taken() {
    let scratch = sixty();
    encode(&scratch, &format!("{X264_LIVE} -vf scale=160:90"), "small.264");
    encode(&scratch, X265_LIVE, "large.265");
    let both = "ffmpeg -v error -r 25 -i small.264 -r 25 -i large.265 -map 0 -map 1 -c copy";
    scratch.run(&format!("{both} both.mkv; {both} -program st=0 -program st=1 both.ts"));
    let small =
        packetise(&scratch, "small.264", RtpSender { mtu: 100, ..RtpSender::new(Codec::H264) });
    let large =
        packetise(&scratch, "large.265", RtpSender { ssrc: 8, ..RtpSender::new(Codec::Hevc) });
    let mixed =
        (0..small.len().max(large.len())).flat_map(|index| [small.get(index), large.get(index)]);
    scratch.write("both.pcap", pcap(mixed.flatten().map(|packet| (5004, packet))));
    for name in ["both.mkv", "both.ts", "both.pcap"] {
        let said = assert_decodes_as(&scratch, name, "large.265");
        assert!(said.contains("160x90") && said.contains("320x180"), "{said}");
        assert_decodes_as(&scratch, &format!("{name} --stream 1"), "small.264");
        scratch.refuses(
            &format!("framemend-avdec {name} --stream 3 ours.y4m"),
            2,
            &["no stream 3"],
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_capture_may_need_its_sdp_or_be_cut_off() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "in.264");
    scratch.run("ffmpeg -v error -i in.264 -c copy -frames 1 -sdp_file in.sdp -f rtp -y /dev/null");
    let mut sent = access_units(&scratch.read("in.264"));
    for picture in &mut sent {
        let slices = units(&picture.bytes).into_iter().filter(|unit| is_slice(Codec::H264, unit));
        picture.bytes = slices.flat_map(|unit| [&[0, 0, 1], unit].concat()).collect();
    }
    let mut sender = RtpSender::new(Codec::H264);
    let packets: Vec<_> = sent.iter().flat_map(|picture| sender.send(picture)).collect();
    scratch.write("in.pcap", pcap(packets.iter().map(|packet| (5004, packet))));
    scratch.refuses("framemend-avdec in.pcap ours.y4m", 1, &["in.pcap", "parameter sets"]);
    assert_decodes_as(&scratch, "in.pcap --sdp in.sdp", "in.264");

    let said = scratch
        .run("head -c -5 in.pcap > cut.pcap; framemend-avdec cut.pcap --sdp in.sdp ours.y4m");
    assert!(said.contains("cut.pcap: byte") && said.contains("middle of a packet"), "{said}");
    assert!(scratch.frames("ours.y4m").len() >= 59);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn what_is_not_ours_is_refused_by_name() {
    let scratch = sixty();
    for (options, name, words) in [
        ("-c:v mpeg2video", "in.ts", "MPEG-2"),
        ("-c:v mpeg2video", "in.m2v", "mpeg2video"),
        ("-c:v mpeg4", "in.mp4", "mpeg4"),
        ("", "in.y4m", "rawvideo"),
        ("-f rawvideo", "in.yuv", "not a raw stream"),
        ("-c:v libx264", "in.m3u8", "never followed"),
    ] {
        encode(&scratch, options, name);
        scratch.refuses(&format!("framemend-avdec {name} ours.y4m"), 1, &[name, words]);
    }
    scratch.write("list", "ffconcat version 1.0\nfile tiny.264\n");
    scratch.refuses("framemend-avdec list ours.y4m", 1, &["concat", "never followed"]);
    scratch
        .write("in.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=video 0 RTP/AVP 96\na=rtpmap:96 VP8/90000\n");
    scratch.refuses("framemend-avdec in.sdp ours.y4m", 1, &["VP8"]);
    scratch.refuses("framemend-avdec - ours.y4m < in.sdp", 1, &["command line"]);
    scratch.refuses("framemend-avdec rtmp://127.0.0.1:0 ours.y4m", 2, &["udp, rtsp"]);
    // A picture parameter set with two slice groups, in place of the stream's own.
    let groups = |unit: &[u8]| {
        [&[0, 0, 1][..], if unit[0] == 0x68 { &[0x68, 0xc4, 0xb1, 0xe4] } else { unit }].concat()
    };
    scratch.write(
        "in.264",
        units(&scratch.read("tiny.264")).into_iter().flat_map(groups).collect::<Vec<_>>(),
    );
    scratch.refuses("framemend-avdec in.264 ours.y4m", 1, &["slice groups"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn reports_have_each_pictures_time() {
    let scratch = sixty();
    encode(
        &scratch,
        &format!(
            "{X264_LIVE} -vf 'settb=1/25,setpts=N+50*gte(N\\,20)' -fps_mode passthrough -color_range tv -colorspace bt709"
        ),
        "in.mkv",
    );
    scratch.run("ffmpeg -v error -i in.mkv -c copy -bsf:v 'noise=drop=eq(n\\,40)' lossy.mkv");
    scratch.run("framemend-avdec lossy.mkv ours.y4m --report report.jsonl; head -1 ours.y4m | grep -a COLORRANGE=LIMITED");
    let lines = scratch.json_lines("report.jsonl");
    assert_eq!(lines.len(), 60);
    for (frame, line) in lines.iter().enumerate() {
        let expected = (frame + if frame >= 20 { 50 } else { 0 }) as f64 / 25.0;
        assert!((line["time"].as_f64().unwrap() - expected).abs() < 1e-6, "{line}");
        assert_eq!(
            (line["lost_blocks"] != 0, line["inherited"] == true),
            (frame == 40, frame > 40)
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, GNU time"]
fn memory_is_flat_and_small() {
    let scratch = Scratch::new();
    scratch.run("ffmpeg -v error -f lavfi -i testsrc2=s=1920x1080 -frames 30 -preset superfast -pix_fmt yuv420p one.mp4");
    let peak = |times: u32| -> u64 {
        scratch.run(&format!(
            "ffmpeg -v error -y -stream_loop {} -i one.mp4 -c copy in.ts",
            times - 1
        ));
        scratch.run("framemend damage in.ts --rate 0.5 --keep-first 1 -o lossy.ts");
        scratch
            .run(
                "/usr/bin/time -f %M framemend-avdec lossy.ts /dev/null --threads 1 2>&1 | tail -1",
            )
            .trim()
            .parse()
            .unwrap()
    };
    let (short, long) = (peak(2), peak(20));
    assert!(
        long < 150_000 && long < short + 20_000,
        "{short} kB, and {long} for ten times as long"
    );
}
