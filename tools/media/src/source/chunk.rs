//! What an input comes in.

use std::{net::SocketAddr, time::Instant};

/// Where a datagram came from, and where it went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(super) from: SocketAddr,
    pub(super) to: SocketAddr,
}

/// Some bytes, a datagram or a container's packet.
pub(crate) struct Chunk {
    pub(crate) data: Vec<u8>,
    pub(crate) arrived: Instant,
    /// How much of the input has been read with it.
    pub(crate) position: u64,
    /// `None` unless it is a datagram.
    pub(crate) path: Option<Path>,
    /// Which of the videos it is of, unless it is for all to read.
    pub(crate) video: Option<usize>,
    pub(crate) timestamp: Option<i64>,
    /// The container says to decode it, and not to show it.
    pub(crate) discard: bool,
}

impl Chunk {
    pub(super) fn new(data: Vec<u8>, position: u64) -> Self {
        Self {
            data,
            arrived: Instant::now(),
            position,
            path: None,
            video: None,
            timestamp: None,
            discard: false,
        }
    }
}
