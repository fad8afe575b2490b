//! Slice data of both codecs, parsed and written, beside FFmpeg and its peers.

mod common;

use common::{decoders::*, tools::*, *};
use fastrand::Rng;
use framemend::{
    Loss,
    stream::{CodedPicture, Unit, UnitKind},
};

fn assert_survives(scratch: &Scratch, intact: &[u8], unfit: &[Peer], what: &str) {
    let sent = pictures(intact);
    assert!(sent.iter().all(|each| each.coverage().unwrap().is_whole()), "{what}");
    assert!(
        mended(&sent) == sent.iter().flat_map(|each| each.data.clone()).collect::<Vec<_>>(),
        "{what}"
    );
    let frames = |pictures: &[CodedPicture]| {
        let mut times: Vec<_> = pictures
            .iter()
            .filter(|each| !each.hidden && !each.unrooted)
            .map(|each| each.info.time)
            .collect();
        times.dedup();
        times.len()
    };
    let frame_len = assert_plays(scratch, &sent, unfit, what).len() / frames(&sent);
    for seed in 0..3 {
        let (received, what) =
            (pictures(&damaged(&sent, &mut Rng::with_seed(seed))), format!("{what}, seed {seed}"));
        assert_eq!(
            assert_plays(scratch, &received, unfit, &what).len(),
            frame_len * frames(&received),
            "{what}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg with x265, and libde265"]
fn hevc_of_every_coding_tool_is_valid_after_any_loss() {
    let scratch = Scratch::new();
    for variant @ (format, options) in X265 {
        let intact = encoded(&scratch, "x265", "null", variant);
        assert_survives(&scratch, &intact, &Peer::unfit(variant), &format!("{format} {options}"));
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn h264_of_every_coding_tool_is_valid_after_any_loss() {
    let scratch = Scratch::new();
    for variant @ (format, options) in X264 {
        let intact = encoded(&scratch, "x264", filter_for(options), variant);
        assert_survives(&scratch, &intact, &Peer::unfit(variant), &format!("{format} {options}"));
    }
}

#[test]
#[ignore = "needs ffmpeg with x264"]
fn an_open_gop_that_was_joined_late_is_valid_after_any_loss() {
    let scratch = Scratch::new();
    for tools in ["bframes=3", "bframes=7:ref=5", "bframes=3:tff=1", "b-pyramid=strict:cabac=0"] {
        let variant = ("yuv420p", &format!("open-gop=1:keyint=16:b-adapt=0:{tools}")[..]);
        let late = joined_late(&encoded(&scratch, "x264", "loop=3:16", variant));
        assert_survives(&scratch, &mended(&pictures(&late)), &Peer::unfit(variant), tools);
    }
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, libde265, and GStreamer with OpenH264"]
fn a_stream_that_was_joined_at_any_picture_is_valid_after_any_loss() {
    let scratch = Scratch::new();
    for variant @ (encoder, options) in [
        ("x264", "bframes=0:cabac=0:ref=3"),
        ("x264", "bframes=3:b-adapt=0:direct=temporal"),
        ("x264", "bframes=2:b-adapt=0:b-pyramid=none:tff=1"),
        ("x265", "bframes=0:ref=3"),
        ("x265", "bframes=3:b-adapt=0"),
    ] {
        let sent = pictures(&encoded(&scratch, encoder, "scale=96:64", ("yuv420p", options)));
        let sets = sent[0].units().filter(|unit| unit.kind.is_parameter_set());
        let sets: Vec<_> = sets.flat_map(|unit| unit.bytes.to_vec()).collect();
        for first in 2..7 {
            let late = [sets.clone(), damaged(&sent[first..], &mut Rng::with_seed(first as u64))];
            let (received, what) = (pictures(&late.concat()), format!("{variant:?} from {first}"));
            let name = format!("mended.{}", &encoder[1..]);
            scratch.write(&name, mended(&received));
            let shown = agreed(&scratch, &name, &Peer::unfit(("yuv420p", options)), &what);
            assert_eq!(shown.len() / 9216, received[0].opening().len() + received.len(), "{what}");
        }
    }
}

/// Read as the 4:4:4 of an old x264, a cut slice may seem to go further than it does.
#[test]
#[ignore = "needs ffmpeg with x264"]
fn a_cut_slice_of_444_is_read_as_its_sender_wrote_it() {
    let (scratch, variant) = (Scratch::new(), ("yuv444p", "bframes=0"));
    let sent = pictures(&encoded(&scratch, "x264", "framestep=6,scale=96:64", variant));
    let lens = (20..sent[1].data.len()).step_by(3);
    let cuts =
        lens.flat_map(|len| [&sent[0].data[..], &sent[1].data[..len], &sent[2].data].concat());
    assert_plays(&scratch, &pictures(&cuts.collect::<Vec<_>>()), &Peer::unfit(variant), "4:4:4");
}

/// OpenH264 may overwrite a picture that waits to be shown, once a keyframe has released it. It does
/// so in intact streams too.
fn is_overwritten(intact: &[u8]) -> bool {
    let sent = pictures(intact);
    let reorders = !sent.is_sorted_by_key(|each| each.info.time);
    reorders && sent[2..].iter().any(|each| each.info.restarts)
}

/// No encoder here makes field pictures or long-term references. `STREAMS` may name a folder of raw
/// streams that have them, such as the conformance suites. A peer judges those that it plays as
/// FFmpeg does while they are intact.
#[test]
#[ignore = "needs ffmpeg, libde265, and GStreamer with OpenH264"]
fn any_stream_that_ffmpeg_finds_valid_is_so_after_any_loss() {
    let (scratch, mut failed) = (Scratch::new(), Vec::new());
    let folder = std::env::var_os("STREAMS").map_or(project().join("testvectors"), Into::into);
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let streams: Vec<_> = files
        .filter(|path| path.extension().is_some_and(|own| own == "264" || own == "265"))
        .collect();
    assert!(!streams.is_empty());
    for path in &streams {
        let name = path.to_str().unwrap();
        let (said, decoded) = strictly(&scratch, name);
        if said.is_empty() {
            let intact = std::fs::read(path).unwrap();
            let is_unfit = |peer: &Peer| {
                (*peer == Peer::OpenH264 && is_overwritten(&intact))
                    || peer.play(&scratch, name).as_ref() != Ok(&decoded)
            };
            let unfit: Vec<_> = Peer::of(name).into_iter().filter(is_unfit).collect();
            println!("{name}: not judged by {unfit:?}");
            let check = || assert_survives(&scratch, &intact, &unfit, name);
            failed.extend(std::panic::catch_unwind(check).err().map(|_| path));
        }
    }
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
#[ignore = "needs ffmpeg with x264 and x265, libde265, and GStreamer with OpenH264"]
fn a_lost_picture_of_a_steady_pan_goes_on_panning_and_so_does_a_lost_keyframe() {
    const WIDTH: usize = 192;
    let scratch = Scratch::new();
    let pan = "trim=end_frame=1,loop=11:1,crop=192:128:4*n:2*n";
    for (encoder, lost) in [("x264", 4), ("x264", 6), ("x265", 4), ("x265", 6)] {
        let options = "bframes=0:keyint=6:min-keyint=6:open-gop=0:qp=16:ref=1:repeat-headers=1";
        let sent = pictures(&encoded(&scratch, encoder, pan, ("yuv420p", options)));
        let truth = assert_plays(&scratch, &sent, &[], encoder);
        // Only the headers of its slice come.
        let len = |index: usize| {
            sent[index].data.len()
                - if index == lost {
                    sent[index].units().last().unwrap().bytes.len() - 14
                } else {
                    0
                }
        };
        let received = pictures(
            &(0..12).flat_map(|index| sent[index].data[..len(index)].to_vec()).collect::<Vec<_>>(),
        );
        let decoded = assert_plays(&scratch, &received, &[], encoder);
        for picture in [lost, lost + 1] {
            let inner =
                (16..96).flat_map(|y| (16..160).map(move |x| (picture * 192 + y) * WIDTH + x));
            let error: usize = inner.map(|at| usize::from(decoded[at].abs_diff(truth[at]))).sum();
            assert!(error < 2 * 80 * 144, "{encoder}, picture {picture}: {error}");
        }
    }
}

/// A unit is certain if no bytes after the cut could change it. With the filters off, FFmpeg shows
/// that when it is given the least bytes there and the greatest.
#[test]
#[ignore = "needs ffmpeg with x264 and x265"]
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
    for (encoder, options, index) in [
        ("x265", "ctu=16:sao=0:wpp=0", 0),
        ("x265", "ctu=16:sao=0:wpp=1", 0),
        ("x265", "ctu=16:sao=0:wpp=0", 1),
        ("x264", "cabac=1", 0),
        ("x264", "cabac=1", 1),
        ("x264", "cabac=0", 1),
    ] {
        let options = format!("no-deblock=1:bframes=0:qp=24:{options}");
        let sent = pictures(&encoded(
            &scratch,
            encoder,
            "framestep=6,scale=96:64,trim=end_frame=2",
            ("yuv420p", &options),
        ));
        // After an error FFmpeg has coefficients left over, which spoil the next keyframe.
        let before = sent[0].data.repeat(2 * index);
        let (data, slice) = (&sent[index].data, sent[index].units().last().unwrap().bytes.len());
        let (mut trials, mut counts) = ([&before[..], data].concat(), Vec::new());
        // Zeros are stripped from a unit's end, so such a cut is the one before it.
        for len in (data.len() - slice + 24..data.len()).filter(|&len| data[len - 1] != 0) {
            let cut = [&before[..], &data[..len]].concat();
            let received = pictures(&cut[before.len() / 2..]);
            let coverage = received.last().unwrap().coverage().unwrap();
            counts.push(
                coverage.loss().blocks().iter().take_while(|&&loss| loss == Loss::None).count(),
            );
            trials.extend([&sent[0].data.repeat(index)[..], &mended(&received)].concat());
            for tail in [[0, 0, 3].repeat(200), vec![0xff; 600]] {
                trials.extend([&cut[..], &tail, &[0x80]].concat());
            }
        }
        scratch.write("trials.bin", trials);
        let format = if encoder == "x264" { "h264" } else { "hevc" };
        scratch.run(&format!("ffmpeg -v quiet -y -threads 1 -ec 0 -f {format} -i trials.bin -fps_mode passthrough -f rawvideo trials.yuv"));
        let decoded = scratch.read("trials.yuv");
        let decoded: Vec<_> =
            decoded.chunks(BYTES).skip(2 * index).step_by(2 * index + 1).collect();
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
    assert!(pictures(intact).iter().all(|each| each.coverage().unwrap().is_whole()));
    slices.into_iter().enumerate().flat_map(move |(index, slice)| {
        let places = (slice.start + 32..slice.end - 24).step_by(slice.len() / 8);
        places.map(move |at| (index, [&intact[..at], &intact[at + 16..]].concat()))
    })
}

#[test]
fn bytes_missing_from_any_tile_are_noticed() {
    for (index, holed) in holed_tiles() {
        let picture = &pictures(&holed)[index];
        assert!(!picture.coverage().unwrap().is_whole(), "slice {index}");
    }
}

#[test]
#[ignore = "needs ffmpeg and libde265"]
fn what_is_written_for_lost_tiles_is_valid() {
    let scratch = Scratch::new();
    for (index, holed) in holed_tiles().step_by(3) {
        assert_plays(&scratch, &pictures(&holed), &[], &format!("slice {index}"));
    }
}

/// FFmpeg plays such a slice right, and OpenH264 stops at it.
#[test]
#[ignore = "needs ffmpeg with x264, and GStreamer with OpenH264"]
fn a_slice_that_lacks_only_its_stop_bit_gets_it_back() {
    let scratch = Scratch::new();
    let sent = pictures(&encoded(&scratch, "x264", "null", ("yuv420p", "bframes=0:slices=12")));
    let truth = assert_plays(&scratch, &sent, &[], "intact");
    let units = || sent.iter().flat_map(CodedPicture::units);
    let is_slice = |unit: &Unit<'_>| matches!(unit.kind, UnitKind::Slice(_));
    let without_last_byte = |index: usize| {
        let len = |(own, unit): (usize, Unit<'_>)| {
            unit.bytes[..unit.bytes.len() - usize::from(own == index)].to_vec()
        };
        pictures(&units().enumerate().flat_map(len).collect::<Vec<_>>())
    };
    let slices = units().enumerate().filter(|(_, unit)| is_slice(unit));
    let mut whole = slices
        .map(|(index, _)| without_last_byte(index))
        .filter(|received| received.iter().all(|each| each.coverage().unwrap().is_whole()));
    for _ in 0..3 {
        assert!(assert_plays(&scratch, &whole.next().unwrap(), &[], "cut") == truth);
    }
}
