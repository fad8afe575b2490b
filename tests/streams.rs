//! Raw streams that are odd, and are to be read as the plain ones are.

mod senders;

use std::collections::BTreeSet;

use framemend::stream::{Codec, CodedPicture};
use senders::*;

/// Each picture's units, rearranged by `change`, read as one stream.
fn read_changed(
    sent: &[Sent],
    mut change: impl FnMut(usize, &mut Vec<Vec<u8>>),
) -> Vec<CodedPicture> {
    let picture = |(index, picture): (usize, &Sent)| {
        let mut own = units(&picture.bytes).into_iter().map(Vec::from).collect();
        change(index, &mut own);
        own.into_iter().flat_map(|unit| [vec![0, 0, 1], unit].concat()).collect()
    };
    read_raw(&sent.iter().enumerate().map(picture).collect::<Vec<_>>())
}

fn assert_same(codec: Codec, found: &[CodedPicture], sent: &[Sent]) {
    assert_eq!(found.len(), sent.len());
    for (picture, sent) in found.iter().zip(sent) {
        assert!(
            units(&sent.bytes).into_iter().filter(|unit| is_slice(codec, unit)).eq(slices(picture))
        );
    }
}

#[test]
fn slices_may_come_in_any_order_twice_or_late() {
    for (codec, sent) in tiny() {
        let reverse = |_, units: &mut Vec<_>| units.last_chunk_mut::<2>().unwrap().reverse();
        assert_same(codec, &read_changed(&sent, reverse), &sent);
        assert_same(
            codec,
            &read_changed(&sent, |_, units| units.extend_from_within(units.len() - 2..)),
            &sent,
        );
        for late in 1..22 {
            let mut slice = None;
            let delay = |index, units: &mut Vec<_>| match slice.take() {
                Some(slice) => units.insert(units.len() - 1, slice),
                None => slice = (index == late).then(|| units.pop()).flatten(),
            };
            assert_same(codec, &read_changed(&sent, delay), &sent);
        }
    }
}

#[test]
fn parameter_sets_may_come_between_slices() {
    for (codec, sent) in tiny() {
        let is_set = |unit: &&[u8]| matches!(unit[0], 0x67 | 0x68 | 0x40 | 0x42 | 0x44);
        let sets: Vec<_> =
            units(&sent[0].bytes).into_iter().filter(is_set).map(Vec::from).collect();
        let between = |_, units: &mut Vec<_>| {
            drop(units.splice(units.len() - 1..units.len() - 1, sets.clone()))
        };
        assert_same(codec, &read_changed(&sent, between), &sent);
    }
}

#[test]
fn an_sps_may_break_rules_that_do_not_matter() {
    let [(codec, sent), _] = tiny();
    let changes: [fn(&mut Vec<u8>); 3] =
        [|sps| sps.push(0x80), |sps| sps.truncate(sps.len() - 6), |sps| sps[3] = 1];
    for change in changes {
        let sps = |_, units: &mut Vec<Vec<u8>>| {
            units.iter_mut().filter(|unit| unit[0] == 0x67).for_each(change)
        };
        assert_same(codec, &read_changed(&sent, sps), &sent);
    }
}

#[test]
fn a_slice_is_cut_at_a_zeroed_sector() {
    for (_, sent) in tiny() {
        let zero = |index, units: &mut Vec<Vec<u8>>| {
            units
                .last_mut()
                .filter(|_| index == 0)
                .into_iter()
                .for_each(|slice| slice[13..21].fill(0))
        };
        let found = read_changed(&sent, zero);
        let last = found[0].units().last().unwrap();
        assert_eq!((last.cut, last.body().len(), found.len()), (true, 13, 24));
    }
}

#[test]
fn a_still_scene_of_keyframes_is_no_repeat() {
    let [_, (_, sent)] = tiny();
    assert_eq!(read_raw(&vec![sent[0].bytes.clone(); 6]).len(), 6);
}

