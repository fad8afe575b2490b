//! The C interface of `framemend-av`. It checks and converts; `framemend_av.h` is its documentation.

#![expect(missing_docs, clippy::missing_safety_doc, reason = "the header has them")]

mod fields;

use std::{
    ffi::{CStr, c_char, c_int},
    time::{Duration, Instant},
};

use framemend::{Advice, stream::Codec, transport::Payload};
use framemend_av::{Decoder, Error, Input, Options, ffmpeg::ffi};
use framemend_boundary::{
    array, growing,
    growing::{sized, sized_out},
    invalid,
};

use self::fields::{Fields, known};

pub struct FramemendAv {
    decoder: Decoder,
    fields: Fields,
    /// What the last report points to.
    damaged: Vec<bool>,
    /// A frame has come out.
    begun: bool,
    ended: bool,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendAvOptions {
    size: usize,
    method: *const c_char,
    threads: c_int,
    rtp: c_int,
    live: c_int,
    patience_ms: c_int,
    follow_damage: c_int,
    reserved: c_int,
}

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct FramemendAvReport {
    size: usize,
    blocks: u32,
    lost_blocks: u32,
    confidence: c_int,
    advice: c_int,
    inherited: c_int,
    wants_keyframe: c_int,
    damaged: *const u8,
    columns: u32,
    rows: u32,
}

growing!(FramemendAvOptions, rtp, reserved);
growing!(FramemendAvReport, wants_keyframe, rows);

/// An AVERROR, and why.
struct Failure(c_int, String);

impl From<framemend::Error> for Failure {
    fn from(error: framemend::Error) -> Self {
        Error::Stream(error).into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Libav(_, error) => (*error).into(),
            Error::Stream(framemend::Error::Memory) => ffi::AVERROR(ffi::ENOMEM),
            Error::Stream(framemend::Error::Invalid(_)) => ffi::AVERROR(ffi::EINVAL),
            Error::Stream(framemend::Error::Unsupported(_)) => ffi::AVERROR_PATCHWELCOME,
            _ => ffi::AVERROR_INVALIDDATA,
        };
        Self(code, error.to_string())
    }
}

fn guard(body: impl FnOnce() -> Result<c_int, Failure>) -> c_int {
    framemend_boundary::guard(ffi::AVERROR_BUG, || body().map_err(|Failure(code, why)| (code, why)))
}

/// # Safety
/// `data` is null, or valid for `len` bytes for `'a`.
unsafe fn bytes<'a>(data: *const u8, len: usize) -> Result<&'a [u8], framemend::Error> {
    // SAFETY: by the contract.
    unsafe { array(data, if data.is_null() { 0 } else { len }, "data") }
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
            let given = (!given.is_null()).then(|| sized(given, "options")).transpose()?;
            (given, bytes(parameters.extradata, parameters.extradata_size.max(0) as usize)?)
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
        options.live = given.is_some_and(|given| given.live != 0);
        options.follow_damage = given.is_some_and(|given| given.follow_damage != 0);
        if let Some(patience) = given.map(|given| given.patience_ms).filter(|&ms| ms != 0) {
            options.patience = Duration::from_millis(patience.max(0) as u64);
        }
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
        let mut decoder = Decoder::with_threads(input, options, options.settings.threads)?;
        decoder.reconfigure(extradata)?;
        *opened = Box::into_raw(Box::new(FramemendAv {
            decoder,
            fields: Fields::new(parameters)?,
            damaged: Vec::new(),
            begun: false,
            ended: false,
        }));
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_av_send_packet(
    av: Option<&mut FramemendAv>,
    packet: Option<&ffi::AVPacket>,
) -> c_int {
    guard(|| {
        let FramemendAv { decoder, fields, ended, .. } =
            av.ok_or_else(|| invalid("the decoder is null"))?;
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
            (bytes(packet.data, packet.size.max(0) as usize)?, bytes(extradata, len)?)
        };
        if !extradata.is_empty() {
            decoder.reconfigure(extradata)?;
        }
        let timestamp = known(packet.pts);
        if decoder.counts().is_none() {
            fields.note(packet)?;
        }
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
            let out = sized_out(out, "report")?;
            ffi::av_frame_unref(frame);
            out
        };
        let Some(picture) = av.decoder.receive()? else {
            // Before the first frame there is no other to ask with.
            if !av.begun {
                let wants_keyframe = av.decoder.wants_keyframe().into();
                out.into_iter().for_each(|mut out| {
                    out.set(FramemendAvReport { wants_keyframe, ..Default::default() })
                });
            }
            return Ok(if av.ended { ffi::AVERROR_EOF } else { ffi::AVERROR(ffi::EAGAIN) });
        };
        // SAFETY: both frames are valid, and the caller's is empty.
        let shared = unsafe { ffi::av_frame_ref(frame, picture.buffer.as_ptr()) } >= 0;
        if !shared || !av.fields.fill(frame, &picture) {
            return Err(framemend::Error::Memory.into());
        }
        let (report, grid) = (picture.report, picture.loss.grid());
        (av.begun, av.damaged) = (true, picture.damaged);
        frame.flags &= !ffi::AV_FRAME_FLAG_CORRUPT;
        frame.flags |= if report.advice == Advice::Freeze { ffi::AV_FRAME_FLAG_CORRUPT } else { 0 };
        frame.decode_error_flags =
            if report.lost_blocks > 0 { ffi::FF_DECODE_ERROR_CONCEALMENT_ACTIVE } else { 0 };
        if let Some(mut out) = out {
            out.set(FramemendAvReport {
                size: 0,
                blocks: report.blocks as u32,
                lost_blocks: report.lost_blocks as u32,
                confidence: report.confidence.into(),
                advice: report.advice as c_int,
                inherited: report.inherited.into(),
                wants_keyframe: av.decoder.wants_keyframe().into(),
                damaged: av.damaged.as_ptr().cast(),
                columns: grid.columns() as u32,
                rows: grid.rows() as u32,
            });
        }
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_flush(av: Option<&mut FramemendAv>) -> c_int {
    guard(|| {
        let av = av.ok_or_else(|| invalid("the decoder is null"))?;
        av.decoder.flush()?;
        av.fields.flush();
        (av.begun, av.ended) = (false, false);
        Ok(0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_close(av: Option<&mut Option<Box<FramemendAv>>>) {
    drop(av.and_then(Option::take));
}

#[unsafe(no_mangle)]
pub extern "C" fn framemend_av_last_error() -> *const c_char {
    framemend_boundary::last_error()
}
