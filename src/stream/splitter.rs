//! Cuts bytes, as they come, into NAL units, and keeps what a transport says in its place among them.

use std::collections::VecDeque;

use memchr::memmem;

use super::picture::Place;
use crate::{
    bitstream::annexb::{MOST_BYTES, START_CODE},
    error::{Result, ensure},
};

/// A run of zeros is cut to this length: a recorder may have preallocated any amount of them.
const MOST_ZEROS: usize = 1 << 16;

/// How many pictures a hole can have swallowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hole {
    pub(crate) most: u32,
    /// Going by the packets that a picture usually has.
    pub(crate) likely: u32,
    /// It may be no more than a counter that began again, where two recordings were joined.
    pub(crate) doubtful: bool,
}

impl Hole {
    pub(crate) const UNMEASURED: Self = Self { most: u32::MAX, likely: 0, doubtful: false };
    /// One inside a picture.
    pub(crate) const WITHIN: Self = Self { most: 0, ..Self::UNMEASURED };
}

/// What a transport knows that the bytes do not show.
#[derive(Clone, Debug)]
pub(crate) enum Mark {
    /// The timestamp of the next picture to begin.
    Time(i64),
    /// Where in the input the next units are.
    Place(Place),
    Warning(Place, String),
    /// From here on, every loss will be marked as a hole.
    ReportsLosses,
    /// The unit before is whole.
    UnitEnd,
    /// The picture before is whole.
    PictureEnd,
    /// The sender says so, and some say it of every slice.
    Marker,
    Hole(Hole),
    /// The sender's clock leapt by so many ticks, which the next timestamp does not show.
    Jump(i64),
    /// What follows need not go on from what came before.
    Restart,
}

impl Mark {
    fn ends_unit(&self) -> bool {
        matches!(
            self,
            Self::UnitEnd | Self::PictureEnd | Self::Marker | Self::Hole(_) | Self::Restart
        )
    }
}

pub(super) enum Piece<'a> {
    /// A unit with the start code before it. What precedes the first start code, or the first after
    /// a hole, counts as a unit too, so that every byte is in one.
    Unit {
        bytes: &'a [u8],
        offset: u64,
        cut: bool,
    },
    Mark(Mark),
}

#[derive(Debug, Default)]
pub(super) struct Splitter {
    bytes: Vec<u8>,
    /// Where the unit being gathered begins.
    start: usize,
    /// Up to where the search for its end has come.
    searched: usize,
    /// How many bytes came before `bytes`.
    passed: u64,
    /// How many zeros were left out before the unit being gathered, and within it.
    elided: [u64; 2],
    /// Each with the number of bytes that came before it.
    marks: VecDeque<(u64, Mark)>,
    /// The same for those that end a unit, and whether they cut it.
    ends: VecDeque<(u64, bool)>,
}

impl Splitter {
    pub(super) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let at = self.offset();
        ensure!(
            self.searched - self.start <= MOST_BYTES,
            Malformed,
            "byte {at}: no start code in {MOST_BYTES} bytes"
        );
        self.bytes.drain(..self.start);
        (self.passed, self.searched, self.start) = (at, self.searched - self.start, 0);
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub(super) fn mark(&mut self, mark: Mark) {
        let at = self.passed + self.bytes.len() as u64;
        self.ends.extend(mark.ends_unit().then_some((at, matches!(mark, Mark::Hole(_)))));
        self.marks.push_back((at, mark));
    }

    /// Where the unit being gathered begins in the stream.
    pub(super) fn offset(&self) -> u64 {
        self.passed + self.start as u64
    }

