//! Turns timestamps that wrap and start again into ones that do not.

use crate::stream::{Mark, Stream};

/// Ticks a second, in RTP video and in MPEG-TS.
pub const CLOCK_RATE: i64 = 90_000;

/// No picture is reordered further back than this, and no pause is longer.
const PLAUSIBLE: std::ops::Range<i64> = -10 * CLOCK_RATE..3600 * CLOCK_RATE;

#[derive(Debug, Default)]
pub(super) struct Clock {
    /// The last timestamp as it was sent, and as it was given out.
    last: Option<(u64, i64)>,
    latest: i64,
    /// The last timestamp without its wraps, and with its jumps.
    unwrapped: i64,
    /// The last short step forwards: about one picture.
    tick: Option<i64>,
    restarted: bool,
}

/// `to - from`, among counters of `bits` bits.
pub(super) fn distance(from: u64, to: u64, bits: u32) -> i64 {
    (to.wrapping_sub(from) << (64 - bits)) as i64 >> (64 - bits)
}

impl Clock {
    /// Says that the next timestamp may be from another clock.
    pub(super) fn restart(&mut self) {
        self.restarted = true;
    }

    /// Gives the next picture the timestamp `sent`, which has `bits` bits.
    pub(super) fn stamp(&mut self, sent: u64, bits: u32, stream: &mut Stream) {
        let step = self.last.filter(|_| !self.restarted).map(|last| distance(last.0, sent, bits));
        if let Some(jump) = step.filter(|step| !PLAUSIBLE.contains(step)) {
            stream.mark(Mark::Jump(jump));
        }
        stream.set_clock_rate(CLOCK_RATE);
        self.unwrapped = self.last.map_or(sent as i64, |last| {
            self.unwrapped.saturating_add(distance(last.0, sent, bits))
        });
        let timestamp = self.unwrap(sent, bits);
        stream.stamps.add(timestamp, self.unwrapped, step.is_none());
        stream.set_time(timestamp);
    }

    fn unwrap(&mut self, sent: u64, bits: u32) -> i64 {
        let near = -CLOCK_RATE / 2..CLOCK_RATE;
        let plausible = if std::mem::take(&mut self.restarted) { near } else { PLAUSIBLE };
        let time = match self.last.map(|(last, time)| (distance(last, sent, bits), time)) {
            None => sent as i64,
            Some((step, time)) if plausible.contains(&step) => {
                self.tick = Some(step).filter(|step| (1..CLOCK_RATE).contains(step)).or(self.tick);
                time + step
            }
            Some(_) => self.latest + self.tick.unwrap_or(CLOCK_RATE / 25),
        };
        (self.last, self.latest) = (Some((sent, time)), self.latest.max(time));
        time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_goes_on_through_a_wrap_and_a_jump_back() {
        let (mut clock, wrap) = (Clock::default(), 1 << 33);
        let times =
            [wrap - 3000, 0, 3000, wrap - 9_000_000].map(|sent| clock.unwrap(sent as u64, 33));
        assert_eq!(times, [wrap - 3000, wrap, wrap + 3000, wrap + 6000]);
    }
}
