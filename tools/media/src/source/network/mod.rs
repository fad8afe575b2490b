//! Inputs that are addresses. Only what the command line names is ever listened on or called.

pub(super) mod bytes;
mod login;
mod redial;
pub(super) mod rtsp;
pub(super) mod udp;
mod url;

use std::time::Duration;

pub use self::url::Url;

const CONNECT_TIME: Duration = Duration::from_secs(10);
/// Keyframes come in bursts, and so many packets can wait while a picture is decoded.
pub(super) const QUEUED: usize = 16384;
