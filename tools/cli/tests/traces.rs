//! `damage`, `feedback`, and the forms of loss that are not lists.

mod common;

use common::*;

/// The runs that `patch` takes from a loss file, as a loss list.
fn understood(scratch: &Scratch, options: &str) -> String {
    scratch.run(&format!(
        "framemend patch {options} -o /dev/null --method copy --report report.jsonl"
    ));
    let runs = |line: &serde_json::Value| {
        line["lost"]
            .as_array()
            .unwrap()
            .iter()
            .map(|run| format!("{} {}-{},", line["frame"], run[0], run[1]))
            .collect::<String>()
    };
    scratch.json_lines("report.jsonl").iter().map(runs).collect()
}

#[test]
fn patterns_in_both_polarities_and_g192() {
    let (scratch, expected) = (Scratch::new(), "0 100-199,5 200-239,11 0-99,");
    let pattern = |good: &[u8], lost: &[u8]| {
        (0..16)
            .flat_map(|packet| if packet == 1 { lost } else { good })
            .copied()
            .collect::<Vec<_>>()
    };
    let files = [
        (pattern(b"0", b"1"), "--lost-is 1"),
        (pattern(b"1\r\n", b"0\r\n"), "--lost-is 0"),
        (pattern(b"\x21", b"\x20"), ""),
    ];
    for (file, option) in files
        .into_iter()
        .chain([(pattern(b"\x21\x6b", b"\x20\x6b"), ""), (pattern(b"\x6b\x21", b"\x6b\x20"), "")])
    {
        scratch.write("pattern", file);
        assert_eq!(
            understood(&scratch, &format!("in.y4m --loss pattern --slice-size 100 {option}")),
            expected
        );
    }
    scratch.write("pattern", "0001");
    assert!(
        scratch
            .run("framemend patch in.y4m --loss pattern --slice-size 9 --lost-is 0 -o /dev/null")
            .contains("3 of its 4 packets are lost (75.0%)")
    );
    scratch.refuses(
        "framemend patch in.y4m --loss pattern --slice-size 9 -o out",
        2,
        &["--lost-is"],
    );
    scratch.refuses(
        "framemend patch in.y4m --loss pattern --lost-is 1 -o out",
        2,
        &["--stream", "--slice-size"],
    );
}

#[test]
fn a_streams_slices_are_packets_in_decoding_order() {
    // It has two slices a picture, and codes its pictures in the order 0, 4, 2, 1, 3.
    let scratch = Scratch::new();
    scratch.write("pattern", format!("0001110010{}", "0".repeat(38)));
    scratch.write("raw.yuv", vec![0; 24 * 64 * 48]);
    let taken = understood(
        &scratch,
        "raw.yuv --size 64x48 --pix-fmt gray --loss pattern --lost-is 1 --stream tiny.264",
    );
    assert_eq!(taken, "2 0-11,3 0-7,4 8-11,");
    scratch.run(
        "framemend damage tiny.264 --pattern pattern --lost-is 1 -o lossy.264 --loss list.txt",
    );
    assert_eq!(scratch.read("list.txt"), b"4 8-11\n2 all\n3 0-7\n");
    let units = |name| scratch.read(name).windows(3).filter(|bytes| bytes == &[0, 0, 1]).count();
    assert_eq!(units("tiny.264") - units("lossy.264"), 4);
}

#[test]
fn damage_is_seeded_and_paints_what_it_lists() {
    let scratch = Scratch::new();
    let damage = |options: &str| {
        scratch.run(&format!("framemend damage in.y4m --slice-size 1 --rate 20 {options} -o holes.y4m --loss loss.txt"));
        let list = String::from_utf8(scratch.read("loss.txt")).unwrap();
        let len = |line: &str| {
            line.split([' ', '-'])
                .skip(1)
                .fold(0, |first, last| last.parse::<i32>().unwrap() - first)
                + 1
        };
        (list.lines().map(len).sum::<i32>(), list.lines().count() as i32, list)
    };
    let (uniform, bursts) = (damage("--seed 5"), damage("--seed 5 --burst 6"));
    assert!(uniform == damage("--seed 5") && uniform != damage("--seed 6"));
    // A fifth of 3840 macroblocks, in runs of 1.25 and of 6.
    assert!(
        (680..860).contains(&uniform.0)
            && uniform.0 < 2 * uniform.1
            && (550..990).contains(&bursts.0)
            && bursts.0 > 4 * bursts.1
    );
    scratch.run("framemend patch holes.y4m --loss loss.txt -o a.y4m; framemend patch in.y4m --loss loss.txt -o b.y4m; cmp a.y4m b.y4m");
    assert!(scratch.psnr("in.y4m", "holes.y4m", "loss.txt") < 18.0);
}

#[test]
fn a_packet_file_is_a_trace() {
    let scratch = Scratch::new();
    let packet = |flag: u8, channel: u8, len: u8| {
        [vec![flag, channel, len, 0, 0, 0], vec![0; len.into()]].concat()
    };
    let pictures = [[8, 8, 8, 8], [8, 8, 8, 0], [8, 6, 8, 8]].map(|lens| {
        (0..)
            .zip(lens)
            .flat_map(|(channel, len)| packet((len < 8).into(), channel, len))
            .collect::<Vec<_>>()
    });
    scratch.write("packets", pictures.concat());
    assert_eq!(understood(&scratch, "in.y4m --loss packets --loss-format framemode"), "2 180-239,");
}

