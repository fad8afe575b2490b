//! `framemend-avdec` on damage inside slices, beside FFmpeg.

use super::*;
use crate::senders::*;
use framemend::stream::Codec;

const LIVE: [(Codec, &str, &str); 3] = [
    (Codec::H264, X264_LIVE, "intact.264"),
    (
        Codec::H264,
        "-c:v libx264 -preset veryfast -tune zerolatency -threads 1 -g 30 -qp 20 -coder 0",
        "intact.264",
    ),
    (Codec::Hevc, X265_LIVE, "intact.265"),
];

/// The pictures that a report says have lost something.
fn damaged(report: &[serde_json::Value]) -> Vec<usize> {
    (0..report.len()).filter(|&index| report[index]["lost_blocks"] != 0).collect()
}

/// Whether a picture of one slice has lost its last macroblock, and not its first.
fn lost_to_the_end(line: &serde_json::Value) -> bool {
    let runs = line["lost"].as_array().unwrap();
    runs[0][0] != 0 && runs[runs.len() - 1][1] == 239
}

/// Encodes the source, decodes that as `intact.y4m`, and returns its pictures.
fn prepare(scratch: &Scratch, options: &str, name: &str) -> Vec<Sent> {
    encode(scratch, options, name);
    ffmpeg(scratch, name, "intact.y4m");
    access_units(&scratch.read(name))
}

fn joined(pictures: &[Sent]) -> Vec<u8> {
    pictures.iter().flat_map(|picture| picture.bytes.clone()).collect()
}

/// Decodes a file, and returns our PSNR against the intact decode, and the report.
fn ours(scratch: &Scratch, name: &str) -> (f64, Vec<serde_json::Value>) {
    scratch.run(&format!("framemend-avdec {name} ours.y4m --report report.jsonl"));
    (scratch.psnr("intact.y4m", "ours.y4m", ""), scratch.json_lines("report.jsonl"))
}

