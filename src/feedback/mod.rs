//! Telling the sender what could not be repaired.
//!
//! A [`Policy`] turns each picture's advice into a [`Request`], or into none. A request is then
//! written as [`rtcp`] feedback, which today's senders understand, or as [`backchannel`] messages.
//!
//! ```
//! use framemend::{feedback::{rtcp::*, *}, *};
//!
//! let mut loss = LossMap::new(Format::new(64, 48, Chroma::Yuv420, 8)?.grid());
//! loss.fill(Loss::All);
//! let (mut policy, mut bytes) = (Policy::new(100, Abilities::default()), Vec::new());
//! if let Some(request) = policy.decide(0, &PictureInfo::counted(5), &loss, Advice::Freeze) {
//!     let feedback = Feedback::for_request(request, &loss, 96);
//!     Packet { sender: 1, media: 2, feedback }.write(&mut bytes)?;
//! }
//! assert_eq!(bytes, [0x81, 206, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2]); // a PLI
//! # Ok::<(), framemend::Error>(())
//! ```

pub mod backchannel;
mod block_map;
mod policy;
pub mod rtcp;

pub use policy::{Abilities, Policy, Request};
