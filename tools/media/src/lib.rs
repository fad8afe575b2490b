//! Inputs and outputs for framemend: files, captures and live streams in; recordings, Y4M, reports
//! and verdicts out.
//!
//! For each input one thread reads (`source`), one decodes (`job`), and a third writes (`sink`).
//!
//! ```no_run
//! use std::path::Path;
//!
//! use framemend_media::{Options, job};
//!
//! let outcome = job::run(Path::new("damaged.ts"), Some(Path::new("mended.mkv")), &Options::default())?;
//! println!("{}", outcome.summary);
//! # Ok::<(), framemend_tools::failure::Failure>(())
//! ```

#![forbid(unsafe_code)]

pub mod background;
pub mod batch;
mod effort;
mod failure;
pub mod job;
mod lane;
mod options;
mod sink;
mod source;
mod warnings;

pub use options::{Fingerprint, Options, RtspTransport, fingerprint};
pub use sink::{Finding, Shown, Stretch};
pub use source::Url;
