//! libavcodec's H.264 and HEVC decoders, unmodified, with framemend's repair in their loop.
//!
//! Send bytes or packets to a [`Decoder`], and receive pictures in display order, each with its
//! report. Every picture that was sent comes out once, lost or not.
//!
//! ```no_run
//! use framemend_av::{Decoder, Input, Options};
//!
//! let mut decoder = Decoder::new(Input::Ts { pid: None }, Options::default())?;
//! decoder.send(&std::fs::read("broadcast.ts").unwrap(), None)?;
//! decoder.end()?;
//! while let Some(picture) = decoder.receive()? {
//!     println!("{:?}: {:?}", picture.timestamp, picture.report.advice);
//! }
//! # Ok::<(), framemend_av::Error>(())
//! ```
//!
//! The loop itself is [`framemend::recovery`]. This crate is its libavcodec backend, and containers.

#![deny(unsafe_code)]

mod backend;
mod coded;
#[cfg(feature = "containers")]
pub mod container;
mod decoder;
mod error;
#[allow(unsafe_code)]
mod ffi;
mod hdr;
mod input;
mod lookahead;
mod schedule;

pub use coded::{Coded, Sequence};
pub use decoder::{Decoder, Entry, Picture};
pub use error::Error;
pub use ffi::frame::Frame;
pub use ffmpeg_next as ffmpeg;
pub use framemend::recovery::{Decodes, Options};
pub use hdr::Hdr;
pub use input::Input;
pub use lookahead::Lookahead;
pub use schedule::{Due, Schedule};

/// The frame threads that keep every core busy: one more, as each waits for the last one's rows.
pub fn threads_for_files() -> usize {
    std::thread::available_parallelism()
        .map_or(1, |cores| cores.get() + usize::from(cores.get() > 1))
}

/// Keeps libavcodec's own complaints about damage off standard error, for the whole process.
pub fn silence_libav() {
    ffmpeg::log::set_level(ffmpeg::log::Level::Quiet);
}
