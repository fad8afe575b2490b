//! The one error type.

use std::fmt;

/// Why decoding cannot go on. Damage is never a reason.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The input is beyond a limit or uses what is not supported, or an option is out of range.
    Stream(framemend::Error),
    /// libavcodec or libavformat failed at what the text says.
    Libav(&'static str, ffmpeg_next::Error),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) const NO_MEMORY: Self = Self::Libav(
        "cannot allocate a picture",
        ffmpeg_next::Error::Other { errno: ffmpeg_next::error::ENOMEM },
    );

    pub(crate) fn unsupported(why: impl Into<String>) -> Self {
        Self::Stream(framemend::Error::Unsupported(why.into()))
    }

    /// Whether memory ran out.
    pub fn is_out_of_memory(&self) -> bool {
        matches!(
            self,
            Self::Libav(_, ffmpeg_next::Error::Other { errno: ffmpeg_next::error::ENOMEM })
                | Self::Stream(framemend::Error::Memory)
        )
    }
}

impl From<framemend::Error> for Error {
    fn from(error: framemend::Error) -> Self {
        Self::Stream(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stream(error) => error.fmt(f),
            Self::Libav(what, error) => write!(f, "{what}: {}", crate::ffi::cause(*error)),
        }
    }
}

impl std::error::Error for Error {}

#[test]
fn an_error_of_libav_gives_its_cause() {
    let error = Error::Libav("cannot write it", ffmpeg_next::Error::InvalidData);
    assert_eq!(error.to_string(), "cannot write it: Invalid data found when processing input");
}
