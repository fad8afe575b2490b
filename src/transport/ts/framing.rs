//! Finds packets among bytes, and finds them again when bytes are missing or added.

use super::packet::{PACKET, Packet, SYNC};

/// Plain packets, those with a time before them, and those with error correction after.
const STRIDES: [usize; 3] = [PACKET, 192, 204];
/// What nearly every sender puts in a datagram.
const DATAGRAM: usize = 7 * PACKET;
/// So many sync bytes in step do not come by chance.
const RUN: usize = 5;
/// What a search needs beyond a place to judge it.
const REACH: usize = RUN * 204 + 4;

/// The start and the stride of the first run of packets. `at_end`, a shorter run that reaches the
/// end will do.
pub(super) fn find(bytes: &[u8], at_end: bool) -> Option<(usize, usize)> {
    let runs = |start: usize, stride: usize| {
        let syncs = || bytes.iter().skip(start).step_by(stride).take(RUN);
        let rest = bytes.len().saturating_sub(start);
        let fills = at_end
            && rest >= PACKET
            && [0, stride - PACKET].contains(&(rest.next_multiple_of(stride) - rest));
        (syncs().count() == RUN || fills) && syncs().all(|&byte| byte == SYNC)
    };
    memchr::memchr_iter(SYNC, bytes).find_map(|start| {
        let stride = STRIDES.into_iter().find(|&stride| runs(start, stride))?;
        // The top bytes of the time before a packet change slowly, and may be the sync byte.
        if stride == 192 && !at_end && bytes.len() <= start + 4 + (RUN - 1) * stride {
            return None;
        }
        let later = (start + 3..=start + 4).find(|&later| stride == 192 && runs(later, stride));
        Some((later.unwrap_or(start), stride))
    })
}

#[derive(Debug, Default)]
pub(super) struct Framer {
    bytes: Vec<u8>,
    /// Where the next packet is expected, which may be past the end; and how many bytes came before `bytes`.
    start: usize,
    passed: u64,
    /// `None` while out of sync.
    stride: Option<usize>,
    skipped: usize,
    /// Where the last bytes to be pushed begin, if they were few enough to be a datagram.
    datagram: Option<u64>,
}

impl Framer {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        let used = self.start.min(self.bytes.len());
        self.bytes.drain(..used);
        (self.start, self.passed) = (self.start - used, self.passed + used as u64);
        self.datagram = (bytes.len() <= DATAGRAM).then_some(self.passed + self.bytes.len() as u64);
        self.bytes.extend_from_slice(bytes);
    }

    /// The offset of a last packet that is not whole.
    pub(super) fn leftover(&self) -> Option<u64> {
        let begun = self.stride.is_some() && self.bytes.get(self.start) == Some(&SYNC);
        begun.then_some(self.passed + self.start as u64)
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<Packet> {
        loop {
            let rest = self.bytes.get(self.start..)?;
            let Some(stride) =
                self.stride.filter(|_| rest.first().is_none_or(|&byte| byte == SYNC))
            else {
                let found = find(rest, at_end);
                let skip = found.map_or(rest.len().saturating_sub(REACH), |found| found.0);
                (self.start, self.skipped) = (self.start + skip, self.skipped + skip);
                self.stride = found.map(|found| found.1);
                found?;
                continue;
            };
            let bytes = *rest.first_chunk()?;
            let doubtful = rest.get(stride).is_some_and(|&byte| byte != SYNC);
            if doubtful && rest.len() < stride + REACH && !at_end {
                return None;
            }
            // If the next packet begins inside this one, this one lacks bytes.
            let near = &rest[1..rest.len().min(stride + REACH)];
            if doubtful
                && let Some((next, _)) = find(near, at_end).filter(|found| 1 + found.0 < PACKET)
            {
                (self.start, self.skipped) = (self.start + 1 + next, self.skipped + PACKET);
                continue;
            }
            let offset = self.passed + self.start as u64;
            self.start += if doubtful { PACKET } else { stride };
            self.stride = self.stride.filter(|_| !doubtful);
            return Some(Packet {
                bytes,
                offset,
                datagram: self
                    .datagram
                    .filter(|&start| start <= offset)
                    .unwrap_or(offset - offset % DATAGRAM as u64),
                skipped: std::mem::take(&mut self.skipped),
                doubtful,
            });
        }
    }
}
