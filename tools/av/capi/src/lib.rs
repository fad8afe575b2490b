//! The C interface of `framemend-av`. It checks and converts; `framemend_av.h` is its documentation.

#![expect(missing_docs, clippy::missing_safety_doc, reason = "the header has them")]

use std::{
    cell::RefCell,
    ffi::{CStr, CString, c_char, c_int},
    panic::{AssertUnwindSafe, catch_unwind},
    slice,
    time::Instant,
};

use framemend::{Advice, stream::Codec, transport::Payload};
use framemend_av::{Decoder, Error, Input, Options, ffmpeg::ffi};

pub struct FramemendAv {
    decoder: Decoder,
    ended: bool,
}

#[repr(C)]
pub struct FramemendAvOptions {
    size: usize,
    method: *const c_char,
    threads: c_int,
    rtp: c_int,
}

#[repr(C)]
pub struct FramemendAvReport {
    size: usize,
    blocks: u32,
    lost_blocks: u32,
    confidence: c_int,
    advice: c_int,
    inherited: c_int,
    wants_keyframe: c_int,
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// An AVERROR, and why.
struct Failure(c_int, String);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Libav(_, error) => (*error).into(),
            Error::Stream(framemend::Error::Invalid(_)) => ffi::AVERROR(ffi::EINVAL),
            Error::Stream(framemend::Error::Unsupported(_)) => ffi::AVERROR_PATCHWELCOME,
            _ => ffi::AVERROR_INVALIDDATA,
        };
        Self(code, error.to_string())
    }
}

fn invalid(why: &str) -> Failure {
    Failure(ffi::AVERROR(ffi::EINVAL), why.into())
}

/// Runs a call's body, and turns its failure or its panic into a status and a message.
fn guard(body: impl FnOnce() -> Result<c_int, Failure>) -> c_int {
    let bug = |_| Err(Failure(ffi::AVERROR_BUG, "a bug in framemend stopped the call".into()));
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(bug).unwrap_or_else(|Failure(code, why)| {
        _ = MESSAGE.try_with(|message| message.replace(CString::new(why).unwrap_or_default()));
        code
    })
}

/// # Safety
/// `data` is null, or valid for `len` bytes for `'a`.
unsafe fn bytes<'a>(data: *const u8, len: usize) -> &'a [u8] {
    // SAFETY: by the contract.
    if data.is_null() { &[] } else { unsafe { slice::from_raw_parts(data, len) } }
}

