//! Compares every kernel on every level with the scalar reference, bit for bit.
//!
//! A case is a seed. It draws the size, the stride, the misalignment, the coding and the samples,
//! which are often the extremes. Planes lie between guard bytes, and whole buffers are compared.

use fastrand::Rng;
use framemend_kernels::*;
use proptest::prelude::*;

const GUARD: usize = 64;

#[derive(Clone, Debug, PartialEq)]
struct Buffer {
    bytes: Vec<u8>,
    span: std::ops::Range<usize>,
    stride: usize,
    size: [usize; 2],
    coding: Coding,
}

impl Buffer {
    fn draw(rng: &mut Rng) -> Self {
        let depth = rng.choice([8, 8, 8, 9, 10, 12, 14, 15, 16]).unwrap();
        let coding = Coding::new(depth).unwrap();
        let coding = if rng.bool() { coding.msb_aligned() } else { coding };
        let coding = if rng.u8(..4) == 0 { coding.interleaved() } else { coding };
        let most = rng.choice([3, 20, 90, 90, 90]).unwrap();
        let size = [rng.usize(1..most), rng.usize(1..most)];
        // Now and then, wider than the span that the SAD map takes at once.
        Self::new(rng, if size == [2, 2] { [4133, 17] } else { size }, coding)
    }

    fn new(rng: &mut Rng, size: [usize; 2], coding: Coding) -> Self {
        let step = coding.bytes() * if coding == coding.interleaved() { 2 } else { 1 };
        let row = (size[0] - 1) * step + coding.bytes();
        let (stride, start) =
            (row + rng.choice([0, 0, 1, 7, 32]).unwrap(), GUARD + rng.usize(..32));
        let span = start..start + (size[1] - 1) * stride + row;
        let style = rng.u8(..5);
        let byte = |_| match style {
            0 => 0,
            1 => 255,
            2 => 255 * u8::from(rng.bool()),
            _ => rng.u8(..),
        };
        Self { bytes: (0..span.end + GUARD).map(byte).collect(), span, stride, size, coding }
    }

    fn like(&self, rng: &mut Rng) -> Self {
        Self::new(rng, self.size, self.coding)
    }

    fn plane(&self) -> Plane<'_> {
        Plane::new(
            &self.bytes[self.span.clone()],
            self.stride,
            self.size[0],
            self.size[1],
            self.coding,
        )
        .unwrap()
    }

    fn plane_mut(&mut self) -> PlaneMut<'_> {
        PlaneMut::new(
            &mut self.bytes[self.span.clone()],
            self.stride,
            self.size[0],
            self.size[1],
            self.coding,
        )
        .unwrap()
    }

    /// A position in it, or some way outside.
    fn position(&self, rng: &mut Rng, unit: i32) -> [i32; 2] {
        let margin = rng.choice([0, 0, 4, 40]).unwrap() * unit;
        let whole = rng.bool();
        self.size
            .map(|len| rng.i32(-margin..=(len as i32 - 16).max(0) * unit + margin))
            .map(|at| if whole && at & 32 == 0 { at / unit * unit } else { at })
    }
}

fn source<'a>(shape: Shape, a: &'a Buffer, b: &'a Buffer) -> Source<'a> {
    match shape {
        Shape::Square => Source::square(a.plane()),
        _ => Source::pair(a.plane(), b.plane(), shape == Shape::TallPair),
    }
}

fn shape(rng: &mut Rng) -> Shape {
    rng.choice([Shape::Square, Shape::Pair, Shape::TallPair]).unwrap()
}

fn samples<const N: usize>(rng: &mut Rng) -> [i16; N] {
    let extreme = rng.bool();
    std::array::from_fn(|_| {
        if extreme { Tile::MAX * i16::from(rng.bool()) } else { rng.i16(0..=Tile::MAX) }
    })
}

fn tile(rng: &mut Rng) -> Tile {
    Tile(bytemuck::cast(samples::<256>(rng)))
}

fn softness(rng: &mut Rng) -> [u8; 2] {
    [0; 2].map(|_| if rng.bool() { 0 } else { rng.u8(..SOFTNESS_STEPS) })
}

