//! A libavcodec decoder whose picture buffers are kept hold of as it takes them.

use std::{ffi::c_int, ptr::NonNull};

use ffmpeg_next::{Packet, codec, decoder, ffi, frame::Video};
use framemend::stream::Codec;

use super::frame::Frame;
use crate::error::{Error, Result};

/// What the buffer callback works with.
struct Hook {
    codec: Codec,
    /// The buffer of the picture being decoded.
    taken: Option<Result<Frame>>,
}

pub(crate) struct Context {
    decoder: decoder::Opened,
    /// Owned, and known to the decoder as its `opaque`.
    hook: NonNull<Hook>,
}

// SAFETY: the hook is only reached through the context, and libavcodec's is not tied to a thread.
unsafe impl Send for Context {}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: it came from a box. Closing a decoder takes no buffers, so nothing uses it again.
        drop(unsafe { Box::from_raw(self.hook.as_ptr()) });
    }
}

impl Context {
    /// With so many slice or wavefront threads.
    pub(crate) fn open(codec: Codec, threads: usize) -> Result<Self> {
        const WHAT: &str = "cannot open libavcodec's decoder";
        let name = if codec == Codec::Hevc { "hevc" } else { "h264" };
        let found = decoder::find_by_name(name)
            .ok_or(Error::Libav(WHAT, ffmpeg_next::Error::DecoderNotFound))?;
        let mut context = codec::Context::new_with_codec(found);
        // SAFETY: the context is not open, so these fields are ours to set.
        let raw = unsafe { context.as_mut_ptr().as_mut() }.ok_or(Error::NO_MEMORY)?;
        // With frame threads, the next picture would predict from this one before its repair.
        (raw.thread_count, raw.thread_type) = (threads.min(16) as c_int, ffi::FF_THREAD_SLICE);
        raw.apply_cropping = 0;
        raw.flags |= ffi::AV_CODEC_FLAG_OUTPUT_CORRUPT as c_int;
        raw.get_buffer2 = Some(get_buffer);
        let mut decoder =
            context.decoder().open_as(found).map_err(|error| Error::Libav(WHAT, error))?;
        let hook = Hook { codec, taken: None };
        let hook = NonNull::from(Box::leak(Box::new(hook)));
        // SAFETY: the field is the user's at any time.
        unsafe { (*decoder.as_mut_ptr()).opaque = hook.as_ptr().cast() };
        Ok(Self { decoder, hook })
    }

    pub(crate) fn codec(&self) -> Codec {
        // SAFETY: the callback runs only inside the calls to the decoder.
        unsafe { self.hook.as_ref() }.codec
    }

    /// Decodes one picture, and returns its buffer if it began one. Its output will have `tag` as its `pts`.
    pub(crate) fn decode(&mut self, data: &[u8], tag: i64) -> Result<Option<Frame>> {
        let mut packet = Packet::new(data.len());
        packet.data_mut().ok_or(Error::NO_MEMORY)?.copy_from_slice(data);
        packet.set_pts(Some(tag));
        // An empty packet would end the stream.
        if !data.is_empty() {
            _ = self.decoder.send_packet(&packet);
        }
        // SAFETY: the callback runs only inside the calls to the decoder.
        unsafe { self.hook.as_mut() }.taken.take().transpose()
    }

    /// After [`Self::end`]. It still knows the encoder, whose old faults it allows for.
    pub(crate) fn restart(&mut self) {
        self.decoder.flush();
    }

    /// Has the decoder output all that it holds.
    pub(crate) fn end(&mut self) {
        _ = self.decoder.send_eof();
    }

    /// A picture that the decoder outputs, uncropped, with its tag.
    pub(crate) fn output(&mut self) -> Option<(i64, Frame)> {
        let mut video = Video::empty();
        self.decoder.receive_frame(&mut video).ok()?;
        Some((video.pts().unwrap_or(-1), Frame::new(video).ok()?))
    }

    /// Pictures a second, as a fraction, if the stream says.
    pub(crate) fn frame_rate(&self) -> Option<[i32; 2]> {
        let rate = codec::Context::frame_rate(&self.decoder);
        Some([rate.0, rate.1]).filter(|rate| rate.iter().all(|&term| term > 0))
    }
}

unsafe extern "C" fn get_buffer(
    context: *mut ffi::AVCodecContext,
    frame: *mut ffi::AVFrame,
    flags: c_int,
) -> c_int {
    // SAFETY: libavcodec passes what its own allocator wants. `opaque` is the hook, which nothing
    // else borrows while the decoder runs.
    let (status, hook, typed) = unsafe {
        let typed = (*frame).pict_type != ffi::AVPictureType::AV_PICTURE_TYPE_NONE;
        (
            ffi::avcodec_default_get_buffer2(context, frame, flags),
            &mut *(*context).opaque.cast::<Hook>(),
            typed,
        )
    };
    if status < 0 {
        hook.taken = (status == ffi::AVERROR(ffi::ENOMEM)).then_some(Err(Error::NO_MEMORY));
        return status;
    }
    // Both decoders take more buffers than the picture's. Those for missing references come before
    // it in H.264 and after it in HEVC. That for film grain comes last, and has no picture type.
    let own = hook.taken.is_none() || (hook.codec == Codec::H264 && typed);
    if own {
        // SAFETY: it has just been given its buffers.
        hook.taken = Some(unsafe { Frame::referring_to(frame) });
    }
    0
}