#[test]
fn a_list_becomes_messages_and_those_text_or_a_list() {
    let scratch = Scratch::new();
    scratch.write("loss.txt", "5 0-21\n6 all\n");
    let through = |format: &str| {
        let options = format!("--size 320x180 --format {format}");
        scratch.run(&format!("framemend -q feedback write loss.txt {options} -o messages; framemend feedback read messages {options}"))
    };
    assert_eq!(through("rtcp"), "SLI picture 5 macroblocks 0-21\nPLI\n");
    assert_eq!(scratch.read("messages")[12..16], [0x00, 0x08, 0x05, 0x85]);
    assert_eq!(
        through("annex-u"),
        "NACK TR 5 from macroblock 0, predict from TR 4\nNACK TR 6 from macroblock 0, predict from TR 4\n"
    );
    assert_eq!(
        through("backchannel"),
        "lost macroblocks of picture 5: 0-21\nlost pictures: 1 from 6\n"
    );
    assert_eq!(
        understood(&scratch, "in.y4m --loss messages --loss-format backchannel"),
        "5 0-21,6 0-239,"
    );
    scratch.refuses(
        "framemend feedback read messages --format backchannel --size 320x180 --number-bits 4",
        1,
        &["messages: byte 0"],
    );
}

#[test]
fn a_report_is_followed_by_the_policy() {
    let scratch = Scratch::new();
    let advice = [(2, "show"), (3, "refresh"), (4, "freeze"), (5, "freeze"), (9, "freeze")];
    scratch.write(
        "report",
        advice
            .map(|(frame, advice)| {
                format!("{{\"frame\":{frame},\"advice\":\"{advice}\",\"lost\":[[0,9]]}}\n")
            })
            .concat(),
    );
    let sent = scratch.run("framemend -q feedback write report --size 320x180 --round-trip 3 --sender-can refresh --fir -o - | framemend feedback read -");
    assert_eq!(sent, "SLI picture 3 macroblocks 0-9\nFIR sequence 0\nFIR sequence 1\n");
}

#[test]
fn tracking_checks_and_layers_are_in_reach() {
    let scratch = Scratch::new();
    assert_eq!(scratch.run("framemend feedback tr-check 14 10"), "101001000101\n");
    assert_eq!(
        scratch.run(r"printf '\x12\xd1\x40' | framemend feedback read - --format erps"),
        "references 2 0; remove at 1, add at 2\n"
    );
    assert!(scratch.run("framemend feedback crc tiny.264 -o - | framemend feedback read - --format backchannel --size 64x48").starts_with("CRCs: SPS 0="));
    scratch.run("echo 3 60-119 > loss.txt; for window in 6 5; do framemend feedback track in.y4m --loss loss.txt --window $window; done > refresh");
    let lines = scratch.json_lines("refresh");
    assert!(
        lines[0]["frame"] == 9
            && lines[0]["refresh"].as_array().unwrap().len() > 10
            && lines[1]["refresh"] == "all"
    );
}

#[test]
fn messages_have_the_streams_numbers_and_are_read_back() {
    // Three times a stream of 24 pictures, whose first five are coded in the order 0, 4, 2, 1, 3.
    let scratch = Scratch::new();
    scratch.write("long.264", scratch.read("tiny.264").repeat(3));
    scratch.write("raw.yuv", vec![0; 72 * 64 * 48]);
    scratch.write("loss.txt", "28 1-2\n26 3-4\n25 all\n52 all\n");
    let write = "framemend -q feedback write loss.txt --size 64x48 --stream long.264";
    let sent = scratch.run(&format!("{write} --cname me@here -o - | framemend feedback read -"));
    assert!(sent.contains("SLI picture 1 macroblocks 1-2\n"), "{sent}");
    assert!(sent.contains("SLI picture 2 macroblocks 3-4\n") && sent.contains("1 damaged frames"));
    scratch.run(&format!("{write} --format backchannel -o messages"));
    let options = "--pix-fmt gray --loss messages --loss-format backchannel --stream long.264";
    assert_eq!(
        understood(&scratch, &format!("raw.yuv --size 64x48 {options}")),
        "26 3-4,28 1-2,52 0-11,"
    );
}

#[test]
fn a_stream_of_another_size_is_refused() {
    let scratch = Scratch::new();
    scratch.write("loss.txt", "1 0");
    for size in ["48x32", "64x32", "62x48"] {
        let (width, height) = size.split_once('x').unwrap();
        scratch.write(
            "raw.yuv",
            vec![0; 24 * width.parse::<usize>().unwrap() * height.parse::<usize>().unwrap()],
        );
        for command in [
            "patch raw.yuv --loss loss.txt --spare tiny.264",
            "spare add tiny.264 --decoded raw.yuv",
        ] {
            scratch.refuses(
                &format!("framemend {command} --size {size} --pix-fmt gray -o out"),
                1,
                &["64x48", size],
            );
        }
    }
}
