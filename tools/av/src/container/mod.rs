//! MP4, Matroska and the like, through libavformat. A demuxer is given bytes, and can open nothing.
//!
//! A recording is made of three parts. A [`Coder`] turns one video into packets,
//! [`Companions`] keep the sound and subtitles in step with them, and a [`Muxer`] writes one file.

mod address;
mod coder;
mod companions;
mod converter;
mod demuxer;
mod encoder;
mod form;
mod muxer;
mod sample_entry;
mod screen;
mod sound;
mod tracks;
mod units;

pub use coder::{Coder, Coding, Origin, VideoStream};
pub use companions::{Awaited, Companions};
pub use demuxer::{Demuxer, Recognised, Video, recognise};
pub use encoder::{Encoding, Quality};
pub use form::Form;
pub use muxer::{Header, Muxer, Target};
pub use tracks::{Track, Tracks};

pub use crate::ffi::{format::is_discarded, link::Link};
