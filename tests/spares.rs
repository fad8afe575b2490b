//! A decoder's duties towards spare pictures, and the encoder's choice of them.

mod common;

use common::*;
use framemend::{spare::*, *};

fn info(count: u64) -> PictureInfo {
    let mut info = PictureInfo::counted(count);
    (info.number, info.max_number) = (Some(count as u32 % 16), 16);
    info
}

fn set(target: u32, spare: u32, usable: impl Fn(usize) -> bool) -> SpareSet {
    let spares = vec![SpareArea {
        picture: PictureId::frame(spare),
        usable: (0..BLOCKS).map(usable).collect(),
    }];
    SpareSet { target: PictureId::frame(target), spares }
}

fn push(receiver: &mut Receiver, count: u64, frame: &Frame, loss: &LossMap) -> Report {
    receiver.push(holed(frame, loss, 0), &info(count), loss, &Evidence::default()).unwrap()
}

/// A receiver that has had two pictures of one camera and two of another, numbered from `first`.
/// Returns the next picture too, which is the first camera's again.
fn after_a_cut(method: Method, first: u64) -> (Receiver, Frame) {
    let (mut receiver, camera) = (Receiver::new(settings(method), 8).unwrap(), bunny().remove(0));
    for (count, frame) in
        (first..).zip([&camera, &camera, &elsewhere(&camera), &elsewhere(&camera)])
    {
        push(&mut receiver, count, frame, &intact());
    }
    (receiver, camera)
}

#[test]
fn a_lost_picture_is_replaced_by_its_spare_and_needs_no_keyframe() {
    for method in [Method::Spare, Method::Best, Method::Fast] {
        // Numbers wrap between the spare and its target.
        let (mut receiver, truth) = after_a_cut(method, 13);
        assert_eq!(receiver.add_spares(&set(1, 14, |_| true)), Ok(None));
        let report = push(&mut receiver, 17, &truth, &whole());
        assert!(receiver.latest() == Some(&truth));
        assert_eq!((report.blocks_from(Source::Spare), report.advice), (BLOCKS, Advice::Show));
        assert_eq!(
            (receiver.buffer()[0].number(), receiver.buffer()[0].health(0)),
            (1, Some(Health::Spared))
        );
    }
}

#[test]
fn what_a_spare_does_not_cover_is_concealed() {
    let (mut receiver, truth) = after_a_cut(Method::Spare, 0);
    receiver.add_spares(&set(4, 1, |address| address < 100)).unwrap();
    let report = push(&mut receiver, 4, &truth, &lost([80..=119]));
    assert_eq!([Source::Spare, Source::Copy].map(|source| report.blocks_from(source)), [20, 20]);
    let other = elsewhere(&truth);
    assert!(
        receiver.latest()
            == Some(&drawn(|c, x, y| sample(if y / 16 == 5 { &other } else { &truth }, c, x, y)))
    );
    assert_ne!(report.advice, Advice::Show);
}

#[test]
fn an_invalid_entry_is_replaced_in_its_place() {
    for spared in [true, false] {
        let (mut receiver, truth) = after_a_cut(Method::Best, 0);
        assert_eq!(receiver.skip_to(6, 16), Ok(2));
        let entries = |receiver: &Receiver| {
            receiver.buffer()[..3]
                .iter()
                .map(|entry| (entry.number(), entry.picture().is_some()))
                .collect::<Vec<_>>()
        };
        assert_eq!(entries(&receiver), [(5, false), (4, false), (3, true)]);
        assert!(
            receiver.buffer().index_list(None, [1]).is_err(),
            "predicting from it shows the loss"
        );
        if spared {
            receiver.add_spares(&set(4, 1, |_| true)).unwrap();
        }
        push(&mut receiver, 4, &truth, &whole());
        assert_eq!(entries(&receiver), [(5, false), (4, true), (3, true)]);
        assert!(
            receiver.buffer()[1].picture() == Some(&if spared { truth } else { elsewhere(&truth) })
        );
    }
}

