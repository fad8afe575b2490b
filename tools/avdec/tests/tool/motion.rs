//! The vectors that the parsers derive, beside libavcodec's and beside the decoded pictures.

use super::*;
use framemend::{
    mend::Mender,
    stream::{CodedPicture, Stream},
};
use framemend_av::ffmpeg::{Dictionary, Packet, codec, decoder, frame, frame::side_data::Type};

const SIZE: [usize; 2] = [320, 176];
/// A zoom that shakes, so that hardly two blocks move alike.
const MOVING: &str = "scale=640:360,rotate=0.02*sin(n),crop=320:176:90+5*n:80+9*sin(n/2)";

/// What each 4x4 block uses of each list.
type Blocks = Vec<[Option<([i16; 2], i64)>; 2]>;

/// In decoding order.
fn derived(bytes: &[u8]) -> Vec<(CodedPicture, Blocks)> {
    let (mut stream, mut mender) = (Stream::new(), Mender::new());
    stream.push(bytes).unwrap();
    stream.end();
    let with_vectors = |picture: CodedPicture| {
        mender.mend(&picture, &[]);
        let (vectors, [width, height]) =
            (mender.vectors(picture.info.time).unwrap(), picture.geometry.size);
        let blocks = (0..height / 4)
            .flat_map(|y| (0..width / 4).map(move |x| vectors.at([4 * x, 4 * y])))
            .collect();
        (picture, blocks)
    };
    std::iter::from_fn(|| stream.next_picture().unwrap()).map(with_vectors).collect()
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn h264s_vectors_are_those_that_libavcodec_exports() {
    let scratch = Scratch::new();
    for options in [
        "bframes=0:ref=4:partitions=all:slices=3",
        "b-adapt=0:bframes=3:ref=4:direct=spatial:partitions=all",
        "b-adapt=0:bframes=3:ref=3:direct=temporal:cabac=0:weightp=0",
        "b-adapt=0:bframes=2:ref=3:direct=spatial:tff=1",
        "b-adapt=0:bframes=2:ref=2:direct=temporal:b-pyramid=none:bff=1:cabac=0",
    ] {
        let weave = if options.contains("ff=1") { ",tinterlace=interleave_top" } else { "" };
        scratch.run(&format!("ffmpeg -v error -y -i in.y4m -vf 'loop=1:16,{MOVING}{weave}' -crf 20 -x264-params {options} in.264"));
        let (ours, found) =
            (derived(&scratch.read("in.264")), decoder::find_by_name("h264").unwrap());
        let exports = Dictionary::from_iter([("flags2", "+export_mvs")]);
        let mut decoder =
            codec::Context::new_with_codec(found).decoder().open_as_with(found, exports).unwrap();
        let (mut frame, mut compared) = (frame::Video::empty(), 0);
        for index in 0..=ours.len() {
            match ours.get(index).map(|(picture, _)| Packet::copy(&picture.data)) {
                Some(mut packet) => {
                    packet.set_pts(Some(index as i64));
                    decoder.send_packet(&packet).unwrap();
                }
                None => decoder.send_eof().unwrap(),
            }
            while decoder.receive_frame(&mut frame).is_ok() {
                let (index, exported) =
                    (frame.pts().unwrap() as usize, frame.side_data(Type::MotionVectors));
                // Each is an `AVMotionVector`.
                for vector in exported.iter().flat_map(|side| side.data().chunks(40)) {
                    let number = |at: usize| i16::from_ne_bytes([vector[at], vector[at + 1]]);
                    let [x, y] = [0, 1].map(|axis| {
                        number(10 + 2 * axis) as usize - usize::from(vector[4 + axis]) / 2
                    });
                    let own =
                        ours[index].1[y / 4 * SIZE[0] / 4 + x / 4][usize::from(number(0) > 0)];
                    // It exports zeros for a list that only another partition uses, and doubles a
                    // field's vector in a half.
                    let ([across, down], theirs) =
                        (own.map_or([0; 2], |(mv, _)| mv), [number(24), number(28)]);
                    let is_doubled =
                        !weave.is_empty() && vector[4] != vector[5] && theirs == [across, 2 * down];
                    assert!(
                        theirs == [across, down] || is_doubled,
                        "{options}: picture {index} at {x}, {y}: {own:?}, {theirs:?}"
                    );
                    compared += usize::from(theirs != [0; 2]);
                }
            }
        }
        assert!(compared > 3000, "{options}: {compared}");
    }
}

/// A 4x4 block of luma along its vectors (8.5.3.3.3.1, 8.5.3.3.4.2).
fn predicted(block: [Option<([i16; 2], &[u8])>; 2], [x, y]: [usize; 2]) -> Vec<u8> {
    const TAPS: [[i32; 8]; 4] = [
        [0, 0, 0, 64, 0, 0, 0, 0],
        [-1, 4, -10, 58, 17, -5, 1, 0],
        [-1, 4, -11, 40, 40, -11, 4, -1],
        [0, 1, -5, 17, 58, -10, 4, -1],
    ];
    let interpolated = |(mv, reference): ([i16; 2], &[u8]), place: [usize; 2]| {
        let taps = |axis: usize| {
            let first = place[axis] as i32 + i32::from(mv[axis] >> 2) - 3;
            (first..)
                .map(move |at| at.clamp(0, SIZE[axis] as i32 - 1) as usize)
                .zip(TAPS[mv[axis] as usize % 4])
        };
        let row = |y: usize| {
            taps(0).map(|(x, tap)| tap * i32::from(reference[y * SIZE[0] + x])).sum::<i32>()
        };
        taps(1).map(|(y, tap)| tap * row(y)).sum::<i32>() >> 6
    };
    let sample = |index: usize| {
        let shift = 5 + block.iter().flatten().count();
        let sum: i32 = block
            .iter()
            .flatten()
            .map(|&own| interpolated(own, [x + index % 4, y + index / 4]))
            .sum();
        ((sum + (1 << (shift - 1))) >> shift).clamp(0, 255) as u8
    };
    (0..16).map(sample).collect()
}

/// With the filters off, a block with no residual is just its prediction. One wrong vector would
/// be handed on to all that are predicted from it.
#[test]
#[ignore = "needs ffmpeg with x265"]
fn hevcs_vectors_predict_its_uncoded_blocks_exactly() {
    let scratch = Scratch::new();
    for options in [
        "bframes=0:ref=3:max-merge=5",
        "b-adapt=0:bframes=3:ref=4:max-merge=5:amp=1:ctu=32:wpp=0",
        "b-adapt=0:bframes=2:slices=2:ctu=16",
    ] {
        scratch.run(&format!(
            "ffmpeg -v error -y -i in.y4m -vf '{MOVING}' -x265-params log-level=none:sao=0:no-deblock=1:weightp=0:rect=1:qp=36:ipratio=6:{options} in.265
             ffmpeg -v error -y -i in.265 -vf extractplanes=y -f rawvideo luma.raw"
        ));
        let (ours, luma) = (derived(&scratch.read("in.265")), scratch.read("luma.raw"));
        let picture =
            |time: i64| &luma[(time - ours[0].0.info.time) as usize * SIZE[0] * SIZE[1]..];
        for (coded, blocks) in &ours[1..] {
            let (own, mut counts) = (picture(coded.info.time), [0; 3]);
            for index in (0..blocks.len()).step_by(3).filter(|&index| blocks[index] != [None; 2]) {
                let place @ [x, y] = [index % (SIZE[0] / 4) * 4, index / (SIZE[0] / 4) * 4];
                let decoded: Vec<_> =
                    (0..16).map(|at| own[(y + at / 4) * SIZE[0] + x + at % 4]).collect();
                let is_exact = |other: &usize| {
                    let block = blocks.get(*other).filter(|block| **block != [None; 2]);
                    block.is_some_and(|block| {
                        predicted(
                            block.map(|list| list.map(|(mv, time)| (mv, picture(time)))),
                            place,
                        ) == decoded
                    })
                };
                let beside = [
                    index.wrapping_sub(4),
                    index + 4,
                    index.wrapping_sub(SIZE[0]),
                    index + SIZE[0],
                ];
                let is_textured =
                    decoded.iter().max().unwrap() - decoded.iter().min().unwrap() > 16;
                counts[if is_exact(&index) {
                    0
                } else {
                    1 + usize::from(is_textured && beside.iter().any(is_exact))
                }] += 1;
            }
            let [exact, _, misplaced] = counts;
            assert!(exact > 100 && misplaced == 0, "{options}: {counts:?}");
        }
    }
}
