//! Advice follows the error that a picture inherits, for as long as it does.

mod common;

use common::*;
use framemend::*;

/// The reports of the shipped clip, with a flash that is lost whole at picture 3. `describe` edits
/// each picture's place in the stream.
fn reports(describe: impl Fn(usize, &mut PictureInfo)) -> Vec<Report> {
    let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
    let push = |(count, frame): (usize, Frame)| {
        let mut info = PictureInfo::counted(count as u64);
        info.intra = count == 0;
        describe(count, &mut info);
        let (frame, loss) =
            if count == 3 { (elsewhere(&frame), lost([60..=239])) } else { (frame, intact()) };
        receiver.push(frame, &info, &loss, &Evidence::default()).unwrap()
    };
    bunny().into_iter().enumerate().map(push).collect()
}

fn not_shown(reports: &[Report]) -> Vec<usize> {
    (0..reports.len()).filter(|&count| reports[count].advice != Advice::Show).collect()
}

#[test]
fn a_keyframe_clears_it() {
    let reports = reports(|count, info| info.intra |= count == 9);
    assert_eq!(not_shown(&reports), [3, 4, 5, 6, 7, 8]);
    assert!(reports[8].inherited && reports[8].confidence < 70 && reports[8].lost_blocks == 0);
    assert!(!reports[9].inherited && reports[9].confidence == 100);
}

#[test]
fn an_intra_refresh_clears_what_is_older_than_it() {
    let refreshed = |begins, ends| {
        reports(|count, info| {
            (info.refresh_begins, info.refresh_ends) = (count == begins, count == ends)
        })
    };
    assert_eq!(not_shown(&refreshed(5, 8)), [3, 4, 5, 6, 7]);
    assert_eq!(not_shown(&refreshed(2, 8)).last(), Some(&15));
}

#[test]
fn nothing_inherits_from_a_picture_that_is_no_reference() {
    let disposable = |count, info: &mut PictureInfo| {
        info.number = (count != 3).then_some(count as u32 - u32::from(count > 3))
    };
    assert_eq!(not_shown(&reports(disposable)), [3]);
}

#[test]
fn a_stream_joined_late_has_no_good_reference() {
    let reports = reports(|count, info| (info.joined, info.intra) = (count == 0, count == 2));
    assert_eq!(
        [0, 1, 2].map(|count| reports[count].advice),
        [Advice::Freeze, Advice::Freeze, Advice::Show]
    );
}

#[test]
fn errors_grow_where_vectors_are_predicted_in_time() {
    let mild = |temporal_vectors| {
        let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
        let push = |(count, frame): (u64, Frame)| {
            let mut info = PictureInfo::counted(count);
            (info.intra, info.temporal_vectors) = (count == 0, temporal_vectors);
            let loss = if count == 3 { lost([60..=119]) } else { intact() };
            receiver.push(frame, &info, &loss, &Evidence::default()).unwrap().confidence
        };
        (0..).zip(bunny()).map(push).collect::<Vec<_>>()
    };
    let (plain, predicted) = (mild(false), mild(true));
    assert!(plain[15] >= plain[4] && predicted[15] < predicted[4] && predicted[4] < plain[4]);
}

#[test]
fn a_caller_that_marks_no_keyframes_hears_of_each_loss_once() {
    assert_eq!(not_shown(&reports(|_, info| info.intra = false)), [3]);
}

#[test]
fn a_repair_does_not_count_the_error_of_its_reference_twice() {
    // Every picture is the same, so that a repair adds next to nothing.
    let (still, mut receiver) = (&bunny()[0], Receiver::new(Settings::default(), 3).unwrap());
    let mut confidence = |count, frame: Frame, loss: LossMap| {
        let mut info = PictureInfo::counted(count);
        info.intra = count == 0;
        receiver.push(frame, &info, &loss, &Evidence::default()).unwrap().confidence
    };
    confidence(0, still.clone(), intact());
    // With one reference nothing tells how the picture moves, so this repair is doubted.
    let doubted = confidence(1, still.clone(), lost([0..=239]));
    (2..5).for_each(|count| _ = confidence(count, still.clone(), intact()));
    let burst = (5..12).map(|count| confidence(count, still.clone(), lost([0..=239])));
    let last = burst.last().unwrap();
    // Ten points are a doubling of the error.
    assert!(doubted < 70 && last.abs_diff(doubted) < 10, "{doubted}, then {last}");
}

#[test]
fn a_field_inherits_from_the_other_parity() {
    let mut receiver = FieldReceiver::new(Settings::default(), 3).unwrap();
    let push = |(count, mut field): (u64, Frame)| {
        let mut info = PictureInfo::counted(count);
        info.intra = count % 8 == 0;
        let parity = [Parity::Top, Parity::Bottom][count as usize % 2];
        let loss = if count == 4 { lost([60..=119]) } else { intact() };
        receiver.conceal_lone_field(&mut field.picture_mut(), parity, &info, &loss).unwrap()
    };
    let reports: Vec<_> = (0..).zip(bunny()).map(push).collect();
    let heirs: Vec<_> = (0..reports.len()).filter(|&count| reports[count].inherited).collect();
    assert_eq!(heirs, [5, 6, 7]);
}

#[test]
fn the_damage_in_a_reference_is_not_taken_for_a_cut() {
    let (rng, still) = (&mut fastrand::Rng::with_seed(1), &bunny()[0]);
    let smooth = drawn(|component, x, y| 96 + sample(still, component, x, y) / 8);
    let spoilt = drawn(|component, x, y| sample(&smooth, component, x, y) - 15 + rng.u8(..=30));
    let is_cut = |joined: bool, next: &Frame| {
        let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
        let [mut first, mut second] = [0, 1].map(PictureInfo::counted);
        (first.joined, first.intra, second.intra) = (joined, !joined, true);
        receiver.push(spoilt.clone(), &first, &intact(), &Evidence::default()).unwrap();
        let report = receiver.push(next.clone(), &second, &lost([60..=99]), &Evidence::default());
        report.unwrap().scene_cut
    };
    assert!(is_cut(false, &smooth) && !is_cut(true, &smooth));
    assert!(is_cut(true, &elsewhere(still)));
}
