//! A libavcodec decoder whose picture buffers are painted as it takes them, and kept hold of.

use std::{ffi::c_int, ptr::NonNull};

use ffmpeg_next::{Packet, codec, decoder, ffi, frame::Video};
use framemend::stream::{Codec, Structure, paint};

use super::frame::Frame;
use crate::error::{Error, Result};

/// What a decoder is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// The stream itself, with so many slice or wavefront threads.
    Pictures { threads: usize },
    /// Only to see how an H.264 slice parses. Its buffers start out blank, and it stops at the first error.
    Probe,
    /// Only for the motion vectors of one picture.
    Vectors,
}

/// What the buffer callback works with.
struct Hook {
    codec: Codec,
    purpose: Purpose,
    structure: Structure,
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

/// What came of one packet.
pub(crate) struct Decoded {
    /// `None` if the decoder began no picture.
    pub(crate) buffer: Option<Frame>,
    pub(crate) failed: bool,
}

impl Context {
    pub(crate) fn open(codec: Codec, purpose: Purpose) -> Result<Self> {
        const WHAT: &str = "cannot open libavcodec's decoder";
        let name = if codec == Codec::Hevc { "hevc" } else { "h264" };
        let found = decoder::find_by_name(name)
            .ok_or(Error::Libav(WHAT, ffmpeg_next::Error::DecoderNotFound))?;
        let mut context = codec::Context::new_with_codec(found);
        // SAFETY: the context is not open, so these fields are ours to set.
        let raw = unsafe { context.as_mut_ptr().as_mut() }.ok_or(Error::NO_MEMORY)?;
        // With frame threads, the next picture would predict from this one before its repair.
        (raw.thread_count, raw.thread_type) = match purpose {
            Purpose::Pictures { threads } => (threads as c_int, ffi::FF_THREAD_SLICE),
            _ => (1, 0),
        };
        raw.error_concealment = 0;
        raw.apply_cropping = 0;
        raw.flags |= ffi::AV_CODEC_FLAG_OUTPUT_CORRUPT as c_int;
        raw.get_buffer2 = Some(get_buffer);
        if purpose == Purpose::Vectors {
            raw.export_side_data |= ffi::AV_CODEC_EXPORT_DATA_MVS;
            // Or it would drop a B picture for coming after the one that it has output.
            raw.has_b_frames = 15;
        }
        if !matches!(purpose, Purpose::Pictures { .. }) {
            // What a scratch decoder is given would fill the program's log with errors.
            raw.log_level_offset = ffi::AV_LOG_TRACE;
            raw.skip_loop_filter = ffi::AVDiscard::AVDISCARD_ALL;
            raw.export_side_data |= ffi::AV_CODEC_EXPORT_DATA_FILM_GRAIN;
        }
        if purpose == Purpose::Probe {
            raw.err_recognition = ffi::AV_EF_EXPLODE;
            // Leave the picture open. Closing it marks references that a probe lacks, and fails.
            raw.flags2 |= ffi::AV_CODEC_FLAG2_CHUNKS;
        }
        let mut decoder =
            context.decoder().open_as(found).map_err(|error| Error::Libav(WHAT, error))?;
        let hook = Hook { codec, purpose, structure: Structure::Frame, taken: None };
        let hook = NonNull::from(Box::leak(Box::new(hook)));
        // SAFETY: the field is the user's at any time.
        unsafe { (*decoder.as_mut_ptr()).opaque = hook.as_ptr().cast() };
        Ok(Self { decoder, hook })
    }

    /// Decodes one picture. Its output will have `tag` as its `pts`.
    pub(crate) fn decode(
        &mut self,
        data: &[u8],
        structure: Structure,
        tag: i64,
    ) -> Result<Decoded> {
        let mut packet = Packet::new(data.len());
        packet.data_mut().ok_or(Error::NO_MEMORY)?.copy_from_slice(data);
        packet.set_pts(Some(tag));
        // SAFETY: the callback runs only inside the calls to the decoder.
        unsafe { self.hook.as_mut() }.structure = structure;
        let failed = self.decoder.send_packet(&packet).is_err();
        // SAFETY: as above.
        let buffer = unsafe { self.hook.as_mut() }.taken.take().transpose()?;
        Ok(Decoded { buffer, failed })
    }

    /// Has the next pictures come out with their vectors, if those can be told the reference of: in
    /// H.264 with one reference, and no reordering to make them late.
    pub(crate) fn export_vectors(&mut self, wanted: bool) {
        // SAFETY: the decoder is not running, and reads this flag anew for each picture.
        let raw = unsafe { &mut *self.decoder.as_mut_ptr() };
        let usable = raw.codec_id == ffi::AVCodecID::AV_CODEC_ID_H264
            && (raw.refs, raw.has_b_frames) == (1, 0);
        raw.export_side_data = if wanted && usable { ffi::AV_CODEC_EXPORT_DATA_MVS } else { 0 };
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

/// Paints a picture's buffer. Those of field pictures are painted field by field.
fn paint(frame: &mut Frame, structure: Structure) -> Result<()> {
    if let Structure::Field { .. } = structure {
        return [false, true].into_iter().try_for_each(|bottom| {
            frame.field_mut(bottom).map(|mut field| paint::fill(&mut field))
        });
    }
    paint::fill(&mut frame.view_mut());
    Ok(())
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
    // SAFETY: it has just been given its buffers.
    let mut buffer = unsafe { Frame::referring_to(frame) };
    if let (Ok(buffer), Purpose::Probe) = (&mut buffer, hook.purpose) {
        buffer.fill(1);
    }
    if own {
        hook.taken =
            Some(buffer.and_then(|mut buffer| paint(&mut buffer, hook.structure).map(|()| buffer)));
    }
    0
}
