//! The mended stream as the loop gives it out, around a mock decoder.

#[path = "senders/backend.rs"]
mod backend;

use std::time::Duration;

use backend::Mock;
use framemend::{
    Level, Method,
    recovery::{AccessUnit, Decodes, Framing, Input, Options, Output, Recovery},
    stream::{Codec, CodedPicture, Stream},
};

const STREAMS: [&[u8]; 2] =
    [include_bytes!("../testvectors/tiny.264"), include_bytes!("../testvectors/tiny.265")];

fn pictures(bytes: &[u8]) -> Vec<CodedPicture> {
    let mut stream = Stream::new();
    stream.push(bytes).unwrap();
    stream.end();
    std::iter::from_fn(|| stream.next_picture().unwrap()).collect()
}

/// The first picture is cut short, and the seventh is lost.
fn lossy(intact: &[u8]) -> Vec<u8> {
    let mut sent: Vec<_> = pictures(intact).into_iter().map(|picture| picture.data).collect();
    let len = sent[0].len();
    sent[0].truncate(len - 40);
    sent.remove(6);
    sent.concat()
}

/// Its access units, and how many packets were decoded.
fn mend(bytes: &[u8], method: Method, level: Option<Level>) -> (Vec<AccessUnit>, usize) {
    let mut options = Options::default();
    (options.settings.method, options.settings.level) = (method, level);
    (options.decodes, options.coded) = (Decodes::Damaged, &[Codec::H264, Codec::Hevc]);
    let mut recovery =
        Recovery::new(Mock::default(), Stream::new(), Framing::AnnexB, options).unwrap();
    recovery.handle(Input::Data(bytes, None), Duration::ZERO).unwrap();
    recovery.handle(Input::End, Duration::ZERO).unwrap();
    let mut units = Vec::new();
    loop {
        match recovery.poll().unwrap() {
            Output::Coded(unit) => units.push(unit),
            Output::Picture(picture) => {
                assert!(units.iter().any(|unit| unit.order == picture.order))
            }
            Output::Wait => return (units, recovery.backend().packets),
            _ => {}
        }
    }
}

#[test]
fn vectors_decode_nothing_and_leave_other_pictures_as_they_came() {
    for intact in STREAMS {
        let ((units, decoded), sent) =
            (mend(&lossy(intact), Method::Vectors, None), pictures(intact));
        assert_eq!((units.len(), decoded), (sent.len(), 0));
        assert!((1..6).all(|index| units[index].data == sent[index].data));
        let mended = pictures(&units.into_iter().flat_map(|unit| unit.data).collect::<Vec<_>>());
        assert!(
            mended.iter().all(|picture| !picture.missing && picture.coverage().unwrap().is_whole())
        );
    }
}

/// Other tests show that such bytes are right.
#[test]
fn every_architecture_and_level_writes_the_same_bytes() {
    let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    for level in Level::available() {
        let digest = |intact, method| {
            mend(&lossy(intact), method, Some(level))
                .0
                .into_iter()
                .flat_map(|unit| unit.data)
                .fold(0, fnv)
        };
        let digests = STREAMS.map(|intact| {
            [Method::Vectors, Method::Best].map(|method| format!("{:016x}", digest(intact, method)))
        });
        assert_eq!(
            digests.concat().join(" "),
            "891327685aa5d4cb d9bde7cd59398a93 5a8b4dfcee5d489e 4b46a52c7792dd9b",
            "{level}"
        );
    }
}
