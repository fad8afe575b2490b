//! What is known of a picture besides its samples, as GStreamer wants it.

use framemend_av::{Frame, Hdr, Picture, ffmpeg::frame::side_data::Type};
use gst::{glib::Bytes, meta::CustomMeta};
use gst_video::{VideoCaptionMeta, VideoCaptionType};

pub(crate) const DAMAGE_META: &str = "FramemendDamageMeta";

/// Upstream's fields outrank the stream's own.
pub(crate) fn add_hdr(caps: &mut gst::CapsRef, hdr: &Hdr, upstream: Option<&gst::StructureRef>) {
    let joined = |fields: &[i64]| fields.iter().map(i64::to_string).collect::<Vec<_>>().join(":");
    for (name, own) in [
        ("mastering-display-info", hdr.mastering_display().map(|fields| joined(&fields))),
        ("content-light-level", hdr.light_level().map(|fields| joined(&fields))),
    ] {
        let value = upstream.and_then(|caps| caps.get(name).ok()).or(own);
        value.into_iter().for_each(|value: String| caps.set(name, value));
    }
}

pub(crate) fn add_captions(buffer: &mut gst::BufferRef, frame: &Frame) {
    if let Some(captions) = frame.side_data(Type::A53CC).filter(|side| !side.data().is_empty()) {
        VideoCaptionMeta::add(buffer, VideoCaptionType::Cea708Raw, captions.data());
    }
}

pub(crate) fn add_damage(buffer: &mut gst::BufferRef, Picture { damaged, loss, .. }: &Picture) {
    if let Ok(mut meta) = CustomMeta::add(buffer, DAMAGE_META) {
        let (fields, bytes) = (meta.mut_structure(), damaged.iter().map(|&own| u8::from(own)));
        fields.set("columns", loss.grid().columns() as u32);
        fields.set("rows", loss.grid().rows() as u32);
        fields.set("damaged", Bytes::from_owned(bytes.collect::<Vec<_>>()));
    }
}
