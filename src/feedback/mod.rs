//! Telling the sender what could not be repaired.
//!
//! A [`Policy`] turns each picture's advice into a [`Request`], or into none. A request is then
//! written as [`rtcp`] feedback, which today's senders understand, or as [`backchannel`] messages.

pub mod backchannel;
mod block_map;
mod policy;
pub mod rtcp;

pub use policy::{Abilities, Policy, Request};
