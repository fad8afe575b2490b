//! Every kernel on every level, at 8 and 10 bits, and the concealer on whole pictures.

// criterion's macro makes a public function, which has no use for a comment.
#![allow(missing_docs)]

use std::{hint::black_box, time::Duration};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use framemend::{
    Chroma, Concealer, Evidence, Format, Frame, Loss, LossMap, Method, Reference, Settings,
};
use framemend_kernels::{
    Coding, History, Kernels, Layer, Level, Plane, PlaneMut, Prediction, Quantiser, Shape, Source,
    Sweep, Tile,
};

const WIDTH: usize = 1920;
const HEIGHT: usize = 1088;

fn noise(coding: Coding, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..WIDTH * HEIGHT * coding.bytes()).map(|i| rng.u8(..) >> (6 * (i % coding.bytes()))).collect()
}

fn on_each_level(criterion: &mut Criterion, name: &str, mut run: impl FnMut(Kernels)) {
    let mut group = criterion.benchmark_group(name);
    for kernels in Level::available().filter_map(Kernels::new) {
        group.bench_function(kernels.level().name(), |bencher| bencher.iter(|| run(kernels)));
    }
}

fn transforms(criterion: &mut Criterion) {
    for side in [8, 16] {
        let quantiser = Quantiser::new(side, |row, at| (row * at % 7) as f32, |_, _| 0.01, 0.3);
        let (samples, mut levels) = ([3.0; 256], [0; 256]);
        on_each_level(criterion, &format!("quantise/{side}"), |kernels| {
            _ = kernels.quantise(&quantiser, black_box(&samples), &mut levels)
        });
    }
}

fn plane_kernels(criterion: &mut Criterion) {
    for depth in [8, 10] {
        let coding = Coding::new(depth).unwrap();
        let (stride, [a, b, mut c]) =
            (WIDTH * coding.bytes(), [1, 2, 3].map(|seed| noise(coding, seed)));
        let [a, b] = [&a, &b].map(|data| Plane::new(data, stride, WIDTH, HEIGHT, coding).unwrap());
        let mut target = PlaneMut::new(&mut c, stride, WIDTH, HEIGHT, coding).unwrap();
        let mut bench = |name: &str, run: &mut dyn FnMut(Kernels)| {
            on_each_level(criterion, &format!("{name}/{depth}"), run)
        };

        bench("sad", &mut |kernels| {
            _ = black_box(kernels.sad(&a, [64, 64], &b, black_box([67, 61])))
        });
        let (candidates, mut sads): ([_; 16], _) =
            (std::array::from_fn(|i| [i as i32 % 4, i as i32 / 4]), [[0; 4]; 16]);
        bench("sad_candidates", &mut |kernels| {
            kernels.sad_candidates(&a, [64, 64], &b, &candidates, black_box(&mut sads))
        });
        bench("sad_cross", &mut |kernels| {
            _ = black_box(kernels.sad_cross(&a, [64, 64], &b, black_box([3, -3])))
        });
        bench("rough_sads", &mut |kernels| {
            kernels.rough_sads(&a, [64, 64], &b, candidates.as_chunks().0, black_box(&mut sads))
        });
        let mut map = vec![0; WIDTH * HEIGHT / 256];
        bench("sad_map", &mut |kernels| kernels.sad_map(&a, &b, black_box(&mut map)));
        let mask: Vec<_> = (0..map.len()).map(|address| address / 50 % 2 == 0).collect();
        bench("copy_blocks", &mut |kernels| kernels.copy_blocks(&mut target, &a, [16, 16], &mask));

        let (source, mut tile) = (Source::square(a), Tile::default());
        bench("predict", &mut |kernels| {
            kernels.predict(black_box(&mut tile), &source, [1028, 1036], [0; 2])
        });
        let mut tiles = [tile; 8];
        bench("predict_each", &mut |kernels| {
            let mut x = 1028;
            let mut blocks = tiles.each_mut().map(|tile| {
                x += 256;
                Prediction { tile, position: [x, 1036], softness: [0; 2] }
            });
            kernels.predict_each(&source, black_box(&mut blocks))
        });
        let layer = |i: i32| Layer {
            source: &source,
            position: [1028 + 21 * i, 1036],
            softness: (i == 0).then_some([2; 2]),
            weights: [[9000; 3]; 3],
        };
        bench("blend", &mut |kernels| {
            kernels.blend(black_box(&mut tile), &[0, 1, 2].map(layer), 0..16)
        });
        bench("store", &mut |kernels| {
            kernels.store(&mut target, [80, 64], black_box(&tile), Shape::Square, false)
        });
    }
}