fn theirs(scratch: &Scratch, name: &str) -> f64 {
    ffmpeg(scratch, name, "theirs.y4m");
    scratch.psnr("intact.y4m", "theirs.y4m", "")
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn garbage_in_a_keyframe_is_found_with_or_without_a_transport() {
    let scratch = sixty();
    let kinds: [fn(&mut Vec<u8>, usize); 4] = [
        |bytes, at| drop(bytes.drain(at..at + 1200)),
        |bytes, at| bytes[at..at + 512].fill(0),
        |bytes, at| bytes[at..at + 3].iter_mut().for_each(|byte| *byte ^= 0x10),
        |bytes, at| bytes.truncate(at),
    ];
    for (codec, options, name) in LIVE {
        let (sent, mut gains) = (prepare(&scratch, options, name), Vec::new());
        for (damage, fifth) in kinds.into_iter().flat_map(|kind| [(kind, 2), (kind, 3)]) {
            let mut lossy = sent.clone();
            damage(&mut lossy[30].bytes, sent[30].bytes.len() * fifth / 5);
            scratch.write("lossy", joined(&lossy));
            let (psnr, report) = ours(&scratch, "lossy");
            assert!(
                damaged(&report) == [30]
                    && lost_to_the_end(&report[30])
                    && report[30]["scene_cut"] == false,
                "{options}: {}",
                report[30]
            );
            gains.push(psnr - theirs(&scratch, "lossy"));
        }
        assert!(
            gains.iter().all(|&gain| gain > -1.0) && gains.iter().sum::<f64>() > 8.0,
            "{options}: {gains:?}"
        );

        let mut sender = RtpSender::new(codec);
        let mut packets: Vec<_> = sent.iter().map(|picture| sender.send(picture)).collect();
        let middle = packets[30].len() * 2 / 3;
        packets[30].remove(middle);
        scratch.write("lossy.pcap", pcap(packets.iter().flatten().map(|packet| (5004, packet))));
        let (psnr, report) = ours(&scratch, "lossy.pcap");
        let first_lost = report[30]["lost"][0][0].as_u64().unwrap() as usize;
        // All above the first lost block is as it was sent, but for what the loop filters reach.
        let [ours, intact] =
            ["ours.y4m", "intact.y4m"].map(|name| scratch.frames(name).swap_remove(30));
        let rows = (first_lost / 20 * 16).saturating_sub(24);
        assert!(
            psnr > 33.0 && rows >= 32 && ours[..rows * 320] == intact[..rows * 320],
            "{options}: {psnr} {rows}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x265"]
fn an_hevc_slice_cut_short_is_noticed() {
    let scratch = sixty();
    let sent = prepare(&scratch, &format!("{X265_LIVE}:ctu=32:pools=2"), "intact.265");
    for picture in (3..60).step_by(8) {
        let mut lossy = sent.clone();
        lossy[picture].bytes.truncate(sent[picture].bytes.len() / 2);
        scratch.write("lossy", joined(&lossy));
        let report = ours(&scratch, "lossy").1;
        assert!(damaged(&report) == [picture] && lost_to_the_end(&report[picture]), "{picture}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn what_only_looks_like_garbage_is_left_alone() {
    let scratch = Scratch::new();
    let noise = "nullsrc=s=320x180,geq='random(1)*255':'random(2)*255':'random(3)*255'";
    let scenes = [
        "smptebars=s=320x180",
        "testsrc2=s=320x180",
        "color=magenta:s=320x180",
        noise,
        "mandelbrot=s=320x180",
    ]
    .map(|source| {
        scratch.run(&format!(
            "ffmpeg -v error -y -f lavfi -i \"{source}\" -frames 60 -pix_fmt yuv420p scene.y4m"
        ));
        scratch.frames("scene.y4m")
    });
    // A cut every third picture, and at every other of those only in the lower half.
    let picture = |count: usize| {
        let [top, bottom] = [count / 6, count / 3].map(|cut| &scenes[cut % 5][count]);
        [&top[..320 * 90], &bottom[320 * 90..]].concat()
    };
    scratch.write_frames("source.y4m", (0..60).map(picture));
    for (_, options, name) in LIVE {
        prepare(&scratch, options, name);
        let (psnr, report) = ours(&scratch, name);
        assert!(
            psnr == f64::INFINITY && report.iter().all(|line| line["advice"] == "show"),
            "{options}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn film_grain_hides_no_repair() {
    let scratch = sixty();
    // One luma interval of mild grain, for this picture alone.
    let grain = [19, 7, 0x01, 0x60, 0x00, 0x00, 0xff, 0x05, 0x18, 0x80];
    for (options, name, sei) in
        [(X264_LIVE, "intact.264", &[6][..]), (X265_LIVE, "intact.265", &[0x4e, 1])]
    {
        let plain = prepare(&scratch, options, name);
        let mut sent = plain.clone();
        for picture in &mut sent {
            let slice = units(&picture.bytes).last().unwrap().as_ptr().addr()
                - picture.bytes.as_ptr().addr()
                - 3;
            picture.bytes.splice(slice..slice, [&[0, 0, 1], sei, &grain].concat());
        }
        scratch.write("grain", joined(&sent));
        scratch.run("cp intact.y4m plain.y4m");
        ffmpeg(&scratch, "grain", "intact.y4m");
        assert!(scratch.psnr("plain.y4m", "intact.y4m", "") < 60.0, "libavcodec adds grain");
        assert_eq!(ours(&scratch, "grain").0, f64::INFINITY);
        let len = sent[30].bytes.len();
        sent[30].bytes.truncate(len * 2 / 3);
        scratch.write("lossy", joined(&sent));
        assert!(ours(&scratch, "lossy").0 > 30.0, "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn interlaced_video_is_repaired_and_says_its_order() {
    let scratch = sixty();
    scratch.run("mv source.y4m frames.y4m; ffmpeg -v error -stream_loop 1 -i frames.y4m -vf tinterlace=interleave_bottom,fieldorder=bff -pix_fmt yuv420p source.y4m");
    encode(&scratch, "-c:v libx264 -threads 1 -g 30 -qp 22 -x264-params bff=1", "intact.ts");
    ffmpeg(&scratch, "intact.ts", "intact.y4m");
    scratch.run("framemend damage intact.ts --rate 3 --keep-first 2 --seed 2 -o lossy.ts");
    scratch.run("ffmpeg -v quiet -threads 1 -i lossy.ts -fps_mode cfr theirs.y4m");
    let (psnr, peer) = (ours(&scratch, "lossy.ts").0, scratch.psnr("intact.y4m", "theirs.y4m", ""));
    assert!(psnr > peer + 0.5, "{psnr:.1} dB, and FFmpeg {peer:.1}");
    scratch.run("head -1 ours.y4m | grep -a ' Ib '");

    scratch.write("loss.txt", "9 60-99\n");
    scratch.run("framemend patch source.y4m --loss loss.txt -o fields.y4m; head -1 fields.y4m | grep -a ' Ib '");
    scratch.run("sed '1s/ Ib / Ip /' source.y4m | framemend patch - --loss loss.txt -o frames.y4m");
    assert!(
        scratch.frames("fields.y4m") != scratch.frames("frames.y4m")
            && scratch.psnr("source.y4m", "fields.y4m", "loss.txt") > 25.0
    );

    // HEVC's fields are pictures of their own. These two are stills of different scenes.
    scratch.run("ffmpeg -v error -y -i in.y4m -vf \"loop=39:1,geq='if(mod(N,2),255-p(X,Y),p(X,Y))':128:128\" -frames 40 source.y4m");
    let mut sent =
        prepare(&scratch, &format!("{X265_LIVE}:interlace=tff:scenecut=0:ref=3"), "intact.265");
    sent.remove(20);
    scratch.write("lossy", joined(&sent));
    ours(&scratch, "lossy");
    let [ours, intact] =
        ["ours.y4m", "intact.y4m"].map(|name| scratch.frames(name).swap_remove(20));
    assert!(ours.iter().zip(&intact).all(|(a, b)| a.abs_diff(*b) < 24));
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_stream_joined_late_begins_at_its_keyframe() {
    let scratch = sixty();
    for (_, options, name) in LIVE {
        let sent = prepare(&scratch, options, name);
        scratch.write("late", &joined(&sent[3..])[7..]);
        scratch.run("framemend-avdec late ours.y4m");
        assert!(scratch.frames("ours.y4m") == scratch.frames("intact.y4m")[30..], "{options}");
    }
    // With no keyframe at all, the pictures come out for what they are.
    let sent = prepare(&scratch, X264_LIVE, "intact.264");
    let sets =
        units(&sent[0].bytes).into_iter().take(2).flat_map(|unit| [&[0, 0, 1], unit].concat());
    scratch.write("late", sets.chain(joined(&sent[10..20])).collect::<Vec<_>>());
    scratch.run("framemend-avdec late ours.y4m --report report.jsonl");
    assert!(
        scratch
            .json_lines("report.jsonl")
            .iter()
            .map(|line| &line["advice"])
            .eq(["freeze"; 10].iter())
    );
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_busy_first_picture_keeps_what_came_before_its_hole() {
    let scratch = Scratch::new();
    scratch.run("ffmpeg -v error -i in.y4m -vf noise=alls=60 -frames 3 source.y4m");
    for (_, options, name) in LIVE {
        let mut sent = prepare(&scratch, options, name);
        let hole = sent[0].bytes.len() * 4 / 5;
        sent[0].bytes.drain(hole..hole + 1200);
        scratch.write("lossy", joined(&sent));
        ours(&scratch, "lossy");
        let [ours, intact] = ["ours.y4m", "intact.y4m"].map(|name| scratch.frames(name));
        assert!(ours[0][..320 * 64] == intact[0][..320 * 64], "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn neither_frame_threads_nor_a_report_change_a_byte() {
    let scratch = sixty();
    let frames = scratch.frames("source.y4m");
    scratch.write_frames("source.y4m", frames.into_iter().cycle().take(330));
    let open_gop =
        "-c:v libx265 -preset veryfast -x265-params log-level=none:keyint=20:ctu=32:pools=2";
    for (options, name) in [
        (format!("{X264_LIVE} -slices 4"), "intact.264"),
        (format!("{X265_LIVE}:ctu=32:pools=2"), "intact.265"),
        (open_gop.into(), "intact.265"),
    ] {
        let sent = prepare(&scratch, &options, name);
        scratch.run(&format!("framemend-avdec {name} --threads 3 ours.y4m"));
        assert!(scratch.frames("ours.y4m") == scratch.frames("intact.y4m"), "{options}");
        let mut lossy = sent.clone();
        for picture in [283, 284, 311] {
            lossy[picture].bytes.truncate(sent[picture].bytes.len() * 2 / 3);
        }
        scratch.write("lossy", joined(&lossy));
        assert_eq!(damaged(&ours(&scratch, "lossy").1).len(), 3, "{options}");
        scratch.run("for threads in 1 2 8; do framemend-avdec lossy --threads $threads - | cmp - ours.y4m; done");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn lookahead_improves_only_what_lies_between_a_loss_and_a_keyframe() {
    let scratch = sixty();
    let mut sent = prepare(&scratch, X264_LIVE, "intact.264");
    for picture in [50, 22, 21, 20] {
        sent.remove(picture);
    }
    scratch.write("lossy", joined(&sent));
    let live = ours(&scratch, "lossy").0;
    scratch.run("framemend-avdec lossy later.y4m --lookahead");
    let [ours, later] = ["ours.y4m", "later.y4m"].map(|name| scratch.frames(name));
    let changed: Vec<_> = (0..60).filter(|&count| ours[count] != later[count]).collect();
    assert_eq!(changed, Vec::from_iter(20..30));
    let psnr = scratch.psnr("intact.y4m", "later.y4m", "");
    assert!(psnr > live + 0.3, "{live:.2} dB, and {psnr:.2} with lookahead");
}
