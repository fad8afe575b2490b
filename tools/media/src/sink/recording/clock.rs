//! The time of day at which each file's footage begins.

use std::time::Instant;

use framemend::timeline::SECOND;
use jiff::{SignedDuration, Timestamp};

use crate::source::Pace;

/// A container's times count from 1970 if they are after 2000.
const YEAR_2000: i64 = 946_684_800 * SECOND;

pub(super) struct Clock {
    pace: Pace,
    /// Where the last file began in the footage, and its time of day.
    last: Option<(i64, Timestamp)>,
}

impl Clock {
    pub(super) fn new(pace: Pace) -> Self {
        Self { pace, last: None }
    }

    /// What the input itself says: by its `creation_time`, or by its times.
    pub(super) fn given(tag: Option<&str>, start: i64) -> Option<Timestamp> {
        let own = || Timestamp::from_nanosecond(start.into()).ok().filter(|_| start > YEAR_2000);
        tag.and_then(|tag| tag.parse().ok()).or_else(own)
    }

    /// That of a file whose footage begins at `start`, and `came` then. Each is a second after the
    /// last at least, so that their names sort.
    pub(super) fn next(
        &mut self,
        start: i64,
        came: Instant,
        given: Option<Timestamp>,
    ) -> Timestamp {
        let now = Timestamp::now() - came.elapsed();
        let time = match self.last {
            None => given.unwrap_or(now),
            Some((last_start, last)) => {
                // A camera's clock drifts, so it is not followed where the network sets the pace.
                let footage = if self.pace == Pace::Network { 0 } else { start - last_start };
                let next = last.checked_add(SignedDuration::from_nanos(footage.max(SECOND)));
                let next = next.unwrap_or(now);
                if self.pace == Pace::File || given.is_some() { next } else { next.max(now) }
            }
        };
        self.last = Some((start, time));
        time
    }
}
