//! What the loop needs of a decoder.

use crate::{Error, Surface, stream::CodedPicture};

/// A decoder's reference-counted picture.
pub trait Buffer: Surface + Sized {
    /// Another reference to the same memory. The loop writes through only one at a time.
    ///
    /// # Errors
    /// Memory ran out.
    fn share(&self) -> Result<Self, Error>;

    /// A new picture of the same format, with any content.
    ///
    /// # Errors
    /// Memory ran out.
    fn blank(&self) -> Result<Self, Error>;
}

/// A frame or a field to decode.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// What its headers say.
    pub coded: &'a CodedPicture,
    /// What to decode, in place of the picture's own `data`.
    pub data: &'a [u8],
    /// Its place in decoding order, from 1.
    pub index: i64,
}

/// A stock H.264 or HEVC decoder. Only [`Self::decode`] is required.
///
/// # Errors
/// Damage is never an error, in any method.
pub trait Backend {
    /// What it decodes into.
    type Buffer: Buffer;
    /// Why it cannot go on.
    type Error: From<Error>;

    /// Decodes a valid picture, and returns its buffer uncropped. Later pictures must predict from
    /// that memory, which is repaired in place. `None` if it began no picture, as for a second field.
    fn decode(&mut self, packet: &Packet<'_>) -> Result<Option<Self::Buffer>, Self::Error>;

    /// With frame threads, how many steps late its results are. Each call of [`Self::decode`] or
    /// [`Self::idle`] is a step, and returns the finished buffer of so many steps before. It may
    /// change only with the first picture after a [`Self::flush`].
    fn delay(&self) -> usize {
        0
    }

    /// Takes a step with no picture. The loop does so until a damaged one is finished, so that
    /// nothing predicts from that before its repair.
    fn idle(&mut self) -> Result<Option<Self::Buffer>, Self::Error> {
        Ok(None)
    }

    /// Whether it has met damage and concealed that by itself, since this was last asked. It can
    /// only be in a picture that a transport vouched for, and so was not parsed.
    fn has_concealed(&mut self) -> bool {
        false
    }

    /// A picture as the decoder itself gives it out, with side data or film grain, and the index of
    /// its packet. It is shown in place of the reference, if it comes in time.
    fn output(&mut self) -> Option<(i64, Self::Buffer)> {
        None
    }

    /// Whether it is to be flushed before the next IDR picture, as to change its [delay](Self::delay).
    fn wants_flush(&self) -> bool {
        false
    }

    /// Makes all output ready, and forgets every picture. The next packet may be of the other codec,
    /// or begin or end interlacing.
    fn flush(&mut self) {}
}
