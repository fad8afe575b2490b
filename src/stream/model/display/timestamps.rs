//! Timestamps for the pictures that lost theirs.

use super::{Display, LOOKAHEAD, MEMORY};

impl Display {
    pub(super) fn note_stamp(&mut self, time: i64, stamp: Option<i64>) {
        self.stamps
            .extend(stamp.map(|stamp| (time, stamp)).filter(|stamp| !self.stamps.contains(stamp)));
        self.stamps.drain(..self.stamps.len().saturating_sub(MEMORY));
    }

    /// The timestamp of a picture that has lost its own: that of a broken packet, if near enough.
    pub(super) fn recover_timestamp(&mut self, time: i64) -> Option<i64> {
        let [before, own, after] =
            [-self.step, 0, self.step].map(|offset| self.timestamp(time + offset));
        let (own, last) = (own?, self.queue.is_empty());
        let near = self
            .lost_stamps
            .iter()
            .filter(|&&stamp| Some(stamp) > before && (last || Some(stamp) < after));
        let stamp = near.min_by_key(|stamp| stamp.abs_diff(own)).copied();
        let alone = self.stamps.iter().any(|stamp| stamp.0 == time - self.step)
            && self.ahead().any(|next| next == time + self.step);
        let sure = stamp.filter(|stamp| {
            last || alone || stamp.abs_diff(own) < own.abs_diff(before.unwrap_or(own)) / 2
        });
        sure.inspect(|stamp| _ = self.lost_stamps.remove(stamp)).or(Some(own))
    }

    /// Draws a line through the nearest timestamps, on either side if there are such.
    pub(super) fn timestamp(&self, time: i64) -> Option<i64> {
        let own = self.queue.iter().take_while(|entry| entry.rebases.is_none());
        let ahead = own
            .filter_map(|entry| Some((self.base + entry.poc?, entry.arrival()?.claim.timestamp?)));
        let mut stamps: Vec<_> = self.stamps.iter().copied().chain(ahead.take(LOOKAHEAD)).collect();
        stamps.sort_unstable();
        stamps.dedup_by_key(|stamp| stamp.0);
        let index =
            stamps.partition_point(|stamp| stamp.0 < time).min(stamps.len().checked_sub(1)?).max(1);
        let (&(from, start), &(to, end)) = (stamps.get(index - 1)?, stamps.get(index)?);
        let ticks =
            (i128::from(end) - i128::from(start)) * i128::from(time - from) / i128::from(to - from);
        i64::try_from(i128::from(start) + ticks).ok()
    }
}
