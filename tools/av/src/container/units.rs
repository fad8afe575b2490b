//! The few edits that a recorder makes to coded pictures.

use ffmpeg_next::codec::Id;
use framemend::stream::{Codec, NalHeader};

pub(super) fn codec_id(codec: Codec) -> Id {
    if codec == Codec::Hevc { Id::HEVC } else { Id::H264 }
}

/// Where each unit's header is, and what it says.
fn headers(data: &[u8], codec: Id) -> impl Iterator<Item = (usize, NalHeader)> {
    let codec = if codec == Id::HEVC { Codec::Hevc } else { Codec::H264 };
    let starts = memchr::memmem::find_iter(data, &[0, 0, 1]).map(|at| at + 3);
    starts.filter_map(move |at| Some((at, NalHeader::read(codec, &data[at..])?)))
}

/// Those that a picture has, without start codes.
pub(super) fn parameter_sets(data: &[u8], codec: Id) -> impl Iterator<Item = &[u8]> {
    headers(data, codec).filter(|(_, nal)| nal.is_parameter_set()).map(|(at, _)| {
        let rest = &data[at..];
        let unit = &rest[..memchr::memmem::find(rest, &[0, 0, 1]).unwrap_or(rest.len())];
        &unit[..unit.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
    })
}

/// An HEVC picture with a message of closed captions (ATSC A/53, part 4) before its first slice.
pub(super) fn with_captions(data: &[u8], triples: &[u8]) -> Vec<u8> {
    let triples = &triples[..(triples.len() / 3).min(31) * 3];
    let head = [0x40 | (triples.len() / 3) as u8, 0xff];
    let payload = [b"\xb5\x00\x31GA94\x03", &head[..], triples, &[0xff]].concat();
    let mut unit = vec![0, 0, 1, 39 << 1, 1, 4, payload.len() as u8];
    for byte in payload.into_iter().chain([0x80]) {
        unit.extend((byte < 4 && unit.ends_with(&[0, 0])).then_some(3));
        unit.push(byte);
    }
    let slice = headers(data, Id::HEVC).find(|(_, nal)| nal.is_slice()).map_or(0, |(at, _)| at - 3);
    [&data[..slice], &unit, &data[slice..]].concat()
}
