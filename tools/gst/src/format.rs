//! The mended stream as a peer wants it: with start codes, or with lengths and a record (ISO/IEC 14496-15).

use framemend::{
    Chroma,
    recovery::AccessUnit,
    stream::{Codec, NalHeader, nal_units},
};
use framemend_av::Coded;

pub(crate) fn template() -> gst::Caps {
    let caps = "video/x-h264, stream-format={byte-stream,avc3,avc}, alignment=au; \
        video/x-h265, stream-format={byte-stream,hev1,hvc1}, alignment=au";
    caps.parse().expect("the caps are well formed")
}

/// An access unit in the `stream-format` of `caps`, which are those of the last keyframe.
pub(crate) fn convert(unit: AccessUnit, caps: &gst::Caps) -> Vec<u8> {
    let format = caps.structure(0).and_then(|own| own.get::<&str>("stream-format").ok());
    // These have the SPS in the caps, and libde265 would empty its DPB at a repeat. The PPS stays,
    // as another may have taken its place since.
    let in_caps: &[u8] = match format {
        Some("byte-stream") | None => return unit.data,
        Some("avc") if unit.is_keyframe => &[7],
        Some("hvc1") if unit.is_keyframe => &[32, 33],
        _ => &[],
    };
    let stays = |own: &&[u8]| {
        NalHeader::read(unit.codec, own).is_none_or(|nal| !in_caps.contains(&nal.nal_unit_type))
    };
    let mut data = Vec::with_capacity(unit.data.len() + 64);
    for own in nal_units(&unit.data).filter(stays) {
        data.extend((own.len() as u32).to_be_bytes());
        data.extend(own);
    }
    data
}

fn of_type(Coded { unit, .. }: &Coded, nal_unit_type: u8) -> Vec<&[u8]> {
    let is_it = |own: &&[u8]| {
        NalHeader::read(unit.codec, own).is_some_and(|nal| nal.nal_unit_type == nal_unit_type)
    };
    nal_units(&unit.data).filter(is_it).collect()
}

/// The bytes of a keyframe's SPS that give its profile and its level.
fn profile_bytes(key: &Coded) -> Vec<u8> {
    let (nal_unit_type, start, len) =
        if key.unit.codec == Codec::Hevc { (33, 3, 12) } else { (7, 1, 3) };
    let sps = of_type(key, nal_unit_type).pop().unwrap_or_default();
    let plain =
        (start..sps.len()).filter(|&at| !sps[..=at].ends_with(&[0, 0, 3])).map(|at| sps[at]);
    plain.chain(std::iter::repeat(0)).take(len).collect()
}

/// `avcC` (5.3.3.1.2) or `hvcC` (8.3.3.1.2), with lengths of four bytes.
fn record(key: &Coded) -> Vec<u8> {
    let (mut record, layout) =
        ([&[1], &profile_bytes(key)[..]].concat(), key.sequence.frame.layout());
    let is_hevc = key.unit.codec == Codec::Hevc;
    if is_hevc {
        let chroma = [Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444]
            .iter()
            .position(|&own| own == layout.chroma());
        let (chroma, depth) =
            (chroma.map_or(0, |index| index as u8 + 1), 0xf8 | (layout.depth() - 8));
        record.extend([0xf0, 0, 0xfc, 0xfc | chroma, depth, depth, 0, 0, 3, 3]);
    } else {
        record.push(0xff);
    }
    for &nal_unit_type in if is_hevc { &[32, 33, 34][..] } else { &[7, 8] } {
        let sets = of_type(key, nal_unit_type);
        match nal_unit_type {
            7 => record.push(0xe0 | sets.len() as u8),
            8 => record.push(sets.len() as u8),
            _ => record.extend([nal_unit_type, 0, sets.len() as u8]),
        }
        sets.into_iter()
            .for_each(|set| record.extend((set.len() as u16).to_be_bytes().iter().chain(set)));
    }
    record
}

fn profile(key: &Coded) -> Option<&'static str> {
    Some(match (key.unit.codec, &profile_bytes(key)[..]) {
        (Codec::Hevc, [own, ..]) => {
            *["main", "main-10", "main-still-picture"].get(usize::from(own & 31).checked_sub(1)?)?
        }
        (_, [66, constraints, _]) if constraints & 0x40 != 0 => "constrained-baseline",
        (_, [66, ..]) => "baseline",
        (_, [77, ..]) => "main",
        (_, [100, ..]) => "high",
        (_, [110, ..]) => "high-10",
        (_, [122, ..]) => "high-4:2:2",
        (_, [244, ..]) => "high-4:4:4",
        _ => return None,
    })
}

/// The caps from a keyframe on.
pub(crate) fn negotiate(pad: &gst::Pad, key: &Coded, frame_rate: gst::Fraction) -> gst::Caps {
    use gst::prelude::*;
    let name = if key.unit.codec == Codec::Hevc { "video/x-h265" } else { "video/x-h264" };
    let ours = template().intersect(&gst::Caps::new_empty_simple(name));
    let mut allowed = pad.peer_query_caps(Some(&ours));
    allowed.fixate();
    let format = allowed
        .structure(0)
        .and_then(|own| own.get::<&str>("stream-format").ok())
        .unwrap_or("byte-stream");
    let (frame, has_lengths) = (&key.sequence.frame, format != "byte-stream");
    let aspect = Some(frame.aspect_ratio()).filter(|own| own.0 > 0 && own.1 > 0);
    let caps = gst::Caps::builder(name)
        .field("stream-format", format)
        .field("alignment", "au")
        .field("width", frame.width() as i32)
        .field("height", frame.height() as i32)
        .field("framerate", frame_rate)
        .field_if_some("pixel-aspect-ratio", aspect.map(|own| gst::Fraction::new(own.0, own.1)))
        .field_if_some("profile", profile(key))
        .field_if_some("codec_data", has_lengths.then(|| gst::Buffer::from_slice(record(key))));
    caps.build()
}
