//! A keyframe corrects the pictures before it.

mod common;

use common::*;
use framemend::*;

/// The clip's first picture, sliding left by 2 samples a picture. From picture 2 on a decoder has a
/// stain on it, of which rows 4 and 5 were the hole.
fn pan(count: usize, stained: bool) -> Frame {
    let still = &bunny()[0];
    drawn(|component, x, y| {
        let hit = stained
            && component == 0
            && (64..96).contains(&y)
            && (96..160).contains(&(x + 2 * count));
        sample(still, component, x + 2 * count, y).saturating_add(if hit { 20 } else { 0 })
    })
}

/// Pictures 2 to 7 after correction from these.
fn corrected(after: &[Frame]) -> Vec<Frame> {
    let (hole, none) = (lost([80..=119]), intact());
    // Any doubtful repair's report will do.
    let report = repair_last(Method::Copy, &[pan(0, false), pan(2, false)], &hole).1;
    let mut frames: Vec<_> = (2..8).map(|count| pan(count, true)).collect();
    let mut run: Vec<_> = (0..)
        .zip(&mut frames)
        .map(|(index, frame)| Affected {
            picture: frame.picture_mut(),
            loss: if index == 0 { &hole } else { &none },
            report: &report,
        })
        .collect();
    let after: Vec<_> = after.iter().map(Frame::picture).collect();
    Hindsight::new(Settings::default()).unwrap().correct(&mut run, &after).unwrap();
    frames
}

#[test]
fn a_stain_is_taken_off_all_the_way_back() {
    for (count, frame) in (2..).zip(corrected(&[8, 9, 10].map(|count| pan(count, false)))) {
        let truth = pan(count, false);
        let [before, after] =
            [&pan(count, true), &frame].map(|each| psnr_where(each, &truth, |x, _| x < 288));
        assert!(after > before + 6.0, "picture {count}: {before:.1} dB, and then {after:.1}");
        assert_eq!(psnr_where(&frame, &truth, |_, y| !(48..112).contains(&y)), f64::INFINITY);
    }
}

#[test]
fn a_keyframe_of_another_scene_changes_nothing() {
    let frames = corrected(&[8, 9, 10].map(|count| elsewhere(&pan(count, false))));
    assert!((2..).zip(frames).all(|(count, frame)| frame == pan(count, true)));
}