#[test]
fn without_a_usable_spare_feedback_is_advised() {
    let (clip, mut receiver) = (bunny(), Receiver::new(Settings::default(), 8).unwrap());
    (0..4).for_each(|count| _ = push(&mut receiver, count, &clip[count as usize], &intact()));
    receiver.add_spares(&set(4, 12, |_| true)).unwrap();
    let report = push(&mut receiver, 4, &clip[4], &whole());
    assert_eq!(report.blocks_from(Source::Motion), BLOCKS);
    assert_ne!(report.advice, Advice::Show);
}

#[test]
fn a_late_message_repairs_the_stored_reference() {
    let (mut receiver, truth) = after_a_cut(Method::Best, 0);
    push(&mut receiver, 4, &truth, &whole());
    assert!(receiver.latest() == Some(&elsewhere(&truth)));
    let report = receiver.add_spares(&set(4, 0, |_| true)).unwrap().unwrap();
    assert_eq!(report.blocks_from(Source::Spare), BLOCKS);
    assert!(receiver.buffer()[0].picture() == Some(&truth));
    assert_eq!(receiver.add_spares(&set(4, 3, |_| true)), Ok(None), "nothing is left to repair");
}

#[test]
fn only_correct_areas_serve() {
    let (still, mut receiver) =
        (bunny().remove(0), Receiver::new(settings(Method::Spare), 8).unwrap());
    let brighter = drawn(|c, x, y| sample(&still, c, x, y).saturating_add(1));
    push(&mut receiver, 0, &still, &intact());
    push(&mut receiver, 1, &still, &lost([110..=110]));
    push(&mut receiver, 2, &still, &intact());
    push(&mut receiver, 3, &brighter, &intact());
    let count = |index: usize, health| {
        (0..BLOCKS)
            .filter(|&address| receiver.buffer()[index].health(address) == Some(health))
            .count()
    };
    // A skipped block inherits only from its own place; a changed one from its neighbours too.
    assert_eq!(
        [count(2, Health::Concealed), count(1, Health::Suspect), count(0, Health::Suspect)],
        [1, 1, 9]
    );
    receiver.add_spares(&set(4, 3, |_| true)).unwrap();
    assert_eq!(push(&mut receiver, 4, &brighter, &whole()).blocks_from(Source::Spare), BLOCKS - 9);
}

#[test]
fn vectors_say_exactly_what_inherits() {
    let (still, mut receiver) = (bunny().remove(0), Receiver::new(Settings::default(), 8).unwrap());
    push(&mut receiver, 0, &still, &intact());
    push(&mut receiver, 1, &still, &lost([110..=110]));
    let (mut motion, mut evidence) =
        ([BlockMotion::Inter { vectors: [[4 * 24, 0]; 4], time: 1 }; BLOCKS], Evidence::default());
    // One is predicted from the block to its left, which is suspect, and the other from a sound one.
    (motion[109], motion[111]) = (BlockMotion::Intra, BlockMotion::Intra);
    motion[110] = BlockMotion::Inter { vectors: [[4 * 32, 0]; 4], time: 1 };
    evidence.motion = &motion;
    receiver.push(still, &info(2), &intact(), &evidence).unwrap();
    let suspect: Vec<_> = (0..BLOCKS)
        .filter(|&address| receiver.buffer()[0].health(address) == Some(Health::Suspect))
        .collect();
    assert_eq!(suspect, [108, 109]);
    assert!(receiver.damaged().eq((0..BLOCKS).map(|address| suspect.contains(&address))));
}

#[test]
fn layers_tell_pictures_of_one_number_apart() {
    let (clip, mut receiver) = (bunny(), Receiver::new(settings(Method::Spare), 8).unwrap());
    for layer in 0..2 {
        let mut info = info(0);
        info.layer = Some([layer, 0]);
        receiver
            .push(clip[layer as usize].clone(), &info, &intact(), &Evidence::default())
            .unwrap();
    }
    let mut set = set(1, 0, |_| true);
    set.spares[0].picture.layer = Some([0, 0]);
    receiver.add_spares(&set).unwrap();
    push(&mut receiver, 1, &clip[2], &whole());
    assert!(receiver.latest() == Some(&clip[0]));
}

