//! Times on the clock that packets arrive by.

use std::collections::VecDeque;

use super::{ONE_SECOND, Stamp, Time, Timeline, limited};

/// The slowest arrival of so many pictures sets a multiplex's delay, which falls only by this much.
const WINDOW: usize = 50;
const HYSTERESIS: Time = ONE_SECOND / 20;

/// Gives times to a live pipeline's pictures, in display order.
///
/// ```
/// use framemend::timeline::{Playout, SECOND, Stamp};
///
/// let (mut playout, period) = (Playout::smooth([1, 90_000]), SECOND / 25);
/// assert_eq!([900, 4500].map(|sent| playout.place(&Stamp::given(sent), period)), [0, period]);
/// ```
#[derive(Clone, Debug)]
pub struct Playout {
    timeline: Timeline,
    /// For a multiplex, the last pictures' arrivals less their times on the timeline.
    delays: Option<VecDeque<Time>>,
    /// What takes the timeline to the pipeline's clock.
    delay: Option<Time>,
    last: Option<Time>,
    last_arrival: Option<Time>,
}

impl Playout {
    /// Each picture has the time of its first packet, as a jitter buffer has set it.
    pub fn exact(time_base: [i32; 2]) -> Self {
        Self {
            timeline: Timeline::new(time_base),
            delays: None,
            delay: None,
            last: None,
            last_arrival: None,
        }
    }

    /// Pictures keep the sender's spacing, since a multiplex sends them early by varying amounts.
    pub fn smooth(time_base: [i32; 2]) -> Self {
        Self { delays: Some(VecDeque::new()), ..Self::exact(time_base) }
    }

    /// As [`Timeline::place`]. Without arrivals, the first picture is at 0.
    pub fn place(&mut self, stamp: &Stamp, period: i64) -> i64 {
        let sent = Time::from(self.timeline.place(stamp, None, period));
        let mut delay = *self.delay.get_or_insert(stamp.arrival.map_or(0, Time::from) - sent);
        if let Some(arrival) = stamp.arrival.map(Time::from) {
            let step = self.last_arrival.replace(arrival).map(|last| arrival - last);
            if step.is_some_and(|step| step < -ONE_SECOND) {
                (self.last, self.delays) = (None, self.delays.take().map(|_| VecDeque::new()));
            }
            delay = match &mut self.delays {
                Some(delays) => {
                    delays.drain(..delays.len().saturating_sub(WINDOW - 1));
                    delays.push_back(arrival - sent);
                    let slowest = delays.iter().copied().max().unwrap_or(delay);
                    if (delay - HYSTERESIS..=delay).contains(&slowest) { delay } else { slowest }
                }
                // It was sent ahead of pictures that are shown before it.
                None if step.is_some_and(|step| step <= 0) && self.last >= Some(arrival) => delay,
                None => arrival - sent,
            };
        }
        let time = (sent + delay).max(self.last.map_or(0, |last| last + 1));
        (self.delay, self.last) = (Some(delay), Some(time));
        limited(time)
    }
}
