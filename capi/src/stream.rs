//! Getting a stock decoder through a damaged stream.

use std::{
    collections::VecDeque,
    ffi::{CString, c_char, c_int},
    mem::take,
};

use framemend::{
    Error, Loss, LossMap, Surface,
    mend::{Mended, Mender},
    stream::{Codec, CodedPicture, Stream, Structure, paint},
    transport::Transport,
};
use framemend_boundary::{growing, growing::sized_out};

use crate::{
    boundary::{array, array_mut, c_string, guard, invalid, object},
    constants::*,
    context::FramemendContext,
    lent::Lent,
    types::{FramemendInfo, FramemendPicture},
};

/// Reads an H.264 or HEVC Annex B byte stream into pictures, with stand-ins for missing ones.
pub struct FramemendStream {
    pub(crate) stream: Stream,
    pub(crate) transport: Option<Box<dyn Transport>>,
    pub(crate) picture: CodedPicture,
    info: FramemendInfo,
    warnings: CString,
    mender: Mender,
    /// The program decodes what framemend_stream_complete() gives it.
    is_completed: bool,
    mended: Option<Mended>,
    /// The next picture is the first, and is to have a keyframe before it.
    wants_keyframe: bool,
    waiting: VecDeque<CodedPicture>,
}

impl FramemendStream {
    pub(crate) fn boxed(stream: Stream, transport: Option<Box<dyn Transport>>) -> *mut Self {
        let picture = CodedPicture::default();
        let (info, warnings) = (FramemendInfo::new(&picture.info), CString::default());
        Box::into_raw(Box::new(Self {
            stream,
            transport,
            picture,
            info,
            warnings,
            mender: Mender::new(),
            is_completed: false,
            mended: None,
            wants_keyframe: false,
            waiting: VecDeque::new(),
        }))
    }

    fn next_picture(&mut self) -> Result<Option<CodedPicture>, Error> {
        if self.waiting.is_empty()
            && let Some(picture) = self.stream.next_picture()?
        {
            if take(&mut self.wants_keyframe) {
                self.waiting.extend(picture.opening());
            }
            self.waiting.push_back(picture);
        }
        Ok(self.waiting.pop_front())
    }
}

/// One picture of a stream. Its pointers are valid until the next framemend_stream_next().
#[repr(C)]
#[derive(Clone, Copy)]
pub struct FramemendCoded {
    /// sizeof(FramemendCoded), set by the caller.
    pub size: usize,
    /// What to give the decoder, in one packet.
    pub data: *const u8,
    /// Its length.
    pub len: usize,
    /// What to give framemend_conceal() with the decoded picture.
    pub info: *const FramemendInfo,
    /// What was wrong in the stream before it, a line each, or null.
    pub warnings: *const c_char,
    /// A FRAMEMEND_CODEC_.
    pub codec: c_int,
    /// Non-zero if none of it arrived: `data` is a stand-in, and every macroblock is lost.
    pub missing: c_int,
    /// Non-zero if a decoder is not meant to show it.
    pub hidden: c_int,
    /// Means nothing.
    pub reserved: c_int,
}

growing!(FramemendCoded, hidden, reserved);

/// Makes an empty stream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_open(stream: *mut *mut FramemendStream) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        *unsafe { object(stream, "stream") }? = FramemendStream::boxed(Stream::new(), None);
        Ok(FRAMEMEND_OK)
    })
}

/// Frees a stream. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_close(stream: *mut FramemendStream) {
    if !stream.is_null() {
        // SAFETY: it came from `framemend_stream_open`, and the caller is done with it.
        drop(unsafe { Box::from_raw(stream) });
    }
}

/// Adds bytes, cut anywhere; or, to a stream opened for RTP, one packet. A `len` of 0 ends the stream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_push(
    stream: *mut FramemendStream,
    data: *const u8,
    len: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (FramemendStream { stream, transport, .. }, data) =
            unsafe { (object(stream, "stream")?, array(data, len, "data")?) };
        match (transport, data) {
            (Some(transport), []) => transport.end(stream)?,
            (Some(transport), _) => transport.push(data, stream)?,
            (None, []) => stream.end(),
            (None, _) => stream.push(data)?,
        }
        Ok(FRAMEMEND_OK)
    })
}

/// Has a stream that is joined at no keyframe begin with a grey one, which is `missing` and `hidden`.
/// Call it before the first picture, and then framemend_stream_complete() for every picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_supply_keyframe(stream: *mut FramemendStream) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let stream = unsafe { object(stream, "stream") }?;
        if stream.mended.is_some() {
            return Err(invalid("the stream has already given a picture"));
        }
        (stream.wants_keyframe, stream.is_completed) = (true, true);
        Ok(FRAMEMEND_OK)
    })
}

