//! The library's contract, a test for each clause.

mod common;

use common::*;
use fastrand::Rng;
use framemend::*;
use proptest::prelude::*;

const METHODS: [Method; 5] =
    [Method::Best, Method::Fast, Method::Copy, Method::Spatial, Method::Spare];

/// A picture with any stride and alignment, in a buffer of noise that has no room to spare.
#[derive(Clone, Debug, PartialEq)]
struct Strided {
    format: Format,
    /// For each plane: its buffer, where it starts, and its stride.
    planes: Vec<(Vec<u8>, usize, usize)>,
}

impl Strided {
    fn new(frame: &Frame, rng: &mut Rng) -> Self {
        let (format, mut data) = (frame.picture().format(), frame.data());
        let plane = |(row, rows): (usize, usize)| {
            let (start, stride) = (rng.usize(..9), row + rng.usize(..9));
            let mut bytes: Vec<_> =
                (0..start + (rows - 1) * stride + row).map(|_| rng.u8(..)).collect();
            bytes[start..]
                .chunks_mut(stride)
                .for_each(|line| line[..row].copy_from_slice(data.split_off(..row).unwrap()));
            (bytes, start, stride)
        };
        Self { format, planes: format.planes().map(plane).collect() }
    }

    fn picture_mut(&mut self) -> PictureMut<'_> {
        PictureMut::new(
            self.format,
            self.planes.iter_mut().map(|(bytes, start, stride)| (&mut bytes[*start..], *stride)),
        )
        .unwrap()
    }
}

/// Four pictures of any format, with noise that drifts, and losses in each.
fn any_clip(rng: &mut Rng) -> Vec<(Frame, LossMap)> {
    let chroma = rng
        .choice([Chroma::Grey, Chroma::Yuv420, Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444])
        .unwrap();
    let (most, depth) = (rng.choice([3, 40, 100]).unwrap(), rng.choice([8, 8, 10, 16]).unwrap());
    let layout = rng.choice([Layout::Planar, Layout::SemiPlanar]).unwrap();
    let format = Format::new(rng.usize(1..most), rng.usize(1..most), chroma, depth)
        .unwrap()
        .with_layout(layout);
    let (grain, drift, blocks) = (rng.usize(1..9), 2 * rng.usize(..4), format.grid().blocks());
    let noise: Vec<_> = (0..format.packed_len() + 32).map(|_| rng.u8(..)).collect();
    let picture = |count: usize| {
        let (mut frame, mut loss) = (Frame::new(format), LossMap::new(format.grid()));
        frame
            .data_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(i, byte)| *byte = noise[(i + count * drift) / grain]);
        for _ in 0..rng.u8(..4) {
            let first = rng.usize(..blocks);
            loss.mark(first..=rng.usize(first..blocks), Loss::All).unwrap();
        }
        (frame, loss)
    };
    (0..4).map(picture).collect()
}

/// Whether each byte of a packed picture belongs to a lost macroblock.
fn lost_bytes(format: Format, loss: &LossMap) -> Vec<bool> {
    let (halved, bytes) = (
        matches!(format.chroma(), Chroma::Yuv420 | Chroma::Yuv422),
        1 + usize::from(format.depth() > 8),
    );
    let plane = |(plane, (row, rows)): (usize, (usize, usize))| {
        let paired = plane > 0 && format.layout() == Layout::SemiPlanar;
        let width = (16 * bytes * (1 + usize::from(paired))) >> usize::from(plane > 0 && halved);
        let height = 16 >> usize::from(plane > 0 && format.chroma() == Chroma::Yuv420);
        (0..row * rows).map(move |i| {
            loss.blocks()[i / row / height * format.grid().columns() + i % row / width] == Loss::All
        })
    };
    format.planes().enumerate().flat_map(plane).collect()
}

