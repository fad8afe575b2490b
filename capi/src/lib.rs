//! The C interface of framemend. It checks and converts, and has no logic of its own.

// The comments here are the header's, which says once what every pointer must be.
#![expect(clippy::missing_safety_doc)]

mod boundary;
pub mod constants;
pub mod context;
pub mod feedback;
pub mod kernels;
mod lent;
mod sender;
pub mod spare;
pub mod stream;
pub mod transport;
pub mod types;

use std::ffi::c_char;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn framemend_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Why this thread's last failed call failed. Valid until its next.
#[unsafe(no_mangle)]
pub extern "C" fn framemend_last_error() -> *const c_char {
    framemend_boundary::last_error()
}
