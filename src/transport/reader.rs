//! What RTP and MPEG-TS readers have in common.

use crate::{error::Result, stream::Stream};

/// Reads packets into a [`Stream`].
///
/// It holds some back while a missing one may yet come. A live receiver should not wait for all of
/// those: while [`Self::is_waiting`], call [`Self::flush`] once its patience has run out.
pub trait Transport: std::fmt::Debug + Send {
    /// Takes an RTP datagram, or bytes of MPEG-TS cut anywhere. Damage, and whatever is not of the
    /// stream, is no error: it shows as a hole, or not at all.
    ///
    /// # Errors
    /// The stream is interleaved or scrambled, or as [`Stream::push`].
    fn push(&mut self, bytes: &[u8], stream: &mut Stream) -> Result<()>;

    /// Whether packets are held back.
    fn is_waiting(&self) -> bool;

    /// Gives up on what is missing, and passes on the packets that were held back.
    ///
    /// # Errors
    /// As [`Self::push`].
    fn flush(&mut self, stream: &mut Stream) -> Result<()>;

    /// Passes on all that is left, and ends the stream, even if it returns an error.
    ///
    /// # Errors
    /// As [`Self::push`].
    fn end(&mut self, stream: &mut Stream) -> Result<()>;

    /// What became of the packets so far.
    fn counts(&self) -> Counts;

    /// The MPEG-TS that RTP has carried since the last call, in order and with what FEC gave back,
    /// for a reader of its other tracks. None is kept before the first call.
    fn take_multiplex(&mut self) -> Vec<u8> {
        Vec::new()
    }
}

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
    /// Those among the used that were got back from FEC or RED.
    pub recovered: u64,
}
