//! The shared boundary, with this library's statuses.

use std::ffi::c_int;

use framemend::Error;
pub(crate) use framemend_boundary::{Result, array, array_mut, c_string, choice, invalid, object};

use crate::constants::*;

/// Runs a call's body, and turns its error or its panic into a status and a message.
pub(crate) fn guard(body: impl FnOnce() -> Result<c_int>) -> c_int {
    let status = |error: &Error| match error {
        Error::Malformed(_) => FRAMEMEND_ERROR_MALFORMED,
        Error::Unsupported(_) | Error::Level(_) => FRAMEMEND_ERROR_UNSUPPORTED,
        Error::Memory => FRAMEMEND_ERROR_MEMORY,
        _ => FRAMEMEND_ERROR_INVALID,
    };
    framemend_boundary::guard(FRAMEMEND_ERROR_INTERNAL, || {
        body().map_err(|error| (status(&error), error.to_string()))
    })
}
