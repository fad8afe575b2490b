//! What a viewer should see, in the situations where concealment usually goes wrong.

mod common;

use common::*;
use framemend::*;

fn mean(frame: &Frame, component: usize, rows: std::ops::Range<usize>) -> f64 {
    let count = (rows.len() * WIDTH) as f64;
    rows.flat_map(|y| (0..WIDTH).map(move |x| f64::from(sample(frame, component, x, y))))
        .sum::<f64>()
        / count
}

#[test]
fn a_cut_is_not_filled_with_the_old_scene() {
    let mut clip = bunny()[..4].to_vec();
    clip.push(elsewhere(&clip[3]));
    let loss = lost([120..=239]);
    for method in [Method::Best, Method::Fast] {
        let (repaired, report) = repair_last(method, &clip, &loss);
        assert!(report.scene_cut && report.advice == Advice::Freeze, "{report:?}");
        assert_eq!(
            repaired,
            repair_last(Method::Spatial, &clip[4..], &loss).0,
            "it owes nothing to the old scene"
        );
    }
}

#[test]
fn a_sliver_that_matches_badly_is_no_cut() {
    // Spray or leaves along the top, and all below it lost.
    let (rng, still) = (&mut fastrand::Rng::with_seed(1), &bunny()[0]);
    let smooth = drawn(|component, x, y| 64 + sample(still, component, x, y) / 2);
    let mut clip = vec![smooth.clone(); 3];
    clip.push(drawn(|component, x, y| {
        sample(&smooth, component, x, y) - 24 + if y < 16 { rng.u8(..=48) } else { 24 }
    }));
    let loss = lost([COLUMNS..=BLOCKS - 1]);
    for method in [Method::Best, Method::Fast] {
        let (repaired, report) = repair_last(method, &clip, &loss);
        let score = psnr(&repaired, &clip[3], &loss);
        assert!(!report.scene_cut && score > 28.0, "{score} {report:?}");
    }
}

#[test]
fn a_bare_ceiling_that_grows_darker_does_not_move_the_room() {
    let room = &bunny()[0];
    let lit = |dimming: u8| {
        drawn(|component, x, y| match (component, y) {
            (0, ..96) => (120 + x / 8 + y / 2) as u8 - dimming,
            _ => sample(room, component, x, y),
        })
    };
    let (clip, loss) = ([0, 0, 0, 10].map(lit), lost([3 * COLUMNS..=BLOCKS - 1]));
    for method in [Method::Best, Method::Fast] {
        // No worse than the whole room dimmed by as much, which is 28 dB.
        let score = psnr(&repair_last(method, &clip, &loss).0, &clip[3], &loss);
        assert!(score > 28.0, "{method:?} {score}");
    }
}

#[test]
fn a_first_picture_of_which_only_a_flat_bar_arrived_is_not_called_good() {
    let scene = &bunny()[0];
    let boxed = [drawn(|c, x, y| if y < 48 { [16, 128, 128][c] } else { sample(scene, c, x, y) })];
    for first_lost in [1, COLUMNS, 2 * COLUMNS + 7] {
        let loss = lost([first_lost..=BLOCKS - 1]);
        let (repaired, report) = repair_last(Method::Best, &boxed, &loss);
        assert!(psnr(&repaired, &boxed[0], &loss) < 15.0);
        assert_eq!(report.advice, Advice::Freeze, "{report:?}");
    }
    // A hole inside the bar is as good as new.
    assert_eq!(repair_last(Method::Best, &boxed, &lost([25..=30])).1.advice, Advice::Show);
}

#[test]
fn a_cut_is_filled_from_a_later_picture_if_there_is_one() {
    let (clip, loss) = (bunny(), lost([120..=239]));
    let old = elsewhere(&clip[0]);
    let (repaired, report) =
        lend(Method::Best, (&clip[4], 4), &loss, &[(&old, 3), (&clip[5], 5)], &[]);
    assert!(!report.scene_cut && psnr(&repaired, &clip[4], &loss) > 26.0, "{report:?}");
}

