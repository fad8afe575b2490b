//! Pictures in libavcodec's reference-counted buffers.

use std::{fmt, ops::Deref, slice};

use ffmpeg_next::{ffi, frame::Video};
use framemend::{Chroma, Format, Picture, PictureMut, Surface, recovery::Buffer};

use crate::error::{Error, Result};

/// A decoded picture. It shares its memory with the decoder's references, so it is read-only.
pub struct Frame {
    /// Invariant: it has buffers, with positive strides, that hold a picture of `format`.
    video: Video,
    format: Format,
}

impl Deref for Frame {
    type Target = Video;

    fn deref(&self) -> &Video {
        &self.video
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({})", self.format)
    }
}

fn format_of(video: &Video) -> Result<Format> {
    let unknown =
        || Error::unsupported(format!("pictures in {:?} are not supported", video.format()));
    let descriptor = video.format().descriptor().ok_or_else(unknown)?;
    let chroma = match (video.planes(), descriptor.log2_chroma_w(), descriptor.log2_chroma_h()) {
        (1, ..) if descriptor.nb_components() == 1 => Chroma::Grey,
        // A fourth plane is alpha, which stays in the frame as it was decoded.
        (3 | 4, 1, 1) => Chroma::Yuv420,
        (3 | 4, 1, 0) => Chroma::Yuv422,
        (3 | 4, 0, 0) => Chroma::Yuv444,
        _ => return Err(unknown()),
    };
    // SAFETY: descriptors are static.
    let depth = unsafe { (*descriptor.as_ptr()).comp[0].depth };
    Ok(Format::new(video.width() as usize, video.height() as usize, chroma, depth as u8)?)
}

impl Frame {
    /// If it is interlaced, the field that is shown first.
    pub(crate) fn first_field(&self) -> Option<framemend::Parity> {
        use framemend::Parity::{Bottom, Top};
        self.is_interlaced().then(|| if self.is_top_first() { Top } else { Bottom })
    }

    /// Takes a frame that a software decoder or `av_frame_get_buffer` has given its buffers.
    pub(crate) fn new(video: Video) -> Result<Self> {
        Ok(Self { format: format_of(&video)?, video })
    }

    /// A new reference to a frame's buffers.
    ///
    /// # Safety
    /// `frame` is valid, and as [`Self::new`] wants it.
    pub(super) unsafe fn referring_to(frame: *const ffi::AVFrame) -> Result<Self> {
        // SAFETY: by the contract.
        let clone = unsafe { ffi::av_frame_clone(frame) };
        if clone.is_null() {
            return Err(Error::NO_MEMORY);
        }
        // SAFETY: the clone is ours to own.
        Self::new(unsafe { Video::wrap(clone) })
    }

