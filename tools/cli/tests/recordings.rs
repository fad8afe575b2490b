//! `framemend-avdec` writing files that play, and checking them. `.ci/run` runs these.

mod common;

use common::*;

/// `intact.mkv`, with sound, subtitles, colour, aspect and a pause of a second after 20 pictures,
/// and `lossy.mkv`, which lacks pictures 10 and 45.
fn recording() -> Scratch {
    let scratch = sixty();
    scratch.write("words.srt", "1\n00:00:00,500 --> 00:00:01,000\nA rabbit\n");
    let inputs = "-f lavfi -i sine=d=3.4 -i words.srt -c:a aac";
    let video = "-vf \"setpts='PTS+gte(N,20)/TB',setsar=4/3\" -vsync vfr -colorspace bt709";
    encode(&scratch, &format!("{inputs} {video} {X264_LIVE}"), "intact.mkv");
    scratch.run(
        r"ffmpeg -v error -i intact.mkv -map 0 -c copy -bsf:v 'noise=drop=eq(n\,10)+eq(n\,45)' lossy.mkv",
    );
    scratch
}

fn probe(scratch: &Scratch, name: &str, stream: char, entries: &str) -> Vec<String> {
    let options = format!("-select_streams {stream} -show_data_hash md5 -show_entries {entries}");
    let text = scratch.run(&format!("ffprobe -v error {options} -of default=nk=1:nw=1 {name}"));
    text.lines().map(String::from).collect()
}

#[test]
#[ignore = "needs ffmpeg with x264, and tools/avdec"]
fn sound_subtitles_times_and_colour_are_kept() {
    let scratch = recording();
    scratch.run("for name in ours.mkv ours.mp4 ours.ts; do framemend-avdec lossy.mkv $name; done");
    let look = "stream=color_space,sample_aspect_ratio";
    for (name, stream, entries) in [
        ("ours.mkv", 'a', "packet=pts_time,data_hash"),
        ("ours.mkv", 's', "packet=pts_time,data_hash"),
        ("ours.mkv", 'v', "frame=pts_time"),
        ("ours.mkv", 'v', look),
        ("ours.mp4", 'a', "packet=data_hash"),
        ("ours.mp4", 'v', look),
    ] {
        let [ours, intact] =
            [name, "intact.mkv"].map(|name| probe(&scratch, name, stream, entries));
        assert!(!intact.is_empty() && ours == intact, "{name} {entries}: {ours:?} {intact:?}");
    }
    for name in ["ours.mp4", "ours.ts"] {
        let times = probe(&scratch, name, 'v', "frame=pts_time");
        let time = |index: usize| times[index].parse::<f64>().unwrap();
        assert!(times.len() == 60 && (time(20) - time(19) - 1.04).abs() < 0.002, "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, and tools/avdec"]
fn the_encoder_and_its_quality_are_chosen() {
    let scratch = recording();
    scratch.run("framemend-avdec lossy.mkv ours.y4m");
    for (options, least) in
        [("", 42.0), ("--quality lossless", f64::INFINITY), ("--encoder ffv1", f64::INFINITY)]
    {
        scratch.run(&format!("framemend-avdec lossy.mkv ours.mkv {options}"));
        ffmpeg(&scratch, "ours.mkv", "played.y4m");
        assert!(scratch.psnr("ours.y4m", "played.y4m", "") >= least, "{options}");
    }
    scratch.refuses("framemend-avdec lossy.mkv new.mkv --encoder x999", 2, &["x999", "ffv1"]);
}

#[test]
#[ignore = "needs ffmpeg with x264, and tools/avdec"]
fn rotation_is_kept() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "plain.mp4");
    scratch.run("ffmpeg -v error -i plain.mp4 -c copy -metadata:s:v rotate=90 turned.mp4");
    scratch.run("framemend-avdec turned.mp4 ours.mp4");
    assert_eq!(probe(&scratch, "ours.mp4", 'v', "stream_side_data=rotation"), ["90"]);
}

#[test]
#[ignore = "needs ffmpeg with x264, and tools/avdec"]
fn check_gives_each_stretch_from_its_loss_to_the_next_keyframe() {
    let scratch = recording();
    assert_eq!(scratch.run("framemend-avdec intact.mkv --check -q"), "");
    let text = scratch.run("framemend-avdec lossy.mkv --check -q");
    let spans: Vec<_> = text.lines().map(|line| &line[..25]).collect();
    assert_eq!(spans, ["0:00:00.400 - 0:00:02.200", "0:00:02.800 - 0:00:03.400"]);
}
