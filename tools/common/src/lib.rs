//! What `framemend` and `framemend-avdec` share. It is no interface for other programs.

#![forbid(unsafe_code)]
#![expect(missing_docs, reason = "what needs saying is said")]

pub mod capture;
pub mod components;
pub mod failure;
pub mod files;
pub mod output;
pub mod png;
pub mod progress;
pub mod report;
pub mod sdp;
pub mod signals;
pub mod text;
