//! Error Tracking: an encoder follows a reported loss along its own vectors to the present.

use std::{collections::VecDeque, ops::RangeInclusive};

use framemend_kernels::Kernels;

use crate::{
    conceal::{
        motion::{
            estimator::{Effort, Estimator, Start, origin},
            field::Field,
            vector::Vector,
        },
        tuning::Tuning,
        workers::Workers,
    },
    error::{Result, ensure},
    picture::{format::Grid, frame::Frame, loss::LossMap, motion::BlockMotion, view::Picture},
};

/// H.245's `videoNotDecodedMBs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotDecoded {
    /// `firstMB`, which counts from 1.
    pub first: usize,
    /// `numberOfMBs`.
    pub count: usize,
    /// The picture.
    pub temporal_reference: u8,
}

impl NotDecoded {
    /// A report for each run of a picture's loss. H.245 carries values up to 8192; the tracker
    /// takes any.
    pub fn for_loss(temporal_reference: u8, loss: &LossMap) -> impl Iterator<Item = Self> {
        loss.runs().map(move |(run, _)| Self {
            first: run.start + 1,
            count: run.len(),
            temporal_reference,
        })
    }

    fn addresses(&self, grid: Grid) -> Result<RangeInclusive<usize>> {
        let Self { first, count, .. } = *self;
        let fits = first > 0 && count > 0 && (first - 1).saturating_add(count) <= grid.blocks();
        ensure!(
            fits,
            Invalid,
            "{count} macroblocks from number {first}, counted from 1, do not fit {grid}"
        );
        Ok(first - 1..=first + count - 2)
    }
}

/// What the next picture should code without prediction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refresh {
    /// The macroblocks at these addresses, ascending.
    Blocks(Vec<usize>),
    /// All of it: the loss is older than the window.
    WholePicture,
}

/// What is remembered of one coded picture.
#[derive(Debug, Default)]
struct Record {
    temporal_reference: u8,
    /// Each macroblock's SAD against the picture before: the error that losing it would make.
    initial: Vec<u32>,
    /// For each macroblock's quarters, the whole samples to their source. `None` if it is intra.
    vectors: Vec<Option<[[i32; 2]; 4]>>,
}

/// Remembers an encoder's last pictures, to tell where a loss in one of them has spread to.
///
/// ```
/// use framemend::{h263::*, *};
///
/// let frame = Frame::new(Format::new(64, 48, Chroma::Yuv420, 8)?);
/// let mut tracker = ErrorTracker::new(2)?;
/// (0..5).try_for_each(|count| tracker.record(count, &frame.picture(), &[]))?;
/// let too_late = NotDecoded { first: 1, count: 4, temporal_reference: 1 };
/// assert_eq!(tracker.refresh(&[too_late], 256)?, Refresh::WholePicture);
/// # Ok::<(), framemend::Error>(())
/// ```
#[derive(Debug)]
pub struct ErrorTracker {
    kernels: Kernels,
    window: usize,
    /// Oldest first.
    records: VecDeque<Record>,
    previous: Option<Frame>,
    field: Field,
}

impl ErrorTracker {
    /// A tracker that remembers `window` pictures, M.
    ///
    /// # Errors
    /// The window is outside 1 to 256, which temporal references tell apart.
    pub fn new(window: usize) -> Result<Self> {
        ensure!(
            (1..=256).contains(&window),
            Invalid,
            "a window of {window} pictures is outside 1 to 256"
        );
        Ok(Self {
            kernels: Kernels::detect(),
            window,
            records: VecDeque::new(),
            previous: None,
            field: Field::default(),
        })
    }

    /// Takes each reconstructed picture in turn, with the motion it was coded with: all vectors are
    /// taken to point into the picture before. Where the motion is unknown or not given, as from a
    /// hardware encoder, it is estimated.
    ///
    /// # Errors
    /// The motion is not empty and does not have an entry for each macroblock.
    pub fn record(
        &mut self,
        temporal_reference: u8,
        picture: &Picture<'_>,
        motion: &[BlockMotion],
    ) -> Result<()> {
        let (format, grid) = (picture.format(), picture.format().grid());
        ensure!(
            motion.is_empty() || motion.len() == grid.blocks(),
            Invalid,
            "the motion does not fit {grid}"
        );
        let Some(previous) =
            self.previous.as_mut().filter(|frame| frame.picture().format() == format)
        else {
            // A first picture has none before it to conceal from, so its loss is beyond tracking.
            self.records.clear();
            return self.previous.insert(Frame::try_new(format)?).picture_mut().copy_from(picture);
        };
        let oldest =
            (self.records.len() == self.window).then(|| self.records.pop_front()).flatten();
        let mut record = Record { temporal_reference, ..oldest.unwrap_or_default() };
        let (luma, reference) = (picture.luma(), previous.picture().luma());
        record.initial.resize(grid.blocks(), 0);
        self.kernels.sad_map(&luma, &reference, &mut record.initial);
        record.initial.iter_mut().for_each(|sad| *sad >>= luma.coding().extra_bits());

        let given = |address: usize| motion.get(address).copied().unwrap_or_default();
        let estimator =
            Estimator::new(self.kernels, &Tuning::BEST, [luma, reference], Effort::Refined);
        let unknown = (0..grid.blocks()).filter(|&address| given(address) == BlockMotion::Unknown);
        self.field.clear(grid);
        self.field.measure(&Workers::new(1)?, estimator, unknown, |_| Start::Guess(Vector::ZERO));
        record.vectors.clear();
        record.vectors.extend((0..grid.blocks()).map(|address| match given(address) {
            BlockMotion::Inter { vectors, .. } => {
                Some(vectors.map(|vector| Vector::from_quarters(vector).samples()))
            }
            _ => self.field.at(grid.place(address)).map(|found| [found.vector.samples(); 4]),
        }));
        self.records.push_back(record);
        previous.picture_mut().copy_from(picture)
    }

