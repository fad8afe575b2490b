//! A picture that owns its memory.

use crate::{Format, Picture, PictureMut};

/// An owned picture, packed as in a raw YUV file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    format: Format,
    data: Vec<u8>,
}

impl Frame {
    /// A picture of zeros.
    pub fn new(format: Format) -> Self {
        Self { format, data: vec![0; format.packed_len()] }
    }

    /// All planes' bytes.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// All planes' bytes, to be filled.
    pub fn data_mut(&mut self) -> &mut [u8] {
        &mut self.data
    }

    /// A read-only view.
    pub fn picture(&self) -> Picture<'_> {
        Picture::packed(self.format, &self.data).expect("the data was sized for the format")
    }

    /// A writable view.
    pub fn picture_mut(&mut self) -> PictureMut<'_> {
        PictureMut::packed(self.format, &mut self.data).expect("the data was sized for the format")
    }
}
