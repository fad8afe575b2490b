//! Headers that a loss has made wrong, as FFmpeg's parser reads them once they are mended.

mod common;
#[path = "../../../tests/senders/mod.rs"]
mod senders;

use common::{decoders::*, tools::*, *};

/// The values of a syntax element in a stream of these pictures, once it is mended.
fn mended_values(sent: &str, element: &str) -> String {
    let scratch = Scratch::new();
    assert_plays(&scratch, &pictures(&senders::h264::encode(66, false, sent)), &[], sent);
    traced(&scratch, "mended.264", element).concat()
}

/// The picture before the end is lost but for its SEI, and the IDR picture after it is cut short.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn no_end_of_sequence_is_left_before_what_is_no_keyframe_now() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=8:open-gop=0:repeat-headers=1");
    let sent = pictures(&encoded(&scratch, "x265", "null", ("yuv420p", options)));
    let mut lossy: Vec<_> = sent.iter().map(|each| each.data.clone()).collect();
    lossy[7] = [&[0, 0, 1, 78, 1, 200, 1, 7, 0x80], &[0, 0, 1, 72, 1][..]].concat();
    lossy[8].truncate(sent[8].data.len() - 200);
    assert_plays(&scratch, &pictures(&lossy.concat()), &[], options);
}

/// A hole takes the rest of the VPS, and all up to some byte of the keyframe's slice.
#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_vps_that_runs_into_other_bytes_goes() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=8:open-gop=0:repeat-headers=1");
    let sent = pictures(&encoded(&scratch, "x265", "scale=96:64", ("yuv420p", options)));
    let vps = sent[8].units().next().unwrap().bytes.len();
    for kept in (6..vps).step_by(3) {
        let mut lossy: Vec<_> = sent.iter().map(|each| each.data.clone()).collect();
        lossy[8].drain(kept..sent[8].data.len() - 100);
        assert_plays(&scratch, &pictures(&lossy.concat()), &[], &format!("{kept} bytes"));
    }
}

/// After MMCO 5 in a picture whose `frame_num` is 1, nothing would tell the next from it (7.4.1.2.4).
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_damaged_idr_picture_does_not_share_its_number_with_the_next() {
    let (scratch, options) = (Scratch::new(), "bframes=0:keyint=17:scenecut=0");
    let sent = pictures(&encoded(&scratch, "x264", "loop=1:16", ("yuv420p", options)));
    let mut lossy: Vec<_> = sent[..20].iter().map(|each| each.data.clone()).collect();
    lossy[17].truncate(sent[17].data.len() - 200);
    assert_plays(&scratch, &pictures(&lossy.concat()), &[], options);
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
    assert_plays(&scratch, &pictures(&lossy.concat()), &[Peer::OpenH264], "tiny.264");
    let pocs = traced(&scratch, "mended.264", " pic_order_cnt_lsb ");
    assert_eq!(pocs.last_chunk::<8>().unwrap(), &["40", "40", "46", "46", "42", "42", "44", "44"]);
}

/// The first loss takes the only time that there was for the second.
#[test]
#[ignore = "needs ffmpeg"]
fn a_lost_reference_that_has_no_stand_in_leaves_no_gap() {
    let (scratch, lossy) = (Scratch::new(), "I0:0 P1:2 P2:4 P3:6 P4:8 P6:12 P8:14 P9:16");
    assert_plays(
        &scratch,
        &pictures(&senders::h264::encode(77, false, lossy)),
        &[Peer::OpenH264],
        lossy,
    );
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

/// All between the second IDR picture and the next to come is lost, and the numbers do not show it.
/// So the list gets the picture two back, and then the one after that.
#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn after_a_loss_a_keyframe_does_not_end_the_care_for_lists() {
    let values = mended_values("I0:0 P1:2 P3:6 I0:0 P1:2 Q2:4 P3:6", "modification_of_pic_nums");
    assert_eq!(values, "013");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_frame_that_is_lost_among_fields_is_made_as_the_sps_has_frames() {
    for profile in [77, 88] {
        let lossy = senders::h264::encode(profile, true, "I0:0 P1:4 P2:8 P4:16 P5:20");
        let played = assert_plays(&Scratch::new(), &pictures(&lossy), &[Peer::OpenH264], "fields");
        assert_eq!(played.len(), 6 * 96 * 96);
    }
}

#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn a_slice_header_that_no_decoder_takes_is_a_loss() {
    assert_eq!(mended_values("I0:0 P1:2 P2:4 X3:6 P4:8 P5:10", " frame_num "), "012345");
}

/// After an outage the numbers may be anything, and here the POC seems to go back.
#[test]
#[ignore = "needs ffmpeg, and GStreamer with OpenH264"]
fn after_a_loss_numbers_that_begin_again_go_on() {
    let lossy =
        "I0:0 P1:2 P3:6 P4:8 P5:10 P6:12 P7:14 P8:16 P9:18 P10:20 P11:22 P12:6 P13:8 P14:10";
    let expected: String = (0..15).map(|index| (2 * index).to_string()).collect();
    assert_eq!(mended_values(lossy, " pic_order_cnt_lsb "), expected);
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn after_a_loss_an_sei_unit_that_is_cut_short_is_left_out() {
    let scratch = Scratch::new();
    let sent = pictures(&encoded(&scratch, "x265", "null", ("yuv420p", "bframes=0")));
    let mut lossy: Vec<_> = sent.iter().map(|each| each.data.clone()).collect();
    lossy[9].splice(..0, [0, 0, 1, 78, 1, 5, 200, 7, 7, 7]);
    lossy.remove(4);
    assert_plays(&scratch, &pictures(&lossy.concat()), &[], "SEI");
}

/// One frame loses its second field, and the next its first.
#[test]
#[ignore = "needs ffmpeg"]
fn a_lost_field_gets_the_poc_of_its_other_where_the_sender_has_it_so() {
    let (scratch, sent) = (Scratch::new(), "I0:0 P1:3 b2:1 b2:2 P2:6 b3:4 b3:5 P3:9 b4:7 b4:8");
    let intact = senders::h264::encode(88, true, sent);
    let mut units: Vec<_> = senders::units(&intact).into_iter().map(senders::framed).collect();
    units.drain(13..15);
    assert_plays(&scratch, &pictures(&units.concat()), &[Peer::OpenH264], sent);
    assert_eq!(
        traced(&scratch, "mended.264", " pic_order_cnt_lsb ").concat(),
        "00331122664455997788"
    );
}
