//! H.264 that begins at a recovery point, because it was joined late or cut into segments.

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
        agreed(&scratch, "out.264", &[Peer::OpenH264], "out.264");
    }
}

/// Its first pictures release references that are older than libavcodec keeps room for.
#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_late_join_of_intra_refresh_releases_only_what_is_there() {
    let (scratch, options) = (Scratch::new(), "intra-refresh=1:keyint=20:b-adapt=0:bframes=2");
    let sent = encoded(&scratch, "x264", "loop=5:16", ("yuv420p", options));
    scratch.write("late.264", joined_late(&sent));
    scratch.run("framemend-avdec late.264 out.264 --copy");
    let (said, decoded) = strictly(&scratch, "out.264");
    assert_eq!(said, "");
    assert!(!decoded.is_empty() && strictly(&scratch, "intact.264").1.ends_with(&decoded));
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
            assert_eq!(strictly(&scratch, part).0, "", "{part}");
        }
        scratch.run(&format!("framemend-avdec {} --check", parts[1]));
        let mut shown: Vec<_> =
            parts.iter().flat_map(|part| hashes(&scratch, part, "-threads 1")).collect();
        shown.dedup();
        assert!(parts.len() > 1 && shown == whole, "{form}: {shown:#?}");
    }
}
