//! The mended stream, with what a container or a pipeline must be told of it.

use std::sync::Arc;

use framemend::{Parity, recovery::AccessUnit};

use crate::{
    error::{Error, Result},
    ffi::{codec::Context, frame::Frame},
};

/// An access unit of the mended stream.
#[derive(Clone)]
pub struct Coded {
    /// Its bytes, and its place in the stream.
    pub unit: AccessUnit,
    /// What its SPS says.
    pub sequence: Arc<Sequence>,
}

/// A sequence, as libavcodec finds it in its first picture.
pub struct Sequence {
    /// That picture, for its format, colours and side data.
    pub frame: Frame,
    /// If it is interlaced, the field that is shown first.
    pub first_field: Option<Parity>,
    /// Pictures a second, as a fraction, if the stream says.
    pub frame_rate: Option<[i32; 2]>,
}

impl Sequence {
    pub(crate) fn of(first: &AccessUnit) -> Result<Self> {
        let mut context = Context::open(first.codec, 1)?;
        context.send(&first.data, 0)?;
        let (early, buffer) = (context.output(), context.take(0)?);
        context.end();
        let frame = early.or_else(|| context.output()).map(|(_, output)| output).or(buffer);
        let frame = frame
            .ok_or(Error::unsupported("libavcodec cannot read the stream's parameter sets"))?;
        Ok(Self {
            first_field: frame.first_field(),
            frame: frame.cropped(None)?,
            frame_rate: context.frame_rate(),
        })
    }
}
