//! `patch`, on files as people have them.

mod common;

use common::*;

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
fn previews_show_the_holes_and_the_sources() {
    let scratch = Scratch::new();
    scratch.run(&format!("{PATCH} --preview png --preview-count 2"));
    let pixel =
        |name: &str, x: u32, y: u32| scratch.png(&format!("png/00000{name}.png")).get_pixel(x, y).0;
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
fn the_demo_draws_and_measures_what_patch_gives() {
    let scratch = Scratch::new();
    scratch.write("one.txt", "5 60-119");
    let table = scratch.run("framemend demo in.y4m --loss one.txt -o demo.png");
    let (sheet, row) = (scratch.png("demo.png"), table.lines().nth(1).unwrap());
    assert_eq!(sheet.dimensions(), (3 * 320 + 2 * 4, 180));
    assert_eq!(sheet.get_pixel(9, 60).0, [0; 3]);
    for (column, method) in [(1, "copy"), (2, "best")] {
        scratch.run(&format!(
            "framemend patch in.y4m --loss one.txt -o out.y4m --method {method} --preview {method}"
        ));
        let drawn = image::imageops::crop_imm(&sheet, column * 324, 0, 320, 180).to_image();
        assert!(drawn == scratch.png(&format!("{method}/000005-repaired.png")), "{method}");
        // All of the error of sixteen pictures is in this one.
        let psnr = scratch.psnr("in.y4m", "out.y4m", "") - 10.0 * 16f64.log10();
        assert_eq!(row.split_whitespace().nth(2 + column as usize), Some(&*format!("{psnr:.1}")));
    }
    scratch.write("one.txt", "16 all");
    scratch.refuses("framemend demo in.y4m --loss one.txt -o new.png", 1, &["one.txt", "16"]);
    scratch.refuses("framemend demo in.y4m --loss loss.txt -o in.y4m", 2, &["in.y4m"]);
}

#[test]
fn every_command_has_an_example_and_completions() {
    let scratch = Scratch::new();
    let commands = "patch,demo,damage,compare,spare,spare add,spare show,feedback,feedback write,feedback read,feedback track,feedback crc,feedback tr-check,completions";
    commands.split(',').for_each(|command| {
        assert!(
            scratch.run(&format!("framemend {command} --help")).contains("Example"),
            "{command}"
        )
    });
    assert!(scratch.run("framemend completions bash").contains("--lookahead"));
}
