//! Pictures that are lost whole from a byte stream, where only `frame_num` and the POC show what went.

mod common;

use std::collections::BTreeSet;

use common::{decoders::*, tools::*, *};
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
    let played = assert_plays(&scratch, &received, &Peer::unfit(("yuv420p", &all)), &what);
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
    for ((last, _), (number, info)) in numbers.iter().zip(&numbers[1..]) {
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

/// Only six pictures may be decoded after one and shown before it.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn lost_b_pictures_are_made_within_the_latency_that_the_sps_promises() {
    assert_placed("x265", "bframes=4", &(21..33).collect::<Vec<_>>(), &[]);
}

/// The DPB is full of references, so a decoder shows the later B picture as soon as another comes.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_lost_b_picture_is_made_before_the_next_that_is_no_reference() {
    assert_placed("x265", "bframes=7:ref=3", &[30], &[]);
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

/// As x265 has it by default. Their POCs are just under 256, and so could be negative ones.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn rasl_pictures_show_that_the_lost_keyframe_was_no_idr_picture() {
    assert_placed("x265", "bframes=4:open-gop=1", &[246], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_lost_radl_picture_is_made_if_another_predicts_from_it() {
    assert_placed("x265", "bframes=3:keyint=30:min-keyint=30:radl=2", &[29], &[]);
}

/// 7.4.2.2 has leading pictures decoded before all trailing ones, and only those shown before their IRAP picture.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_lost_leading_picture_is_made_before_the_first_trailing_one() {
    let [sent, received] = play("x265", "bframes=3:open-gop=1:keyint=32", &[32], &[]);
    let order = |all: &[CodedPicture]| all.iter().map(|each| each.info.time).collect::<Vec<_>>();
    assert_eq!(
        (&order(&sent)[29..34], order(&received)),
        (&[32, 30, 29, 31, 36][..], order(&sent))
    );
}

/// What is read if these slices are lost. Every other is kept, and the mended stream plays.
fn without_slices(
    scratch: &Scratch,
    encoder: &str,
    options: &str,
    lost: &[usize],
) -> Vec<CodedPicture> {
    // libde265's SAO is wrong between slices, in intact streams too.
    let sao = if encoder == "x265" { "sao=0:" } else { "" };
    let all = format!("{sao}bframes=0:slices=2:scenecut=0:open-gop=0:repeat-headers=1:{options}");
    let sent = pictures(&encoded(scratch, encoder, "loop=1:16", ("yuv420p", &all)));
    let is_slice = |unit: &Unit<'_>| matches!(unit.kind, UnitKind::Slice(_));
    let (units, mut slices) = (sent.iter().flat_map(CodedPicture::units), 0..);
    let came = units.filter(|unit| !is_slice(unit) || !lost.contains(&slices.next().unwrap()));
    let received = pictures(&came.flat_map(|unit| unit.bytes.to_vec()).collect::<Vec<_>>());
    let kept = received.iter().flat_map(CodedPicture::units).filter(is_slice).count();
    assert_eq!(kept, 64 - lost.len(), "{encoder} {options} {lost:?}");
    assert_plays(scratch, &received, &[], &format!("{encoder} {options} {lost:?}"));
    received
}

/// x264 takes turns with two values of `idr_pic_id`, so every other picture has the same header.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn in_a_stream_of_keyframes_each_slice_stays_with_its_own_picture() {
    let scratch = Scratch::new();
    // With how many pictures keep any.
    for (lost, count) in [(&[4][..], 32), (&[4, 6, 7], 31), (&[3, 5, 7, 9, 11], 32)] {
        assert_eq!(without_slices(&scratch, "x264", "keyint=1", lost).len(), count, "{lost:?}");
        let mut ids = traced(&scratch, "mended.264", " idr_pic_id ");
        ids.dedup();
        assert_eq!(ids.len(), count, "two in a row must differ: {lost:?}");
    }
}

/// `frame_num` counts to 16, so in a GOP of 18 the last picture has the numbers of the second.
#[test]
#[ignore = "needs ffmpeg with x264 and x265, libde265, and GStreamer with OpenH264"]
fn the_picture_after_a_keyframe_is_not_taken_for_the_one_before() {
    for (encoder, gop) in [("x264", 18), ("x264", 2), ("x265", 2)] {
        let options = format!("keyint={gop}");
        assert_eq!(without_slices(&Scratch::new(), encoder, &options, &[2 * gop - 2]).len(), 32);
    }
}

/// Two pictures' slices make one here, as nothing tells that from an SPS that came early.
#[test]
#[ignore = "needs ffmpeg with x264 and x265, libde265, and GStreamer with OpenH264"]
fn no_sps_is_left_between_the_slices_of_a_picture() {
    for encoder in ["x264", "x265"] {
        without_slices(&Scratch::new(), encoder, "keyint=3", &[11, 12, 13, 14, 15, 16]);
    }
}

/// Five pictures that end where `frame_num` wraps cannot be told from one IDR picture.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_wrong_guess_at_an_idr_picture_is_valid_too() {
    play("x264", "bframes=0:ref=3", &[28, 29, 30, 31, 32], &[]);
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn no_picture_after_a_long_loss_is_dropped_for_its_numbers() {
    for (options, end) in [("bframes=3", 48), ("bframes=3", 49), ("bframes=2:b-pyramid=none", 41)] {
        play("x264", options, &(22..end).collect::<Vec<_>>(), &[]);
    }
}
