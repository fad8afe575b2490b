//! What became of a stream's packets.

/// Counts of RTP packets, or of the TS packets of one track.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Those that were used.
    pub received: u64,
    /// Those that did not come in time. For TS, which counts to 16, the least that can be missing.
    pub lost: u64,
    /// Those that were dropped because they came twice.
    pub repeated: u64,
    /// Those that came out of order, and were put back.
    pub reordered: u64,
}
