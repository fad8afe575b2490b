//! The kernels against what mathematics says they should give.

use framemend_kernels::*;

const SIDE: usize = 48;

fn wave(x: f64, y: f64) -> f64 {
    128.0 + 50.0 * (0.7 * x + 0.2 * y).sin() + 40.0 * (0.6 * y - 0.3 * x).cos()
}

fn bytes(value: impl Fn(f64, f64) -> f64) -> Vec<u8> {
    (0..SIDE * SIDE).map(|i| value((i % SIDE) as f64, (i / SIDE) as f64).round() as u8).collect()
}

fn plane(bytes: &[u8]) -> Plane<'_> {
    Plane::new(bytes, SIDE, SIDE, SIDE, Coding::BYTE).unwrap()
}

fn predicted(bytes: &[u8], position: [i32; 2]) -> Tile {
    let mut tile = Tile::default();
    Kernels::detect().predict(&mut tile, &Source::square(plane(bytes)), position, [0; 2]);
    tile
}

/// The greatest distance, in 8-bit steps, of a tile from a function of its columns and rows.
fn distance(tile: &Tile, expected: impl Fn(f64, f64) -> f64) -> f64 {
    let off = |i: usize| {
        (f64::from(tile.0[i / 16][i % 16]) / 64.0 - expected((i % 16) as f64, (i / 16) as f64))
            .abs()
    };
    (0..256).map(off).fold(0.0, f64::max)
}

#[test]
fn sad_counts_each_quarter_and_each_partial_block() {
    let (a, b, mut quarters) = (
        bytes(|_, _| 9.0),
        bytes(|x, y| 9.0 + f64::from(x >= 24.0) + 2.0 * f64::from(y >= 24.0)),
        [[0; 4]],
    );
    Kernels::detect().sad_candidates(&plane(&a), [0, 0], &plane(&b), &[[16, 16]], &mut quarters);
    assert_eq!(quarters, [[0, 64, 128, 192]]);
    let ([a, b], mut map) =
        ([&a, &b].map(|data| Plane::new(data, SIDE, 35, 17, Coding::BYTE).unwrap()), [0; 6]);
    Kernels::detect().sad_map(&a, &b, &mut map);
    assert_eq!(map, [0, 8 * 16, 3 * 16, 0, 8, 3]);
}

#[test]
fn every_quarter_sample_lands_on_the_wave() {
    let samples = bytes(wave);
    for (across, down) in (0..4).flat_map(|across| (0..4).map(move |down| (across, down))) {
        let tile = predicted(&samples, [256 + 4 * across, 256 + 4 * down]);
        let error = distance(&tile, |x, y| {
            wave(16.0 + x + f64::from(across) / 4.0, 16.0 + y + f64::from(down) / 4.0)
        });
        assert!(error < 2.5, "{across}/4, {down}/4: off by {error}");
    }
}

#[test]
fn edges_repeat_beyond_the_plane() {
    let tile = predicted(&bytes(wave), [-16 * 5, 16 * 40]);
    assert_eq!(distance(&tile, |x, y| wave((x - 5.0).max(0.0), (y + 40.0).min(47.0)).round()), 0.0);
}

#[test]
fn a_blend_follows_its_weights_across_the_block() {
    let (dark, light, mut tile) = (bytes(|_, _| 40.0), bytes(|_, _| 200.0), Tile::default());
    let sources = [&dark, &light].map(|bytes| Source::square(plane(bytes)));
    let layer = |source| Layer {
        source,
        position: [5, 9],
        softness: None,
        weights: [[0, 16384, i16::MAX]; 3],
    };
    Kernels::detect().blend(&mut tile, &sources.each_ref().map(layer), 0..16);
    assert!(distance(&tile, |x, _| 40.0 + 160.0 * (x + 0.5) / 16.0) < 0.1);
}

#[test]
fn a_sweep_follows_its_slope() {
    let (line, mut tile): ([i16; 64], _) =
        (std::array::from_fn(|i| 192 * i as i16), Tile::default());
    Kernels::detect()
        .sweep(&mut tile, &[Sweep { line: &line, start: 32, slope: 12, weights: [i16::MAX; 16] }]);
    assert!(distance(&tile, |x, y| 3.0 * (2.0 + x + 0.75 * y)) < 0.1);
}

