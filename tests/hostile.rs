//! The fuzz targets on seeded bytes, and on what the fuzzer has found.

#[path = "../fuzz/cases.rs"]
mod cases;
mod senders;

use fastrand::Rng;
use senders::*;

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
        [
            cases::spare_sei,
            cases::bare,
            cases::ps,
            cases::backchannel,
            cases::annex_u,
            cases::packet_file,
        ]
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
            cases::slices(&bytes);
            cases::salvage(&bytes.repeat(3));
        }
    }
}

#[test]
fn transports_take_any_damage() {
    let rng = &mut Rng::with_seed(4);
    for (kind, (codec, pictures)) in (0..).zip(tiny()) {
        let (mut rtp, mut ts) =
            (RtpSender { mtu: 60, ..RtpSender::new(codec) }, TsSender::new(VIDEO_PID));
        let rtp: Vec<_> = pictures.iter().flat_map(|picture| rtp.send(picture)).collect();
        let ts: Vec<_> = TsSender::tables_for(codec)
            .into_iter()
            .chain(pictures.iter().flat_map(|picture| ts.send(picture)))
            .collect();
        for (case, framing, intact) in [(cases::rtp as fn(&[u8]), kind, rtp), (cases::ts, 2, ts)] {
            for round in 0..700 {
                let mut packets = intact.clone();
                for _ in 0..rng.u8(1..12) {
                    let [a, b] = [0; 2].map(|_| rng.usize(..packets.len()));
                    match rng.u8(..5) {
                        0 => packets.swap(a, b),
                        1 => packets[a] = packets[b].clone(),
                        2 => packets[a].truncate(rng.usize(..200)),
                        _ => packets[a]
                            .get_mut(rng.usize(..24))
                            .into_iter()
                            .for_each(|byte| *byte ^= 1 << rng.u8(..8)),
                    }
                }
                let framed: Vec<_> = packets
                    .iter()
                    .flat_map(|packet| [&[packet.len() as u8][..], packet].concat())
                    .collect();
                case(&[&[kind], &framed[..]].concat());
                if round < 100 {
                    cases::recovery(&[&[framing | rng.u8(..) << 3], &framed[..]].concat());
                }
            }
        }
    }
}

#[test]
fn the_garbage_detector_takes_any_geometry() {
    let rng = &mut Rng::with_seed(5);
    (0..500).for_each(|_| cases::garbage(&noise(rng)));
}

#[test]
fn the_concealer_takes_any_geometry() {
    let rng = &mut Rng::with_seed(3);
    (0..2000).for_each(|_| cases::geometry(&noise(rng)));
}
