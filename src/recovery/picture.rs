//! What comes out of the loop.

use crate::{LossMap, Parity, Report, bitstream::Structure, stream::CodedPicture, timeline::Stamp};

/// A decoded picture, repaired if it needed it. The loop never writes to it again.
#[derive(Debug)]
#[non_exhaustive]
pub struct Picture<F> {
    /// Its samples. They may be a reference of the decoder's, so only read them.
    pub buffer: F,
    /// The luma samples to cut off its left, top, right and bottom. `None` if `buffer` is the
    /// backend's own [output](super::Backend::output).
    pub crop: Option<[usize; 4]>,
    /// When to show it, on the input's clock. A lost picture gets one between its neighbours'.
    pub timestamp: Option<i64>,
    /// What a [`timeline`](crate::timeline) places it by.
    pub stamp: Stamp,
    /// A break comes before it: the sender's clock leapt by this many ticks, and no pictures are
    /// made for that time.
    pub jump: Option<i64>,
    /// What was done to it, and how far to trust it.
    pub report: Report,
    /// The macroblocks that were replaced, in the picture before it was cropped.
    pub loss: LossMap,
    /// For each of those macroblocks, whether it may be wrong: it was replaced, or inherits an error.
    /// All inherit one that is not [followed](super::Options::follow_damage), as it cannot be in
    /// interlaced or undecoded pictures.
    pub damaged: Vec<bool>,
    /// If it was coded as two fields, the one that came first.
    pub first_field: Option<Parity>,
    /// It owes nothing to other pictures.
    pub intra: bool,
    /// None of it arrived.
    pub missing: bool,
    /// It has a coding tool that is not parsed, so damage in it may have gone unseen.
    pub unverified: bool,
    /// The macroblocks that an earlier mending made up, as the stream itself says.
    pub mended: Option<LossMap>,
    /// Which [`AccessUnit`](super::AccessUnit) it is, if one has been given out.
    pub order: Option<u64>,
    /// How it was coded, if [that is kept](super::Options::keep_originals).
    pub original: Option<super::Original>,
}

impl<F> Picture<F> {
    pub(super) fn new(coded: &CodedPicture, buffer: F, report: Report, loss: LossMap) -> Self {
        let &CodedPicture { timestamp, stamp, jump, missing, .. } = coded;
        let first_field = match coded.geometry.structure {
            Structure::Field { bottom, .. } => {
                Some(if bottom { Parity::Top } else { Parity::Bottom })
            }
            _ => None,
        };
        Self {
            buffer,
            crop: Some(coded.geometry.crop),
            timestamp,
            stamp,
            jump,
            report,
            damaged: loss
                .blocks()
                .iter()
                .map(|loss| report.inherited || loss.needs_repair())
                .collect(),
            loss,
            first_field,
            intra: coded.info.intra && !missing,
            missing,
            unverified: false,
            mended: None,
            order: None,
            original: None,
        }
    }

    /// The same with another buffer, and the one that it had.
    pub fn with<G>(self, buffer: G) -> (Picture<G>, F) {
        let Self {
            crop,
            timestamp,
            stamp,
            jump,
            report,
            loss,
            damaged,
            first_field,
            intra,
            missing,
            unverified,
            mended,
            order,
            original,
            buffer: own,
        } = self;
        (
            Picture {
                buffer,
                crop,
                timestamp,
                stamp,
                jump,
                report,
                loss,
                damaged,
                first_field,
                intra,
                missing,
                unverified,
                mended,
                order,
                original,
            },
            own,
        )
    }
}

impl<F> From<Picture<F>> for Picture<Option<F>> {
    fn from(picture: Picture<F>) -> Self {
        let (picture, buffer) = picture.with(());
        picture.with(Some(buffer)).0
    }
}