#[test]
fn moments_give_the_shift() {
    let [now, before] = [bytes(|x, y| wave(x + 0.25, y - 0.5)), bytes(wave)]
        .map(|bytes| predicted(&bytes, [256, 256]));
    let Moments { xx, xy, yy, xd, yd, .. } = Kernels::detect().moments(&now, &before)[0];
    let [xx, xy, yy, xd, yd] = [xx, xy, yy, xd, yd].map(f64::from);
    let shift = [yy * xd - xy * yd, xx * yd - xy * xd].map(|part| part / (xx * yy - xy * xy));
    assert!((shift[0] - 0.25).abs() < 0.05 && (shift[1] + 0.5).abs() < 0.05, "{shift:?}");
}

#[test]
fn p010_keeps_its_low_bits_clear() {
    let (mut words, coding) = ([0xff; 4], Coding::new(10).unwrap().msb_aligned());
    let mut tile = Tile::default();
    tile.0[0][..2].copy_from_slice(&[16 * 700 + 9, Tile::MAX]);
    Kernels::detect().store(
        &mut PlaneMut::new(&mut words, 4, 2, 1, coding).unwrap(),
        [0, 0],
        &tile,
        Shape::Square,
        false,
    );
    assert_eq!(words, [701u16 << 6, 1023 << 6].map(u16::to_ne_bytes).as_flattened());
}

#[test]
fn planes_that_do_not_fit_their_data_are_refused() {
    let refused =
        |stride, width, height| Plane::new(&[0; 20], stride, width, height, Coding::BYTE).is_none();
    assert!(
        !refused(8, 4, 3)
            && refused(8, 5, 3)
            && refused(3, 4, 2)
            && refused(4, 0, 1)
            && refused(usize::MAX, 1, 3)
    );
}

#[test]
fn exactly_the_masked_blocks_are_copied() {
    let from = bytes(wave);
    for pattern in 0..1 << 9 {
        let (mask, mut to): ([bool; 9], _) =
            (std::array::from_fn(|block| pattern >> block & 1 == 1), bytes(|_, _| 0.0));
        Kernels::detect().copy_blocks(
            &mut PlaneMut::new(&mut to, SIDE, SIDE, SIDE, Coding::BYTE).unwrap(),
            &plane(&from),
            [16, 16],
            &mask,
        );
        assert_eq!(
            to,
            bytes(|x, y| if mask[y as usize / 16 * 3 + x as usize / 16] {
                wave(x, y)
            } else {
                0.0
            })
        );
    }
}

#[test]
fn a_rough_sad_doubles_the_even_rows_and_stays_inside_the_plane() {
    let (a, b) = (bytes(|_, _| 0.0), bytes(|x, y| if y % 2.0 == 0.0 { x } else { 200.0 }));
    let (offsets, mut sads) = ([[[0, 0], [0, 1], [-40, 0], [90, 90]]], [[0; 4]]);
    Kernels::detect().rough_sads(&plane(&a), [16, 16], &plane(&b), &offsets, &mut sads);
    let ramp = |left: u32| 16 * (left..left + 16).sum::<u32>();
    assert_eq!(sads, [[ramp(16), 200 * 256, ramp(0), ramp(32)]]);
}

#[test]
#[expect(clippy::disallowed_methods, reason = "its last bit does not matter here")]
fn a_wave_of_the_basis_is_one_level() {
    let wave = |frequency: usize, at: usize| {
        (std::f32::consts::PI * frequency as f32 * (at as f32 + 0.5) / 16.0).cos()
    };
    let quantiser = framemend_kernels::Quantiser::new(16, wave, |_, _| 1.0 / 64.0, 0.5);
    let samples: Vec<_> = (0..256).map(|at| -7.0 * wave(3, at % 16) * wave(5, at / 16)).collect();
    let mut levels = [0; 256];
    assert!(Kernels::detect().quantise(&quantiser, &samples, &mut levels));
    assert_eq!(levels, std::array::from_fn(|at| if at == 5 * 16 + 3 { -7 } else { 0 }));
}