#[test]
fn a_pan_goes_on_under_a_still_overlay() {
    // A panel, and the thin lines of a sight.
    let overlay = |x: usize, y: usize| match (x, y) {
        (21..100, 19..50) => Some(if x % 6 < 2 && y % 10 > 2 { 235 } else { 16 }),
        (150..230, 100) | (190, 70..130) => Some(235),
        _ => None,
    };
    let composed = |count| {
        let scene = pan(count);
        drawn(|component, x, y| {
            overlay(x, y).map_or(sample(&scene, component, x, y), |luma| {
                if component == 0 { luma } else { 128 }
            })
        })
    };
    let clip: Vec<_> = (0..7).map(composed).collect();
    let repaired =
        repair(Settings::default(), &clip, |count| if count >= 4 { whole() } else { intact() });
    for count in 4..7 {
        let (frame, truth) = (&repaired[count].0, &clip[count]);
        let scenery = |x, y| inside(x, y) && y > 64 && !(130..240).contains(&x);
        let [moved, frozen] = [frame, &clip[3]].map(|each| psnr_where(each, truth, scenery));
        assert!(
            moved > 35.0 && moved > frozen + 10.0,
            "picture {count}: {moved:.1} dB, frozen {frozen:.1}"
        );
        let kept = psnr_where(frame, truth, |x, y| overlay(x, y).is_some());
        // Carried along with the pan, it would have under 12 dB.
        assert!(kept > 25.0, "picture {count}: the overlay has {kept:.1} dB");
        assert!((mean(frame, 0, 0..HEIGHT) - mean(truth, 0, 0..HEIGHT)).abs() < 2.0);
    }
}

#[test]
fn ten_pictures_without_their_lower_two_thirds_stay_plausible() {
    let (clip, loss) = (bunny(), lost([80..=239]));
    let repaired =
        repair(
            Settings::default(),
            &clip[..13],
            |count| if count >= 3 { loss.clone() } else { intact() },
        );
    for (count, (frame, _)) in repaired.iter().enumerate().skip(3) {
        for component in 0..3 {
            let [ours, truth] = [frame, &clip[count]].map(|each| mean(each, component, 64..HEIGHT));
            assert!(
                (ours - truth).abs() < 5.0,
                "picture {count}, component {component}: {ours:.1} for {truth:.1}"
            );
        }
        let flat = drawn(|component, _, _| if component == 0 { 110 } else { 128 });
        assert!(
            psnr(frame, &clip[count], &loss) > psnr(&flat, &clip[count], &loss) + 3.0,
            "picture {count}"
        );
    }
    assert!(repaired[12].1.confidence < repair_last(Method::Best, &clip[..13], &loss).1.confidence);
}

#[test]
fn no_motion_is_invented_in_a_still_noisy_scene() {
    let (still, mut rng) = (&bunny()[0], fastrand::Rng::with_seed(1));
    let mut noisy = |_| {
        drawn(|component, x, y| {
            sample(still, component, x, y).saturating_add_signed(rng.i8(-4..=4) + rng.i8(-4..=4))
        })
    };
    let clip: Vec<_> = (0..5).map(&mut noisy).collect();
    for (loss, method) in [lost([60..=179]), whole()]
        .iter()
        .flat_map(|loss| [(loss, Method::Best), (loss, Method::Fast)])
    {
        let (repaired, report) = repair_last(method, &clip, loss);
        let [ours, copied] = [&repaired, &clip[3]].map(|frame| psnr(frame, still, loss));
        assert!(
            ours > copied - 0.2 && !report.scene_cut,
            "{method}: {ours:.2} dB, and a copy has {copied:.2}"
        );
    }
}

#[test]
fn a_picture_lost_from_a_scene_that_no_motion_explains_is_not_shown() {
    let mut rng = fastrand::Rng::with_seed(1);
    let snow: Vec<_> = (0..5).map(|_| drawn(|_, _, _| rng.u8(80..176))).collect();
    let (old, new) = (bunny()[0].clone(), elsewhere(&bunny()[0]));
    let cut = [&old, &old, &old, &new, &new].map(Frame::clone);
    let flash = [&old, &old, &new, &old, &old].map(Frame::clone);
    for method in [Method::Best, Method::Fast] {
        let (repaired, report) = repair_last(method, &snow, &whole());
        let truth = psnr(&repaired, &snow[4], &whole());
        let expected = 15.0 + 0.3 * f64::from(report.confidence);
        assert!(report.advice == Advice::Freeze && (expected - truth).abs() < 3.0, "{report:?}");
        // One change does not make a scene restless.
        for clip in [&cut, &flash] {
            assert_eq!(repair_last(method, clip, &whole()).1.advice, Advice::Refresh);
        }
    }
}

