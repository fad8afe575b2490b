//! What the pads take and give, and what caps mean to the decoder.

use framemend::{Chroma, Parity, stream::Codec, transport::Payload};
use framemend_av::{
    Input, Picture,
    ffmpeg::{color::Range, ffi},
};
use gst_video::{
    VideoChromaSite, VideoColorMatrix, VideoColorPrimaries, VideoColorRange, VideoColorimetry,
    VideoFieldOrder, VideoFormat, VideoInfo, VideoInterlaceMode, VideoTransferFunction,
};

/// By chroma, or RGB for `None`: the formats of 8, 10 and 12 bits.
const FORMATS: [(Option<Chroma>, [VideoFormat; 3]); 5] = {
    use VideoFormat::*;
    [
        (Some(Chroma::Yuv420), [I420, I42010le, I42012le]),
        (Some(Chroma::Yuv422), [Y42b, I42210le, I42212le]),
        (Some(Chroma::Yuv444), [Y444, Y44410le, Y44412le]),
        (Some(Chroma::Grey), [Gray8, Unknown, Unknown]),
        (None, [Gbr, Gbr10le, Gbr12le]),
    ]
};

fn parse(caps: &str) -> gst::Caps {
    caps.parse().expect("the caps are well formed")
}

pub(crate) fn templates(sink: gst::Caps, src: gst::Caps) -> [gst::PadTemplate; 2] {
    [("sink", gst::PadDirection::Sink, sink), ("src", gst::PadDirection::Src, src)].map(
        |(name, direction, caps)| {
            gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps)
                .expect("the template is valid")
        },
    )
}

/// Whole pictures come first, since those need not wait for the start of the next.
pub(crate) fn coded() -> gst::Caps {
    parse(
        "video/x-h264, stream-format={avc,avc3,byte-stream}, alignment=au; \
        video/x-h265, stream-format={hvc1,hev1,byte-stream}, alignment=au; \
        video/x-h264, stream-format=byte-stream; video/x-h265, stream-format=byte-stream",
    )
}

/// No decoder's template lists MPEG-TS, or `decodebin` might take this for a demuxer, and lose the sound.
pub(crate) fn coded_or_ts() -> gst::Caps {
    let mut caps = coded();
    caps.merge(parse("video/mpegts"));
    caps
}

pub(crate) fn rtp() -> gst::Caps {
    parse("application/x-rtp, encoding-name={H264,H265,MP2T}")
}

pub(crate) fn raw() -> gst::Caps {
    let formats = FORMATS
        .iter()
        .flat_map(|(_, formats)| *formats)
        .filter(|&format| format != VideoFormat::Unknown);
    gst_video::VideoCapsBuilder::new().format_list(formats).build()
}

pub(crate) fn input_for(caps: &gst::StructureRef) -> Input {
    let text = |field: &str| caps.get::<&str>(field).ok();
    if caps.name() == "application/x-rtp" {
        let payload = match text("encoding-name") {
            Some("H265") => Payload::Hevc,
            Some("MP2T") => Payload::Ts,
            _ => Payload::H264,
        };
        // The caps have the fields of the SDP's `fmtp` line.
        let parameters =
            caps.fields().filter_map(|field| Some(format!("{field}={};", text(field)?))).collect();
        let payload_type =
            caps.get::<i32>("payload").ok().and_then(|number| number.try_into().ok());
        return Input::Rtp { payload, payload_type, parameters, pid: None };
    }
    if caps.name() == "video/mpegts" {
        return Input::Ts { pid: None };
    }
    let record = caps
        .get::<gst::Buffer>("codec_data")
        .ok()
        .and_then(|buffer| Some(buffer.map_readable().ok()?.to_vec()));
    let codec = if caps.name() == "video/x-h265" { Codec::Hevc } else { Codec::H264 };
    if text("alignment") == Some("au") {
        Input::Packets { codec, extradata: record.unwrap_or_default() }
    } else {
        Input::AnnexB
    }
}

/// `upstream` may know the aspect and the colours better than the stream does.
pub(crate) fn info_for(
    picture: &Picture,
    frame_rate: gst::Fraction,
    upstream: Option<&gst::StructureRef>,
) -> Option<VideoInfo> {
    let (frame, layout) = (&picture.buffer, picture.buffer.layout());
    let (_, formats) = FORMATS
        .iter()
        .find(|(chroma, _)| *chroma == Some(layout.chroma()).filter(|_| !frame.is_rgb()))?;
    let format = formats[[8, 10, 12].iter().position(|&depth| depth == layout.depth())?];
    let own_aspect = Some(frame.aspect_ratio())
        .filter(|aspect| aspect.0 > 0 && aspect.1 > 0)
        .map(|aspect| gst::Fraction::new(aspect.0, aspect.1));
    let aspect = upstream.and_then(|caps| caps.get("pixel-aspect-ratio").ok()).or(own_aspect);
    let own_colours = VideoColorimetry::new(
        if frame.color_range() == Range::JPEG || frame.is_rgb() {
            VideoColorRange::Range0_255
        } else {
            VideoColorRange::Range16_235
        },
        VideoColorMatrix::from_iso(ffi::AVColorSpace::from(frame.color_space()) as u32),
        VideoTransferFunction::from_iso(ffi::AVColorTransferCharacteristic::from(
            frame.color_transfer_characteristic(),
        ) as u32),
        VideoColorPrimaries::from_iso(ffi::AVColorPrimaries::from(frame.color_primaries()) as u32),
    );
    let mut info = VideoInfo::builder(
        Some(format).filter(|&format| format != VideoFormat::Unknown)?,
        frame.width(),
        frame.height(),
    );
    // Without a matrix, it is the usual one for the size.
    let usual =
        VideoInfo::builder(format, frame.width(), frame.height()).build().ok()?.colorimetry();
    let colours = match upstream.and_then(|caps| caps.get::<&str>("colorimetry").ok()?.parse().ok())
    {
        _ if own_colours.matrix() != VideoColorMatrix::Unknown => own_colours,
        Some(colours) => colours,
        None => VideoColorimetry::new(
            own_colours.range(),
            usual.matrix(),
            usual.transfer(),
            usual.primaries(),
        ),
    };
    info =
        info.fps(frame_rate).par(aspect.unwrap_or(gst::Fraction::new(1, 1))).colorimetry(&colours);
    if frame.chroma_location() == framemend_av::ffmpeg::chroma::Location::Left
        && layout.chroma() == Chroma::Yuv420
    {
        info = info.chroma_site(VideoChromaSite::MPEG2);
    }
    if let Some(field) = picture.first_field {
        let order = if field == Parity::Top {
            VideoFieldOrder::TopFieldFirst
        } else {
            VideoFieldOrder::BottomFieldFirst
        };
        info = info.interlace_mode(VideoInterlaceMode::Interleaved).field_order(order);
    }
    info.build().ok()
}