#[test]
fn odd_numbering_is_no_loss() {
    for (profile, pictures) in h264::ODDLY_NUMBERED {
        let bytes = h264::encode(profile, false, pictures);
        let sent: Vec<_> = units(&bytes).into_iter().skip(2).collect();
        let found = read_raw(&units(&bytes).into_iter().map(framed).collect::<Vec<_>>());
        assert!(found.iter().flat_map(slices).eq(sent), "{pictures}");
        let (mut settled, mut shown) = (i64::MIN, Vec::new());
        for (picture, sent) in found.iter().zip(pictures.split_whitespace()) {
            let harmed = picture.missing || picture.info.joined || !picture.warnings.is_empty();
            assert!(!harmed && picture.info.time > settled, "{sent} of {pictures}");
            settled = settled.max(picture.settled);
            shown.push((picture.info.time, sent.split_once(':').unwrap().1.parse::<u8>().unwrap()));
        }
        shown.sort_unstable();
        assert!(pictures.contains('R') || shown.is_sorted_by_key(|each| each.1), "{pictures}");
    }
}

#[test]
fn a_loss_still_shows_where_b_pictures_keep_the_number() {
    let lossy = "I0:0 P1:4 b1:2 P2:8 b2:6 P3:12 b3:10 b4:14 P5:20 b5:18 P6:24 b6:22 P7:28 b7:26";
    let found = read_raw(&[h264::encode(77, false, lossy)]);
    let missing = found.iter().enumerate().filter(|(_, picture)| picture.missing);
    assert!(missing.map(|(index, picture)| (index, picture.info.time)).eq([(7, 16)]));
}

/// The times of the stand-ins, if all that came is kept in its order, and no time is taken twice or too late.
fn stand_ins(profile: u32, lossy: &str) -> Vec<i64> {
    let bytes = h264::encode(profile, false, lossy);
    let found = read_raw(&units(&bytes).into_iter().map(framed).collect::<Vec<_>>());
    assert!(found.iter().flat_map(slices).eq(units(&bytes).into_iter().skip(2)), "{lossy}");
    let (mut settled, mut times) = (i64::MIN, BTreeSet::new());
    for picture in &found {
        assert!(picture.info.time > settled && times.insert(picture.info.time), "{lossy}");
        settled = settled.max(picture.settled);
    }
    let made = found.iter().filter(|picture| picture.missing).map(|picture| picture.info.time);
    made.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn b_pictures_may_be_found_to_keep_the_number_only_after_a_loss() {
    let lossy =
        "I0:0 P1:2 P2:4 P3:6 P4:8 b7:14 b8:18 P9:28 b9:24 b9:26 P10:34 b10:30 b10:32 P11:36";
    assert_eq!(stand_ins(77, lossy), [10, 12, 16, 20, 22]);
}

#[test]
fn a_stream_that_does_not_say_that_it_reorders_may_lose_its_first_anchor() {
    assert_eq!(stand_ins(77, "I0:0 b2:2"), [4]);
}

#[test]
fn a_reference_lost_among_reordered_p_pictures_takes_no_time_that_is_yet_to_come() {
    let lossy = "I0:0 p2:6 P2:4 p3:2 P3:16 p4:14 P4:12 p5:10 P5:24 p6:22 P6:20 p7:18 P7:26";
    assert_eq!(stand_ins(66, lossy), [8]);
    let lossy = "I0:0 P1:8 p2:6 P2:4 p3:2 p4:14 P4:12 p5:10 P5:24 p6:22 P6:20 p7:18 P7:26";
    assert_eq!(stand_ins(66, lossy), [16]);
}

#[test]
fn many_holes_among_lost_references_are_no_thinning_out() {
    let mut lossy = String::from("I0:0");
    for group in 1..15 {
        let (anchor, next) = (6 * group, (group + 1) % 16);
        lossy += &if group == 6 { String::new() } else { format!(" P{group}:{anchor}") };
        lossy += &if group > 6 { String::new() } else { format!(" b{next}:{}", anchor - 4) };
        lossy += &format!(" b{next}:{}", anchor - 2);
    }
    assert_eq!(stand_ins(77, &lossy), [36, 38, 44, 50, 56, 62, 68, 74, 80]);
}
