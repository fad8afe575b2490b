//! What a caller chooses once for a stream.

use std::{fmt, str::FromStr};

use crate::{Error, Level};

/// How lost macroblocks are filled. Without a reference, every method interpolates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// From the same place in the nearest reference.
    Copy,
    /// From the received samples around the hole.
    Spatial,
    /// From spare references wherever a message allows it, and the rest as [`Self::Copy`].
    Spare,
    /// Motion-compensated, with a brief search and few predictions.
    Fast,
    /// Motion-compensated, with all the evidence.
    #[default]
    Best,
    /// Estimated vectors alone, written into the stream: see [`mend`](crate::mend). It needs no pixels,
    /// so only a [`Recovery`](crate::recovery::Recovery) takes it.
    Vectors,
}

impl Method {
    const NAMES: [(Self, &str); 6] = [
        (Self::Copy, "copy"),
        (Self::Spatial, "spatial"),
        (Self::Spare, "spare"),
        (Self::Fast, "fast"),
        (Self::Best, "best"),
        (Self::Vectors, "vectors"),
    ];
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(name));
        known.map(|&(method, _)| method).ok_or_else(|| {
            let names = Self::NAMES.map(|(_, name)| name).join(", ");
            Error::Invalid(format!("the methods are {names}"))
        })
    }
}

/// Take the defaults, and edit them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Default: [`Method::Best`].
    pub method: Method,
    /// The kernels to run. Default: `None`, the fastest this CPU has. The result is the same.
    pub level: Option<Level>,
    /// Threads to repair a picture with, 1 to 256. Default: 1, the caller's. The result is the same.
    pub threads: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { method: Method::default(), level: None, threads: 1 }
    }
}