#[test]
fn a_still_background_stays_exact_around_a_moving_object() {
    let (still, object) = (&bunny()[0], elsewhere(&bunny()[0]));
    let covers = |count: usize, x: usize, y: usize, margin: usize| {
        (120 + 4 * count - margin..168 + 4 * count + margin).contains(&x)
            && (64 - margin..112 + margin).contains(&y)
    };
    let picture = |count| {
        drawn(|c, x, y| {
            if covers(count, x, y, 0) {
                sample(&object, c, x - 4 * count, y)
            } else {
                sample(still, c, x, y)
            }
        })
    };
    let clip: Vec<_> = (0..5).map(picture).collect();
    for loss in [lost([80..=119]), lost([40..=179]), whole()] {
        let (repaired, _) = repair_last(Method::Best, &clip, &loss);
        let background = psnr_where(&repaired, &clip[4], |x, y| !covers(4, x, y, 32));
        assert_eq!(background, f64::INFINITY);
        let [ours, copied] = [&repaired, &clip[3]].map(|frame| {
            psnr_where(frame, &clip[4], |x, y| covers(4, x, y, 0) && is_lost(&loss, x, y))
        });
        assert!(ours > copied + 5.0, "the object has {ours:.1} dB, and {copied:.1} in a copy");
    }
}

#[test]
fn a_cursor_that_has_jumped_does_not_jump_again() {
    // Something else moves steadily, so the picture as a whole has not leapt from rest.
    let screen = |count: usize, cursor: usize| {
        let video = pan(count);
        drawn(|component, x, y| match component {
            _ if x < 96 && y < 96 => sample(&video, component, x, y),
            0 if (cursor..cursor + 11).contains(&x) && (146..160).contains(&y) => 235,
            0 => 16,
            _ => 128,
        })
    };
    let clip: Vec<_> = (0..).zip([232, 232, 243, 243]).map(|(n, at)| screen(n, at)).collect();
    let (repaired, _) = repair_last(Method::Best, &clip, &whole());
    assert!(psnr_where(&repaired, &clip[3], |x, y| x >= 160 && y >= 128) > 45.0);
    assert!(psnr_where(&repaired, &clip[3], |x, y| x < 64 && y < 64) > 35.0);
}

#[test]
fn a_straight_edge_is_carried_across_a_lost_block() {
    let loss = lost([110..=110]);
    for degrees in (0..180).step_by(15) {
        let (sine, cosine) = f64::from(degrees).to_radians().sin_cos();
        let side = |x: usize, y: usize| (x as f64 - 166.0) * sine + (y as f64 - 89.0) * cosine;
        let edge = drawn(|component, x, y| {
            if component == 0 { (125.0 + 75.0 * side(x, y).clamp(-1.0, 1.0)) as u8 } else { 128 }
        });
        let (repaired, _) = repair_last(Method::Spatial, std::slice::from_ref(&edge), &loss);
        // Blurring across the block gives under 17 dB.
        assert!(
            psnr(&repaired, &edge, &loss) > 26.0,
            "{degrees} degrees: {:.1} dB",
            psnr(&repaired, &edge, &loss)
        );
    }
}

#[test]
fn a_fade_is_followed() {
    let still = &bunny()[0];
    let clip: Vec<_> = (0..4)
        .map(|count| {
            drawn(|c, x, y| sample(still, c, x, y) / 2 + if c == 0 { 100 - 6 * count } else { 64 })
        })
        .collect();
    let loss = lost([60..=159]);
    let (repaired, report) = repair_last(Method::Best, &clip, &loss);
    assert!(
        !report.scene_cut
            && psnr(&repaired, &clip[3], &loss) > psnr(&clip[2], &clip[3], &loss) + 6.0
    );
}

