//! The byte stream format that H.264 and HEVC share: start codes, and their prevention.

use std::borrow::Cow;

use memchr::memmem;

use crate::error::{Result, ensure};

pub(crate) const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// The longest NAL unit, and the longest coded picture.
pub(super) const MOST_BYTES: usize = 256 << 20;

/// Cuts bytes, as they come, into NAL units.
#[derive(Debug, Default)]
pub(super) struct Splitter {
    bytes: Vec<u8>,
    /// Where the unit being gathered begins.
    start: usize,
    /// Up to where the search for its end has come.
    searched: usize,
    /// How many bytes came before `bytes`.
    passed: u64,
}

impl Splitter {
    pub(super) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let at = self.passed + self.start as u64;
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

    /// The next unit with the start code before it, and its offset in the stream. What comes before
    /// the first start code counts as a unit, so that every byte is in one.
    pub(super) fn next(&mut self, at_end: bool) -> Option<(&[u8], u64)> {
        let from = self.searched.max(self.start + 2).min(self.bytes.len());
        let end = match memmem::find(&self.bytes[from..], &START_CODE[1..]) {
            Some(found) => from + found - usize::from(self.bytes[from + found - 1] == 0),
            None if at_end && self.start < self.bytes.len() => self.bytes.len(),
            None => {
                self.searched = self.bytes.len().saturating_sub(2).max(self.start);
                return None;
            }
        };
        let start = std::mem::replace(&mut self.start, end);
        self.searched = end;
        Some((&self.bytes[start..end], self.passed + start as u64))
    }
}

/// A unit without the start code before it and the padding after it. Empty if it has no start code.
pub(super) fn body(unit: &[u8]) -> &[u8] {
    let ([0, 0, 0, 1, body @ ..] | [0, 0, 1, body @ ..]) = unit else { return &[] };
    &body[..body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

/// Removes emulation prevention bytes.
pub(crate) fn unescape(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (mut plain, mut from) = (Vec::new(), 0);
    for at in memmem::find_iter(bytes, &[0, 0, 3]) {
        plain.extend_from_slice(&bytes[from..at + 2]);
        from = at + 3;
    }
    if from == 0 {
        return bytes.into();
    }
    plain.extend_from_slice(&bytes[from..]);
    plain.into()
}

/// Inserts emulation prevention bytes.
pub(crate) fn escape(plain: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(plain.len());
    for &byte in plain {
        if byte <= 3 && bytes.ends_with(&[0, 0]) {
            bytes.push(3);
        }
        bytes.push(byte);
    }
    bytes
}

/// A start code and an escaped unit.
pub(super) fn frame(plain: &[u8]) -> Vec<u8> {
    [&START_CODE[..], &escape(plain)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_the_same_however_the_bytes_come() {
        let units: [&[u8]; 4] =
            [&[9, 9], &[0, 0, 0, 1, 7, 0, 0, 3, 1], &[0, 0, 1, 8, 0], &[0, 0, 0, 1, 5, 6]];
        for size in 1..24 {
            let (mut splitter, mut found) = (Splitter::default(), Vec::new());
            for chunk in units.concat().chunks(size).chain([&[][..]]) {
                splitter.push(chunk).unwrap();
                while let Some((unit, offset)) = splitter.next(chunk.is_empty()) {
                    found.push((unit.to_vec(), offset));
                }
            }
            assert!(
                found.into_iter().eq(units.map(<[u8]>::to_vec).into_iter().zip([0, 2, 11, 16])),
                "{size}"
            );
        }
        assert_eq!(units.map(body), [&[][..], &[7, 0, 0, 3, 1], &[8], &[5, 6]]);
    }

    #[test]
    fn start_codes_are_prevented() {
        let (plain, escaped) =
            ([0, 0, 0, 0, 1, 0, 0, 4, 0, 0, 3], [0, 0, 3, 0, 0, 3, 1, 0, 0, 4, 0, 0, 3, 3]);
        assert_eq!(escape(&plain), escaped);
        assert_eq!(*unescape(&escaped), plain);
    }
}
