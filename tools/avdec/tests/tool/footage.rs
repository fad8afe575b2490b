//! `framemend-avdec` never replaces footage, writes what a name says, and takes many files.

use std::{
    io::{BufRead, BufReader, Read, Write},
    time::Duration,
};

use super::*;

/// `a.ts` and `b.ts`, of 60 pictures each, and `holed.ts`, which is `a.ts` with a loss.
fn films() -> Scratch {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "a.ts");
    encode(&scratch, X265_LIVE, "b.ts");
    let mut stream = scratch.read("a.ts");
    stream.drain(188 * 300..188 * 307);
    scratch.write("holed.ts", stream);
    scratch
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_file_replaces_only_what_can_be_made_again() {
    let scratch = films();
    scratch.run("cp b.ts bare");
    for output in ["b.ts --copy", "b.ts", "bare"] {
        scratch.refuses(&format!("framemend-avdec a.ts {output}"), 2, &["exists", "--overwrite"]);
    }
    scratch.run(
        "for _ in 1 2; do framemend-avdec a.ts out.y4m --report r; framemend-avdec a.ts out; done",
    );
    scratch.run(": >empty.ts; framemend-avdec a.ts empty.ts --copy; framemend-avdec a.ts b.ts --copy --overwrite");
    for name in ["out.y4m", "out", "empty.ts", "b.ts"] {
        assert_eq!(hashes(&scratch, name, ""), hashes(&scratch, "a.ts", ""), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_live_input_records_beside_what_is_there() {
    let scratch = films();
    for (suffix, options) in [("mkv", "--copy"), ("y4m", ""), ("m3u8", "--copy")] {
        let record = format!("framemend-avdec - cam.{suffix} {options} --report {suffix}.jsonl");
        scratch.run(&format!(
            "{record} <a.ts; chmod a-w cam.{suffix}; {record} <b.ts; {record} <a.ts"
        ));
        for (number, input) in [("", "a.ts"), ("-2", "b.ts"), ("-3", "a.ts")] {
            let name = format!("cam{number}.{suffix}");
            assert_eq!(hashes(&scratch, &name, ""), hashes(&scratch, input, ""), "{name}");
            assert_eq!(scratch.json_lines(&format!("{suffix}{number}.jsonl")).len(), 60);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn an_output_is_what_its_name_says() {
    let scratch = films();
    for (arguments, format, codec) in [
        ("a.ts out.264 --copy", "h264", "h264"),
        ("b.ts out.hevc --copy", "hevc", "hevc"),
        ("a.ts out.265 --quality lossless", "hevc", "hevc"),
        ("a.ts out.AVI --copy", "avi", "h264"),
        ("a.ts out.flv --copy", "flv", "h264"),
        ("b.ts 100%d.m3u8 --copy --segment 1", "hls", "hevc"),
    ] {
        scratch.run(&format!("framemend-avdec {arguments}"));
        let (input, output) = (&arguments[..4], arguments.split(' ').nth(1).unwrap());
        let found = probe(&scratch, output, 'v', "stream=codec_name:format=format_name");
        assert_eq!((&*found[0], &**found.last().unwrap()), (codec, format), "{arguments}");
        assert_eq!(hashes(&scratch, output, ""), hashes(&scratch, input, ""), "{arguments}");
    }
    assert_eq!(listed(&scratch, "100_d-*.ts").len(), 2);
    for name in ["new.docx", "new.mp3", "new.png"] {
        scratch.refuses(
            &format!("framemend-avdec a.ts {name}"),
            2,
            &[name, "not the name of a video"],
        );
    }
    scratch.refuses("framemend-avdec b.ts new.264 --copy", 1, &["new.264", "cannot hold hevc"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn signals_in_a_row_leave_a_finished_file() {
    let scratch = films();
    let mut tool = start(&scratch, "- cam.mkv --report report.jsonl");
    tool.stdin.as_mut().unwrap().write_all(&scratch.read("a.ts")).unwrap();
    await_pictures(&scratch, 55);
    let _input = tool.stdin.take();
    scratch.run(&format!(
        "p=$(pgrep -P {}); while kill $p 2>/dev/null; do sleep 0.002; done",
        tool.id()
    ));
    finish(tool);
    assert_eq!(probe(&scratch, "cam.mkv", 'v', "format=duration"), ["2.400000"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn what_a_killed_run_left_is_removed_and_what_a_running_one_writes_is_not() {
    let scratch = films();
    let unfinished =
        || scratch.run("ls | grep -c ^framemend-unfinished- || true").trim().to_owned();
    let [mut killed, mut running] =
        ["- killed.mkv", "- running.mkv"].map(|own| start(&scratch, own));
    assert!((0..500).any(|_| {
        std::thread::sleep(Duration::from_millis(20));
        unfinished() == "2"
    }));
    signal(&scratch, &killed, "KILL");
    killed.wait().unwrap();
    assert!(scratch.run("framemend-avdec a.ts out.y4m").contains("left by a killed run"));
    assert_eq!(unfinished(), "1");
    running.stdin.take().unwrap().write_all(&scratch.read("a.ts")).unwrap();
    finish(running);
    assert_eq!((hashes(&scratch, "running.mkv", "").len(), &*unfinished()), (60, "0"));
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn folders_are_checked_and_mended_past_a_file_that_cannot_be_read() {
    let scratch = films();
    scratch.run("mkdir -p card/day; cp a.ts card; cp b.ts card/day/raw; cp loss.txt card; cp a.ts card/.hidden.ts");
    assert!(
        scratch
            .run("framemend-avdec card --check")
            .contains("2 intact, 0 damaged, 0 failed, 1 with no")
    );
    scratch.run("cp loss.txt card/0.mp4");
    assert_eq!(scratch.try_run("framemend-avdec card --check").status.code(), Some(1));
    scratch.run("cp holed.ts card/day");
    let checked = scratch.try_run("framemend-avdec card b.ts --check");
    let text = String::from_utf8(checked.stdout).unwrap();
    let mut verdicts: Vec<_> =
        text.lines().filter_map(|line| Some(line.split_once(": 60 pictures")?.0)).collect();
    verdicts.sort_unstable();
    let expected =
        ["b.ts: intact", "card/a.ts: intact", "card/day/holed.ts: damaged", "card/day/raw: intact"];
    assert_eq!((checked.status.code(), &verdicts[..]), (Some(4), &expected[..]));
    assert!(String::from_utf8(checked.stderr).unwrap().contains("card/0.mp4"));

    for code in [1, 2] {
        assert_eq!(
            scratch.try_run("framemend-avdec card --copy --into card/out").status.code(),
            Some(code)
        );
        let names = scratch.run("find card/out -type f | LC_ALL=C sort");
        assert_eq!(names, "card/out/a.ts\ncard/out/day/holed.ts\ncard/out/day/raw.mkv\n");
        assert!(names.lines().all(|name| hashes(&scratch, name, "").len() == 60));
    }
    scratch.refuses("framemend-avdec a.ts --into . --overwrite", 2, &["is an input"]);
    scratch.refuses("framemend-avdec a.ts card/a.ts --into new", 2, &["another file's output"]);
    scratch.refuses("framemend-avdec a.ts b.ts holed.ts --copy", 2, &["--into"]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn pictures_and_their_report_can_be_read_in_step() {
    let scratch = films();
    for line_first in [false, true] {
        let mut tool = start(&scratch, "holed.ts - -q --report /dev/fd/3 3>&2 2>/dev/null");
        let mut pictures = BufReader::new(tool.stdout.take().unwrap());
        let mut report = BufReader::new(tool.stderr.take().unwrap()).lines();
        pictures.read_line(&mut String::new()).unwrap();
        let mut line = String::new();
        for is_line in [line_first, !line_first].repeat(60) {
            match is_line {
                true => line = report.next().unwrap().unwrap(),
                false => pictures.read_exact(&mut vec![0; 6 + FRAME_BYTES]).unwrap(),
            }
        }
        assert!(
            line.contains(r#""verdict":"damaged""#) && tool.wait().unwrap().success(),
            "{line}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_picture_beyond_libavcodec_is_refused_by_its_size() {
    let scratch = Scratch::new();
    // The SPS of a Baseline stream of 16384x16384, before slices that begin as any do.
    let sets = b"\0\0\0\x01\x67\x42\0\x3e\xda\0\x10\0\0\x80\x19\0\0\0\x01\x68\xce\x38\x80";
    scratch.write("huge.264", [&sets[..], b"\0\0\0\x01\x65\x88\x84\xa0\xff\xff"].concat());
    scratch.refuses("framemend-avdec huge.264 out.y4m", 1, &["16384x16384", "16240x16240"]);
}