#[test]
fn a_fast_pan_goes_on_under_a_sky_with_little_to_match() {
    let still = &bunny()[0];
    // Twigs reach into the sky here and there. They are too fine for a search to walk to.
    let twig = |x: usize, y: usize| (x * x * 7 + y * y * 13 + x * y * 5) % 97 < 40 && x % 96 < 32;
    let panned = |count: usize| {
        drawn(|component, x, y| match (component, x + 22 * count) {
            (0, x) if y < 32 => 200 - 150 * u8::from(twig(x, y)),
            (_, x) => sample(still, component, x, y),
        })
    };
    let (clip, loss) = ([0, 1, 2].map(panned), lost([2 * COLUMNS..=BLOCKS - 1]));
    let (repaired, report) = repair_last(Method::Best, &clip, &loss);
    let score = psnr_where(&repaired, &clip[2], |x, y| y >= 32 && x < WIDTH - 96);
    assert!(!report.scene_cut && score > 35.0, "{score:.1} dB, {report:?}");
}

#[test]
fn a_highlight_at_the_border_does_not_dim_the_whole_hole() {
    let still = bunny().remove(0);
    let marked = drawn(|component, x, y| {
        let own = sample(&still, component, x, y);
        if component == 0 && x < 64 && (48..64).contains(&y) { own / 2 } else { own }
    });
    let (repaired, _) =
        repair_last(Method::Best, &[still.clone(), still.clone(), marked], &lost([80..=239]));
    assert!(psnr_where(&still, &repaired, |x, y| x >= 128 && y >= 64) > 50.0);
}

#[test]
fn fields_are_repaired_apart() {
    // The two fields move opposite ways, so no one vector fits a block of the frame.
    let still = bunny().remove(0);
    let woven = |count: usize| {
        let fields = [shifted(&still, 4 * count), shifted(&still, 20 - 4 * count)];
        drawn(|component, x, y| sample(&fields[(y >> component.min(1)) % 2], component, x, y))
    };
    let (clip, loss) = ([0, 1, 2, 3].map(woven), lost([62..=76]));
    let mut receiver = FieldReceiver::new(Settings::default(), 3).unwrap();
    let mut repaired = holed(&clip[3], &loss, 0);
    for (count, mut frame) in (0..).zip(clip[..3].to_vec()) {
        receiver
            .conceal(&mut frame.picture_mut(), &PictureInfo::counted(count), &intact(), &[])
            .unwrap();
    }
    let report = receiver
        .conceal(&mut repaired.picture_mut(), &PictureInfo::counted(3), &loss, &[])
        .unwrap();
    let [fields, frames] = [&repaired, &repair_last(Method::Best, &clip, &loss).0]
        .map(|each| psnr(&clip[3], each, &loss));
    assert!(fields > frames + 10.0, "{fields:.1} dB, and {frames:.1} as frames");
    assert!(report.lost_blocks == 15 && holed(&repaired, &loss, 0) == holed(&clip[3], &loss, 0));
}

/// The mean step in luma from the row above `y` to that row.
fn step_at(frame: &Frame, y: usize) -> f64 {
    let step = |x| sample(frame, 0, x, y).abs_diff(sample(frame, 0, x, y - 1));
    (0..WIDTH).map(|x| f64::from(step(x))).sum::<f64>() / WIDTH as f64
}

#[test]
fn a_repair_joins_what_arrived_without_a_step() {
    // A shadow falls on the left of a wall, and light on its right.
    let wall = |light: f64| drawn(|_, x, _| (128.0 + light * (x as f64 / 50.0).cos()) as u8);
    let (repaired, _) =
        repair_last(Method::Best, &[wall(0.0), wall(0.0), wall(12.0)], &lost([80..=99]));
    // A copy would have steps of 7.6.
    let steps = [64, 80].map(|y| step_at(&repaired, y));
    assert!(steps.iter().all(|&step| step < 1.0), "{steps:?}");
}

#[test]
fn a_repair_has_no_steps_between_its_blocks() {
    let (clip, ratio) = (bunny(), |frame: &Frame| {
        let steps =
            |first: usize| (first..HEIGHT - 8).step_by(16).map(|y| step_at(frame, y)).sum::<f64>();
        steps(16) / (steps(15) + steps(17)) * 2.0
    });
    // The clip has its codec's own steps.
    for count in [4, 8, 12, 15] {
        let (repaired, _) = repair_last(Method::Best, &clip[..=count], &whole());
        assert!(ratio(&repaired) < ratio(&clip[count - 1]) + 0.05, "{count}: {}", ratio(&repaired));
    }
}
