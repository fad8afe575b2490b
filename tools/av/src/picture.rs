//! What comes out of the decoder.

use framemend::{LossMap, Parity, Report, recovery::Original, timeline::Stamp};

use crate::ffi::frame::Frame;

/// A decoded picture, repaired if it needed it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Picture {
    /// Its samples and colours, cropped for display. Its own `pts` means nothing.
    pub frame: Frame,
    /// When to show it, on the input's clock. A lost picture gets one between its neighbours'.
    pub timestamp: Option<i64>,
    /// What a [`timeline`](framemend::timeline) places it by.
    pub stamp: Stamp,
    /// A break comes before it: the sender's clock leapt by this many ticks, and no pictures are
    /// made for that time.
    pub jump: Option<i64>,
    /// What was done to it, and how far to trust it.
    pub report: Report,
    /// The macroblocks that were replaced, in the picture before it was cropped.
    pub loss: LossMap,
    /// The field that is shown first, if it is interlaced.
    pub first_field: Option<Parity>,
    /// It owes nothing to other pictures.
    pub intra: bool,
    /// None of it arrived.
    pub missing: bool,
    /// How it was coded, if [that is kept](crate::Options::keep_originals).
    pub original: Option<Original>,
}