/// Runs a case on every level, each time with the same random numbers.
fn compare<T: PartialEq + std::fmt::Debug>(seed: u64, case: impl Fn(Kernels, &mut Rng) -> T) {
    let run = |level| case(Kernels::new(level).unwrap(), &mut Rng::with_seed(seed));
    let expected = run(Level::Scalar);
    for level in Level::available().skip(1) {
        assert!(run(level) == expected, "{level} differs from the reference for seed {seed}");
    }
}

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 1500,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn some_rows_of_a_blend(seed: u64) {
        compare(seed, |kernels, rng| {
            let (a, shape) = (Buffer::draw(rng), shape(rng));
            let (source, first) = (source(shape, &a, &a), rng.usize(..shape.rows()));
            let layers = [0; 3].map(|_| Layer { source: &source, position: a.position(rng, SUBSAMPLES), softness: None, weights: [[9000; 3]; 3] });
            let (mut some, mut all, rows) = (tile(rng), tile(rng), first..rng.usize(first..=shape.rows()));
            kernels.blend(&mut some, &layers, rows.clone());
            kernels.blend(&mut all, &layers, 0..source.shape().rows());
            assert_eq!(some.0[rows.clone()], all.0[rows.clone()]);
            some.0[rows].to_vec()
        });
    }

    #[test]
    fn sad(seed: u64) {
        compare(seed, |kernels, rng| {
            let a = Buffer::draw(rng);
            let (b, at) = (a.like(rng), a.position(rng, 1));
            let candidates = [0; 5].map(|_| b.position(rng, 1)).map(|to| [to[0] - at[0], to[1] - at[1]]);
            let (mut quarters, mut map) = ([[0; 4]; 6], vec![0; a.size[0].div_ceil(16) * a.size[1].div_ceil(16)]);
            kernels.sad_candidates(&a.plane(), at, &b.plane(), &candidates, &mut quarters);
            kernels.sad_map(&a.plane(), &b.plane(), &mut map);
            (kernels.sad(&a.plane(), at, &b.plane(), b.position(rng, 1)), quarters, map)
        });
    }

    #[test]
    fn search_and_refinement(seed: u64) {
        compare(seed, |kernels, rng| {
            let a = Buffer::draw(rng);
            let (b, at) = (a.like(rng), a.position(rng, 1));
            let reach = rng.choice([1, 3, 30]).unwrap();
            let offsets = [[[0; 2]; 4]; 2].map(|four| four.map(|pair| pair.map(|_| rng.i32(-reach..=reach))));
            let (a, b) = (&a.plane(), &b.plane());
            let sads = kernels.sad_x4_pair(a, at, b, &offsets);
            let [x, y] = offsets[1][2];
            assert_eq!(sads[1][1][2], kernels.sad(a, [at[0] + 16, at[1]], b, [at[0] + 16 + x, at[1] + y]));
            let [cross] = kernels.sad_x4(a, at, b, &[[[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]]]);
            assert_eq!(kernels.sad_cross(a, at, b, [x, y]), cross);
            let mut rough = [[0; 4]; 2];
            kernels.rough_sads(a, at, b, &offsets, &mut rough);
            let mut moments = [Moments::default(); 4];
            kernels.moments_at(a, b, &offsets[1].map(|offset| [at, offset]), &mut moments);
            (sads, rough, kernels.sad_x4(a, at, b, &offsets), moments)
        });
    }

    #[test]
    fn reals(seed: u64) {
        struct Sums([[i32; 4]; LANES]);
        impl Lanewise for Sums {
            type Output = ([[i32; 4]; LANES], [f32; LANES], bool);
            #[inline(always)]
            fn run<R: Reals>(self) -> Self::Output {
                let [a, b, c, d] = R::from_records(self.0);
                let mixed = (a * b - c) / (d.abs() + 0.3);
                let chosen = a.below(b).select(mixed.abs().sqrt(), c.min(d).max(-9.0));
                (R::to_records([mixed, (a / 7.0).floor(), chosen, b * 0.5]), mixed.to_array(), (a - 800.0).any())
            }
        }
        compare(seed, |kernels, rng| {
            let records = [[0; 4]; LANES].map(|record| record.map(|_| rng.i32(-999..999)));
            let result = kernels.lanewise(Sums(records));
            assert_eq!(result.0.map(|each| each[1]), records.map(|each| each[0].div_euclid(7)));
            result
        });
    }

    #[test]
    fn copy(seed: u64) {
        compare(seed, |kernels, rng| {
            let from = Buffer::draw(rng);
            let (mut to, size, density) = (from.like(rng), [8 << rng.u8(..2), 8 << rng.u8(..2)], rng.u8(1..=4));
            let blocks = from.size[0].div_ceil(size[0]) * from.size[1].div_ceil(size[1]);
            let mask: Vec<_> = (0..blocks).map(|_| rng.u8(..4) < density).collect();
            kernels.copy_blocks(&mut to.plane_mut(), &from.plane(), size, &mask);
            to
        });
    }

    #[test]
    fn predict_and_blend(seed: u64) {
        compare(seed, |kernels, rng| {
            let a = Buffer::draw(rng);
            let b = a.like(rng);
            let (source, count) = (source(shape(rng), &a, &b), rng.i16(1..5));
            let layer = |_| Layer {
                source: &source,
                position: a.position(rng, SUBSAMPLES),
                softness: rng.bool().then(|| softness(rng)),
                weights: [[0; 3]; 3].map(|row| row.map(|_| rng.i16(0..=i16::MAX / (count - 1).max(1)))),
            };
            let layers: Vec<_> = (0..count).map(layer).collect();
            let mut tiles = [tile(rng); 2];
            kernels.predict(&mut tiles[0], &source, layers[0].position, softness(rng));
            kernels.blend(&mut tiles[1], &layers, 0..source.shape().rows());
            let (mut batched, mut single) = ([tiles[0]; 4], [tiles[0]; 4]);
            let mut blocks = Vec::new();
            for ((tile, alone), layer) in batched.iter_mut().zip(&mut single).zip(&layers) {
                let (position, softness) = (layer.position, softness(rng));
                kernels.predict(alone, &source, position, softness);
                blocks.push(Prediction { tile, position, softness });
            }
            kernels.predict_each(&source, &mut blocks);
            assert_eq!(batched, single);
            let mut stepwise = tiles[1];
            kernels.blend(&mut stepwise, &layers[..1], 0..source.shape().rows());
            kernels.add_layers(&mut stepwise, &layers[1..]);
            assert_eq!(stepwise, tiles[1]);
            tiles
        });
    }

    #[test]
    fn store(seed: u64) {
        compare(seed, |kernels, rng| {
            let mut plane = Buffer::draw(rng);
            let at = plane.size.map(|len| rng.usize(..len + 2));
            kernels.store(&mut plane.plane_mut(), at, &tile(rng), shape(rng), rng.bool());
            let tiles = [0; 3].map(|_| (plane.size.map(|len| rng.usize(..len + 2)), tile(rng)));
            kernels.store_each(&mut plane.plane_mut(), tiles.iter().map(|(at, tile)| (*at, tile)), shape(rng), rng.bool());
            plane
        });
    }

    #[test]
    fn moments_hold_and_lift(seed: u64) {
        compare(seed, |kernels, rng| {
            let [mut held, mut lifted, last, still, moved] = [0; 5].map(|_| tile(rng));
            let counts = kernels.hold(&mut held, &History { last, still, moved }, shape(rng));
            let nodes = samples::<9>(rng).map(|node| if rng.bool() { node } else { -node });
            kernels.lift(&mut lifted, &bytemuck::cast(nodes), shape(rng));
            (kernels.moments(&last, &still), held, counts, lifted)
        });
    }

    #[test]
    fn lines(seed: u64) {
        compare(seed, |kernels, rng| {
            let (a, b, mut tile, mut means) = (samples::<40>(rng), samples::<25>(rng), tile(rng), [0; 7]);
            kernels.mismatches([&a, &b], &[[0; 2]; 7].map(|pair| pair.map(|_| rng.i32(-20..300))), &mut means);
            kernels.add_product(&mut tile, &samples(rng), &[0; 16].map(|_| rng.i16(-32767..)));
            let buffer = Buffer::draw(rng);
            let (plane, [x, y], mut line) = (buffer.plane(), buffer.position(rng, 1), [[0; 9]; 2]);
            [false, true].iter().zip(&mut line).for_each(|(&down, line)| plane.line([x, y], down, line));
            assert_eq!([line[0][8], line[1][5]], [plane.sample(x + 8, y), plane.sample(x, y + 5)]);
            (means, tile)
        });
    }

    #[test]
    fn sweep(seed: u64) {
        compare(seed, |kernels, rng| {
            let (line, mut tile) = (samples::<81>(rng), tile(rng));
            let sweep = |_| Sweep {
                line: &line[..rng.usize(17..=81)],
                start: rng.i32(-200..1500),
                slope: rng.i32(-40..=40),
                weights: [0; 16].map(|_| rng.i16(0..)),
            };
            kernels.sweep(&mut tile, &[0; 2].map(sweep));
            tile
        });
    }

    #[test]
    fn quantise(seed: u64) {
        compare(seed, |kernels, rng| {
            let (side, most) = (4 << rng.u8(..4), rng.choice([2, 255, 16383]).unwrap());
            let [basis, scales]: [Vec<_>; 2] = [-90..91, 1..4000].map(|range| (0..1024).map(|_| rng.i32(range.clone()) as f32).collect());
            let quantiser = Quantiser::new(side, |a, b| basis[32 * a + b], |a, b| 1e-3 / scales[32 * a + b], rng.f32() / 2.0);
            let (samples, mut levels) = ([0; 1024].map(|_| rng.i32(-most..=most) as f32), vec![0; 1024]);
            (kernels.quantise(&quantiser, &samples, &mut levels), levels)
        });
    }

    #[test]
    fn writes_stay_inside_the_plane(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let before = Buffer::draw(rng);
        let (mut after, kernels) = (before.clone(), Kernels::detect());
        kernels.store(&mut after.plane_mut(), before.size.map(|len| len - 1), &tile(rng), Shape::Square, false);
        let last = after.span.end - after.coding.bytes();
        after.bytes[last..after.span.end].copy_from_slice(&before.bytes[last..after.span.end]);
        prop_assert_eq!(after, before);
    }
}

#[test]
fn the_vector_level_of_this_architecture_is_among_those_compared() {
    #[cfg(target_arch = "x86_64")]
    assert_eq!(
        Kernels::new(Level::Avx2).is_some(),
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")
    );
    assert_eq!(Kernels::new(Level::Neon).is_some(), cfg!(target_arch = "aarch64"));
    assert!("avx".parse::<Level>().is_err());
}
