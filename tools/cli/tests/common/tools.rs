//! Streams of every coding tool, damaged and mended.

use fastrand::Rng;
use framemend::{
    mend::Mender,
    stream::{Codec, CodedPicture, Stream, UnitKind},
};

use super::{
    Scratch,
    decoders::{Peer, agreed},
};

/// Each is a pixel format and the encoder's options.
pub(crate) const X265: [(&str, &str); 16] = [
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

pub(crate) const X264: [(&str, &str); 20] = [
    ("yuv420p", "bframes=0"),
    ("yuv420p", "bframes=0:cabac=0:8x8dct=0:weightp=0:slice-max-size=300"),
    ("yuv420p", "bframes=0:ref=4:weightp=2:partitions=all:slices=3:keyint=5"),
    ("yuv420p", "bframes=0:cabac=0:ref=3:partitions=all:keyint=4:slices=2"),
    ("yuv420p", "bframes=0:intra-refresh=1:keyint=8:constrained-intra=1"),
    ("yuv420p", "bframes=0:keyint=1:aud=1"),
    ("yuv420p", "bframes=0:cabac=0:qp=1:psy=0:subme=7:keyint=3:slices=2"),
    ("yuv420p", "b-adapt=0:bframes=3:ref=4:b-pyramid=normal:keyint=12:aud=1"),
    ("yuv420p", "b-adapt=0:bframes=3:b-pyramid=strict:direct=temporal:cabac=0:slices=2"),
    ("yuv420p", "b-adapt=0:bframes=2:open-gop=1:keyint=6:cqm=jvt"),
    ("yuv420p", "tff=1:ref=3:partitions=all:keyint=8"),
    ("yuv420p", "bff=1:cabac=0:slices=3:direct=temporal:constrained-intra=1"),
    ("yuv420p", "fake-interlaced=1"),
    ("yuv420p", "qp=0:keyint=6"),
    ("yuv420p10le", "crf=4:psy=0:subme=7"),
    ("yuv422p", "tff=1:crf=12:keyint=6"),
    ("yuv422p10le", "cabac=0:crf=12:keyint=6"),
    ("yuv444p", "crf=16:keyint=6"),
    ("yuv444p10le", "cabac=0:tff=1:crf=16"),
    ("gray", "cabac=0:keyint=6"),
];

pub(crate) fn encoded(
    scratch: &Scratch,
    encoder: &str,
    filter: &str,
    (format, options): (&str, &str),
) -> Vec<u8> {
    let (quiet, name) = if encoder == "x265" {
        ("log-level=none:info=0:", "intact.265")
    } else {
        ("", "intact.264")
    };
    scratch.run(&format!(
        "ffmpeg -v error -y -i in.y4m -vf {filter} -pix_fmt {format} -c:v lib{encoder} -preset fast -threads 1 \
         -{encoder}-params {quiet}{options} {name}"
    ));
    scratch.read(name)
}

pub(crate) fn pictures(bytes: &[u8]) -> Vec<CodedPicture> {
    let mut stream = Stream::new();
    stream.push(bytes).unwrap();
    stream.end();
    std::iter::from_fn(|| stream.next_picture().unwrap()).collect()
}

/// After the first picture, some are lost whole, and some slices whole or from a byte on.
pub(crate) fn damaged(sent: &[CodedPicture], rng: &mut Rng) -> Vec<u8> {
    let mut lossy = Vec::new();
    for (index, picture) in sent.iter().enumerate() {
        let (is_edge, is_lost) = (index == 0 || index + 1 == sent.len(), rng.u8(..8) == 0);
        for unit in picture.units() {
            let len = match (unit.kind, rng.u8(..8)) {
                (UnitKind::Slice(_), _) if is_lost && !is_edge => 0,
                (UnitKind::Slice(_), 0) if !is_edge => 0,
                (UnitKind::Slice(_), 1 | 2) if unit.bytes.len() > 60 => {
                    rng.usize(50..unit.bytes.len())
                }
                (UnitKind::Sei | UnitKind::Other, _) if is_lost && !is_edge => 0,
                _ => unit.bytes.len(),
            };
            lossy.extend(&unit.bytes[..len]);
        }
    }
    lossy
}

/// The stream from its second keyframe on.
pub(crate) fn joined_late(sent: &[u8]) -> Vec<u8> {
    let sent = pictures(sent);
    let sets = sent[0].units().filter(|unit| unit.kind.is_parameter_set()).map(|unit| unit.bytes);
    let later = sent.iter().skip(1).skip_while(|each| !each.is_keyframe());
    sets.chain(later.map(|each| &each.data[..])).collect::<Vec<_>>().concat()
}

/// Woven fields make field pairs, and noise makes `I_PCM`.
pub(crate) fn filter_for(x264_options: &str) -> &'static str {
    match x264_options {
        own if own.contains("ff=1") => "loop=1:16,scroll=h=0.01,tinterlace=interleave_top",
        own if own.contains("psy=0") => "crop=96:64,noise=alls=100:allf=t",
        _ => "null",
    }
}

pub(crate) fn mended(pictures: &[CodedPicture]) -> Vec<u8> {
    let (mut mender, opening) = (Mender::new(), pictures[0].opening());
    opening
        .iter()
        .chain(pictures)
        .flat_map(|picture| mender.mend(picture, &[]).data(picture).to_vec())
        .collect()
}

/// The values of the syntax elements that have `word` in their names, as FFmpeg reads them.
pub(crate) fn traced(scratch: &Scratch, name: &str, word: &str) -> Vec<String> {
    let trace = scratch.run(&format!("ffmpeg -i {name} -c copy -bsf:v trace_headers -f null -"));
    let lines = trace.lines().filter(|line| line.contains(word));
    lines.filter_map(|line| Some(line.split_once(" = ")?.1.into())).collect()
}

/// Mends the pictures. Returns FFmpeg's, which are [`agreed`].
pub(crate) fn assert_plays(
    scratch: &Scratch,
    received: &[CodedPicture],
    unfit: &[Peer],
    what: &str,
) -> Vec<u8> {
    let (name, bytes) = (
        if received[0].codec == Codec::Hevc { "mended.265" } else { "mended.264" },
        mended(received),
    );
    scratch.write(name, &bytes);
    let decoded = agreed(scratch, name, unfit, what);
    assert!(pictures(&bytes).iter().all(|each| each.coverage().unwrap().is_whole()), "{what}");
    decoded
}
