//! The mended stream, beside what FFmpeg and GStreamer make of its files.

use framemend::stream::nal_units;

use super::*;

fn x265(parameters: &str) -> String {
    format!(
        "-c:v libx265 -preset veryfast -x265-params log-level=none:keyint=20:min-keyint=20:scenecut=0:{parameters}"
    )
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, GStreamer"]
fn a_mended_file_shows_the_repair_and_can_be_sought_in() {
    let scratch = clapperboard();
    let x264 = "-c:v libx264 -preset veryfast -g 20 -sc_threshold 0";
    // With each, the picture from which all must be exact again.
    for (encoder, clean) in [
        (x264.to_owned(), 60),
        (format!("{x264} -pix_fmt yuv422p10le"), 60),
        (format!("{x264} -x264-params open-gop=1"), 100),
        (format!("{x264} -bf 0 -x264-params intra-refresh=1"), 100),
        (x265("open-gop=0"), 60),
        (x265("open-gop=1 -pix_fmt yuv420p10le"), 80),
    ] {
        encode(&scratch, &format!("-i beeps.wav {encoder} -c:a aac"), "intact.ts");
        let mut stream = scratch.read("intact.ts");
        let start: usize = probe(&scratch, "intact.ts", 'v', "packet=pos")[45].parse().unwrap();
        stream.drain(start..start + 188);
        scratch.write("lossy.ts", stream);
        let intact = hashes(&scratch, "intact.ts", "");
        scratch.run("framemend-avdec lossy.ts repaired.y4m");
        for (name, demuxer) in
            [("ours.mkv", "matroskademux"), ("ours.mp4", "qtdemux"), ("ours.ts", "tsdemux")]
        {
            let (said, case) = (
                scratch.run(&format!("framemend-avdec lossy.ts {name} --overwrite")),
                format!("{name} of {encoder}"),
            );
            assert_plays(&scratch, name);
            let ours = hashes(&scratch, name, "");
            assert!(
                ours.len() == 100 && ours[..37] == intact[..37] && ours[clean..] == intact[clean..],
                "{case}: {said}"
            );
            let look = "stream=codec_name,width,height,pix_fmt";
            assert_eq!(
                probe(&scratch, name, 'v', look)[..4],
                probe(&scratch, "intact.ts", 'v', look)[..4]
            );
            ffmpeg(&scratch, name, "played.y4m");
            assert!(scratch.psnr("repaired.y4m", "played.y4m", "") > 40.0, "{case}");
            // GStreamer 1.22's `decodebin` hangs once in a hundred runs, on FFmpeg's files too.
            let codec = if encoder.contains("x265") { "h265" } else { "h264" };
            let gstreamer = format!(
                "gst-launch-1.0 -q filesrc location={name} ! {demuxer} ! {codec}parse ! avdec_{codec} ! checksumsink"
            );
            assert_eq!(scratch.run(&gstreamer).lines().count(), 100, "{case}");
            // FFmpeg does not find keyframes in MPEG-TS, nor whole pictures in intra refresh.
            for tenths in [17, 21, 25, 33]
                .into_iter()
                .filter(|_| name != "ours.ts" && !encoder.contains("refresh"))
            {
                let after = hashes(&scratch, name, &format!("-ss {tenths}00ms"));
                assert!(
                    after.len() + tenths * 5 / 2 >= 98 && ours.ends_with(&after),
                    "{case}, from {tenths}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn an_intact_file_keeps_its_slices_and_its_times() {
    let scratch = sixty();
    encode(&scratch, "-c:v libx264 -preset veryfast -g 20", "in.mkv");
    scratch.run("framemend-avdec in.mkv ours.mkv");
    let slices = |name| {
        scratch.run(&format!(
            "ffmpeg -v error -i {name} -c copy -bsf:v filter_units=pass_types=1-5 -f md5 -"
        ))
    };
    assert_eq!(slices("ours.mkv"), slices("in.mkv"));
    assert_eq!(
        probe(&scratch, "ours.mkv", 'v', "packet=pts_time"),
        probe(&scratch, "in.mkv", 'v', "packet=pts_time")
    );
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_keyframe_has_no_parameter_set_that_another_has_replaced() {
    let scratch = sixty();
    let hevc = x265("open-gop=0:repeat-headers=1");
    for (encoder, raw) in [(X264_LIVE, "264"), (&hevc, "265")] {
        encode(&scratch, encoder, &format!("large.{raw}"));
        encode(&scratch, &format!("{encoder} -s 160x96 -qp 30"), &format!("small.{raw}"));
        scratch.run(&format!(
            "cat large.{raw} small.{raw} > in.{raw}; framemend-avdec in.{raw} ours.{raw}"
        ));
        let [sent, ours] = ["in", "ours"].map(|name| scratch.read(&format!("{name}.{raw}")));
        assert!(nal_units(&ours).eq(nal_units(&sent)), "{raw}");
    }
}

/// Leaves `lossy.ts`, without the first packet of picture 25.
pub(crate) fn lossy_ts(scratch: &Scratch, options: &str) {
    encode(scratch, options, "intact.ts");
    let mut stream = scratch.read("intact.ts");
    let start: usize = probe(scratch, "intact.ts", 'v', "packet=pos")[25].parse().unwrap();
    stream.drain(start..start + 188);
    scratch.write("lossy.ts", stream);
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_mended_file_says_so_and_mending_it_again_changes_nothing() {
    let scratch = sixty();
    for (options, raw, method) in
        [(format!("{X264_LIVE} -g 20"), "264", "best"), (x265("bframes=0"), "265", "vectors")]
    {
        lossy_ts(&scratch, &options);
        scratch.run(&format!(
            "framemend-avdec lossy.ts once.{raw} --method {method} --report lossy.jsonl
             framemend-avdec once.{raw} twice.{raw}; cmp once.{raw} twice.{raw}"
        ));
        let said = scratch.run(&format!("framemend-avdec once.{raw} --check --report once.jsonl"));
        assert!(
            said.contains("0:00:01.000 - 0:00:01.600  mended")
                && said.contains("mended: 60 pictures"),
            "{said}"
        );
        let [lossy, once] = ["lossy.jsonl", "once.jsonl"].map(|name| scratch.json_lines(name));
        assert!(
            once[25]["mended"] == lossy[25]["lost"]
                && once[25]["lost_blocks"] == 0
                && once[26]["mended"].is_null()
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn every_kind_of_address_and_a_pipe_get_the_same_pictures_as_a_file() {
    let scratch = sixty();
    lossy_ts(&scratch, &format!("-f lavfi -i sine=d=2.4 {X264_LIVE} -g 20 -c:a aac"));
    scratch.run(
        "framemend-avdec lossy.ts file.mkv; framemend-avdec lossy.ts - --copy | cat > pipe.ts",
    );
    let expected = hashes(&scratch, "file.mkv", "");
    assert_eq!(hashes(&scratch, "pipe.ts", "-f mpegts"), expected);
    for scheme in ["udp", "rtp", "srt"] {
        let address = format!("{scheme}://127.0.0.1:{}", free_ports(4));
        let input = match scheme {
            "rtp" => scratch
                .run(&format!("framemend-avdec lossy.ts {address} -q > sent.sdp; printf sent.sdp")),
            "udp" => format!("{address}?timeout=3000000"),
            _ => format!("{address}?mode=listener"),
        };
        let receive = format!(
            "ffmpeg -v quiet -y -protocol_whitelist file,udp,rtp,srt -analyzeduration 500000 -i '{input}' -frames:v 50 -c copy got.mkv"
        );
        let mut receiver = Background::start(&scratch, &receive);
        std::thread::sleep(std::time::Duration::from_secs(1));
        scratch.try_run(&format!("framemend-avdec lossy.ts {address}"));
        receiver.0.wait().unwrap();
        assert_eq!(hashes(&scratch, "got.mkv", ""), expected[..50], "{scheme}");
        assert!(seconds_of_sound(&scratch, "got.mkv") > 1.0, "{scheme}");
    }
    scratch.refuses(
        "framemend-avdec lossy.ts ftp://me:s3cret@127.0.0.1/a",
        2,
        &["ftp://127.0.0.1 cannot be an output"],
    );
    scratch.refuses("framemend-avdec lossy.ts out.mkv --copy --quality 20", 2, &["--quality"]);
}
