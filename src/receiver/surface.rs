//! The owner of a kept picture.

use crate::picture::{
    frame::Frame,
    view::{Picture, PictureMut},
};

/// Whatever holds a picture while a receiver keeps it: a [`Frame`], or a decoder's own
/// reference-counted buffer, which is then never copied.
pub trait Surface {
    /// A read-only view.
    fn picture(&self) -> Picture<'_>;
    /// A writable view of the same picture.
    fn picture_mut(&mut self) -> PictureMut<'_>;
}

impl Surface for Frame {
    fn picture(&self) -> Picture<'_> {
        self.picture()
    }

    fn picture_mut(&mut self) -> PictureMut<'_> {
        self.picture_mut()
    }
}
