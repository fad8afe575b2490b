//! What libavcodec's encoders can do, and the settings of theirs that the bindings hide.

use std::{ffi::CStr, ptr};

use ffmpeg_next::{Codec, codec::Context, ffi, format::Pixel, frame::Video};

/// The names of all that encode video.
pub(crate) fn video_encoders() -> Vec<String> {
    let mut state = ptr::null_mut();
    // SAFETY: the iterator's state starts out null, and codecs are static.
    let all = std::iter::from_fn(|| unsafe {
        ffi::av_codec_iterate(&mut state).as_ref().map(|codec| Codec::wrap(codec))
    });
    all.filter(|codec| codec.is_encoder() && codec.is_video())
        .map(|codec| codec.name().into())
        .collect()
}

pub(crate) fn has_option(codec: Codec, name: &CStr) -> bool {
    // SAFETY: codecs are static, and a fake object is a pointer to a pointer to its class.
    unsafe {
        let class = &(*codec.as_ptr()).priv_class;
        let object = ptr::from_ref(class).cast_mut().cast();
        !class.is_null()
            && !ffi::av_opt_find(object, name.as_ptr(), ptr::null(), 0, ffi::AV_OPT_SEARCH_FAKE_OBJ)
                .is_null()
    }
}

/// Whether it has no other mode.
pub(crate) fn is_lossless(codec: Codec) -> bool {
    // SAFETY: descriptors are static.
    let descriptor = unsafe { ffi::avcodec_descriptor_get(codec.id().into()).as_ref() };
    descriptor.is_some_and(|each| {
        each.props & (ffi::AV_CODEC_PROP_LOSSY | ffi::AV_CODEC_PROP_LOSSLESS)
            == ffi::AV_CODEC_PROP_LOSSLESS
    })
}

/// The format that it takes which loses least of `format`.
pub(crate) fn best_format(codec: Codec, format: Pixel) -> Pixel {
    let better = |a: Pixel, b: Pixel| {
        // SAFETY: it takes no pointer but an optional one.
        unsafe {
            ffi::av_find_best_pix_fmt_of_2(a.into(), b.into(), format.into(), 0, ptr::null_mut())
        }
        .into()
    };
    let taken: Vec<_> =
        codec.video().ok().and_then(|video| video.formats()).into_iter().flatten().collect();
    if taken.contains(&format) {
        format
    } else {
        taken.into_iter().reduce(better).unwrap_or(format)
    }
}

/// Gives an encoder that is not yet open a picture's colours and aspect, and a field order.
pub(crate) fn describe(context: &mut Context, picture: &Video, top_first: Option<bool>) {
    // SAFETY: both are valid, and these fields are the user's to set.
    let (context, frame) = unsafe { (&mut *context.as_mut_ptr(), &*picture.as_ptr()) };
    (context.color_range, context.colorspace) = (frame.color_range, frame.colorspace);
    (context.color_primaries, context.color_trc) = (frame.color_primaries, frame.color_trc);
    (context.chroma_sample_location, context.sample_aspect_ratio) =
        (frame.chroma_location, frame.sample_aspect_ratio);
    context.field_order = field_order(top_first);
}

pub(super) fn field_order(top_first: Option<bool>) -> ffi::AVFieldOrder {
    match top_first {
        None => ffi::AVFieldOrder::AV_FIELD_PROGRESSIVE,
        Some(true) => ffi::AVFieldOrder::AV_FIELD_TT,
        Some(false) => ffi::AVFieldOrder::AV_FIELD_BB,
    }
}

pub(crate) fn copy_properties(to: &mut Video, from: &Video) -> bool {
    // SAFETY: both frames are valid.
    unsafe { ffi::av_frame_copy_props(to.as_mut_ptr(), from.as_ptr()) >= 0 }
}

pub(crate) fn set_quantiser(picture: &mut Video, quantiser: u8) {
    // SAFETY: the frame is valid, and its fields are not shared.
    unsafe { (*picture.as_mut_ptr()).quality = i32::from(quantiser) * ffi::FF_QP2LAMBDA };
}
