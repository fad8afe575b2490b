//! A libavcodec decoder whose picture buffers are kept hold of as it takes them.

use std::{
    collections::BTreeMap,
    ffi::c_int,
    ptr::NonNull,
    sync::{Mutex, PoisonError},
};

use ffmpeg_next::{Packet, codec, decoder, ffi, frame::Video};
use framemend::stream::Codec;

use super::frame::Frame;
use crate::error::{Error, Result};

/// What the buffer callback works with.
struct Hook {
    codec: Codec,
    /// The buffers of the pictures being decoded, by their packets' tags.
    taken: Mutex<BTreeMap<i64, Result<Frame>>>,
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
        // Its threads stop here.
        self.decoder.flush();
        // SAFETY: it came from a box. Closing a decoder takes no buffers, so nothing uses it again.
        drop(unsafe { Box::from_raw(self.hook.as_ptr()) });
    }
}

impl Context {
    /// With so many frame threads.
    pub(crate) fn open(codec: Codec, threads: usize) -> Result<Self> {
        const WHAT: &str = "cannot open libavcodec's decoder";
        let name = if codec == Codec::Hevc { "hevc" } else { "h264" };
        let found = decoder::find_by_name(name)
            .ok_or(Error::Libav(WHAT, ffmpeg_next::Error::DecoderNotFound))?;
        let mut context = codec::Context::new_with_codec(found);
        // SAFETY: the context is not open, so these fields are ours to set.
        let raw = unsafe { context.as_mut_ptr().as_mut() }.ok_or(Error::NO_MEMORY)?;
        (raw.thread_count, raw.thread_type) = (threads as c_int, ffi::FF_THREAD_FRAME);
        // It would complain of each packet that has no picture.
        raw.log_level_offset = if threads > 1 { ffi::AV_LOG_VERBOSE } else { 0 };
        raw.apply_cropping = 0;
        raw.flags |= ffi::AV_CODEC_FLAG_OUTPUT_CORRUPT as c_int;
        raw.get_buffer2 = Some(get_buffer);
        #[cfg(not(callbacks_are_thread_safe))]
        {
            raw.thread_safe_callbacks = 1;
        }
        let mut decoder =
            context.decoder().open_as(found).map_err(|error| Error::Libav(WHAT, error))?;
        let hook = Hook { codec, taken: Mutex::default() };
        let hook = NonNull::from(Box::leak(Box::new(hook)));
        // SAFETY: the field is the user's at any time.
        unsafe { (*decoder.as_mut_ptr()).opaque = hook.as_ptr().cast() };
        Ok(Self { decoder, hook })
    }

    fn hook(&self) -> &Hook {
        // SAFETY: it lives as long as the context, and is only ever shared.
        unsafe { self.hook.as_ref() }
    }

    pub(crate) fn codec(&self) -> Codec {
        self.hook().codec
    }

    /// Takes one picture, or with no data none. Its output will have `tag` as its `pts`.
    pub(crate) fn send(&mut self, data: &[u8], tag: i64) -> Result<()> {
        // An empty packet would end the stream, and a delimiter says nothing.
        let data: &[u8] = match (data, self.codec()) {
            ([], Codec::Hevc) => &[0, 0, 0, 1, 0x46, 1, 0x50],
            ([], _) => &[0, 0, 0, 1, 0x09, 0xf0],
            _ => data,
        };
        let mut packet = Packet::new(data.len());
        packet.data_mut().ok_or(Error::NO_MEMORY)?.copy_from_slice(data);
        packet.set_pts(Some(tag));
        _ = self.decoder.send_packet(&packet);
        Ok(())
    }

    /// The buffer of a packet that is finished, if that began a picture.
    pub(crate) fn take(&mut self, tag: i64) -> Result<Option<Frame>> {
        self.hook().taken.lock().unwrap_or_else(PoisonError::into_inner).remove(&tag).transpose()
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
        // Each thread may have an error to tell of first.
        let is_fault = |result: &Result<(), _>| *result == Err(ffmpeg_next::Error::InvalidData);
        (0..64)
            .map(|_| self.decoder.receive_frame(&mut video))
            .find(|result| !is_fault(result))?
            .ok()?;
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
    // SAFETY: libavcodec passes what its own allocator wants. `opaque` is the hook, which is only
    // ever shared.
    let (status, hook, typed, tag) = unsafe {
        let typed = (*frame).pict_type != ffi::AVPictureType::AV_PICTURE_TYPE_NONE;
        (
            ffi::avcodec_default_get_buffer2(context, frame, flags),
            &*(*context).opaque.cast::<Hook>(),
            typed,
            (*frame).pts,
        )
    };
    let mut taken = hook.taken.lock().unwrap_or_else(PoisonError::into_inner);
    if status < 0 {
        taken.remove(&tag);
        taken.extend((status == ffi::AVERROR(ffi::ENOMEM)).then_some((tag, Err(Error::NO_MEMORY))));
        return status;
    }
    // Both decoders take more buffers than the picture's. Those for missing references come before
    // it in H.264 and after it in HEVC. That for film grain comes last, and has no picture type.
    let own = !taken.contains_key(&tag) || (hook.codec == Codec::H264 && typed);
    if own {
        // SAFETY: it has just been given its buffers.
        taken.insert(tag, unsafe { Frame::referring_to(frame) });
    }
    0
}
