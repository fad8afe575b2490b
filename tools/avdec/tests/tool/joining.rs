//! Streams that begin at no IDR picture: joined late, cut into segments, or back from a break.

use super::{
    common::{decoders::*, tools::*},
    *,
};

/// Three references lead each recovery point, which is more than the DPB holds beside it.
fn open_gops(fields: bool) -> Vec<u8> {
    let group = |first: usize| {
        let kinds =
            [("J", 8), ("B", 0), ("K", 2), ("b", 4), ("K", 6), ("S", 10), ("P", 12), ("P", 14)];
        let numbers = [0, 1, 2, 3, 3, 4, 5, 6].map(|own| (3 + 7 * first + own) % 16);
        let pictures = kinds.into_iter().zip(numbers);
        pictures
            .map(move |((kind, poc), number)| format!(" {kind}{number}:{}", 6 + 16 * first + poc))
    };
    let later: String = (0..7).flat_map(group).collect();
    senders::h264::encode(77, fields, &format!("I0:0 P1:2 P2:4{later}"))
}

/// Each `frame_num` is the last reference's, or the next.
fn assert_has_no_gap(scratch: &Scratch, name: &str) {
    let numbers: Vec<u32> =
        traced(scratch, name, " frame_num ").iter().map(|own| own.parse().unwrap()).collect();
    let follows = |pair: &[u32]| pair[1].wrapping_sub(pair[0]) % 16 <= 1;
    assert!(numbers.len() > 1 && numbers.windows(2).all(follows), "{name}: {numbers:?}");
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_late_join_gives_the_senders_pictures_from_its_keyframe_on() {
    let scratch = Scratch::new();
    let x264 = |tools: &str| {
        let options = format!("keyint=20:b-adapt=0:scenecut=0:{tools}");
        encoded(&scratch, "x264", "loop=5:16", ("yuv420p", &options))
    };
    for (sent, frames) in [
        (open_gops(false), 52),
        (open_gops(true), 52),
        (x264("open-gop=1:bframes=3"), 76),
        (x264("open-gop=1:bframes=3:tff=1"), 76),
    ] {
        scratch.write("sent.264", &sent);
        scratch.write("late.264", joined_late(&sent));
        let whole = hashes(&scratch, "sent.264", "");
        for name in ["out.264", "out.ts", "out.mkv", "out.mp4"] {
            scratch.run(&format!("framemend-avdec late.264 {name} --copy --overwrite"));
            assert_eq!(strictly(&scratch, name).0, "", "{name}");
            let shown = hashes(&scratch, name, "-threads 1");
            assert!(shown == whole[whole.len() - frames..], "{name}: {}", shown.len());
            assert_has_no_gap(&scratch, name);
            scratch.run(&format!("framemend-avdec {name} --check"));
        }
        assert_eq!(scratch.run("ffmpeg -v error -y -i out.mkv -c copy again.mkv"), "");
        agreed(&scratch, "out.264", &[Peer::OpenH264], "out.264");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_late_join_of_intra_refresh_plays_anywhere_and_is_doubted_until_it_is_exact() {
    let scratch = Scratch::new();
    for options in ["bframes=0", "bframes=0:cabac=0:slices=3", "bframes=2:b-adapt=0"] {
        let variant = ("yuv420p", &format!("intra-refresh=1:keyint=24:scenecut=0:{options}")[..]);
        let sent = pictures(&encoded(&scratch, "x264", "loop=5:16", variant));
        scratch.write(
            "late.264",
            sent[10..].iter().flat_map(|own| own.data.clone()).collect::<Vec<_>>(),
        );
        let truth = strictly(&scratch, "intact.264").1;
        for method in ["vectors", "best"] {
            scratch.run(&format!(
                "framemend-avdec late.264 out.264 --overwrite --method {method} --report report.jsonl"
            ));
            let shown = agreed(&scratch, "out.264", &Peer::unfit(variant), options);
            let pairs = shown.rchunks(FRAME_BYTES).zip(truth.rchunks(FRAME_BYTES));
            let report = scratch.json_lines("report.jsonl");
            let exact = pairs.take_while(|(own, sent)| own == sent).count();
            let trusted = report.iter().filter(|line| line["inherited"] == false).count();
            assert!((24..=exact).contains(&trusted), "{options}: {trusted} of {exact}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn each_segment_has_the_references_that_lead_its_keyframe() {
    let scratch = Scratch::new();
    for (fields, form) in [(false, "ts"), (true, "mkv"), (false, "mp4")] {
        scratch.write("sent.264", open_gops(fields));
        let whole = hashes(&scratch, "sent.264", "-threads 1");
        scratch.run(&format!("framemend-avdec sent.264 {form}/part.{form} --copy --segment 1"));
        let parts = listed(&scratch, &format!("{form}/*"));
        for part in &parts {
            assert_has_no_gap(&scratch, part);
            assert!(!probe(&scratch, part, 'v', "packet=pts").contains(&"N/A".into()), "{part}");
            assert_eq!(strictly(&scratch, part).0, "", "{part}");
        }
        scratch.run(&format!("framemend-avdec {} --check", parts[1]));
        let mut shown: Vec<_> =
            parts.iter().flat_map(|part| hashes(&scratch, part, "-threads 1")).collect();
        shown.dedup();
        assert!(parts.len() > 1 && shown == whole, "{form}: {shown:#?}");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
fn a_stream_that_is_back_from_a_break_at_any_picture_goes_on_validly() {
    let scratch = sixty();
    let x265 = "-c:v libx265 -x265-params log-level=none:keyint=12:b-adapt=0:scenecut=0";
    for (encoder, name) in [
        ("-c:v libx264 -g 24 -x264-params b-adapt=0:scenecut=0".into(), "out.264"),
        ("-c:v libx264 -g 12 -bf 0 -x264-params intra-refresh=1".into(), "out.264"),
        (format!("{x265}:bframes=0:open-gop=0"), "out.265"),
        (format!("{x265}:bframes=2"), "out.265"),
    ] {
        encode(&scratch, &format!("-s 96x64 {encoder}"), "before.ts");
        scratch.run("ffmpeg -v error -y -i before.ts -c copy -output_ts_offset 900 after.ts");
        let (before, after) = (scratch.read("before.ts"), scratch.read("after.ts"));
        let starts = probe(&scratch, "after.ts", 'v', "packet=pos");
        let whole = strictly(&scratch, "before.ts").1;
        for (first, start) in starts.iter().enumerate().take(13).skip(7) {
            scratch.write("in.ts", [&before[..], &after[start.parse().unwrap()..]].concat());
            scratch.run(&format!("framemend-avdec in.ts {name} --method vectors --overwrite"));
            let what = format!("{encoder}, from {first}");
            let shown = agreed(&scratch, name, &[Peer::OpenH264, Peer::Libde265], &what);
            assert!(shown.starts_with(&whole) && shown.ends_with(&whole[36 * 9216..]), "{what}");
        }
    }
}
