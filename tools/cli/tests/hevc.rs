//! HEVC's slice data, parsed and written, beside FFmpeg and libde265.

mod common;

use common::*;
use framemend::{
    BlockMotion, Loss,
    stream::{CodedPicture, Stream, UnitKind},
};

/// Each is a pixel format and x265's options.
const VARIANTS: [(&str, &str); 16] = [
    ("yuv420p", "bframes=0"),
    ("yuv420p", "wpp=0:bframes=3:amp=1:rect=1:ref=4:max-merge=5:weightb=1"),
    ("yuv420p", "ctu=16:slices=3:tskip=1:signhide=0"),
    ("yuv420p", "ctu=32:min-cu-size=16:rect=1:tu-inter-depth=3:tu-intra-depth=3:max-merge=1"),
    ("yuv420p", "ctu=32:max-tu-size=8:aq-mode=2:qg-size=8:cbqpoffs=3"),
    ("yuv420p", "lossless=1:wpp=0"),
    ("yuv420p", "cu-lossless=1:crf=4:sao=0:deblock=0"),
    ("yuv420p", "scaling-list=default:constrained-intra=1:temporal-mvp=0:hash=1"),
    ("yuv420p", "keyint=4:open-gop=1:temporal-layers=1:bframes=2:b-adapt=0"),
    ("yuv420p10le", "crf=8:rdoq-level=2:tskip=1"),
    ("yuv420p12le", "hrd=1:vbv-maxrate=500:vbv-bufsize=500"),
    ("yuv422p", "tu-inter-depth=4:tu-intra-depth=4:crf=16"),
    ("yuv422p10le", "ctu=16:wpp=0"),
    ("yuv444p", "tu-intra-depth=4:tskip=1:crf=16"),
    ("yuv444p10le", "keyint=1"),
    ("gray", "ctu=32"),
];

fn x265(
    scratch: &Scratch,
    pictures: usize,
    filter: &str,
    (format, options): (&str, &str),
) -> Vec<u8> {
    scratch.run(&format!(
        "ffmpeg -v error -y -i in.y4m -frames:v {pictures} -vf {filter} -pix_fmt {format} -c:v libx265 -preset fast \
         -x265-params log-level=none:info=0:{options} intact.265"
    ));
    scratch.read("intact.265")
}

fn pictures(bytes: &[u8]) -> Vec<CodedPicture> {
    let mut stream = Stream::new();
    stream.push(bytes).unwrap();
    stream.end();
    std::iter::from_fn(|| stream.next_picture().unwrap()).collect()
}

