//! What the loop needs of a decoder.

use crate::{BlockMotion, Error, Surface, bitstream::Structure, stream::CodedPicture};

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
    /// The parameter sets that a new decoder would need for it, with start codes.
    pub parameter_sets: &'a [u8],
    /// Its place in decoding order, from 1.
    pub index: i64,
    /// Some of its slices were written in place of lost ones.
    pub completed: bool,
    /// Its vectors may be asked for.
    pub wants_motion: bool,
}

/// Asks for the vectors of an H.264 picture.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MotionQuery<'a> {
    /// The picture, which may not have been decoded yet.
    pub coded: &'a CodedPicture,
    /// The stand-ins for the references that are missing just before it.
    pub stand_ins: &'a [&'a CodedPicture],
    /// As in [`Packet`].
    pub parameter_sets: &'a [u8],
    /// The times of the pictures that it may predict from.
    pub references: &'a [i64],
}

/// A stock H.264 or HEVC decoder, with its own concealment off. Only [`Self::decode`] is required.
///
/// # Errors
/// Damage is never an error, in any method.
pub trait Backend {
    /// What it decodes into.
    type Buffer: Buffer;
    /// Why it cannot go on.
    type Error: From<Error>;

    /// Decodes into a buffer that is [painted](crate::stream::paint::fill) first, and returns it
    /// uncropped. Later pictures must predict from that memory, which is repaired in place. `None`
    /// if it began no picture, as for a second field.
    fn decode(&mut self, packet: &Packet<'_>) -> Result<Option<Self::Buffer>, Self::Error>;

    /// Is told that the last packet was damaged. Returns whether it wants that packet again.
    fn reject(&mut self, _: &Packet<'_>) -> Result<bool, Self::Error> {
        Ok(false)
    }

    /// Is told that the last packet was intact.
    fn accept(&mut self, _: &Packet<'_>) -> Result<(), Self::Error> {
        Ok(())
    }

    /// A picture as the decoder itself gives it out, with side data or film grain, and the index of
    /// its packet. It is shown in place of the reference, if it comes in time.
    fn output(&mut self) -> Option<(i64, Self::Buffer)> {
        None
    }

    /// Makes all output ready, and closes the decoder. The next packet may be of the other codec.
    fn close(&mut self) {}

    /// Decodes one H.264 slice in a scratch decoder whose buffers start out all alike, and stops at
    /// the first error. Returns the painted buffer, and whether there was an error. Without this,
    /// garbage is found only where a transport marks the hole.
    fn probe(
        &mut self,
        _data: &[u8],
        _: Structure,
    ) -> Result<Option<(Self::Buffer, bool)>, Self::Error> {
        Ok(None)
    }

    /// Fills in the vectors of a picture by address, if they came with its [output](Self::output).
    /// `references` are the times of the pictures that it may predict from.
    fn exported_motion(
        &self,
        _output: &Self::Buffer,
        _time: i64,
        _references: &[i64],
        _: &mut Vec<BlockMotion>,
    ) {
    }

    /// The vectors of a picture by address, at the cost of decoding it again. Empty if there are none.
    fn parse_motion(&mut self, _: &MotionQuery<'_>) -> Result<Vec<BlockMotion>, Self::Error> {
        Ok(Vec::new())
    }
}
