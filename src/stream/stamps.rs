//! Remembers what a transport knew of each picture's time, until that picture comes out.

use std::collections::VecDeque;

use super::CodedPicture;
use crate::timeline::Stamp;

/// How far pictures may come out from the order of their timestamps, and how many may wait.
const REORDERED: usize = 64;
const MOST_KEPT: usize = 1 << 18;

#[derive(Debug, Default)]
pub(crate) struct Stamps {
    /// When the packet in hand arrived.
    pub(crate) arrival: Option<i64>,
    clock: u32,
    /// By the timestamps that the transport gave out.
    kept: VecDeque<(i64, Stamp)>,
    /// The last that was found, from which a lost picture's is reckoned.
    last: Option<(i64, Stamp)>,
}

impl Stamps {
    pub(crate) fn add(&mut self, timestamp: i64, sent: i64, new_clock: bool) {
        self.clock = self.clock.wrapping_add(new_clock.into());
        let stamp = Stamp { sent: Some(sent), clock: Some(self.clock), arrival: self.arrival };
        self.kept.drain(..self.kept.len().saturating_sub(MOST_KEPT));
        self.kept.push_back((timestamp, stamp));
    }

    pub(super) fn of(&mut self, picture: &CodedPicture) -> Stamp {
        let Some(own) = picture.timestamp else { return Stamp::default() };
        let reach = if picture.missing { 4 * REORDERED } else { MOST_KEPT };
        if let Some(index) = self.kept.iter().take(reach).position(|kept| kept.0 == own) {
            self.last = Some(self.kept[index]);
            self.kept.drain(..index.saturating_sub(REORDERED));
        }
        match self.last.or(self.kept.front().copied()) {
            Some((timestamp, stamp)) => Stamp {
                sent: stamp.sent.map(|sent| sent.saturating_add(own.saturating_sub(timestamp))),
                arrival: stamp.arrival.filter(|_| timestamp == own),
                ..stamp
            },
            None => Stamp::given(own),
        }
    }
}
