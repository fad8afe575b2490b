//! MP4, Matroska and the like, through libavformat. A demuxer is given bytes, and can open nothing.

mod demuxer;
mod encoder;
mod muxer;
mod recorder;
mod screen;
mod sound;
mod splicer;
mod tracks;
mod units;

pub use demuxer::{Demuxer, Recognised, Video, recognise};
pub use encoder::{Encoding, Quality};
pub use recorder::Recorder;
pub use tracks::Tracks;

pub use crate::ffi::{format::is_discarded, link::Link};
