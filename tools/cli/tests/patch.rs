//! `patch`, on files as people have them.

mod common;

use common::*;

const PATCH: &str = "framemend patch in.y4m --loss loss.txt -o out.y4m";

#[test]
fn quality_on_the_shipped_clip_does_not_drop() {
    let scratch = Scratch::new();
    for line in std::fs::read_to_string(project().join("testvectors/quality.txt")).unwrap().lines()
    {
        let (floor, options) = line.split_once(' ').unwrap();
        scratch.run(&format!("{PATCH} {options}"));
        let psnr = scratch.psnr("in.y4m", "out.y4m", "loss.txt");
        assert!(psnr >= floor.parse().unwrap(), "{options}: {psnr:.2} dB");
    }
}

#[test]
fn pipes_threads_levels_and_a_report_change_nothing() {
    let scratch = Scratch::new();
    assert!(scratch.run(PATCH).starts_with("repaired 501 macroblocks (13.0%) in 6 of 16 pictures"));
    scratch.run("framemend patch - --loss loss.txt -o - --cpu portable --threads 3 --report report.jsonl < in.y4m | cmp - out.y4m");
    let report = scratch.json_lines("report.jsonl");
    assert_eq!(
        (report.len(), &report[0]["spatial_blocks"], &report[1]["confidence"]),
        (16, &1.into(), &100.into())
    );
    assert_eq!(
        (&report[5]["lost"], &report[5]["lost_blocks"]),
        (&serde_json::json!([[0, 39], [171, 206]]), &76.into())
    );
    // A report is a loss list too, and a single late loss lets most of the file go by unread.
    scratch.run("framemend patch in.y4m --loss report.jsonl -o - | cmp - out.y4m");
    scratch.run(&format!("echo 9 all > loss.txt; {PATCH}; framemend patch in.y4m --loss loss.txt -o - | cmp - out.y4m"));
}

#[test]
fn an_empty_list_reproduces_the_input() {
    Scratch::new().run(&format!(": > loss.txt; {PATCH}; cmp in.y4m out.y4m; framemend patch in.y4m --loss loss.txt -o - | cmp - in.y4m"));
}

#[test]
fn only_lookahead_sees_later_pictures() {
    let scratch = Scratch::new();
    let mut frames = scratch.frames("in.y4m");
    frames[9..].iter_mut().for_each(|frame| frame.reverse());
    scratch.write_frames("other.y4m", frames);
    for (option, same) in [("", true), ("--lookahead", false)] {
        scratch.run(&format!(
            "{PATCH} {option}; framemend patch other.y4m --loss loss.txt -o again.y4m {option}"
        ));
        assert_eq!(scratch.frames("out.y4m")[8] == scratch.frames("again.y4m")[8], same);
    }
}

#[test]
fn y4m_headers_and_frame_lines_pass_through() {
    let (scratch, long) = (Scratch::new(), format!("X{}", "x".repeat(5000)));
    scratch.write("loss.txt", "1 all");
    let tags = [
        ("", 561),
        ("C420jpeg Ip", 561),
        ("C420mpeg2", 561),
        ("C420paldv I?", 561),
        (&long, 561),
        ("Cmono", 361),
    ];
    let deep = [
        ("C420p10 XYSCSS=420P10", 1122),
        ("XYSCSS=444", 1083),
        ("C422p12", 1482),
        ("Cmono16", 722),
    ];
    for (tags, len) in tags.into_iter().chain(deep) {
        let file = |second| {
            [
                format!("YUV4MPEG2 W19 H19 F25:1 {tags}\nFRAME\n").as_bytes(),
                &vec![1; len],
                b"FRAME Ipp X=1\n",
                &vec![second; len],
            ]
            .concat()
        };
        scratch.write("in.y4m", file(2));
        scratch.run(PATCH);
        assert!(scratch.read("out.y4m") == file(1), "{tags:.20}");
    }
}

