//! Tells a leap of the timestamps, as where a recorder paused or two files were joined, from a loss.
//!
//! A lost picture gets a stand-in. A break gets none, and the POC after it owes nothing to those
//! before. Neither codec marks one, and MPEG-TS's discontinuity_indicator (H.222.0, 2.4.3.5) is
//! seldom set, so it goes by the length of the leap.

use crate::stream::arrival::{Claim, Link};

/// In seconds. A longer gap is a break, even where packets were lost.
const LONGEST_LOSS: i64 = 20;
/// A longer gap before an intra picture is one too, unless the transport has proof of a loss.
const LONGEST_STEP: i64 = 1;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Breaks {
    /// Ticks a second, if that is known.
    pub(super) clock_rate: Option<i64>,
    /// The latest timestamp, and how far it was ahead of the one before.
    latest: Option<i64>,
    step: i64,
}

impl Breaks {
    /// Marks the link to a picture, if a break comes before it.
    pub(super) fn judge(&self, Claim { header, timestamp, link, .. }: &mut Claim) {
        // The transport's clock has already closed a leap that no pause could be.
        let hidden = link.jump.take().filter(|_| header.intra);
        let (Some(rate), Some(latest), Some(own)) = (self.clock_rate, self.latest, *timestamp)
        else {
            return;
        };
        let gap = hidden.unwrap_or(own.saturating_sub(latest));
        let unproven = link.hole.is_none_or(|hole| hole.doubtful);
        let leaps =
            header.intra && unproven && gap.saturating_abs() > rate.saturating_mul(LONGEST_STEP);
        // In a time lapse every step is long.
        let usual = (0..self.step.saturating_mul(4)).contains(&gap);
        if !usual && (leaps || gap > rate.saturating_mul(LONGEST_LOSS)) {
            let (hole, jump) = (link.hole.filter(|_| !leaps), Some(gap));
            *link = Link { hole, lost_stamps: Vec::new(), restart: true, jump, ..*link };
        }
    }

    /// Takes note of a picture.
    pub(super) fn pass(&mut self, timestamp: Option<i64>) {
        let Some(own) = timestamp else { return };
        let gap = own.saturating_sub(self.latest.unwrap_or(own));
        self.step = if gap > 0 { gap } else { self.step };
        // A B picture's timestamp is behind its anchor's.
        let reordered =
            (-self.clock_rate.unwrap_or(0).saturating_mul(LONGEST_STEP)..0).contains(&gap);
        self.latest = if reordered { self.latest } else { timestamp };
    }

    pub(super) fn describe(&self, jump: i64) -> String {
        let rate = u128::from(self.clock_rate.unwrap_or(1).unsigned_abs());
        let hundredths = u128::from(jump.unsigned_abs()) * 100 / rate;
        let length = format!("{}.{:02} s", hundredths / 100, hundredths % 100);
        match jump < 0 {
            true => format!("a break: the clock goes back by {length}"),
            false => format!("a break of {length}, for which no pictures are made"),
        }
    }
}
