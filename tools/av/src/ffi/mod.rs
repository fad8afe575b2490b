//! What the safe bindings do not offer. All of the crate's `unsafe` is here.

pub(crate) mod codec;
#[cfg(feature = "containers")]
pub(crate) mod encoders;
#[cfg(feature = "containers")]
pub(crate) mod format;
pub(crate) mod frame;
