//! Pictures in memory, and what a decoder knows of them. No codec, and no policy.

pub(crate) mod format;
pub(crate) mod frame;
pub(crate) mod info;
pub(crate) mod loss;
pub(crate) mod motion;
pub(crate) mod view;