/// FFmpeg's pictures, if it and libde265 find no error and agree.
fn decoded_by_both(scratch: &Scratch, bytes: &[u8], what: &str) -> Vec<u8> {
    scratch.write("mended.265", bytes);
    let said = scratch.run(
        "ffmpeg -v warning -y -threads 1 -err_detect explode -xerror -i mended.265 -fps_mode passthrough -f rawvideo ffmpeg.yuv
         libde265-dec265 -q -t 0 -o de265.yuv mended.265 2>&1 | { grep -v nFrames || true; }",
    );
    assert!(said.trim().is_empty(), "{what}: {said}");
    let ours = scratch.read("ffmpeg.yuv");
    let theirs = scratch.read("de265.yuv");
    let differs = ours.iter().zip(&theirs).position(|(a, b)| a != b);
    assert!(
        what.starts_with("gray") || ours == theirs,
        "{what}: the decoders differ at byte {differs:?}"
    );
    ours
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn every_slice_parses_and_what_is_written_after_a_loss_is_valid() {
    let (scratch, rng) = (Scratch::new(), &mut fastrand::Rng::with_seed(1));
    for variant in VARIANTS {
        let (what, intact) =
            (format!("{} {}", variant.0, variant.1), x265(&scratch, 12, "null", variant));
        let sent = pictures(&intact);
        assert!(
            sent.len() == 12 && sent.iter().all(|each| each.coverage().unwrap().is_whole()),
            "{what}"
        );
        let whole = decoded_by_both(&scratch, &intact, &what).len();

        // One picture is lost whole, and the others' slices whole or in part.
        let mut lossy = Vec::<u8>::new();
        for (index, picture) in sent.iter().enumerate().filter(|(index, _)| *index != 5) {
            let slices =
                picture.units().filter(|unit| matches!(unit.kind, UnitKind::Slice(_))).count();
            for unit in picture.units() {
                let len = match unit.kind {
                    UnitKind::Slice(0) if slices > 1 && index % 3 == 1 => 0,
                    UnitKind::Slice(_) if unit.bytes.len() > 60 => rng.usize(40..unit.bytes.len()),
                    _ => unit.bytes.len(),
                };
                lossy.extend(&unit.bytes[..len]);
            }
        }
        let complete = |picture: &CodedPicture| {
            let coverage = picture.coverage().unwrap();
            let (time, blocks) =
                (coverage.reference_time().unwrap_or(0), coverage.loss().blocks().len());
            let block = |address: usize| match rng.u8(..4) {
                0 => BlockMotion::Intra,
                1 => {
                    BlockMotion::Inter { vectors: [[rng.i16(-300..300), rng.i16(-9..9)]; 4], time }
                }
                _ => BlockMotion::Inter { vectors: [[address as i16 / 40, 0]; 4], time },
            };
            coverage.complete(&(0..blocks).map(block).collect::<Vec<_>>())
        };
        let mended: Vec<_> = pictures(&lossy).iter().map(complete).collect();
        let len = decoded_by_both(&scratch, &mended.concat(), &what).len();
        assert_eq!(len, whole / 12 * mended.len(), "{what}");
        assert!(
            pictures(&mended.concat()).iter().all(|each| each.coverage().unwrap().is_whole()),
            "{what}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn a_lost_picture_gets_the_vectors_that_it_is_given() {
    const WIDTH: usize = 320;
    let scratch = Scratch::new();
    let sent =
        pictures(&x265(&scratch, 5, "crop=320:176", ("yuv420p", "bframes=0:sao=0:no-deblock=1")));
    let lossy: Vec<_> = [0, 1, 2, 4].iter().flat_map(|&index| sent[index].data.clone()).collect();
    let received = pictures(&lossy);
    let coverage = received[3].coverage().unwrap();
    assert_eq!(coverage.reference_time(), Some(received[2].info.time));
    let shift = |address: usize| [(address % 7) as i16 - 3, (address / 40 % 3) as i16 - 1];
    let block = |address| BlockMotion::Inter {
        vectors: [shift(address).map(|part| 4 * part); 4],
        time: received[2].info.time,
    };
    let mut stream: Vec<_> = received[..3].iter().flat_map(|each| each.data.clone()).collect();
    stream.extend(coverage.complete(&(0..20 * 11).map(block).collect::<Vec<_>>()));
    let decoded = decoded_by_both(&scratch, &stream, "a lost picture");
    let [before, made] = [2, 3].map(|index| &decoded[index * WIDTH * 176 * 3 / 2..]);
    for (x, y) in (3..WIDTH - 3).flat_map(|x| (1..175).map(move |y| (x, y))) {
        let [dx, dy] = shift(y / 16 * 20 + x / 16).map(isize::from);
        assert_eq!(
            made[y * WIDTH + x],
            before[(y * WIDTH + x).wrapping_add_signed(dy * WIDTH as isize + dx)]
        );
    }
}

/// A unit is certain if no bytes after the cut could change it. With the filters off, FFmpeg shows
/// that when it is given the least bytes there and the greatest.
#[test]
#[ignore = "needs ffmpeg with x265"]
fn at_every_cut_the_units_kept_are_those_that_ffmpeg_decodes_right() {
    const SIZE: [usize; 2] = [96, 64];
    const BYTES: usize = SIZE[0] * SIZE[1] * 3 / 2;
    let scratch = Scratch::new();
    let alike = |a: &[u8], b: &[u8], unit: usize| {
        let [x, y] = [unit % 6, unit / 6];
        let luma = (0..16).map(|row| ((16 * y + row) * SIZE[0] + 16 * x, 16));
        let chroma = (0..16).map(|row| {
            (SIZE[0] * SIZE[1] + (row / 8 * 32 + 8 * y + row % 8) * SIZE[0] / 2 + 8 * x, 8)
        });
        luma.chain(chroma).all(|(at, len)| a[at..at + len] == b[at..at + len])
    };
    for (options, index) in [("wpp=0", 0), ("wpp=1", 0), ("wpp=0", 1)] {
        let options = format!("ctu=16:sao=0:no-deblock=1:bframes=0:qp=24:{options}");
        let sent = pictures(&x265(&scratch, 2, "framestep=6,scale=96:64", ("yuv420p", &options)));
        let before: Vec<_> = sent[..index].iter().flat_map(|each| each.data.clone()).collect();
        let (data, slice) = (&sent[index].data, sent[index].units().last().unwrap().bytes.len());
        let (mut trials, mut counts) = ([&before[..], data].concat(), Vec::new());
        // Zeros are stripped from a unit's end, so such a cut is the one before it.
        for len in (data.len() - slice + 24..data.len()).filter(|&len| data[len - 1] != 0) {
            let cut = [&before[..], &data[..len]].concat();
            let received = pictures(&cut);
            let coverage = received[index].coverage().unwrap();
            counts.push(
                coverage.loss().blocks().iter().take_while(|&&loss| loss == Loss::None).count(),
            );
            trials.extend([&before[..], &coverage.complete(&[])].concat());
            for tail in [[0, 0, 3].repeat(200), vec![0xff; 600]] {
                trials.extend([&cut[..], &tail, &[0x80]].concat());
            }
        }
        scratch.write("trials.265", trials);
        scratch.run("ffmpeg -v quiet -y -threads 1 -i trials.265 -fps_mode passthrough -f rawvideo trials.yuv");
        let decoded = scratch.read("trials.yuv");
        let decoded: Vec<_> = decoded.chunks(BYTES).skip(index).step_by(index + 1).collect();
        assert_eq!(decoded.len(), 1 + 3 * counts.len(), "{options}");
        let right =
            |picture: &[u8]| (0..24).take_while(|&unit| alike(picture, decoded[0], unit)).count();
        let mut more = 0;
        for (&kept, [completed, least, greatest]) in counts.iter().zip(decoded[1..].as_chunks().0) {
            let certain = right(least).min(right(greatest));
            assert!(
                right(completed) >= kept && certain >= kept,
                "{options}: {kept} kept, {certain} right"
            );
            more += usize::from(certain > kept);
        }
        // Two spellings of a unit can give the same samples.
        assert!(
            counts.len() > 100 && 50 * more < counts.len(),
            "{options}: {more} of {}",
            counts.len()
        );
    }
}

/// A stream of tiles, each time without some bytes of one slice; and that slice's index.
fn holed_tiles() -> impl Iterator<Item = (usize, Vec<u8>)> {
    let intact = include_bytes!("../../../testvectors/tiles.265");
    let starts: Vec<_> =
        (0..intact.len()).filter(|&at| intact[at..].starts_with(&[0, 0, 1])).collect();
    let slices: Vec<_> = starts
        .windows(2)
        .filter(|unit| intact[unit[0] + 3] >> 1 < 32)
        .map(|unit| unit[0]..unit[1])
        .collect();
    assert_eq!(slices.len(), 7);
    assert!(
        pictures(intact).iter().all(|each| !each.suspect && each.coverage().unwrap().is_whole())
    );
    slices.into_iter().enumerate().flat_map(move |(index, slice)| {
        let places = (slice.start + 32..slice.end - 24).step_by(slice.len() / 8);
        places.map(move |at| (index, [&intact[..at], &intact[at + 16..]].concat()))
    })
}

#[test]
fn bytes_missing_from_any_tile_are_noticed() {
    for (index, holed) in holed_tiles() {
        let picture = &pictures(&holed)[index];
        assert!(picture.suspect && !picture.coverage().unwrap().is_whole(), "slice {index}");
    }
}

#[test]
#[ignore = "needs ffmpeg and libde265"]
fn what_is_written_for_lost_tiles_is_valid() {
    let scratch = Scratch::new();
    for (index, holed) in holed_tiles().step_by(3) {
        let complete = |each: &CodedPicture| each.coverage().unwrap().complete(&[]);
        let mended: Vec<_> = pictures(&holed).iter().flat_map(complete).collect();
        let decoded = decoded_by_both(&scratch, &mended, &format!("slice {index}"));
        assert_eq!(decoded.len(), 8 * 320 * 180 * 3 / 2);
    }
}
