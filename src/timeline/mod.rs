//! From a sender's clock, which wraps, jumps and starts again, to the times of what is played or
//! recorded. Those are in nanoseconds, and never go back.
//!
//! - A lone wild timestamp is an outlier, and is put between its neighbours.
//! - A jump that lasts is a break. If arrivals are known, they say how long it was. Otherwise a
//!   pause of up to an hour is kept, and any other jump is closed.
//! - Times that the caller gave, as from a container, are kept wherever they go forwards.
//!
//! The pictures lead, on a [`Timeline`]. Sound and subtitles are its [`Followers`], so they cross
//! each break as the pictures did. A [`Playout`] puts the pictures on a live pipeline's clock.
//!
//! ```
//! use framemend::timeline::{Followers, SECOND, Stamp, Timeline, nanoseconds};
//!
//! let (time_base, period) = ([1, 90_000], SECOND / 25);
//! let (mut timeline, mut audio) = (Timeline::new(time_base), Followers::new(None));
//! // Two recordings are joined, so the clock starts again.
//! let times = [0, 3600, 7200, 0, 3600].map(|sent| {
//!     let time = timeline.place(&Stamp::given(sent), None, period);
//!     audio.lead(nanoseconds(sent, time_base), time);
//!     time
//! });
//! assert_eq!(times, [0, 1, 2, 3, 4].map(|count| count * period));
//! audio.push(0, 0, Some(period), "the first packet");
//! assert_eq!(audio.pop(true), Some(("the first packet", Some(0))));
//! ```

mod followers;
mod playout;

pub use followers::Followers;
pub use playout::Playout;

/// In nanoseconds.
pub const SECOND: i64 = 1_000_000_000;
/// Timestamps may be so far out of order without being a jump.
const DISORDER: Time = ONE_SECOND / 4;
const LONGEST_PAUSE: Time = 3600 * ONE_SECOND;
/// Times that are given out are held to this, so that two can be added. It is 146 years.
const LIMIT: i64 = i64::MAX / 2;

/// Nanoseconds, with room for sums of times that count from 1970.
type Time = i128;
const ONE_SECOND: Time = SECOND as Time;

/// What is known of a picture's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stamp {
    /// Its timestamp in the input's ticks, without wraps and with every jump.
    pub sent: Option<i64>,
    /// Which of the sender's clocks that is on: a restart begins another. `None` if the caller gave it.
    pub clock: Option<u32>,
    /// When its first packet arrived, in nanoseconds on the caller's clock.
    pub arrival: Option<i64>,
}

impl Stamp {
    /// A timestamp that the caller vouches for.
    pub fn given(timestamp: i64) -> Self {
        Self { sent: Some(timestamp), ..Self::default() }
    }
}

/// `ticks` of so many seconds each, as a fraction, in nanoseconds.
pub fn nanoseconds(ticks: i64, [seconds, per]: [i32; 2]) -> i64 {
    scaled(ticks, i128::from(seconds) * i128::from(SECOND), per.into())
}

/// The nearest count of such ticks.
pub fn ticks(nanoseconds: i64, [seconds, per]: [i32; 2]) -> i64 {
    scaled(nanoseconds, per.into(), i128::from(seconds) * i128::from(SECOND))
}

fn scaled(value: i64, times: i128, over: i128) -> i64 {
    limited((i128::from(value) * times + over / 2).div_euclid(over.max(1)))
}

fn limited(time: Time) -> i64 {
    time.clamp((-LIMIT).into(), LIMIT.into()) as i64
}

/// Gives times to pictures, in display order.
#[derive(Clone, Debug)]
pub struct Timeline {
    time_base: [i32; 2],
    /// What is added to the sender's time, and what was before the last break.
    offset: Time,
    earlier_offset: Time,
    /// The last picture's time and clock.
    last: Option<(Time, Option<u32>)>,
    /// The last time less its arrival.
    lead: Option<Time>,
}

impl Timeline {
    /// `time_base` is the seconds in a tick of the timestamps, as a fraction.
    pub fn new(time_base: [i32; 2]) -> Self {
        Self { time_base, offset: 0, earlier_offset: 0, last: None, lead: None }
    }

    /// Whether the next picture's stamp would help to place this one. A live picture never waits.
    pub fn wants_next(&self, stamp: &Stamp, period: i64) -> bool {
        let gap = self.own(stamp).zip(self.last).map(|(own, (last, _))| own - last);
        stamp.arrival.is_none() && gap.is_some_and(|gap| gap <= 0 || gap / 2 > period.into())
    }

    /// A picture's time. `period` is how long one usually lasts, in nanoseconds.
    pub fn place(&mut self, stamp: &Stamp, next: Option<&Stamp>, period: i64) -> i64 {
        let period = Time::from(period).clamp(1, LONGEST_PAUSE);
        let time = match (self.last, self.own(stamp)) {
            (None, own) => own.unwrap_or(0),
            (Some((last, _)), None) => last + period,
            (Some((last, clock)), Some(own)) => {
                let next = next.and_then(|next| self.own(next));
                match next.filter(|next| (2..=ONE_SECOND).contains(&(next - last))) {
                    Some(next) if own <= last || own > next => last.midpoint(next),
                    _ => self.follow(stamp, own, (last, clock == stamp.clock), period),
                }
            }
        };
        self.last = Some((time, stamp.clock.or(self.last.and_then(|last| last.1))));
        self.lead = stamp.arrival.map(|arrival| time - Time::from(arrival)).or(self.lead);
        limited(time)
    }

    fn own(&self, stamp: &Stamp) -> Option<Time> {
        stamp.sent.map(|sent| Time::from(nanoseconds(sent, self.time_base)) + self.offset)
    }

    fn follow(
        &mut self,
        stamp: &Stamp,
        own: Time,
        (last, same_clock): (Time, bool),
        period: Time,
    ) -> Time {
        let goes_on = |time: Time| (1..=ONE_SECOND).contains(&(time - last));
        let arrived =
            stamp.arrival.zip(self.lead).map(|(arrival, lead)| Time::from(arrival) + lead);
        let as_before = own - self.offset + self.earlier_offset;
        let time = match arrived {
            _ if goes_on(own) => return own,
            _ if (period - DISORDER..=0).contains(&(own - last)) => return last + period,
            // The last break was a wild timestamp, which a live picture could not wait to see.
            Some(arrived) if goes_on(as_before) && arrived - as_before < ONE_SECOND => as_before,
            Some(arrived) if same_clock && own > last && (own - arrived).abs() < ONE_SECOND => {
                return own;
            }
            Some(arrived) => arrived.max(last + period),
            None if own > last
                && (stamp.clock.is_none() || (same_clock && own - last <= LONGEST_PAUSE)) =>
            {
                return own;
            }
            None => last + period,
        };
        (self.earlier_offset, self.offset) = (self.offset, self.offset + time - own);
        time
    }
}