fn repair_all(settings: Settings, clip: &[(Frame, LossMap)]) -> Vec<(Frame, Report)> {
    let mut receiver = Receiver::new(settings, 3).unwrap();
    let repair = |(count, (frame, loss)): (u64, &(Frame, LossMap))| {
        let report = receiver
            .push(frame.clone(), &PictureInfo::counted(count), loss, &Evidence::default())
            .unwrap();
        (receiver.latest().unwrap().clone(), report)
    };
    (0..).zip(clip).map(repair).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn planes_have_any_stride_alignment_and_size(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let (clip, settings) = (any_clip(rng), settings(rng.choice(METHODS).unwrap()));
        let (mut concealer, repaired) = (Concealer::new(settings).unwrap(), repair_all(settings, &clip));
        let mut kept: Vec<_> = repaired[..3].iter().map(|(frame, _)| Strided::new(frame, rng)).collect();
        let views: Vec<_> = kept.iter_mut().map(Strided::picture_mut).collect();
        let references: Vec<_> = (0..).zip(&views).map(|(time, view)| Reference::new(view.as_picture(), time)).collect();
        let (mut picture, expected) = (Strided::new(&clip[3].0, &mut rng.clone()), Strided::new(&repaired[3].0, rng));
        concealer.conceal(&mut picture.picture_mut(), 3, &clip[3].1, &Evidence::new(&references)).unwrap();
        prop_assert!(picture == expected, "the packed result, with the bytes between rows untouched");
    }

    #[test]
    fn only_lost_samples_are_written_and_none_is_read(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let (clip, settings) = (any_clip(rng), settings(rng.choice(METHODS).unwrap()));
        let mut repainted = clip.clone();
        for (frame, loss) in &mut repainted {
            let lost = lost_bytes(frame.picture().format(), loss);
            frame.data_mut().iter_mut().zip(lost).filter(|(_, lost)| *lost).for_each(|(byte, _)| *byte = rng.u8(..));
        }
        let repaired = repair_all(settings, &clip);
        prop_assert!(repaired == repair_all(settings, &repainted));
        for ((given, loss), (frame, _)) in clip.iter().zip(&repaired) {
            let mut bytes = given.data().iter().zip(frame.data()).zip(lost_bytes(given.picture().format(), loss));
            prop_assert!(bytes.all(|((given, ours), lost)| lost || given == ours));
        }
    }

    #[test]
    fn every_level_gives_the_same_bytes(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let (clip, mut settings) = (any_clip(rng), settings(rng.choice(METHODS).unwrap()));
        let expected = repair_all(settings, &clip);
        for level in Level::available() {
            settings.level = Some(level);
            prop_assert!(repair_all(settings, &clip) == expected, "{level}");
        }
    }
}

fn clip_loss(count: usize) -> LossMap {
    [lost([130..=130]), intact(), intact(), lost([60..=119]), lost([0..=39, 171..=206]), whole()]
        [count % 6]
        .clone()
}

#[test]
fn every_architecture_level_and_thread_count_gives_the_stored_checksums() {
    let (clip, stored) = (bunny(), include_str!("../testvectors/checksums.txt"));
    let fnv = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let runs = Level::available().map(|level| (Some(level), 1)).chain([(None, 2), (None, 5)]);
    for (level, threads) in runs {
        let line = |method: Method| {
            let mut settings = settings(method);
            (settings.level, settings.threads) = (level, threads);
            let repaired = repair(settings, &clip[..12], clip_loss);
            format!(
                "{method} {:016x}\n",
                repaired
                    .iter()
                    .flat_map(|(frame, _)| frame.data())
                    .fold(0xcbf2_9ce4_8422_2325, fnv)
            )
        };
        let lines = METHODS.map(line).concat();
        assert!(lines == stored, "{level:?}, {threads} threads:\n{lines}");
    }
}

#[test]
fn contexts_share_nothing() {
    let (clip, other): (_, Vec<_>) = (bunny(), bunny().iter().map(elsewhere).collect());
    let alone = repair(Settings::default(), &clip, clip_loss);
    std::thread::scope(|scope| {
        scope.spawn(|| repair(Settings::default(), &other, clip_loss));
        assert!(
            scope.spawn(|| repair(Settings::default(), &clip, clip_loss)).join().unwrap() == alone
        );
    });
}

#[test]
fn nothing_is_allocated_once_warm() {
    let clip = bunny();
    for method in METHODS {
        let mut receiver = Receiver::new(settings(method), 3).unwrap();
        for count in 0..32 {
            let (mut frame, loss, info) =
                (clip[count % 16].clone(), clip_loss(count), PictureInfo::counted(count as u64));
            let conceal = || {
                _ = receiver
                    .conceal(&mut frame.picture_mut(), &info, &loss, &Evidence::default())
                    .unwrap()
            };
            let allocations = allocation_counter::measure(conceal).count_total;
            assert!(
                count < 12 || allocations == 0,
                "{method}, picture {count}: {allocations} allocations"
            );
        }
    }
}

#[test]
fn nothing_is_allocated_for_fields_either() {
    let (clip, mut receiver) =
        (bunny(), framemend::FieldReceiver::new(Settings::default(), 3).unwrap());
    for count in 0..32 {
        let (mut frame, loss) = (clip[count % 16].clone(), clip_loss(count));
        let (info, next) = (PictureInfo::counted(count as u64), clip[(count + 1) % 16].picture());
        let later = [Reference::new(next, info.time + 1)];
        let conceal =
            || _ = receiver.conceal(&mut frame.picture_mut(), &info, &loss, &later).unwrap();
        let allocations = allocation_counter::measure(conceal).count_total;
        assert!(count < 12 || allocations == 0, "picture {count}: {allocations} allocations");
    }
}

