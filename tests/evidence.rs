//! What a repair gains from what the caller knows: display times, later pictures and vectors.

mod common;

use common::*;
use framemend::*;

#[test]
fn motion_scales_with_display_time() {
    let clip = [0, 1, 2, 5].map(pan);
    let (repaired, _) = lend(
        Method::Best,
        (&clip[3], 50),
        &whole(),
        &[(&clip[0], 0), (&clip[1], 10), (&clip[2], 20)],
        &[],
    );
    let [ours, one_step] = [&repaired, &pan(3)].map(|frame| psnr_where(frame, &clip[3], inside));
    assert!(ours > one_step + 8.0, "{ours:.1} dB, and {one_step:.1} for one step");
}

#[test]
fn references_on_both_sides_beat_the_past_alone() {
    let clip = bunny();
    for loss in [lost([60..=179]), whole()] {
        let gain = |count: usize| {
            let references: Vec<_> = [count - 3, count - 2, count - 1, count + 1]
                .iter()
                .map(|&each| (&clip[each], each as i64))
                .collect();
            let [past, both] = [3, 4].map(|len| {
                lend(Method::Best, (&clip[count], count as i64), &loss, &references[..len], &[]).0
            });
            psnr(&both, &clip[count], &loss) - psnr(&past, &clip[count], &loss)
        };
        let gains = [4, 7, 10, 13].map(gain);
        assert!(gains.iter().sum::<f64>() / 4.0 > 2.0, "{gains:?}");
    }
}

#[test]
fn a_page_that_scrolls_in_a_jump_is_not_shown_halfway() {
    // The hole's border is blank, so only the text further off shows that nothing has moved.
    let still = bunny().remove(0);
    let page = |scroll: usize| {
        drawn(|component, x, y| match y {
            64..80 => 128,
            _ => sample(&still, component, x, y + scroll),
        })
    };
    let (before, after, loss) = (page(0), page(12), lost([0..=79]));
    for truth in [&before, &after] {
        let (repaired, _) =
            lend(Method::Best, (truth, 1), &loss, &[(&before, 0), (&after, 2)], &[]);
        assert!(psnr(&repaired, truth, &loss) > 50.0);
    }
}

#[test]
fn the_decoders_vectors_find_what_the_search_cannot() {
    // Both move further than any search looks. Even the surest repair takes a sixteenth of each
    // sample from the four beside it, which leaves white noise at 34 dB.
    let mut rng = fastrand::Rng::with_seed(2);
    let motion = [BlockMotion::Inter { vectors: [[4 * 144, 0]; 4], time: 0 }; BLOCKS];
    for (before, floor) in [(bunny().remove(0), 50.0), (drawn(|_, _, _| rng.u8(..)), 33.0)] {
        let (now, loss) = (shifted(&before, 144), lost([102..=106]));
        for method in [Method::Best, Method::Fast] {
            let [searched, told] = [&[][..], &motion].map(|motion| {
                psnr(&lend(method, (&now, 1), &loss, &[(&before, 0)], motion).0, &now, &loss)
            });
            assert!(
                searched < floor - 18.0 && told > floor,
                "{method}: {searched:.1} dB, and {told:.1} with vectors"
            );
        }
    }
}

#[test]
fn partitions_decide_what_is_done_to_a_block() {
    let before = &bunny()[0];
    let shifts = [[4, 2], [-2, 6], [0, -4], [8, 0]];
    let now = drawn(|component, x, y| {
        let [dx, dy] = shifts[y / 8 % 2 * 2 + x / 8 % 2];
        sample(
            before,
            component,
            (x + 2 * WIDTH).wrapping_add_signed(dx),
            (y + 2 * HEIGHT).wrapping_add_signed(dy),
        )
    });
    let mut loss = intact();
    for (address, lack) in [(105, Loss::Residual), (107, Loss::Detail), (109, Loss::All)] {
        loss.mark(address..=address, lack).unwrap();
    }
    let motion = [BlockMotion::Inter {
        vectors: shifts.map(|shift| shift.map(|part| 4 * part as i16)),
        time: 0,
    }; BLOCKS];
    let (repaired, report) = lend(Method::Copy, (&now, 1), &loss, &[(before, 0)], &motion);
    let expected = drawn(|c, x, y| {
        sample(if y / 16 * COLUMNS + x / 16 == 109 { before } else { &now }, c, x, y)
    });
    assert!(repaired == expected);
    assert_eq!([Source::Vectors, Source::Copy].map(|source| report.blocks_from(source)), [1, 1]);
}

#[test]
fn the_next_pictures_motion_shows_that_a_pan_sped_up() {
    let still = bunny().remove(0);
    let clip = [0, 2, 4, 6, 10].map(|shift| shifted(&still, shift));
    let references: Vec<_> =
        (0..).zip(&clip[..4]).map(|(time, frame)| Reference::new(frame.picture(), time)).collect();
    let next = [BlockMotion::Inter { vectors: [[6 * 4, 0]; 4], time: 4 }; BLOCKS];
    let [without, with] = [None, Some((5, &next[..]))].map(|next| {
        let (mut evidence, mut frame) = (Evidence::new(&references), Frame::new(format()));
        evidence.next = next;
        Concealer::new(Settings::default())
            .unwrap()
            .conceal(&mut frame.picture_mut(), 4, &whole(), &evidence)
            .unwrap();
        psnr_where(&clip[4], &frame, |x, _| x < WIDTH - 32)
    });
    assert!(with > without + 2.0, "{with:.1} dB, and {without:.1} without");
}

#[test]
fn a_references_own_vectors_show_what_the_search_cannot() {
    let still = bunny().remove(0);
    let clip = [0, 1, 2, 3].map(|count| shifted(&still, 144 * count));
    let [searched, told] = [0..0, 1..3].map(|with_vectors| {
        let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
        for (count, frame) in (0..).zip(&clip) {
            let time = count as i64 - 1;
            let motion = [BlockMotion::Inter { vectors: [[4 * 144, 0]; 4], time }; BLOCKS];
            let mut evidence = Evidence::default();
            evidence.motion = if with_vectors.contains(&count) { &motion } else { &[] };
            let loss = if count == 3 { whole() } else { intact() };
            receiver
                .push(holed(frame, &loss, 0), &PictureInfo::counted(count), &loss, &evidence)
                .unwrap();
        }
        psnr_where(receiver.latest().unwrap(), &clip[3], |x, _| x < 32)
    });
    assert!(searched < 15.0 && told > 35.0, "{searched:.1} dB, and {told:.1} with vectors");
}

#[test]
fn a_picture_between_two_references_is_their_mean() {
    // Grain of opposite signs cancels only if each side has half of the weight.
    let still = bunny().remove(0);
    let mut rng = fastrand::Rng::with_seed(3);
    let grain = drawn(|_, _, _| rng.u8(..=6));
    let grainy = |sign: i8| {
        drawn(|c, x, y| {
            let grain = sample(&grain, c, x, y) as i8 - 3;
            sample(&still, c, x, y).saturating_add_signed(sign * grain)
        })
    };
    let (before, after) = (grainy(1), grainy(-1));
    for method in [Method::Best, Method::Fast] {
        let (repaired, _) = lend(method, (&still, 1), &whole(), &[(&before, 0), (&after, 2)], &[]);
        let [ours, one_side] = [&repaired, &before].map(|each| psnr(each, &still, &whole()));
        assert!(ours > one_side + 8.0, "{method}: {ours:.1} dB, and {one_side:.1} from one side");
    }
}