fn tile_kernels(criterion: &mut Criterion) {
    let mut rng = fastrand::Rng::with_seed(1);
    let [mut tile, last, still, moved] =
        [0; 4].map(|_| Tile([[0; 16]; 16].map(|row| row.map(|_| rng.i16(0..Tile::MAX)))));
    let history = History { last, still, moved };
    let sweep = Sweep { line: last.0.as_flattened(), start: 900, slope: 7, weights: [20000; 16] };
    on_each_level(criterion, "moments", |kernels| {
        _ = black_box(kernels.moments(black_box(&last), &still))
    });
    on_each_level(criterion, "hold", |kernels| {
        _ = black_box(kernels.hold(black_box(&mut tile), &history, Shape::Square))
    });
    on_each_level(criterion, "lift", |kernels| {
        kernels.lift(black_box(&mut tile), &[[5, -9, 3]; 3], Shape::Square)
    });
    on_each_level(criterion, "sweep", |kernels| kernels.sweep(black_box(&mut tile), &[sweep; 2]));
}

/// A picture of the shipped clip, repeated to fill a format.
fn tiled(format: Format, count: usize) -> Frame {
    let file = include_bytes!("../testvectors/bunny.y4m");
    let mut picture = &file[file.len() - (16 - count) * 86406 + 6..];
    let (mut frame, bytes) = (Frame::new(format), 1 + usize::from(format.depth() > 8));
    let mut data = frame.data_mut();
    for ((row, rows), (width, height)) in format.planes().zip([(320, 180), (160, 90), (160, 90)]) {
        let source = picture.split_off(..width * height).unwrap();
        for (i, sample) in data.split_off_mut(..row * rows).unwrap().chunks_mut(bytes).enumerate() {
            let value =
                u16::from(source[i / (row / bytes) % height * width + i % (row / bytes) % width]);
            sample.copy_from_slice(&(value << (format.depth() - 8)).to_le_bytes()[..bytes]);
        }
    }
    frame
}

fn pictures(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("conceal");
    let sizes = [
        (352, 288, 8, 1),
        (1920, 1080, 8, 1),
        (1920, 1080, 10, 1),
        (1920, 1080, 8, 2),
        (3840, 2160, 8, 1),
        (3840, 2160, 8, 2),
        (7680, 4320, 8, 1),
    ];
    for (width, height, depth, threads) in sizes {
        let format = Format::new(width, height, Chroma::Yuv420, depth).unwrap();
        let (frames, mut frame) = ([8, 9, 10].map(|count| tiled(format, count)), tiled(format, 11));
        let references: Vec<_> =
            (0..).zip(&frames).map(|(time, frame)| Reference::new(frame.picture(), time)).collect();
        let mut loss = LossMap::new(format.grid());
        loss.fill(Loss::All);
        group.throughput(Throughput::Elements(format.grid().blocks() as u64));
        for method in [Method::Best, Method::Fast] {
            let mut settings = Settings::default();
            (settings.method, settings.threads) = (method, threads);
            let mut concealer = Concealer::new(settings).unwrap();
            group.bench_function(format!("{method}/{height}p/{depth}/{threads}"), |bencher| {
                bencher.iter(|| {
                    concealer
                        .conceal(&mut frame.picture_mut(), 3, &loss, &Evidence::new(&references))
                        .unwrap()
                });
            });
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(300)).nresamples(2000);
    targets = plane_kernels, transforms, tile_kernels, pictures
}
criterion_main!(benches);