    /// The error that the reported losses have left in each macroblock of the last picture, as an
    /// 8-bit SAD. `None` if one of them is older than the window.
    ///
    /// # Errors
    /// A report does not fit the picture.
    pub fn estimate(&self, reports: &[NotDecoded]) -> Result<Option<Vec<u32>>> {
        let Some(grid) = self.previous.as_ref().map(|frame| frame.picture().format().grid()) else {
            return Ok(None);
        };
        let mut losses = Vec::new();
        for report in reports {
            let addresses = report.addresses(grid)?;
            let named = |record: &Record| record.temporal_reference == report.temporal_reference;
            let Some(index) = self.records.iter().rposition(named) else { return Ok(None) };
            losses.push((index, addresses));
        }
        let mut errors = vec![0; grid.blocks()];
        let first = losses.iter().map(|(index, _)| *index).min().unwrap_or(usize::MAX);
        for (index, record) in self.records.iter().enumerate().skip(first) {
            errors = (0..grid.blocks())
                .map(|address| carried(&errors, grid, address, record.vectors[address]))
                .collect();
            for address in
                losses.iter().filter(|loss| loss.0 == index).flat_map(|loss| loss.1.clone())
            {
                errors[address] = errors[address].max(record.initial[address]);
            }
        }
        Ok(Some(errors))
    }

    /// The macroblocks whose [`Self::estimate`] is over `threshold`.
    ///
    /// # Errors
    /// A report does not fit the picture.
    pub fn refresh(&self, reports: &[NotDecoded], threshold: u32) -> Result<Refresh> {
        let over = |errors: Vec<u32>| {
            (0..errors.len()).filter(|&address| errors[address] > threshold).collect()
        };
        Ok(self.estimate(reports)?.map(over).map_or(Refresh::WholePicture, Refresh::Blocks))
    }
}

/// A macroblock's share of the errors of those it is predicted from, each spread evenly over its block.
fn carried(errors: &[u32], grid: Grid, address: usize, vectors: Option<[[i32; 2]; 4]>) -> u32 {
    let ([x, y], mut sum) = (origin(grid.place(address)), 0);
    // The two macroblocks that eight samples from `at` lie in, and how many lie in each.
    let split =
        |at: i32| [(at >> 4, (16 - (at & 15)).min(8)), ((at >> 4) + 1, ((at & 15) - 8).max(0))];
    for (quarter, [dx, dy]) in (0..).zip(vectors.into_iter().flatten()) {
        for (row, height) in split(y + quarter / 2 * 8 + dy) {
            for (column, width) in split(x + quarter % 2 * 8 + dx) {
                sum += errors[grid.nearest([column, row])] * (width * height) as u32;
            }
        }
    }
    (sum + 128) / 256
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Chroma, Format};

    /// Three blocks in a row. Picture 1 is 4 steps brighter than 0, so each block's SAD is 1024.
    fn tracker(window: usize, motions: &[[BlockMotion; 3]]) -> ErrorTracker {
        let mut frame = Frame::new(Format::new(48, 16, Chroma::Grey, 8).unwrap());
        let mut tracker = ErrorTracker::new(window).unwrap();
        tracker.record(0, &frame.picture(), &[]).unwrap();
        frame.data_mut().fill(4);
        for (number, motion) in (1..).zip([&[shift(0); 3]].into_iter().chain(motions)) {
            tracker.record(number, &frame.picture(), motion).unwrap();
        }
        tracker
    }

    fn shift(samples: i16) -> BlockMotion {
        BlockMotion::Inter { vectors: [[4 * samples, 0]; 4], time: 0 }
    }

    const MIDDLE: [NotDecoded; 1] = [NotDecoded { first: 2, count: 1, temporal_reference: 1 }];

    #[test]
    fn error_is_shared_by_the_samples_predicted_from_it() {
        assert_eq!(tracker(5, &[]).estimate(&MIDDLE), Ok(Some(vec![0, 1024, 0])));
        assert_eq!(tracker(5, &[[shift(-4); 3]]).estimate(&MIDDLE), Ok(Some(vec![0, 768, 256])));
        let twice = tracker(5, &[[shift(-4); 3]; 2]);
        assert_eq!(twice.estimate(&MIDDLE), Ok(Some(vec![0, 576, 384])));
        assert_eq!(twice.refresh(&MIDDLE, 400), Ok(Refresh::Blocks(vec![1])));
    }

    #[test]
    fn intra_clears_the_error() {
        let tracker = tracker(5, &[[shift(8), BlockMotion::Intra, shift(0)]]);
        assert_eq!(tracker.estimate(&MIDDLE), Ok(Some(vec![512, 0, 0])));
    }

    #[test]
    fn past_the_window_the_whole_picture_is_refreshed() {
        assert_eq!(
            tracker(3, &[[shift(0); 3]; 2]).refresh(&MIDDLE, 0),
            Ok(Refresh::Blocks(vec![1]))
        );
        assert_eq!(tracker(3, &[[shift(0); 3]; 3]).refresh(&MIDDLE, 0), Ok(Refresh::WholePicture));
        assert!(tracker(3, &[]).refresh(&[NotDecoded { first: 0, ..MIDDLE[0] }], 0).is_err());
    }
}
