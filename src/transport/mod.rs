//! RTP and MPEG-TS in; NAL units out, with their times and their holes. No I/O, and no clock.
//!
//! Stock depacketisers join a broken unit's pieces or drop them all. Yet everything before the hole
//! is right, so these cut the unit there, and tell the [`Stream`](crate::stream::Stream) where the
//! hole is and how many pictures it can have swallowed.
//!
//! ```
//! use framemend::{stream::Stream, transport::{Payload, Rtp, Transport}};
//!
//! # let datagrams: Vec<Vec<u8>> = Vec::new();
//! let (mut rtp, mut stream) = (Rtp::new(Payload::H264, None), Stream::new());
//! for datagram in datagrams {
//!     rtp.push(&datagram, &mut stream)?;
//!     while let Some(picture) = stream.next_picture()? {
//!         // Decode `picture.data`, and repair what follows each unit that is `cut`.
//!     }
//! }
//! rtp.end(&mut stream)?;
//! # Ok::<(), framemend::Error>(())
//! ```
//!
//! Timestamps are the sender's, at [`CLOCK_RATE`], but never wrap or start again.

mod bare;
mod clock;
mod pes;
mod reader;
mod rtp;
mod ts;

pub use bare::Bare;
pub use clock::CLOCK_RATE;
pub use reader::{Counts, Transport};
pub use rtp::{Guess, Payload, Rtp, Source, fmtp_value, parity_port_offset};
pub use ts::{Track, Ts};
