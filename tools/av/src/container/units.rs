//! The few edits that a recorder makes to coded pictures.

use ffmpeg_next::codec::Id;
use framemend::stream::{Codec, NalHeader, nal_units};

pub(super) fn codec_id(codec: Codec) -> Id {
    if codec == Codec::Hevc { Id::HEVC } else { Id::H264 }
}

/// Those that a picture has, without start codes.
pub(super) fn parameter_sets(data: &[u8], codec: Id) -> impl Iterator<Item = &[u8]> {
    let codec = if codec == Id::HEVC { Codec::Hevc } else { Codec::H264 };
    nal_units(data)
        .filter(move |unit| NalHeader::read(codec, unit).is_some_and(NalHeader::is_parameter_set))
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
    let is_slice = |&at: &usize| {
        NalHeader::read(Codec::Hevc, &data[at + 3..]).is_some_and(NalHeader::is_slice)
    };
    let slice = memchr::memmem::find_iter(data, &[0, 0, 1]).find(is_slice).unwrap_or(0);
    [&data[..slice], &unit, &data[slice..]].concat()
}
