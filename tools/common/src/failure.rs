//! Why a command stopped, and the exit code that says so.

use std::{fmt, io, process::ExitCode};

#[derive(Debug)]
pub enum Failure {
    /// An input's content is wrong.
    Data(String),
    /// The command line is.
    Usage(String),
    /// A file could not be opened, read or written.
    System(String),
    /// Whoever read the output has had enough, which is no fault.
    ClosedPipe,
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// With remarks that may explain it.
    #[must_use]
    pub fn adding(mut self, remarks: &[String]) -> Self {
        if let Self::Data(why) | Self::Usage(why) | Self::System(why) = &mut self {
            remarks.iter().for_each(|remark| *why += &format!("; {remark}"));
        }
        self
    }

    pub fn code(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Data(_) => 1,
            Self::Usage(_) => 2,
            Self::System(_) => 3,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Data(why) | Self::Usage(why) | Self::System(why) => f.write_str(why),
            Self::ClosedPipe => f.write_str("the output was closed"),
        }
    }
}

/// Prints why a tool stopped, if it is a fault, and returns its exit code.
pub fn conclude(result: Result<()>) -> ExitCode {
    let Err(failure) = result else { return ExitCode::SUCCESS };
    if failure.code() != 0 {
        crate::progress::error(&failure);
    }
    ExitCode::from(failure.code())
}

/// Says where an error arose: in which file, and where in it.
pub trait At<T> {
    fn at(self, place: impl fmt::Display) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            io::ErrorKind::InvalidData => Failure::Data(format!("{place}: {error}")),
            _ => Failure::System(format!("{place}: {error}")),
        })
    }
}

impl<T> At<T> for Result<T, framemend::Error> {
    fn at(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| match error {
            framemend::Error::Memory => Failure::System(format!("{place}: {error}")),
            _ => Failure::Data(format!("{place}: {error}")),
        })
    }
}

impl<T> At<T> for Result<T, String> {
    fn at(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|why| Failure::Data(format!("{place}: {why}")))
    }
}

/// Returns a failure of this kind and message.
#[macro_export]
macro_rules! bail {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::failure::Failure::$kind(format!($($message)*)))
    };
}

pub use crate::bail;