    /// Another reference to the same memory.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn share(&self) -> Result<Self> {
        // SAFETY: by the type's invariant.
        unsafe { Self::referring_to(self.video.as_ptr()) }
    }

    /// A black picture of the same size, format and colours.
    pub(crate) fn blank(&self) -> Result<Self> {
        let mut video = Video::empty();
        video.set_format(self.video.format());
        video.set_width(self.width());
        video.set_height(self.height());
        // SAFETY: both frames are valid, and the new one has its size and format.
        let status = unsafe {
            ffi::av_frame_copy_props(video.as_mut_ptr(), self.as_ptr())
                .min(ffi::av_frame_get_buffer(video.as_mut_ptr(), 0))
        };
        if status < 0 {
            return Err(Error::NO_MEMORY);
        }
        let mut blank = Self::new(video)?;
        blank.fill(0);
        Ok(blank)
    }

    /// Gives it memory of its own, if any other frame shares what it has.
    pub(crate) fn unshare(&mut self) -> Result<()> {
        // SAFETY: the frame is valid, and is left as it was on failure.
        let status = unsafe { ffi::av_frame_make_writable(self.video.as_mut_ptr()) };
        if status < 0 { Err(Error::NO_MEMORY) } else { Ok(()) }
    }

    /// Its size and sample layout.
    pub fn layout(&self) -> Format {
        self.format
    }

    /// Each plane's bytes, from its first sample to its last, and its stride.
    pub fn planes(&self) -> impl Iterator<Item = (&[u8], usize)> {
        // SAFETY: by the type's invariant. Nothing writes to a picture once it has been repaired.
        self.spans()
            .map(|(data, len, stride)| (unsafe { slice::from_raw_parts(data, len) }, stride))
    }

    /// Every row of every plane, without padding.
    pub fn rows(&self) -> impl Iterator<Item = &[u8]> {
        let planes = self.planes().zip(self.format.planes());
        planes
            .flat_map(|((data, stride), (len, _))| data.chunks(stride).map(move |row| &row[..len]))
    }

    /// As 8-bit blue, green and red with no padding, by the stream's matrix and range.
    ///
    /// # Errors
    /// libswscale cannot convert it.
    #[cfg(feature = "containers")]
    pub fn to_bgr(&self) -> Result<Vec<u8>> {
        use ffmpeg_next::{
            color::Range,
            format::Pixel,
            software::scaling::{Context, Flags},
        };
        let failed = |error| Error::Libav("cannot convert a picture", error);
        let (from, width, height) = (self.video.format(), self.width(), self.height());
        let mut scaler =
            Context::get(from, width, height, Pixel::BGR24, width, height, Flags::BICUBIC)
                .map_err(failed)?;
        let (space, is_full) =
            (ffi::AVColorSpace::from(self.color_space()), self.color_range() == Range::JPEG);
        // SAFETY: the context is valid, and any number gives a static table.
        unsafe {
            let table = ffi::sws_getCoefficients(space as i32);
            ffi::sws_setColorspaceDetails(
                scaler.as_mut_ptr(),
                table,
                is_full.into(),
                table,
                1,
                0,
                1 << 16,
                1 << 16,
            );
        }
        let mut bgr = Video::empty();
        scaler.run(&self.video, &mut bgr).map_err(failed)?;
        let rows = bgr.data(0).chunks(bgr.stride(0)).take(height as usize);
        Ok(rows.map(|row| &row[..3 * width as usize]).collect::<Vec<_>>().concat())
    }

    /// Whether its planes are green, blue and red.
    pub fn is_rgb(&self) -> bool {
        // SAFETY: descriptors are static.
        let flags =
            self.video.format().descriptor().map_or(0, |each| unsafe { (*each.as_ptr()).flags });
        flags & ffi::AV_PIX_FMT_FLAG_RGB as u64 != 0
    }

    /// A frame that may be written to: a copy, if any other shares this one's memory. It is empty if
    /// there is no memory for that.
    pub fn into_inner(mut self) -> Video {
        self.unshare().map_or_else(|_| Video::empty(), |()| self.video)
    }

    /// The frame as it is, whose samples must only be read.
    #[cfg(feature = "containers")]
    pub(crate) fn into_shared(self) -> Video {
        self.video
    }

    fn spans(&self) -> impl Iterator<Item = (*mut u8, usize, usize)> + use<> {
        // SAFETY: the frame is valid.
        let (data, strides) = unsafe { ((*self.as_ptr()).data, (*self.as_ptr()).linesize) };
        self.format.planes().enumerate().map(move |(plane, (len, rows))| {
            let stride = strides[plane] as usize;
            (data[plane], stride * (rows - 1) + len, stride)
        })
    }

    /// Only for a picture that has not been given out, while libavcodec is not running.
    fn planes_mut(&mut self) -> impl Iterator<Item = (&mut [u8], usize)> {
        // SAFETY: the planes are valid and apart. The crate writes through one reference at a time,
        // reads through no other meanwhile, and gives a picture out only when it is done with that.
        self.spans()
            .map(|(data, len, stride)| (unsafe { slice::from_raw_parts_mut(data, len) }, stride))
    }

    pub(crate) fn fill(&mut self, byte: u8) {
        self.planes_mut().for_each(|(plane, _)| plane.fill(byte));
    }

    pub(crate) fn view(&self) -> Picture<'_> {
        Picture::new(self.format, self.planes()).expect("the planes fit the format")
    }

    pub(crate) fn view_mut(&mut self) -> PictureMut<'_> {
        PictureMut::new(self.format, self.planes_mut()).expect("the planes fit the format")
    }

    /// Whether the decoder met an error in it.
    pub(crate) fn has_errors(&self) -> bool {
        // SAFETY: the frame is valid.
        unsafe { (*self.as_ptr()).decode_error_flags != 0 }
    }

    /// Cuts off the left, top, right and bottom: as given, or else as the frame itself says.
    pub(crate) fn cropped(mut self, crop: Option<[usize; 4]>) -> Result<Self> {
        // SAFETY: the frame is valid, and libavutil checks the window against its size.
        unsafe {
            let frame = self.video.as_mut_ptr();
            if let Some(crop) = crop {
                [
                    (*frame).crop_left,
                    (*frame).crop_top,
                    (*frame).crop_right,
                    (*frame).crop_bottom,
                ] = crop;
            }
            ffi::av_frame_apply_cropping(frame, ffi::AV_FRAME_CROP_UNALIGNED as i32);
        }
        Self::new(self.video)
    }
}

/// A frame inside the loop, which writes to it only until it is given out as a [`Frame`].
#[derive(Debug)]
pub(crate) struct Writable(pub(crate) Frame);

impl Surface for Writable {
    fn picture(&self) -> Picture<'_> {
        self.0.view()
    }

    fn picture_mut(&mut self) -> PictureMut<'_> {
        self.0.view_mut()
    }
}

impl Buffer for Writable {
    fn share(&self) -> Result<Self, framemend::Error> {
        self.0.share().map(Self).map_err(|_| framemend::Error::Memory)
    }

    fn blank(&self) -> Result<Self, framemend::Error> {
        self.0.blank().map(Self).map_err(|_| framemend::Error::Memory)
    }
}
