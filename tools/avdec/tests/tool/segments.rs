//! `framemend-avdec` keeps all that came, in one file or in several.

use std::{io::Write, time::Duration};

use super::*;

const X264: &str = "-c:v libx264 -preset veryfast -g 20 -sc_threshold 0";
const X265: &str = "-c:v libx265 -preset veryfast -x265-params log-level=none:keyint=20:scenecut=0";

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn segments_play_alone_and_together_are_the_whole() {
    let scratch = clapperboard();
    // With each, how many keyframes may be needed by the file before theirs too.
    for (encoder, twice, arguments) in [
        (X264.to_owned(), 0, "in.ts out/%Y/%m%d-%H%M%S.mp4 --copy"),
        (X264.to_owned(), 0, "in.ts out/a/gate.ts --quality lossless"),
        (format!("{X265}:open-gop=0"), 0, "- <in.ts out/a/gate.mkv --copy"),
        (X265.to_owned(), 2, "- <in.ts out/a/gate.mp4 --copy"),
        (format!("{X264} -x264-params open-gop=1"), 2, "in.ts out/a/gate.mkv --copy"),
    ] {
        encode(&scratch, &format!("-i beeps.wav {encoder} -c:a aac"), "in.ts");
        scratch.run(&format!("rm -rf out; TZ=UTC framemend-avdec {arguments} --segment 1"));
        let (parts, case) = (listed(&scratch, "out/*/*"), format!("{arguments} of {encoder}"));
        let each: Vec<_> = parts.iter().map(|part| hashes(&scratch, part, "")).collect();
        let is_shared = |index: usize| {
            each.get(index + 1).is_some_and(|next| next.first() == each[index].last())
        };
        let lengths: Vec<_> = (0..each.len())
            .map(|index| each[index].len() - usize::from(is_shared(index)))
            .collect();
        assert_eq!(
            lengths,
            if arguments.contains("--copy") { &[40, 40, 20][..] } else { &[25; 4] },
            "{case}"
        );
        let whole = hashes(&scratch, "in.ts", "");
        let joined: Vec<_> =
            each.iter().zip(&lengths).flat_map(|(own, &len)| own[..len].to_vec()).collect();
        assert!(joined == whole && each.concat().len() <= whole.len() + twice, "{case}");
        let frames = |name: &str| probe(&scratch, name, 'a', "packet=size").len();
        assert_eq!(parts.iter().map(|part| frames(part)).sum::<usize>(), frames("in.ts"), "{case}");
        for (part, pictures) in parts.iter().zip(lengths) {
            assert_plays(&scratch, part);
            assert!(
                (seconds_of_sound(&scratch, part) - pictures as f64 / 25.0).abs() < 0.08,
                "{case}"
            );
        }
        for part in parts.iter().filter(|part| !part.ends_with(".ts")) {
            let time = probe(&scratch, part, 'v', "format_tags=creation_time").concat();
            assert!(part.contains(&time[11..19].replace(':', "")), "{part} at {time}");
        }
        if parts.len() == 3 {
            assert_in_sync(&scratch, &parts[1], 1);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_second_camera_is_mended_and_checked_too() {
    let scratch = sixty();
    for name in ["in.mkv", "in.ts"] {
        let both = format!("-map 0 -map 0 {X264_LIVE} -g:v:0 20 -s:v:0 160x90 -g:v:1 25");
        encode(&scratch, &both, &format!("whole{name}"));
        scratch.run(&format!(
            r"ffmpeg -v error -i whole{name} -map 0 -c copy -bsf:v:0 'noise=drop=eq(n\,10)' {name}"
        ));
        let said = scratch.damage(name);
        assert!(said.contains("; stream 1\n") && said.contains("damaged: 120 pictures"), "{said}");
        scratch.run(&format!(
            "rm -f part* one.mp4; framemend-avdec {name} part.mkv --copy --segment 1"
        ));
        for (width, clean) in [("160", 20), ("320", 0)] {
            let of = |file: &str| {
                let widths = probe(&scratch, file, 'v', "stream=width");
                let Some(track) = widths.iter().position(|own| own == width) else {
                    return Vec::new();
                };
                scratch
                    .run(&format!("ffmpeg -v error -y -i {file} -map 0:v:{track} -c copy one.264"));
                hashes(&scratch, "one.264", "")
            };
            let ours: Vec<_> = listed(&scratch, "part*").iter().flat_map(|part| of(part)).collect();
            assert!(
                ours.len() == 60 && ours[clean..] == of(&format!("whole{name}"))[clean..],
                "{name} {width}"
            );
        }
        scratch.run(&format!("framemend-avdec {name} one.mp4 --copy --stream 1"));
        assert_eq!(probe(&scratch, "one.mp4", 'v', "stream=width"), ["160"]);
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn tags_chapters_and_the_sample_entry_stay() {
    let scratch = sixty();
    scratch.write(
        "c.txt",
        ";FFMETADATA1\ntitle=Yard\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=2\ntitle=Gate\n",
    );
    for (encoder, constant) in [(X264_LIVE, "avc1"), (X265_LIVE, "hvc1")] {
        let tags =
            "-map_metadata 1 -timecode 01:02:03:04 -metadata creation_time=2024-05-06T07:08:09Z";
        encode(&scratch, &format!("-i c.txt {encoder} {tags} -tag:v {constant}"), "in.mp4");
        scratch
            .run(r"ffmpeg -v error -y -i in.mp4 -c copy -bsf:v 'noise=drop=eq(n\,10)' lossy.mp4");
        assert!(
            !scratch.run("framemend-avdec in.mp4 ours.mp4 --copy --overwrite").contains("warning")
        );
        let entries = "stream=codec_tag_string:stream_tags=timecode:chapter=start_time:chapter_tags=title:format_tags=title,creation_time";
        let mut found = probe(&scratch, "ours.mp4", 'v', entries);
        found.sort();
        // A later ffprobe lists the track again in its group.
        found.dedup();
        assert_eq!(
            found,
            ["0.000000", "01:02:03:04", "2024-05-06T07:08:09.000000Z", "Gate", "Yard", constant]
        );
        assert_eq!(hashes(&scratch, "ours.mp4", ""), hashes(&scratch, "in.mp4", ""));
        scratch.run("framemend-avdec lossy.mp4 ours.mp4 --copy --overwrite");
        assert_eq!(probe(&scratch, "ours.mp4", 'v', "stream=codec_tag_string")[0], constant);
    }
    encode(
        &scratch,
        &format!("{X264_LIVE} -metadata service_name=Gate -metadata service_provider=Yard"),
        "in.ts",
    );
    scratch.run("framemend-avdec in.ts ours.ts --copy");
    assert_eq!(probe(&scratch, "ours.ts", 'v', "program_tags"), ["Gate", "Yard"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn times_that_count_from_1970_give_the_creation_time() {
    let scratch = clapperboard();
    encode(
        &scratch,
        &format!("-i beeps.wav {X264_LIVE} -c:a flac -output_ts_offset 1790000000"),
        "in.mkv",
    );
    scratch.run("framemend-avdec in.mkv ours.mkv --copy");
    assert_eq!(assert_in_sync(&scratch, "ours.mkv", 2), [1.0, 3.0]);
    assert_eq!(
        probe(&scratch, "ours.mkv", 'v', "format_tags=creation_time"),
        ["2026-09-21T14:13:20.000000Z"]
    );
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn sound_that_does_not_fit_is_converted_in_sync() {
    let scratch = clapperboard();
    for (input, sound, outputs) in [
        ("in.mkv", "pcm_alaw -ar 8000", &["ts", "mp4"][..]),
        ("in.mkv", "pcm_s24le -ar 192000 -ac 6", &["mp4"]),
        ("in.mkv", "flac", &["ts", "mov"]),
        ("in.mkv", "libvorbis", &["ts", "mp4"]),
        ("in.ts", "s302m -ac 2 -strict -2", &["mkv", "mp4"]),
    ] {
        encode(&scratch, &format!("-i beeps.wav {X264_LIVE} -c:a {sound}"), input);
        for name in outputs.iter().map(|suffix| format!("ours.{suffix}")) {
            let said =
                scratch.run(&format!("framemend-avdec {input} {name} --copy --overwrite -q"));
            assert!(
                said.lines().count() == 1 && said.contains("converted to aac"),
                "{sound}: {said}"
            );
            assert_plays(&scratch, &name);
            assert_in_sync(&scratch, &name, 2);
            assert!((3.98..4.3).contains(&seconds_of_sound(&scratch, &name)), "{sound} in {name}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn late_sound_is_kept_from_its_first_frame() {
    let scratch = sixty();
    for (codec, delay) in [("aac", 1), ("aac", 9), ("ac3", 9), ("mp2", 9)] {
        let sound = format!("-itsoffset {delay} -f lavfi -i sine=d=2 -c:a {codec}");
        scratch.run(&format!(
            "ffmpeg -v error -y -stream_loop 4 -i source.y4m {sound} {X264_LIVE} -s 96x64 in.ts"
        ));
        let times = |name: &str| -> Vec<f64> {
            let first: f64 = probe(&scratch, name, 'v', "packet=pts_time")[0].parse().unwrap();
            probe(&scratch, name, 'a', "packet=pts_time")
                .iter()
                .map(|time| time.parse::<f64>().unwrap() - first)
                .collect()
        };
        let frames = |name: &str| (seconds_of_sound(&scratch, name) * 100.0).round();
        for arguments in ["in.ts ours.mkv", "- ours.mp4 <in.ts"] {
            scratch.run(&format!("framemend-avdec {arguments} --copy --overwrite"));
            let name = arguments.split(' ').nth(1).unwrap();
            assert!(
                (times(name)[0] - f64::from(delay) + 0.015).abs() < 0.015,
                "{codec} in {name}: {}",
                times(name)[0]
            );
            assert!(frames(name) >= 200.0, "{codec} in {name}");
        }
    }
    // By the time that it comes, a live file has its header.
    let (mut tool, stream) = (start(&scratch, "- live.mkv --copy"), scratch.read("in.ts"));
    let (early, late) = stream.split_at(
        probe(&scratch, "in.ts", 'a', "packet=pos")[0].parse::<usize>().unwrap() - 18_800,
    );
    for bytes in [early, &late[..18_800], &late[18_800..]] {
        tool.stdin.as_mut().unwrap().write_all(bytes).unwrap();
        std::thread::sleep(Duration::from_millis(if bytes == early { 4500 } else { 100 }));
    }
    finish(tool);
    let pictures = [hashes(&scratch, "live.mkv", ""), hashes(&scratch, "live-2.mkv", "")].concat();
    assert!(
        pictures == hashes(&scratch, "in.ts", "")
            && seconds_of_sound(&scratch, "live-2.mkv") >= 2.0
    );
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_hole_in_the_sound_costs_only_the_frames_that_it_touched() {
    let scratch = sixty();
    encode(&scratch, &format!("-f lavfi -i anoisesrc=d=2.4:seed=1 {X264_LIVE} -c:a aac"), "in.ts");
    let positions = probe(&scratch, "in.ts", 'a', "packet=pos");
    let second: usize = positions.iter().filter_map(|own| own.parse().ok()).nth(1).unwrap();
    let mut stream = scratch.read("in.ts");
    stream.drain(second + 3 * 188..second + 4 * 188);
    scratch.write("lossy.ts", stream);
    scratch.run("framemend-avdec lossy.ts ours.ts --copy");
    let [ours, whole] =
        ["ours.ts", "in.ts"].map(|name| probe(&scratch, name, 'a', "packet=data_hash"));
    let lost = whole.iter().filter(|frame| !ours.contains(frame)).count();
    assert!((1..=3).contains(&lost), "{lost} frames are lost");
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn an_open_gop_after_a_hole_is_exact() {
    let scratch = sixty();
    for encoder in
        [format!("{X265}:bframes=0"), X265.into(), format!("{X264} -x264-params open-gop=1")]
    {
        encode(&scratch, &encoder, "whole.mkv");
        let key = 1 + probe(&scratch, "whole.mkv", 'v', "packet=flags")[1..]
            .iter()
            .position(|own| own.starts_with('K'))
            .unwrap();
        for first in [1, 8, 12] {
            let drop = format!(r"'noise=drop=between(n\,{first}\,{})'", key - 1);
            scratch
                .run(&format!("ffmpeg -v error -y -i whole.mkv -c copy -bsf:v {drop} holed.mkv"));
            scratch.run("framemend-avdec holed.mkv ours.y4m");
            let whole = hashes(&scratch, "whole.mkv", "");
            assert!(
                hashes(&scratch, "ours.y4m", "").ends_with(&whole[20..]),
                "{encoder}, from {first}"
            );
        }
    }
}