#[test]
fn every_layout_gets_the_same_repair() {
    let scratch = Scratch::new();
    let interleave = |frame: &Vec<u8>| {
        let (luma, chroma) = frame.split_at(320 * 180);
        let (u, v) = chroma.split_at(chroma.len() / 2);
        luma.iter().copied().chain(u.iter().zip(v).flat_map(|(&u, &v)| [u, v])).collect::<Vec<_>>()
    };
    let words = |bytes: &[u8], shift: u32| {
        bytes.iter().flat_map(|&byte| (u16::from(byte) << shift).to_le_bytes()).collect::<Vec<_>>()
    };
    let patch = |format: &str, bytes: Vec<u8>| {
        scratch.write("in.yuv", bytes);
        scratch.run(&format!("framemend patch - --size 320x180 --pix-fmt {format} --loss loss.txt -o out.yuv < in.yuv"));
        scratch.read("out.yuv")
    };
    scratch.run(PATCH);
    let (given, repaired) = (scratch.frames("in.y4m"), scratch.frames("out.y4m"));
    let [given_nv12, repaired_nv12] =
        [&given, &repaired].map(|frames| frames.iter().flat_map(interleave).collect::<Vec<_>>());
    assert!(patch("yuv420p", given.concat()) == repaired.concat());
    assert!(patch("nv12", given_nv12.clone()) == repaired_nv12);

    let values = |bytes: Vec<u8>| {
        bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect::<Vec<_>>()
    };
    let (planar, p010) = (
        values(patch("yuv420p10le", words(&given.concat(), 2))),
        values(patch("p010le", words(&given_nv12, 8))),
    );
    for (planar, p010) in planar.chunks(FRAME_BYTES).zip(p010.chunks(FRAME_BYTES)) {
        let from = |i: usize| i.checked_sub(57600).map_or(i, |i| 57600 + i % 2 * 14400 + i / 2);
        assert!((0..FRAME_BYTES).all(|i| p010[i] == planar[from(i)] << 6));
    }
    let differences = planar
        .iter()
        .zip(repaired.concat())
        .map(|(&deep, shallow)| usize::from(deep.abs_diff(4 * u16::from(shallow))));
    assert!(
        differences.sum::<usize>() < planar.len() / 4,
        "and at 10 bits, the repair at 8 but for rounding"
    );
}

#[test]
fn lists_as_editors_and_spreadsheets_save_them() {
    let scratch = Scratch::new();
    let patch = |list: &[u8]| {
        scratch.write("loss.txt", list);
        scratch.run(PATCH);
        scratch.read("out.y4m")
    };
    let clean = "3 21-22\n3 41-42\n5 7\n8 all\n";
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{clean}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let texts = [
        "\u{feff}8 ALL\r\n\r\n  5\t7 # caf\u{e9}\r\n3 21 - 22\r3 41\u{2013}42\n3 22",
        "Losses in run 3\n\nFrame;Macroblocks;Note\n3;21-22;\"a; b\"\n;;\n3;41-42;\n5.0;7;\n8;All;\n",
        "Losses in run 3\n3 21-22\n3 41-42\n5 7\n8 all",
        "sep=,\n\"first\",\"last\",\"frame\"\n21,22,3\n41,42,3\n7,,5\nall,,8\n",
        "frame,first,count\n3,21,2\n3,41,2\n5,7,1\n8,0,240\n",
        "3,21,22\n3,41,42\n5,7,7\n8,all,\n",
        "3 rect 21-42\n5 7\n8 all\n9 0-100 detail",
        "{\"frame\":3,\"rect\":[21,42]}\n{\"frame\":5,\"first\":7,\"last\":7}\n{\"frame\":8,\"all\":true}\n",
    ];
    let expected = patch(clean.as_bytes());
    let encoded = [
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, ""),
        [b"# caf\xe9\n", clean.as_bytes()].concat(),
    ];
    for list in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert!(patch(&list) == expected, "{}", String::from_utf8_lossy(&list));
    }
}

#[test]
fn bad_lists_are_refused_with_the_line_and_the_cause() {
    let scratch = Scratch::new();
    let cases = [
        ("1 2\n\n3 4-x", &["loss.txt: line 3", "\"x\""][..]),
        ("O 5-9\n1 2", &["line 1", "\"o\""]),
        ("1 9-5", &["line 1", "5 comes before 9"]),
        ("1 2 3", &["line 1", "FIRST-LAST"]),
        ("frame,range\n1,10-Dec", &["line 2", "date"]),
        ("1 2\n2 201-240", &["line 2", "240", "counted from 1"]),
        ("1 2\n16 all", &["line 2", "frame 16", "16 frames", "counted from 1"]),
        ("0011101", &["--lost-is"]),
        ("not a list", &["line 1"]),
        ("{\"frame\":1}", &["line 1", "\"first\""]),
        ("[\n{\"frame\":1,\"all\":true}\n]", &["line 1", "an object on each line"]),
        ("frame,first,last\n#N/A,2,5", &["line 2", "#N/A"]),
        ("1,2,#REF!", &["line 1", "#REF!"]),
    ];
    for (list, words) in cases {
        scratch.write("loss.txt", list);
        scratch.refuses(PATCH, 1, words);
    }
}

