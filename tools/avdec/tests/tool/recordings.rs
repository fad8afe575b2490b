//! `framemend-avdec` writing files that play, and checking them.

use super::*;

/// `intact.mkv`, with sound, subtitles, colour, aspect and a pause of a second after 20 pictures,
/// and `lossy.mkv`, which lacks pictures 10 and 45.
fn recording() -> Scratch {
    let scratch = sixty();
    scratch.write("words.srt", "1\n00:00:00,500 --> 00:00:01,000\nA rabbit\n");
    let inputs = "-f lavfi -i sine=d=3.4 -i words.srt -c:a aac";
    let video = "-vf \"setpts='PTS+gte(N,20)/TB',setsar=4/3\" -fps_mode vfr -colorspace bt709";
    encode(&scratch, &format!("{inputs} {video} {X264_LIVE}"), "intact.mkv");
    scratch.run(
        r"ffmpeg -v error -i intact.mkv -map 0 -c copy -bsf:v 'noise=drop=eq(n\,10)+eq(n\,45)' lossy.mkv",
    );
    scratch
}

#[test]
#[ignore = "needs ffmpeg with x264"]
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
#[ignore = "needs ffmpeg with x264"]
fn the_encoder_and_its_quality_are_chosen() {
    let scratch = recording();
    scratch.run("framemend-avdec lossy.mkv ours.y4m");
    for (options, least) in
        [("", 42.0), ("--quality lossless", f64::INFINITY), ("--encoder ffv1", f64::INFINITY)]
    {
        scratch.run(&format!("framemend-avdec lossy.mkv ours.mkv {options} --overwrite"));
        ffmpeg(&scratch, "ours.mkv", "played.y4m");
        assert!(scratch.psnr("ours.y4m", "played.y4m", "") >= least, "{options}");
    }
    scratch.refuses("framemend-avdec lossy.mkv new.mkv --encoder x999", 2, &["x999", "ffv1"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn rotation_is_kept() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "plain.mp4");
    // FFmpeg 6 replaced the tag by an option.
    scratch.run(
        "ffmpeg -v quiet -display_rotation 90 -i plain.mp4 -c copy turned.mp4 ||
         ffmpeg -v error -i plain.mp4 -c copy -metadata:s:v rotate=90 turned.mp4",
    );
    scratch.run("framemend-avdec turned.mp4 ours.mp4");
    assert_eq!(probe(&scratch, "ours.mp4", 'v', "stream_side_data=rotation"), ["90"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn check_gives_each_stretch_from_its_loss_to_the_next_keyframe() {
    let scratch = recording();
    assert_eq!(scratch.run("framemend-avdec intact.mkv --check -q"), "");
    let text = scratch.damage("lossy.mkv -q");
    let spans: Vec<_> = text.lines().map(|line| &line[..25]).collect();
    assert_eq!(spans, ["0:00:00.400 - 0:00:02.200", "0:00:02.800 - 0:00:03.400"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn no_lost_datagram_ends_a_recording_with_aac() {
    let scratch = clapperboard();
    let small = "-t 1 -s 96x64 -g 10 -qp 30 -c:a aac -muxdelay 0.1";
    encode(&scratch, &format!("-f lavfi -i anoisesrc=seed=1 {X264_LIVE} {small}"), "in.ts");
    let stream = scratch.read("in.ts");
    for lost in (0..stream.len()).step_by(1316) {
        scratch.write(
            "lossy.ts",
            [&stream[..lost], stream.get(lost + 1316..).unwrap_or_default()].concat(),
        );
        for output in ["ours.mkv", "ours.mp4 --copy"] {
            scratch.run(&format!("framemend-avdec lossy.ts {output} --overwrite"));
            assert_plays(&scratch, &output[..8]);
        }
        let [pictures, sound] =
            ['v', 'a'].map(|kind| probe(&scratch, "ours.mp4", kind, "packet=size").len());
        assert!(pictures >= 15 && sound >= 35, "at {lost}: {pictures} pictures, {sound} of sound");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn sound_stays_in_sync_across_a_splice() {
    let scratch = clapperboard();
    for (name, offset) in [("a.ts", 500), ("b.ts", 20), ("c.ts", 90_000)] {
        encode(
            &scratch,
            &format!("-i beeps.wav {X264_LIVE} -c:a aac -output_ts_offset {offset}"),
            name,
        );
    }
    scratch.run("cat a.ts b.ts c.ts > in.ts");
    for output in ["ours.mkv", "ours.mp4 --copy"] {
        scratch.run(&format!("framemend-avdec in.ts {output} --overwrite"));
        assert_in_sync(&scratch, &output[..8], 6);
    }
}

#[test]
#[ignore = "needs ffmpeg with x265"]
fn hdr_and_captions_are_kept() {
    let scratch = sixty();
    let hdr = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):max-cll=1000,400";
    encode(&scratch, &format!("-frames 5 -pix_fmt yuv420p10le {X265_LIVE}:'{hdr}'"), "hdr.ts");
    scratch.run("framemend-avdec hdr.ts ours.mkv --encoder libx265");
    let light = |name| {
        probe(&scratch, name, 'v', "frame_side_data=max_luminance,red_x,max_content")[..3].to_vec()
    };
    assert_eq!(light("ours.mkv"), light("hdr.ts"));

    // ATSC A/53 captions before each slice, which is each picture.
    encode(&scratch, &format!("{X264_LIVE} -frames 5"), "plain.264");
    let (plain, mut captioned) = (scratch.read("plain.264"), Vec::new());
    for (at, &byte) in plain.iter().enumerate() {
        if matches!(plain[at..], [0, 0, 1, 0x41 | 0x65, ..]) {
            captioned.extend(b"\0\0\x01\x06\x04\x0e\xb5\0\x31GA94\x03\x41\xff\xfc\xc8\xe9\xff\x80");
        }
        captioned.push(byte);
    }
    scratch.write("in.264", captioned);
    scratch.run("framemend-avdec in.264 ours.ts");
    let kinds = probe(&scratch, "ours.ts", 'v', "frame_side_data=side_data_type");
    assert_eq!(kinds.iter().filter(|kind| kind.contains("Closed Captions")).count(), 5);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn check_finds_footage_that_is_missing() {
    let scratch = sixty();
    encode(&scratch, &format!("{X264_LIVE} -g 10 -cluster_time_limit 100"), "intact.mkv");
    assert!(scratch.run("framemend-avdec intact.mkv --check").contains("intact"));
    let (mut file, starts) =
        (scratch.read("intact.mkv"), probe(&scratch, "intact.mkv", 'v', "packet=pos"));
    let start_of = |picture: usize| starts[picture].parse::<usize>().unwrap();
    file[start_of(20) - 30..start_of(30) - 40].fill(0);
    scratch.write("holed.mkv", file);
    let text = scratch.damage("holed.mkv -q --report report.jsonl");
    assert!(
        text.lines().any(|line| line.starts_with("0:00:00.8") && line.contains("missing")),
        "{text}"
    );
    assert!(String::from_utf8(scratch.read("report.jsonl")).unwrap().contains("missing"));

    encode(&scratch, X264_LIVE, "whole.mp4");
    scratch.run("head -c 50000 whole.mp4 > cut.mp4");
    scratch.refuses("framemend-avdec cut.mp4 --check", 1, &["cut.mp4", "moov"]);
}

#[test]
#[ignore = "needs ffmpeg with x264, GNU time"]
fn memory_is_flat_over_ten_times_the_length() {
    let scratch = clapperboard();
    encode(&scratch, &format!("-i beeps.wav {X264_LIVE} -s 160x90 -c:a aac"), "once.mkv");
    for (name, loops) in [("short.ts", 3), ("long.ts", 39)] {
        scratch.run(&format!("ffmpeg -v error -stream_loop {loops} -i once.mkv -c copy {name}"));
        let stream = scratch.read(name);
        let kept = stream.chunks(1316).enumerate().filter(|(index, _)| index % 300 != 99);
        scratch.write(name, kept.flat_map(|(_, datagram)| datagram).copied().collect::<Vec<_>>());
    }
    for options in ["", "--copy"] {
        let [short, long] = ["short.ts", "long.ts"].map(|name| {
            scratch.run(&format!(
                "/usr/bin/time -f %M -o peak framemend-avdec {name} ours.mkv {options} --overwrite"
            ));
            String::from_utf8(scratch.read("peak")).unwrap().trim().parse::<u32>().unwrap()
        });
        assert!(long < short + 8192, "{options}: {short} kB, and {long} kB");
    }
}
