//! Pictures that are lost whole from a byte stream, where only `frame_num` and the POC show what went.

mod common;
#[path = "../../../tests/senders/mod.rs"]
mod senders;

use std::collections::BTreeSet;

use common::{tools::*, *};
use framemend::stream::{CodedPicture, Unit, UnitKind};

/// HEVC's end of sequence, and a private unit after it as Dolby Vision has.
const END: [u8; 11] = [0, 0, 1, 72, 1, 0, 0, 1, 126, 1, 0x80];

/// What is sent and what is read, if the pictures at `lost` lose their slices and SEI. `end` follows the 250th.
fn play(encoder: &str, options: &str, lost: &[usize], end: &[u8]) -> [Vec<CodedPicture>; 2] {
    let (scratch, what) = (Scratch::new(), format!("{encoder} {options} {lost:?} {end:?}"));
    let all = format!("keyint=250:open-gop=0:scenecut=0:b-adapt=0:repeat-headers=1:{options}");
    let sent = pictures(&encoded(&scratch, encoder, "scale=64:64,loop=16:16", ("yuv420p", &all)));
    let mut lossy = Vec::new();
    for (index, picture) in sent.iter().enumerate() {
        let came = |unit: &Unit<'_>| {
            !(lost.contains(&index) && matches!(unit.kind, UnitKind::Slice(_) | UnitKind::Sei))
        };
        picture.units().filter(came).for_each(|unit| lossy.extend(unit.bytes));
        lossy.extend(if index == 249 { end } else { &[] });
    }
    let received = pictures(&lossy);
    // libde265 loses the references of RASL pictures at a repeated SPS, even in an intact stream.
    let has_second = match encoder {
        "x265" => !options.contains("open-gop"),
        _ => options.starts_with("bframes=0"),
    };
    let played = assert_plays(&scratch, &received, has_second, &what);
    assert_eq!(played.len(), received.len() * 64 * 96, "{what}");
    let arrived = received.iter().filter(|each| !each.missing);
    assert_eq!(arrived.count(), sent.len() - lost.len(), "{what}");
    [sent, received]
}

fn assert_placed(encoder: &str, options: &str, lost: &[usize], end: &[u8]) {
    let [sent, received] = play(encoder, options, lost, end)
        .map(|all| all.iter().map(|each| each.info.time).collect::<BTreeSet<_>>());
    assert!(sent == received, "{encoder} {options} {lost:?} {end:?}");
}

/// The GOP is a little under `MaxPicOrderCntLsb`, so its last POCs could be negative ones of the next.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_picture_after_a_loss_stays_before_the_next_idr_picture() {
    assert_placed("x265", "bframes=2", &[248], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn nothing_reaches_across_an_end_of_sequence() {
    assert_placed("x265", "bframes=3:aud=1", &[248], &END);
    assert_placed("x265", "bframes=3:aud=1", &[250], &END);
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn the_sps_of_a_lost_keyframe_empties_no_dpb() {
    assert_placed("x265", "bframes=1:aud=1", &[250], &[]);
    assert_placed("x265", "bframes=0:keyint=10", &[20], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, libde265, and GStreamer with OpenH264"]
fn the_sps_of_a_lost_recovery_point_moves_and_drops_no_picture() {
    assert_placed("x265", "bframes=4:open-gop=1:keyint=30", &[26], &[]);
    assert_placed("x264", "bframes=2:b-pyramid=none:open-gop=1:keyint=12", &[10], &[]);
    assert_placed("x264", "bframes=0:intra-refresh=1:keyint=15", &[15], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn the_b_pictures_of_a_lost_anchor_are_kept_though_few_bits_count_them() {
    assert_placed("x264", "bframes=4:b-pyramid=none", &[31, 32], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_lost_anchor_is_shown_before_the_next_ones_b_pictures() {
    assert_placed("x264", "bframes=2:b-pyramid=none", &[22, 23, 24, 27], &[]);
}

/// Five pictures that end where `frame_num` wraps cannot be told from one IDR picture.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_wrong_guess_at_an_idr_picture_is_valid_too() {
    play("x264", "bframes=0:ref=3", &[28, 29, 30, 31, 32], &[]);
}

/// FFmpeg's decoder does not hold `long_term_frame_idx` to `MaxLongTermFrameIdx`, so its parser is asked.
#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn a_long_term_index_is_allowed_again_if_the_picture_that_allowed_it_is_lost() {
    let operations = |what: &str| {
        let scratch = Scratch::new();
        assert_plays(&scratch, &pictures(&senders::h264::encode(66, false, what)), true, what);
        scratch.run("ffmpeg -i mended.264 -c copy -bsf:v trace_headers -f null - 2> trace.txt");
        let trace = String::from_utf8(scratch.read("trace.txt")).unwrap();
        let sent = trace.lines().filter(|line| line.contains("control_operation"));
        sent.map(|line| line.chars().last().unwrap()).collect::<String>()
    };
    assert_eq!(operations("I0:0 P1:2 L2:4 P3:6 M4:8 P5:10 P6:12"), "140160");
    assert_eq!(operations("I0:0 P1:2 P3:6 M4:8 P5:10 P6:12"), "4160");
}