/// Whether an optional struct says that it is as long as a `T`.
///
/// # Safety
/// `pointer` is null, or valid for its first field.
unsafe fn check_size<T>(pointer: *const T) -> Result<(), Failure> {
    // SAFETY: by the contract.
    let size = unsafe { pointer.cast::<usize>().as_ref() };
    if size.is_some_and(|&size| size < size_of::<T>()) {
        Err(invalid("a struct's size is not its sizeof"))
    } else {
        Ok(())
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_av_open(
    opened: Option<&mut *mut FramemendAv>,
    parameters: Option<&ffi::AVCodecParameters>,
    given: *const FramemendAvOptions,
) -> c_int {
    guard(|| {
        let (opened, parameters) =
            opened.zip(parameters).ok_or_else(|| invalid("an argument is null"))?;
        *opened = std::ptr::null_mut();
        // SAFETY: the caller's pointers are valid, and the parameters own their extradata.
        let (given, extradata) = unsafe {
            check_size(given)?;
            (given.as_ref(), bytes(parameters.extradata, parameters.extradata_size.max(0) as usize))
        };
        let (codec, payload) = match parameters.codec_id {
            ffi::AVCodecID::AV_CODEC_ID_H264 => (Codec::H264, Payload::H264),
            ffi::AVCodecID::AV_CODEC_ID_HEVC => (Codec::Hevc, Payload::Hevc),
            _ => {
                return Err(Failure(
                    ffi::AVERROR_DECODER_NOT_FOUND,
                    "only H.264 and HEVC can be decoded".into(),
                ));
            }
        };
        let mut options = Options::default();
        options.settings.threads = given.map_or(1, |given| given.threads.max(1) as usize);
        if let Some(method) = given.map(|given| given.method).filter(|method| !method.is_null()) {
            // SAFETY: it is a C string.
            options.settings.method = unsafe { CStr::from_ptr(method) }
                .to_string_lossy()
                .parse()
                .map_err(Error::Stream)?;
        }
        let input = match given.is_some_and(|given| given.rtp != 0) {
            true => {
                Input::Rtp { payload, payload_type: None, parameters: String::new(), pid: None }
            }
            false => Input::Packets { codec, extradata: Vec::new() },
        };
        let mut decoder = Decoder::new(input, options)?;
        decoder.reconfigure(extradata)?;
        *opened = Box::into_raw(Box::new(FramemendAv { decoder, ended: false }));
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_av_send_packet(
    av: Option<&mut FramemendAv>,
    packet: Option<&ffi::AVPacket>,
) -> c_int {
    guard(|| {
        let FramemendAv { decoder, ended } = av.ok_or_else(|| invalid("the decoder is null"))?;
        if *ended {
            return Ok(ffi::AVERROR_EOF);
        }
        let Some(packet) = packet.filter(|packet| packet.size > 0 || packet.side_data_elems > 0)
        else {
            *ended = true;
            return Ok(decoder.end().map(|()| 0)?);
        };
        let (kind, mut len) = (ffi::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA, 0);
        // SAFETY: the packet is valid, and owns its data and its side data.
        let (data, extradata) = unsafe {
            let extradata = ffi::av_packet_get_side_data(packet, kind, &mut len);
            (bytes(packet.data, packet.size.max(0) as usize), bytes(extradata, len))
        };
        if !extradata.is_empty() {
            decoder.reconfigure(extradata)?;
        }
        let timestamp = Some(packet.pts).filter(|&pts| pts != ffi::AV_NOPTS_VALUE);
        if let Some(timestamp) = timestamp.filter(|_| packet.flags & ffi::AV_PKT_FLAG_DISCARD != 0)
        {
            decoder.discard(timestamp);
        }
        decoder.send(data, timestamp)?;
        decoder.tick(Instant::now())?;
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_av_receive_frame(
    av: Option<&mut FramemendAv>,
    frame: Option<&mut ffi::AVFrame>,
    out: *mut FramemendAvReport,
) -> c_int {
    guard(|| {
        let (av, frame) = av.zip(frame).ok_or_else(|| invalid("an argument is null"))?;
        // SAFETY: the caller's pointers are valid.
        let out = unsafe {
            check_size(out)?;
            ffi::av_frame_unref(frame);
            out.as_mut()
        };
        let Some(picture) = av.decoder.receive()? else {
            return Ok(if av.ended { ffi::AVERROR_EOF } else { ffi::AVERROR(ffi::EAGAIN) });
        };
        // SAFETY: both frames are valid, and the caller's is empty.
        unsafe { ffi::av_frame_move_ref(frame, picture.frame.into_inner().as_mut_ptr()) };
        let (report, time) = (picture.report, picture.timestamp.unwrap_or(ffi::AV_NOPTS_VALUE));
        (frame.pts, frame.best_effort_timestamp, frame.pkt_dts) = (time, time, ffi::AV_NOPTS_VALUE);
        frame.flags &= !ffi::AV_FRAME_FLAG_CORRUPT;
        frame.flags |= if report.advice == Advice::Freeze { ffi::AV_FRAME_FLAG_CORRUPT } else { 0 };
        frame.decode_error_flags =
            if report.lost_blocks > 0 { ffi::FF_DECODE_ERROR_CONCEALMENT_ACTIVE } else { 0 };
        if let Some(out) = out {
            *out = FramemendAvReport {
                size: out.size,
                blocks: report.blocks as u32,
                lost_blocks: report.lost_blocks as u32,
                confidence: report.confidence.into(),
                advice: report.advice as c_int,
                inherited: report.inherited.into(),
                wants_keyframe: av.decoder.wants_keyframe().into(),
            };
        }
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_flush(av: Option<&mut FramemendAv>) -> c_int {
    guard(|| {
        let av = av.ok_or_else(|| invalid("the decoder is null"))?;
        av.decoder.flush()?;
        av.ended = false;
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_close(av: Option<&mut Option<Box<FramemendAv>>>) {
    drop(av.and_then(Option::take));
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
