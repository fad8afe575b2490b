//! What libavcodec attaches to a picture, as GStreamer wants it.

use framemend_av::{Frame, ffmpeg::frame::side_data::Type};
use gst_video::{VideoCaptionMeta, VideoCaptionType};

/// The caps fields of HDR10. A stream sends them now and then, and they last.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Hdr([Option<String>; 2]);

impl Hdr {
    const FIELDS: [&str; 2] = ["mastering-display-info", "content-light-level"];

    pub(crate) fn update(&mut self, frame: &Frame, upstream: Option<&gst::StructureRef>) {
        let own = [mastering_display(frame), light_level(frame)];
        for ((known, name), own) in self.0.iter_mut().zip(Self::FIELDS).zip(own) {
            *known = upstream.and_then(|caps| caps.get(name).ok()).or(own).or(known.take());
        }
    }

    pub(crate) fn add_to(&self, caps: &mut gst::CapsRef) {
        for (name, value) in Self::FIELDS.into_iter().zip(&self.0) {
            value.iter().for_each(|value| caps.set(name, value));
        }
    }
}

/// Side data that is a struct of 32-bit integers.
fn integers(frame: &Frame, kind: Type) -> Option<Vec<i64>> {
    let side = frame.side_data(kind)?;
    Some(side.data().as_chunks().0.iter().map(|bytes| i32::from_ne_bytes(*bytes).into()).collect())
}

/// From ten fractions: the primaries, the white point, and the least and the most luminance.
fn mastering_display(frame: &Frame) -> Option<String> {
    let terms =
        integers(frame, Type::MasteringDisplayMetadata).filter(|terms| terms.len() >= 20)?;
    let field = |index: usize| {
        let unit = if index < 8 { 50_000 } else { 10_000 };
        Some((terms[2 * index] * unit).checked_div(terms[2 * index + 1])?.to_string())
    };
    let fields: Option<Vec<_>> = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8].into_iter().map(field).collect();
    Some(fields?.join(":"))
}

fn light_level(frame: &Frame) -> Option<String> {
    let [content, average] = *integers(frame, Type::ContentLightLevel)?.first_chunk()?;
    Some(format!("{content}:{average}"))
}

pub(crate) fn add_captions(buffer: &mut gst::BufferRef, frame: &Frame) {
    if let Some(captions) = frame.side_data(Type::A53CC).filter(|side| !side.data().is_empty()) {
        VideoCaptionMeta::add(buffer, VideoCaptionType::Cea708Raw, captions.data());
    }
}