#[test]
fn wrong_videos_are_refused_with_what_to_do() {
    let scratch = Scratch::new();
    scratch.write("raw.yuv", vec![0; 352 * 288 * 3]);
    scratch.refuses(
        "framemend patch raw.yuv --size 350x288 --loss loss.txt -o out",
        1,
        &["no multiple", "--size 352x288"],
    );
    scratch.refuses("framemend patch raw.yuv --loss loss.txt -o out", 1, &["--size WxH"]);
    let cases = [
        (&b"\0\0\0\x20ftypisom\0\0\0\0"[..], "ffmpeg -i 'in.y4m'"),
        (b"YUV4MPEG2 W16 H16 C411\n", "\"411\""),
        (b"YUV4MPEG2 W16385 H16\n", "16384x16384"),
        (b"YUV4MPEG2 W320 H180\nFRAME\n123", "frame 0 is cut short"),
        (b"YUV4MPEG2 W320 H180\nJUNK\n", "frame 0, at byte 20"),
        (&[b"YUV4MPEG2 X", &[b'x'; 70000][..]].concat(), "64 KiB"),
        (b"", "empty"),
    ];
    for (file, why) in cases {
        scratch.write("in.y4m", file);
        scratch.refuses(PATCH, 1, &["in.y4m", why]);
    }
}

#[test]
fn bad_usage_and_missing_files_have_their_own_codes() {
    let scratch = Scratch::new();
    for (options, why) in [
        ("--cpu avx", "avx2"),
        ("--method smear", "best"),
        ("--threads 0", "1 to 256"),
        ("--report loss.txt", "named twice"),
        ("--size 16x16", "contradicts"),
    ] {
        scratch.refuses(&format!("{PATCH} {options}"), 2, &[why]);
    }
    scratch.refuses("framemend patch absent.y4m --loss loss.txt -o out.y4m", 3, &["absent.y4m"]);
}

#[test]
fn output_appears_whole_or_not_at_all() {
    let scratch = Scratch::new();
    scratch.write("out.y4m", "precious");
    scratch.refuses("head -c 900000 in.y4m | framemend patch - --loss loss.txt -o out.y4m --report report.jsonl", 1, &["frame 10"]);
    // A limit on file sizes fails a write as a full disk does.
    scratch.refuses(&format!("trap '' XFSZ; ulimit -f 500; {PATCH}"), 3, &["out.y4m"]);
    scratch.run("framemend patch in.y4m --loss loss.txt -o expected.y4m; ln -s in.y4m link.y4m");
    scratch.run("framemend patch in.y4m --loss loss.txt -o link.y4m; cmp in.y4m expected.y4m; test -L link.y4m");
}

#[test]
fn an_interrupt_leaves_nothing_behind() {
    use std::{io::Write, process::Stdio};
    let scratch = Scratch::new();
    scratch.write("out.y4m", "precious");
    let before = scratch.contents();
    let mut child = scratch
        .command("exec framemend patch - --loss loss.txt -o out.y4m")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // This is more than a pipe holds, so the tool is at work by the time it has been written.
    let mut input = child.stdin.take().unwrap();
    input.write_all(&scratch.read("in.y4m")[..900_000]).unwrap();
    scratch.run(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(scratch.contents() == before);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    assert_eq!(
        Scratch::new().run("framemend patch in.y4m --loss loss.txt -o - | head -c 9"),
        "YUV4MPEG2"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_clip() {
    // A hundred 1080p pictures are 300 MB.
    let patch =
        "(ulimit -d 64000; framemend patch - --size 1920x1080 --loss loss.txt -o /dev/null)";
    assert!(
        Scratch::new()
            .run(&format!("head -c 311040000 /dev/zero | {patch}"))
            .contains("of 100 pictures")
    );
}

#[test]
fn previews_show_the_holes_and_the_sources() {
    let scratch = Scratch::new();
    scratch.run(&format!("{PATCH} --preview png --preview-count 2"));
    let pixel = |name: &str, x, y| {
        image::open(scratch.path(&format!("png/00000{name}.png"))).unwrap().to_rgb8()[(x, y)].0
    };
    assert_eq!(
        (pixel("3-damaged", 9, 60), pixel("3-damaged", 9, 9)),
        ([0; 3], pixel("3-repaired", 9, 9))
    );
    let ([red, _, blue], [less_red, _, more_blue]) =
        (pixel("0-sources", 165, 100), pixel("3-sources", 9, 60));
    assert!(red > blue + 100 && more_blue > less_red + 100, "spatial is red, and motion blue");
    assert_eq!(std::fs::read_dir(scratch.path("png")).unwrap().count(), 6);
}

#[test]
fn every_command_has_an_example_and_completions() {
    let scratch = Scratch::new();
    let commands = "patch,damage,compare,spare,spare add,spare show,feedback,feedback write,feedback read,feedback track,feedback crc,feedback tr-check,completions";
    commands.split(',').for_each(|command| {
        assert!(
            scratch.run(&format!("framemend {command} --help")).contains("Example"),
            "{command}"
        )
    });
    assert!(scratch.run("framemend completions bash").contains("--lookahead"));
}