/// Gets the next picture in decoding order, or returns FRAMEMEND_AGAIN if more bytes are needed or
/// all have been used. The spares that came with it are given to `context`, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_next(
    stream: *mut FramemendStream,
    context: *mut FramemendContext,
    coded: *mut FramemendCoded,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (stream, context, mut coded) = unsafe {
            let context = (!context.is_null()).then(|| object(context, "context")).transpose()?;
            (
                object(stream, "stream")?,
                context,
                sized_out(coded, "coded")?.ok_or_else(|| invalid("coded is null"))?,
            )
        };
        let Some(mut picture) = stream.next_picture()? else { return Ok(FRAMEMEND_AGAIN) };
        if context.is_some()
            && matches!(picture.geometry.structure, Structure::Mbaff | Structure::Field { .. })
        {
            return Err(Error::Unsupported(
                "interlaced H.264 is not supported with a context".into(),
            ));
        }
        if let Some(context) = context {
            let errors = picture.spares.iter().filter_map(|set| context.add_spares(set).err());
            picture
                .warnings
                .extend(errors.map(|error| format!("a spare picture message is skipped: {error}")));
        }
        (stream.info, stream.warnings) =
            (FramemendInfo::new(&picture.info), c_string(&picture.warnings.join("\n")));
        stream.picture = picture;
        stream.mender.keep_keyframes(!stream.is_completed);
        let (picture, mended) =
            (&stream.picture, stream.mended.insert(stream.mender.mend(&stream.picture, &[])));
        // A decoder that is given the holes as they are leaves their paint.
        let has_holes = !picture.missing && !mended.loss.is_intact();
        let data = if has_holes { &picture.data } else { mended.data(picture) };
        coded.set(FramemendCoded {
            size: 0,
            reserved: 0,
            data: data.as_ptr(),
            len: data.len(),
            info: &raw const stream.info,
            warnings: if stream.warnings.is_empty() {
                std::ptr::null()
            } else {
                stream.warnings.as_ptr()
            },
            codec: if stream.stream.codec() == Some(Codec::Hevc) {
                FRAMEMEND_CODEC_HEVC
            } else {
                FRAMEMEND_CODEC_H264
            },
            missing: stream.picture.missing.into(),
            hidden: stream.picture.hidden.into(),
        });
        Ok(FRAMEMEND_OK)
    })
}

/// Call it between framemend_stream_next() and decoding. If that picture is found to be
/// damaged, `data` and `len` get a valid packet to decode in its place, and `loss` gets its `blocks`
/// lost macroblocks, which framemend_find_loss() would then not see. Otherwise this returns
/// FRAMEMEND_AGAIN and writes nothing. `blocks` may be 0, and a field has its own. Call it for every
/// picture or for none. The context is not used, and may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_stream_complete(
    stream: *mut FramemendStream,
    _context: *mut FramemendContext,
    data: *mut *const u8,
    len: *mut usize,
    loss: *mut u8,
    blocks: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (stream, data, len, loss) = unsafe {
            (
                object(stream, "stream")?,
                object(data, "data")?,
                object(len, "len")?,
                array_mut(loss, blocks, "loss")?,
            )
        };
        stream.is_completed = true;
        let Some(mended) = stream.mended.as_ref().filter(|mended| !mended.loss.is_intact()) else {
            return Ok(FRAMEMEND_AGAIN);
        };
        if blocks > 0 {
            write_loss(&mended.loss, loss)?;
        }
        let valid = mended.data(&stream.picture);
        (*data, *len) = (valid.as_ptr(), valid.len());
        Ok(FRAMEMEND_OK)
    })
}

/// Marks a picture buffer that is about to be decoded into, for framemend_find_loss().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_paint(picture: *const FramemendPicture) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        paint::fill(&mut unsafe { Lent::new(picture, "picture") }?.picture_mut());
        Ok(FRAMEMEND_OK)
    })
}

/// Writes a loss map of `blocks` entries: the macroblocks that still hold framemend_paint()'s mark.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn framemend_find_loss(
    picture: *const FramemendPicture,
    loss: *mut u8,
    blocks: usize,
) -> c_int {
    guard(|| {
        // SAFETY: the header's rule for pointers.
        let (picture, loss) =
            unsafe { (Lent::new(picture, "picture")?, array_mut(loss, blocks, "loss")?) };
        let mut map = LossMap::new(picture.format.grid());
        paint::find(&picture.picture(), &mut map)?;
        write_loss(&map, loss).map(|()| FRAMEMEND_OK)
    })
}

fn write_loss(map: &LossMap, loss: &mut [u8]) -> Result<(), Error> {
    if loss.len() != map.blocks().len() {
        return Err(invalid(format!(
            "the loss map has {} entries, for {}",
            loss.len(),
            map.grid()
        )));
    }
    loss.iter_mut()
        .zip(map.blocks())
        .for_each(|(entry, &block)| *entry = (block == Loss::All).into());
    Ok(())
}