#[test]
fn inapplicable_messages_are_refused_by_name() {
    let (mut receiver, _) = after_a_cut(Method::Best, 8);
    let (mut fields, mut small) = (set(11, 8, |_| true), set(11, 8, |_| true));
    (fields.target.field, small.spares[0].usable) = (Some(Field::Top), [true].into());
    for (set, why) in [
        (fields, "interlaced"),
        (small, "maps are not of"),
        (set(5, 4, |_| true), "no longer kept"),
    ] {
        assert!(receiver.add_spares(&set).unwrap_err().to_string().contains(why));
    }
}

fn finder(form: Form) -> (SpareFinder, Syntax) {
    let mut settings = FinderSettings::default();
    settings.form = form;
    let mut finder = SpareFinder::new(settings).unwrap();
    finder.account(1 << 20);
    (finder, Syntax::new(format().grid(), 4))
}

#[test]
fn the_finder_sees_through_a_flash_in_both_forms() {
    let still = bunny().remove(0);
    let flash = drawn(|c, x, y| sample(&still, c, x, y).saturating_add(60));
    let changed = drawn(|c, x, y| {
        if (32..64).contains(&x) && (16..48).contains(&y) { 0 } else { sample(&still, c, x, y) }
    });
    for form in [Form::Standard, Form::Mutual] {
        let (mut finder, syntax) = finder(form);
        let units: Vec<_> = (0..)
            .zip([&still, &flash, &changed])
            .map(|(number, frame)| finder.push(&frame.picture(), number, &syntax).unwrap())
            .collect();
        let [None, None, Some(unit)] = &units[..] else { panic!("only the last has a spare") };
        assert_eq!(
            read_sei(unit, &syntax)[0],
            Ok(set(2, 0, |address| ![22, 23, 42, 43].contains(&address)))
        );
    }
}

#[test]
fn the_finder_keeps_to_its_budget() {
    let (mut finder, syntax) =
        (SpareFinder::new(FinderSettings::default()).unwrap(), finder(Form::Standard).1);
    let mut added = 0;
    for (number, frame) in (0..).zip(bunny()) {
        finder.account(1000);
        added += finder
            .push(&frame.picture(), number, &syntax)
            .unwrap()
            .map_or(0, |unit| 4 + unit.len());
    }
    assert!((1..16 * 20).contains(&added), "{added} bytes");
}

#[test]
fn spares_never_make_moving_footage_worse() {
    let clip = bunny();
    for loss in [lost([60..=179]), whole()] {
        let (mut finder, syntax) = finder(Form::Standard);
        let (mut receiver, mut gains, mut used) =
            (Receiver::new(Settings::default(), 16).unwrap(), Vec::new(), 0);
        for (count, frame) in (0..).zip(&clip) {
            let unit =
                finder.push(&frame.picture(), count as u32, &syntax).unwrap().unwrap_or_default();
            read_sei(&unit, &syntax)
                .into_iter()
                .for_each(|set| _ = receiver.add_spares(&set.unwrap()).unwrap());
            let damaged = count % 5 == 4;
            used +=
                push(&mut receiver, count, frame, &if damaged { loss.clone() } else { intact() })
                    .blocks_from(Source::Spare);
            if damaged {
                let without = repair_last(Method::Best, &clip[..=count as usize], &loss).0;
                gains.push(
                    psnr(receiver.latest().unwrap(), frame, &loss) - psnr(&without, frame, &loss),
                );
            }
        }
        assert!(used > 30 && gains.iter().all(|&gain| gain > -0.1), "{used} blocks, {gains:?}");
    }
}
