//! How an input is read, repaired and written. Each is the tool's option of that name.

use std::{path::PathBuf, str::FromStr, time::Duration};

use framemend::Settings;
use framemend_av::container::Quality;

/// The SHA-256 of a certificate.
pub type Fingerprint = [u8; 32];

/// Reads one as we print it, or as OpenSSL does.
///
/// # Errors
/// It is something else.
pub fn fingerprint(text: &str) -> Result<Fingerprint, &'static str> {
    let digits = text.rsplit('=').next().unwrap_or(text).replace(':', "");
    hex::FromHex::from_hex(digits.trim()).map_err(|_| "it is 64 hexadecimal digits")
}

/// How an RTSP server is to send.
#[derive(Clone, Copy)]
#[expect(missing_docs)]
pub enum RtspTransport {
    Tcp,
    Udp,
}

impl FromStr for RtspTransport {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "tcp" => Ok(Self::Tcp),
            "udp" => Ok(Self::Udp),
            _ => Err("it is tcp or udp"),
        }
    }
}

/// Take the defaults, and edit them.
#[derive(Clone, Default)]
#[expect(missing_docs, reason = "the tool's help says what each does")]
pub struct Options {
    pub stream: Option<usize>,
    pub sdp: Option<PathBuf>,
    pub patience: Option<Duration>,
    pub fec: bool,
    pub reconnect: Option<Duration>,
    pub rtsp_transport: Option<RtspTransport>,
    pub password: Option<String>,
    pub fingerprint: Option<Fingerprint>,
    /// But for its `threads`, which follow the next.
    pub settings: Settings,
    pub threads: Option<usize>,
    pub lookahead: bool,
    pub copy: bool,
    pub encoder: Option<String>,
    pub quality: Option<Quality>,
    pub overwrite: bool,
    pub segment: Option<u32>,
    pub report: Option<PathBuf>,
    /// The folder, and how many to write.
    pub preview: Option<(PathBuf, u32)>,
    pub quiet: bool,
}
