//! `framemend-avdec --copy`, beside what FFmpeg and GStreamer make of its files.

use super::*;

fn x265(parameters: &str) -> String {
    format!(
        "-c:v libx265 -preset veryfast -x265-params log-level=none:keyint=20:min-keyint=20:scenecut=0:{parameters}"
    )
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, GStreamer"]
fn only_the_damaged_stretch_is_encoded_and_every_join_plays() {
    let scratch = clapperboard();
    let x264 = "-c:v libx264 -preset veryfast -g 20 -sc_threshold 0";
    // With each, the picture from which all must be copied again.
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
                scratch.run(&format!("framemend-avdec lossy.ts {name} --copy --overwrite")),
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
fn an_intact_file_is_copied_and_a_hint_says_that_it_could_be() {
    let scratch = sixty();
    encode(&scratch, "-c:v libx264 -preset veryfast -g 20", "in.mkv");
    assert!(scratch.run("framemend-avdec in.mkv ours.mkv").contains("--copy"));
    assert!(
        scratch
            .run("framemend-avdec in.mkv ours.mkv --copy --overwrite")
            .contains("copied 60 pictures")
    );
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
