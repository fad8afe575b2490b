//! The fuzz targets on seeded bytes, and on what the fuzzer has found.

#[path = "../fuzz/cases.rs"]
mod cases;

use fastrand::Rng;

/// Bytes that are mostly small or mostly large, since parsers give up early on even noise.
fn noise(rng: &mut Rng) -> Vec<u8> {
    let style = rng.u8(..4);
    let byte = |_| match style {
        0 => rng.u8(..) | rng.u8(..),
        1 => rng.u8(..) >> rng.u8(..8),
        _ => rng.u8(..),
    };
    (0..200).map(byte).collect()
}

#[test]
fn parsers_take_any_bytes() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..5000 {
        let mut bytes = noise(rng);
        bytes.truncate(rng.usize(4..200));
        [cases::spare_sei, cases::backchannel, cases::annex_u, cases::packet_file]
            .iter()
            .for_each(|case| case(&bytes));
        bytes[..4].copy_from_slice(&[0x80 | rng.u8(..64), 206, 0, rng.u8(..8)]);
        cases::rtcp(&bytes);
    }
}

#[test]
fn streams_take_any_damage() {
    let rng = &mut Rng::with_seed(2);
    for intact in
        [&include_bytes!("../testvectors/tiny.264")[..], include_bytes!("../testvectors/tiny.265")]
    {
        for _ in 0..2000 {
            let mut bytes = intact.to_vec();
            for _ in 0..rng.u8(1..9) {
                let at = rng.usize(..bytes.len());
                bytes[at] ^= 1 << rng.u8(..8);
                bytes.drain(at..bytes.len().min(at + rng.choice([0, 0, 1, 60]).unwrap()));
            }
            cases::stream(&bytes);
        }
    }
}

#[test]
fn the_concealer_takes_any_geometry() {
    let rng = &mut Rng::with_seed(3);
    (0..2000).for_each(|_| cases::geometry(&noise(rng)));
}
