//! A picture's place in decoding order.

use crate::stream::{arrival::Arrival, header::Role};

#[derive(Debug)]
pub(in crate::stream) enum Content {
    Arrived(Box<Arrival>),
    Missing(Role),
}

/// A picture that was sent, as it leaves the model.
#[derive(Debug)]
pub(in crate::stream) struct Slot {
    pub(in crate::stream) content: Content,
    /// Its picture order count.
    pub(in crate::stream) count: i64,
    /// Counts start again with it.
    pub(in crate::stream) rebases: bool,
    /// It does not go on from the pictures before it.
    pub(in crate::stream) joins: bool,
    /// These three are as in [`CodedPicture`](crate::stream::CodedPicture) and its `info`.
    pub(in crate::stream) time: i64,
    pub(in crate::stream) settled: i64,
    pub(in crate::stream) timestamp: Option<i64>,
}
