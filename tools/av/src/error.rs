//! The one error type.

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
