//! A picture's place in decoding order.

use crate::{bitstream::header::Role, stream::arrival::Arrival};

#[derive(Debug)]
pub(in crate::stream) enum Content {
    Arrived(Box<Arrival>),
    Missing(Role),
}

/// The next picture to have arrived, as a stand-in before it sees it.
pub(in crate::stream) struct NextArrival<'a> {
    pub(in crate::stream) arrival: &'a mut Arrival,
    /// `None` if POCs start again first.
    pub(in crate::stream) poc: Option<i64>,
    /// No reference is missing before it.
    pub(in crate::stream) follows: bool,
}

/// A picture that was sent, as it leaves the model.
#[derive(Debug)]
pub(in crate::stream) struct Slot {
    pub(in crate::stream) content: Content,
    /// Its POC.
    pub(in crate::stream) poc: i64,
    /// POCs start again with it.
    pub(in crate::stream) rebases: bool,
    /// It does not go on from the pictures before it.
    pub(in crate::stream) joins: bool,
    /// These three are as in [`CodedPicture`](crate::stream::CodedPicture) and its `info`.
    pub(in crate::stream) time: i64,
    pub(in crate::stream) settled: i64,
    pub(in crate::stream) timestamp: Option<i64>,
}
