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
    let slice = |picture: &CodedPicture| {
        let mut slices = picture.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_)));
        slices.next().map(|unit| unit.body().to_vec())
    };
    let kept = sent.iter().enumerate().filter(|(index, _)| !lost.contains(index));
    assert!(received.iter().filter_map(slice).eq(kept.filter_map(|(_, own)| slice(own))), "{what}");
    let mut settled = i64::MIN;
    for picture in &received {
        assert!(picture.info.time > settled, "{what}");
        settled = settled.max(picture.settled);
    }
    let numbers: Vec<_> =
        received.iter().filter_map(|each| Some((each.info.number?, each.info))).collect();
    for [(last, _), (number, info)] in numbers.array_windows() {
        assert!(info.restarts || *number == (last + 1) % info.max_number, "{what}");
    }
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

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_b_picture_that_lost_its_anchors_stays_before_the_next() {
    assert_placed("x265", "bframes=1", &[15, 16, 17], &[]);
}

/// The GOP is about as long as `frame_num` and the POC can count, so the next one seems to go on from it.
#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_picture_after_a_lost_keyframe_does_not_change_places_with_the_one_before() {
    play("x264", "bframes=2:keyint=27", &[25, 27], &[]);
    play("x264", "bframes=2:keyint=27", &[23, 24, 25, 27], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn the_last_picture_before_a_keyframe_is_kept_after_a_burst() {
    play("x264", "bframes=0:keyint=17", &[12, 13, 14, 15, 18], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn both_references_of_a_pyramid_are_made_though_only_its_first_b_picture_came() {
    assert_placed("x264", "bframes=3:b-pyramid=normal", &[21, 22, 24], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn the_references_of_a_lost_group_take_no_time_from_the_group_before() {
    assert_placed("x264", "bframes=3:b-pyramid=normal", &[19, 20, 21, 22, 24], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_lost_radl_picture_is_made_if_another_predicts_from_it() {
    assert_placed("x265", "bframes=3:keyint=30:min-keyint=30:radl=2", &[29], &[]);
}

/// 7.4.2.2 has leading pictures decoded before all trailing ones, and only those shown before their IRAP picture.
#[test]
#[ignore = "needs ffmpeg with x265"]
fn a_lost_leading_picture_is_made_before_the_first_trailing_one() {
    let [sent, received] = play("x265", "bframes=3:open-gop=1:keyint=32", &[32], &[]);
    let order = |all: &[CodedPicture]| all.iter().map(|each| each.info.time).collect::<Vec<_>>();
    assert_eq!(
        (&order(&sent)[29..34], order(&received)),
        (&[32, 30, 29, 31, 36][..], order(&sent))
    );
}

/// The picture before the end is lost but for its SEI, and the IDR picture after it is cut short.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn no_end_of_sequence_is_left_before_what_is_no_keyframe_now() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=8:open-gop=0:repeat-headers=1");
    let sent = pictures(&encoded(&scratch, "x265", "null", ("yuv420p", options)));
    let mut lossy: Vec<_> = sent.iter().map(|each| each.data.clone()).collect();
    lossy[7] = [&[0, 0, 1, 78, 1, 200, 1, 7, 0x80], &END[..5]].concat();
    lossy[8].truncate(sent[8].data.len() - 200);
    assert_plays(&scratch, &pictures(&lossy.concat()), true, options);
}

/// After MMCO 5 in a picture whose `frame_num` is 1, nothing would tell the next from it (7.4.1.2.4).
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_damaged_idr_picture_does_not_share_its_number_with_the_next() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=17:scenecut=0");
    let sent = pictures(&encoded(&scratch, "x264", "loop=1:16", ("yuv420p", options)));
    let mut lossy: Vec<_> = sent[..20].iter().map(|each| each.data.clone()).collect();
    lossy[17].truncate(sent[17].data.len() - 200);
    assert_plays(&scratch, &pictures(&lossy.concat()), true, options);
    let numbers = traced(&scratch, "mended.264", " frame_num ");
    assert_eq!(numbers[16..], ["0", "1", "1", "2", "3"]);
}

/// After MMCO 5, OpenH264 would show them among the next pictures.
#[test]
#[ignore = "needs ffmpeg"]
fn b_pictures_before_a_damaged_idr_picture_keep_their_order() {
    let scratch = Scratch::new();
    let sent = pictures(&scratch.read("tiny.264"));
    let key = sent.iter().rposition(|each| each.info.restarts).unwrap();
    let mut lossy: Vec<_> = sent.iter().map(|each| each.data.clone()).collect();
    lossy[key].truncate(sent[key].data.len() - 20);
    assert_plays(&scratch, &pictures(&lossy.concat()), false, "tiny.264");
    let pocs = traced(&scratch, "mended.264", " pic_order_cnt_lsb ");
    assert_eq!(pocs.last_chunk::<8>().unwrap(), &["40", "40", "46", "46", "42", "42", "44", "44"]);
}

/// x264 takes turns with two values of `idr_pic_id`, so every other picture has the same header.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn in_a_stream_of_keyframes_each_slice_stays_with_its_own_picture() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=1:slices=2");
    let sent = pictures(&encoded(&scratch, "x264", "null", ("yuv420p", options)));
    let units = || sent.iter().flat_map(CodedPicture::units);
    let is_slice = |unit: &Unit<'_>| matches!(unit.kind, UnitKind::Slice(_));
    // Of the slices, by their index; and how many pictures keep any.
    for (lost, count) in [(&[4][..], 16), (&[4, 6, 7], 15), (&[3, 5, 7, 9, 11], 16)] {
        let mut slices = 0..;
        let came =
            units().filter(|unit| !is_slice(unit) || !lost.contains(&slices.next().unwrap()));
        let received = pictures(&came.flat_map(|unit| unit.bytes.to_vec()).collect::<Vec<_>>());
        let kept = received.iter().flat_map(CodedPicture::units).filter(is_slice).count();
        assert_eq!((received.len(), kept), (count, 32 - lost.len()), "{lost:?}");
        assert_plays(&scratch, &received, true, options);
    }
}

/// Five pictures that end where `frame_num` wraps cannot be told from one IDR picture.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_wrong_guess_at_an_idr_picture_is_valid_too() {
    play("x264", "bframes=0:ref=3", &[28, 29, 30, 31, 32], &[]);
}

/// The values of a syntax element in a stream of these pictures, once it is mended.
fn mended_values(sent: &str, element: &str) -> String {
    let scratch = Scratch::new();
    assert_plays(&scratch, &pictures(&senders::h264::encode(66, false, sent)), true, sent);
    traced(&scratch, "mended.264", element).concat()
}

/// The first loss takes the only time that there was for the second.
#[test]
#[ignore = "needs ffmpeg"]
fn a_lost_reference_that_has_no_stand_in_leaves_no_gap() {
    let (scratch, lossy) = (Scratch::new(), "I0:0 P1:2 P2:4 P3:6 P4:8 P6:12 P8:14 P9:16");
    assert_plays(&scratch, &pictures(&senders::h264::encode(77, false, lossy)), false, lossy);
    assert_eq!(traced(&scratch, "mended.264", " frame_num ").concat(), "012345678");
}

/// FFmpeg's decoder does not hold `long_term_frame_idx` to `MaxLongTermFrameIdx`, so its parser is asked.
#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn a_long_term_index_is_allowed_again_if_the_picture_that_allowed_it_is_lost() {
    let operations = |sent| mended_values(sent, "control_operation");
    assert_eq!(operations("I0:0 P1:2 L2:4 P3:6 M4:8 P5:10 P6:12"), "140160");
    assert_eq!(operations("I0:0 P1:2 P3:6 M4:8 P5:10 P6:12"), "1460");
    assert_eq!(operations("I0:0 P1:2 P3:6 N4:8 P5:10 P6:12"), "1460");
}

#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn after_a_loss_the_pictures_that_a_limit_releases_are_named() {
    assert_eq!(mended_values("I0:0 P1:2 P3:6 M4:8 Z5:10 P6:12", "control_operation"), "1460240");
}

/// The lost picture became a long-term one. So the list names the picture two back, then the last.
#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn a_list_that_names_no_picture_gets_one_that_it_does_not_have_yet() {
    assert_eq!(mended_values("I0:0 P1:2 L2:4 P4:8 Q5:10 P6:12", "abs_diff_pic_num"), "10");
}
