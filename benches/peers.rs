//! Prints the kernels' speed beside their fastest peers', on x86-64 with AVX2.
//!
//! Its arguments are the compiled `peers.c` and, if wanted, a CPU level.
//!
//! The peers are C and assembly, so they are timed in `peers.c`. Both sides work on the same sizes
//! and take the least of many runs, in turns, so that a busy machine slows neither alone.

use std::{collections::BTreeMap, hint::black_box, process::Command, time::Instant};

use framemend_kernels::{Coding, Kernels, Plane, PlaneMut, Source, Tile};

const WIDTH: usize = 1920;
const HEIGHT: usize = 1088;
const BLOCKS: usize = WIDTH * HEIGHT / 256;

/// What is timed, our job for it, and the peer's.
const ROWS: [(&str, &str, &str); 11] = [
    ("SAD map, beside x264", "map", "x264_map"),
    ("SAD map, beside libavutil", "map", "libavutil_map"),
    ("SAD map, beside reading both planes", "map", "read"),
    ("SAD of 16 candidates, beside x264's `sad_x4`", "candidates", "x264_candidates"),
    ("SAD of 16 candidates for two blocks, beside x264", "pairs", "x264_candidates"),
    (
        "Quarter-sample prediction, beside x264's `hpel_filter` and `mc_luma`",
        "predict",
        "x264_filter_and_mc",
    ),
    ("The same, beside `mc_luma` alone, from planes filtered before", "predict", "x264_mc"),
    ("Prediction, beside libavcodec's h264qpel", "predict_all", "h264qpel"),
    ("Frame copy, beside `memcpy`", "frame_copy", "memcpy"),
    ("Copy of slices, beside `memcpy` of as many bytes", "slice_copy", "half_memcpy"),
    ("10-bit SAD map, beside 8-bit", "map_10", "map"),
];

fn least_microseconds(mut job: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        job();
        start.elapsed().as_secs_f64() * 1e6
    };
    (0..40).map(once).fold(f64::MAX, f64::min)
}

fn ours(kernels: Kernels) -> [(&'static str, f64); 11] {
    let deep = Coding::new(10).unwrap();
    let mut buffers = [3, 5, 7]
        .map(|seed| (0..2 * WIDTH * HEIGHT + 64).map(|i| (i * seed) as u8 & 3).collect::<Vec<_>>());
    // Aligned as the peers' planes are.
    let [a, b, c] = buffers.each_mut().map(|data| {
        let skip = data.as_ptr().align_offset(64);
        &mut data[skip..]
    });
    let [bytes_a, bytes_b] = [&a, &b].map(|data| &data[..WIDTH * HEIGHT]);
    let read = least_microseconds(|| {
        _ = black_box(black_box(bytes_a).iter().zip(bytes_b).fold(0, |all, (a, b)| all | (a ^ b)))
    });
    let [whole, half] = [1, 2].map(|part| {
        let len = WIDTH * HEIGHT / part;
        least_microseconds(|| black_box(&mut c[..len]).copy_from_slice(&bytes_a[..len]))
    });
    let [a10, b10] = [&a, &b].map(|data| Plane::new(data, 2 * WIDTH, WIDTH, HEIGHT, deep).unwrap());
    let [a, b] = [&a, &b].map(|data| Plane::new(data, WIDTH, WIDTH, HEIGHT, Coding::BYTE).unwrap());
    let mut target = PlaneMut::new(c, WIDTH, WIDTH, HEIGHT, Coding::BYTE).unwrap();
    let (mut map, mut tile, source) = (vec![0; BLOCKS], Tile::default(), Source::square(a));
    let candidates = black_box([0, 1, 2, 3].map(|y| [0, 1, 2, 3].map(|x| [x, y])));
    let inner = || {
        (1..HEIGHT as i32 / 16 - 1)
            .flat_map(|y| (1..WIDTH as i32 / 16 - 1).map(move |x| [16 * x, 16 * y]))
    };
    let slices: Vec<_> = (0..BLOCKS).map(|address| address / 510 % 2 == 0).collect();
    let predict = || {
        inner().for_each(|[x, y]| {
            kernels.predict(black_box(&mut tile), &source, [16 * x + 4, 16 * y + 12], [0; 2])
        })
    };
    [
        ("read", read),
        ("memcpy", whole),
        ("half_memcpy", half),
        ("map", least_microseconds(|| kernels.sad_map(&a, &b, black_box(&mut map)))),
        ("map_10", least_microseconds(|| kernels.sad_map(&a10, &b10, black_box(&mut map)))),
        (
            "candidates",
            least_microseconds(|| {
                inner().for_each(|at| {
                    _ = black_box(kernels.sad_x4(&a, at, &b, black_box(&candidates)))
                })
            }),
        ),
        (
            "pairs",
            least_microseconds(|| {
                inner().filter(|at| at[0] & 16 != 0).for_each(|at| {
                    _ = black_box(kernels.sad_x4_pair(&a, at, &b, black_box(&candidates)))
                })
            }),
        ),
        ("predict", least_microseconds(predict)),
        (
            "predict_all",
            least_microseconds(|| {
                inner().zip((1..16).cycle()).for_each(|([x, y], turn)| {
                    let position = [16 * x + turn % 4 * 4, 16 * y + turn / 4 * 4];
                    kernels.predict(black_box(&mut tile), &source, position, [0; 2])
                })
            }),
        ),
        (
            "frame_copy",
            least_microseconds(|| kernels.copy_blocks(&mut target, &a, [16, 16], &[true; BLOCKS])),
        ),
        (
            "slice_copy",
            least_microseconds(|| kernels.copy_blocks(&mut target, &a, [16, 16], &slices)),
        ),
    ]
}

fn main() {
    let (peers, mut times) =
        (std::env::args().nth(1).expect("the path of the compiled peers.c"), BTreeMap::new());
    let level = std::env::args().nth(2).and_then(|name| name.parse().ok());
    let kernels = level.and_then(Kernels::new).unwrap_or_else(Kernels::detect);
    for _ in 0..10 {
        let output = String::from_utf8(Command::new(&peers).output().unwrap().stdout).unwrap();
        let theirs = output.lines().map(|line| {
            line.split_once(' ').map(|(job, time)| (job, time.parse().unwrap())).unwrap()
        });
        for (job, time) in theirs.chain(ours(kernels)) {
            times
                .entry(job.to_string())
                .and_modify(|least: &mut f64| *least = least.min(time))
                .or_insert(time);
        }
    }
    println!("| 1920x1088 luma | framemend, µs | peer, µs | times as fast |\n|---|---|---|---|");
    for (what, ours, theirs) in ROWS {
        println!(
            "| {what} | {:.0} | {:.0} | {:.2} |",
            times[ours],
            times[theirs],
            times[theirs] / times[ours]
        );
    }
}
