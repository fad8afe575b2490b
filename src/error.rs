//! The one error type.

use crate::Level;

/// Why a call was refused. A refused call has changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range, or does not fit another.
    #[error("{0}")]
    Invalid(String),
    /// Coded data breaks its syntax.
    #[error("{0}")]
    Malformed(String),
    /// The input is valid, but uses something that framemend does not handle.
    #[error("{0}")]
    Unsupported(String),
    /// The CPU cannot run the level asked for.
    #[error("this CPU cannot run the {0} kernels")]
    Level(Level),
    /// There is no memory for a picture, or for what its repair needs.
    #[error("out of memory")]
    Memory,
}

/// Gives a vector room for `len` items in all.
pub(crate) fn reserve<T>(vector: &mut Vec<T>, len: usize) -> Result<()> {
    vector.try_reserve_exact(len.saturating_sub(vector.len())).map_err(|_| Error::Memory)
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns the error of this kind and message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)*) => {
        if !$condition {
            return Err($crate::Error::$kind(format!($($message)*)));
        }
    };
}

pub(crate) use ensure;
