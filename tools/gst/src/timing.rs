//! From the decoder's timestamps to those of buffers. All times are in nanoseconds.

use framemend::transport::CLOCK_RATE;
use framemend_av::Picture;

const SECOND: i64 = 1_000_000_000;

#[derive(Debug, Default)]
pub(crate) struct Timing {
    /// The timestamp of the last buffer to come in.
    pub(crate) arrival: Option<i64>,
    /// For RTP: what takes the sender's clock to the pipeline's.
    offset: Option<i64>,
    last: Option<i64>,
}

impl Timing {
    /// When to show a picture, which is always after the last. `waiting` is how long the pictures
    /// that have come in behind it last, and `duration` how long one does.
    pub(crate) fn stamp(
        &mut self,
        picture: &Picture,
        rtp: bool,
        duration: i64,
        waiting: i64,
    ) -> i64 {
        let own = match picture.timestamp {
            Some(ticks) if rtp => {
                let sent = (i128::from(ticks) * i128::from(SECOND) / i128::from(CLOCK_RATE)) as i64;
                Some(sent.saturating_add(self.follow(
                    sent,
                    waiting,
                    picture.report.lost_blocks == 0,
                )))
            }
            own => own,
        };
        let next = self.last.map_or(0, |last| last.saturating_add(duration));
        let time =
            own.map_or(next, |own| own.max(self.last.map_or(0, |last| last.saturating_add(1))));
        self.last = Some(time);
        time
    }

    /// The two clocks drift apart, so the offset creeps after the arrivals. A damaged picture has
    /// been waited for, and says nothing of that.
    fn follow(&mut self, sent: i64, waiting: i64, punctual: bool) -> i64 {
        let seen = self.arrival.map(|arrival| arrival.saturating_sub(waiting).saturating_sub(sent));
        let offset = self.offset.get_or_insert(seen.unwrap_or(-sent));
        match seen.filter(|_| punctual).map(|seen| seen.saturating_sub(*offset)) {
            Some(jump) if jump.unsigned_abs() > 2 * SECOND as u64 => {
                *offset = offset.saturating_add(jump)
            }
            drift => *offset += drift.unwrap_or(0) / 256,
        }
        *offset
    }
}
