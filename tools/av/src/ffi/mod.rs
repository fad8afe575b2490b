//! What the safe bindings do not offer. All of the crate's `unsafe` is here.

pub(crate) mod codec;
#[cfg(feature = "containers")]
pub(crate) mod encoders;
#[cfg(feature = "containers")]
pub(crate) mod format;
pub(crate) mod frame;
#[cfg(feature = "containers")]
pub(crate) mod link;

use std::fmt;

use crate::error::Error;

/// libavutil's words for an error. The bindings have none until they are initialised, which races.
fn cause(error: ffmpeg_next::Error) -> String {
    let mut text = [0u8; 128];
    // SAFETY: it writes at most so many bytes.
    unsafe { ffmpeg_next::ffi::av_strerror(error.into(), text.as_mut_ptr().cast(), text.len()) };
    std::ffi::CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy().into()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stream(error) => error.fmt(f),
            Self::Libav(what, error) => write!(f, "{what}: {}", cause(*error)),
        }
    }
}

impl std::error::Error for Error {}

#[test]
fn an_error_of_libav_gives_its_cause() {
    let error = Error::Libav("cannot write it", ffmpeg_next::Error::InvalidData);
    assert_eq!(error.to_string(), "cannot write it: Invalid data found when processing input");
}