    /// As much as has come of the unit being gathered.
    pub(super) fn partial(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<Piece<'_>> {
        let offset = self.offset();
        // The zero before a three-byte start code may be the padding of the unit before.
        let due = |(at, mark): &(u64, Mark)| *at <= offset + u64::from(!mark.ends_unit());
        if self.marks.front().is_some_and(due) {
            let (_, mark) = self.marks.pop_front()?;
            self.ends.drain(..usize::from(mark.ends_unit()));
            return Some(Piece::Mark(mark));
        }
        let boundary = self.ends.front();
        let limit = boundary.map_or(self.bytes.len(), |(at, _)| (at - self.passed) as usize);
        let from = self.searched.max(self.start + 2).min(limit);
        let (end, cut) = match memmem::find(&self.bytes[from..limit], &START_CODE[1..]) {
            Some(found) => (from + found - usize::from(self.bytes[from + found - 1] == 0), false),
            None if boundary.is_some() || (at_end && self.start < limit) => {
                (limit, matches!(boundary, Some((_, true))))
            }
            None => {
                self.elide_zeros();
                self.searched = self.bytes.len().saturating_sub(2).max(self.start);
                return None;
            }
        };
        let start = std::mem::replace(&mut self.start, end);
        self.searched = end;
        let [before, within] = self.elided;
        self.elided = [before + within, 0];
        Some(Piece::Unit { bytes: &self.bytes[start..end], offset: offset + before, cut })
    }

    fn elide_zeros(&mut self) {
        let (searched, new) = self.partial().split_at(self.searched - self.start);
        if self.marks.is_empty() && searched.ends_with(&[0; MOST_ZEROS]) {
            let zeros = new.iter().take_while(|&&byte| byte == 0).count().saturating_sub(2);
            self.bytes.drain(self.searched..self.searched + zeros);
            self.elided[1] += zeros as u64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(splitter: &mut Splitter, at_end: bool, found: &mut Vec<(Vec<u8>, u64, bool)>) {
        while let Some(piece) = splitter.next(at_end) {
            if let Piece::Unit { bytes, offset, cut } = piece {
                found.push((bytes.to_vec(), offset, cut));
            }
        }
    }

    #[test]
    fn units_are_the_same_however_the_bytes_come() {
        let units: [&[u8]; 4] =
            [&[9, 9], &[0, 0, 0, 1, 7, 0, 0, 3, 1], &[0, 0, 1, 8, 0], &[0, 0, 0, 1, 5, 6]];
        let expected =
            units.iter().zip([0, 2, 11, 16]).map(|(unit, at)| (unit.to_vec(), at, false));
        for size in 1..24 {
            let (mut splitter, mut found) = (Splitter::default(), Vec::new());
            for chunk in units.concat().chunks(size).chain([&[][..]]) {
                splitter.push(chunk).unwrap();
                drain(&mut splitter, chunk.is_empty(), &mut found);
            }
            assert!(found.into_iter().eq(expected.clone()), "{size}");
        }
    }

    #[test]
    fn any_amount_of_zeros_is_passed_over_and_counted() {
        let (mut splitter, mut found, zeros) = (Splitter::default(), Vec::new(), vec![0; 1 << 20]);
        let run = std::iter::repeat_n(&zeros[..], 300);
        for chunk in [&[0, 0, 1, 5][..]].into_iter().chain(run).chain([&[1, 6][..], &[]]) {
            splitter.push(chunk).unwrap();
            drain(&mut splitter, chunk.is_empty(), &mut found);
        }
        assert!(found.len() == 2 && found[0].0.len() < 2 << 20);
        assert_eq!(found[1], (vec![0, 0, 0, 1, 6], (300 << 20) + 1, false));
    }

    #[test]
    fn a_hole_cuts_its_unit_and_makes_no_start_code() {
        let (mut splitter, mut found) = (Splitter::default(), Vec::new());
        splitter.push(&[0, 0, 1, 5, 0]).unwrap();
        splitter.mark(Mark::Hole(Hole::UNMEASURED));
        splitter.push(&[0, 1, 7, 0, 0, 1, 6]).unwrap();
        drain(&mut splitter, true, &mut found);
        let expected = [
            (vec![0, 0, 1, 5, 0], 0, true),
            (vec![0, 1, 7], 5, false),
            (vec![0, 0, 1, 6], 8, false),
        ];
        assert_eq!(found, expected);
    }
}
