//! A picture to repair.

use crate::{PictureInfo, stream::CodedPicture};

pub(super) struct Job<'a, F> {
    pub(super) coded: &'a CodedPicture,
    pub(super) info: &'a PictureInfo,
    /// If it is missing, the pictures after it, up to the first that arrived.
    pub(super) following: &'a [&'a CodedPicture],
    /// What the decoder has output for it, if it has already.
    pub(super) output: Option<&'a F>,
}
