//! A picture that owns its memory.

use super::{
    format::Format,
    view::{Picture, PictureMut},
};
use crate::error::{Result, reserve};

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

    /// As [`Self::new`], with an error where that would abort.
    pub(crate) fn try_new(format: Format) -> Result<Self> {
        let mut data = Vec::new();
        reserve(&mut data, format.packed_len())?;
        data.resize(format.packed_len(), 0);
        Ok(Self { format, data })
    }

    /// A picture of these bytes.
    ///
    /// # Errors
    /// They are not [`Format::packed_len`] long.
    pub fn from_data(format: Format, data: Vec<u8>) -> Result<Self> {
        Picture::packed(format, &data)?;
        Ok(Self { format, data })
    }

    /// Gives up its bytes.
    pub fn into_data(self) -> Vec<u8> {
        self.data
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
