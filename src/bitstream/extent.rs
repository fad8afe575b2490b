//! How far a picture's slices parse, in terms that both codecs share.
//!
//! A *block* is what slice addresses count: a CTU, a macroblock, or in MBAFF a pair. Its *position*
//! is its place in decoding order.

use std::ops::Range;

use super::motion::PredictionUnit;

/// A slice, or in HEVC a slice segment.
pub(crate) struct Slice<'a, H> {
    pub(crate) header: &'a H,
    /// Its NAL unit without emulation prevention.
    pub(crate) rbsp: &'a [u8],
    /// The positions from its first block to the next slice's.
    pub(crate) span: Range<usize>,
}

/// How much of a slice is of use. Counts are of blocks, from its first.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    /// The position of its first block.
    pub(crate) first: usize,
    /// These parse, from bytes that arrived, and nothing in them is out of range.
    pub(crate) parsed: usize,
    /// These lie in data that ends as it must, and so are right.
    pub(crate) proved: usize,
    /// The slice ends there itself.
    pub(crate) whole: bool,
    /// It is whole but for its `rbsp_stop_one_bit`, which libavcodec does without, and others do not.
    pub(crate) lacks_stop_bit: bool,
}

impl Extent {
    pub(crate) fn at(first: usize) -> Self {
        Self { first, ..Self::default() }
    }

    pub(crate) fn whole(first: usize, count: usize) -> Self {
        Self { first, parsed: count, proved: count, whole: true, lacks_stop_bit: false }
    }

    pub(crate) fn positions(&self) -> Range<usize> {
        self.first..self.first + self.parsed
    }
}

/// What it takes to end a slice's data after some block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ending {
    /// How many bits stay.
    pub(crate) bits: u32,
    /// In CABAC, what to add to the last of them to reach the interval of a terminating bin. In
    /// CAVLC, how many macroblocks have been skipped since.
    pub(crate) pending: i32,
}

/// All that is learnt of a picture by parsing it. Bits count from the start of their slice's RBSP.
#[derive(Debug, Default)]
pub(crate) struct Parse {
    /// One for each slice.
    pub(crate) extents: Vec<Extent>,
    /// By position.
    pub(crate) endings: Vec<Ending>,
    /// A position and a bit, wherever data is aligned to a byte: where each of HEVC's substreams
    /// begins, and where CAVLC pads before `I_PCM` samples.
    pub(crate) alignments: Vec<(usize, usize)>,
    /// HEVC's, in decoding order; and for each of its regions, the slice and the first of these.
    pub(crate) units: Vec<PredictionUnit>,
    pub(crate) regions: Vec<(usize, usize)>,
}

impl Parse {
    pub(crate) fn new(blocks: usize) -> Self {
        Self { endings: vec![Ending::default(); blocks], ..Self::default() }
    }

    /// Whether every slice ends where it should, and together they fill the picture.
    pub(crate) fn is_whole(&self) -> bool {
        self.extents.iter().all(|extent| extent.whole) && self.parsed() == self.endings.len()
    }

    pub(crate) fn parsed(&self) -> usize {
        self.extents.iter().map(|extent| extent.parsed).sum()
    }

    pub(crate) fn alignments_in(&self, positions: Range<usize>) -> impl Iterator<Item = usize> {
        let index = |position| self.alignments.partition_point(|&(other, _)| other < position);
        self.alignments[index(positions.start)..index(positions.end)].iter().map(|&(_, bit)| bit)
    }

    /// Adds a slice's extent, and forgets what lies beyond it.
    pub(crate) fn push(&mut self, extent: Extent) {
        let end = extent.positions().end;
        self.alignments.truncate(self.alignments.partition_point(|&(other, _)| other < end));
        self.extents.push(extent);
    }
}