/// Linux lists a process's threads by name, and new ones take that of their maker.
#[test]
#[cfg(target_os = "linux")]
fn no_thread_is_started_unless_asked() {
    let named = |name: &str| {
        let names = std::fs::read_dir("/proc/self/task")
            .unwrap()
            .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
        names.filter(|each| each.trim() == name).count()
    };
    let count = |threads: usize| {
        let (name, mut settings) = (format!("repair-{threads}"), Settings::default());
        settings.threads = threads;
        let work = move || {
            let mut receiver = Receiver::new(settings, 3).unwrap();
            for (count, frame) in (0..).zip(bunny()) {
                receiver
                    .push(
                        frame,
                        &PictureInfo::counted(count),
                        &clip_loss(count as usize),
                        &Evidence::default(),
                    )
                    .unwrap();
            }
            named(&format!("repair-{threads}"))
        };
        std::thread::Builder::new().name(name).spawn(work).unwrap().join().unwrap()
    };
    assert_eq!([count(1), count(2)], [1, 3]);
}

#[test]
fn an_undamaged_picture_is_lent_without_a_copy() {
    /// A decoder's own buffer, which the receiver has no way to copy.
    struct Lent(Frame);
    impl Surface for Lent {
        fn picture(&self) -> Picture<'_> {
            self.0.picture()
        }
        fn picture_mut(&mut self) -> PictureMut<'_> {
            self.0.picture_mut()
        }
    }
    let mut receiver = Receiver::new(Settings::default(), 3).unwrap();
    for (count, frame) in (0..).zip(bunny()) {
        let (expected, address) = (frame.clone(), frame.data().as_ptr());
        let push = || {
            assert_eq!(
                receiver
                    .push(
                        Lent(frame),
                        &PictureInfo::counted(count),
                        &intact(),
                        &Evidence::default()
                    )
                    .unwrap()
                    .confidence,
                100
            )
        };
        assert!(
            allocation_counter::measure(push).bytes_total < 2000,
            "no room is made for a copy, or for motion"
        );
        let kept = &receiver.latest().unwrap().0;
        assert!(kept.data().as_ptr() == address && *kept == expected);
    }
}

#[test]
fn the_report_says_what_was_done() {
    let clip = bunny();
    let (grey, report) = repair_last(Method::Best, &clip[..1], &whole());
    assert!(grey.data().iter().all(|&sample| sample == 128));
    assert_eq!(
        (report.blocks_from(Source::Grey), report.confidence, report.advice),
        (BLOCKS, 0, Advice::Freeze)
    );
    let loss = lost([60..=79]);
    let cases = [
        (Method::Best, 1, Source::Spatial),
        (Method::Copy, 1, Source::Spatial),
        (Method::Copy, 2, Source::Copy),
        (Method::Fast, 2, Source::Motion),
    ];
    for (method, len, source) in cases {
        let (_, report) = repair_last(method, &clip[..len], &loss);
        assert_eq!(
            (report.lost_blocks, report.blocks_from(source), report.blocks_from(Source::Received)),
            (20, 20, 220)
        );
    }
    let (copied, _) = repair_last(Method::Copy, &clip[..2], &loss);
    assert!(copied == drawn(|c, x, y| sample(&clip[usize::from(!is_lost(&loss, x, y))], c, x, y)));
}

#[test]
fn what_does_not_fit_is_refused() {
    let (mut frame, small) =
        (Frame::new(format()), Frame::new(Format::new(16, 16, Chroma::Yuv420, 8).unwrap()));
    let mut concealer = Concealer::new(Settings::default()).unwrap();
    let mut conceal = |loss: &LossMap, evidence: &Evidence| {
        concealer.conceal(&mut frame.picture_mut(), 0, loss, evidence).unwrap_err().to_string()
    };
    assert!(
        conceal(&LossMap::new(small.picture().format().grid()), &Evidence::default())
            .contains("loss map has 1x1")
    );
    assert!(
        conceal(&whole(), &Evidence::new(&[Reference::new(small.picture(), 0)]))
            .contains("a reference is 16x16")
    );
    assert!(
        Picture::new(format(), [(small.data(), 320)]).is_err()
            && Format::new(16385, 1, Chroma::Grey, 8).is_err()
    );
    assert_eq!(Format::new(19, 19, Chroma::Yuv420, 8).unwrap().packed_len(), 561);
}
