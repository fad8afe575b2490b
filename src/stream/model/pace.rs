//! How fast timestamps run beside counts.

use std::collections::VecDeque;

/// How many intervals are remembered.
const MEMORY: usize = 16;
/// Rates have this many bits of fraction, for clocks that tick in milliseconds.
const FRACTION: u32 = 8;

#[derive(Clone, Debug, Default)]
pub(super) struct Pace {
    /// The last picture's count and timestamp.
    last: Option<(i64, i64)>,
    /// Ticks for each POC, from one picture to the next.
    rates: VecDeque<i128>,
}

/// The POC that a timestamp stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Due {
    pub(super) poc: i64,
    /// The frame rate has been constant, so a gap in time is unlikely to be a pause.
    pub(super) steady: bool,
}

impl Pace {
    /// Learns from a picture that has nothing missing before it.
    pub(super) fn measure(&mut self, poc: i64, timestamp: i64) {
        let Some((last_count, last)) = self.last else { return };
        let ticks = (i128::from(timestamp) - i128::from(last)) << FRACTION;
        self.rates.extend(ticks.checked_div((poc - last_count).into()).filter(|&rate| rate > 0));
        self.rates.drain(..self.rates.len().saturating_sub(MEMORY));
    }

    /// Sets the picture to reckon from, or forgets it.
    pub(super) fn anchor(&mut self, last: Option<(i64, i64)>) {
        self.last = last;
    }

    pub(super) fn due(&self, timestamp: i64) -> Option<Due> {
        let mut rates = Vec::from(self.rates.clone());
        rates.sort_unstable();
        let ((poc, last), median) = (self.last?, *rates.get(rates.len() / 2)?);
        let steady = rates.iter().all(|rate| 4 * (rate - median).abs() <= median);
        let rate = if steady { rates.iter().sum::<i128>() / rates.len() as i128 } else { median };
        let ticks = (i128::from(timestamp) - i128::from(last)) << FRACTION;
        let pocs = (ticks + rate / 2).div_euclid(rate).clamp(-(1 << 40), 1 << 40);
        Some(Due { poc: poc + pocs as i64, steady })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paced(timestamps: impl IntoIterator<Item = i64>) -> Pace {
        let mut pace = Pace::default();
        for (poc, timestamp) in (0..).step_by(2).zip(timestamps) {
            pace.measure(poc, timestamp);
            pace.anchor(Some((poc, timestamp)));
        }
        pace
    }

    #[test]
    fn rounded_timestamps_still_count_a_long_gap() {
        let pace = paced((0..16).map(|picture| picture * 1000 / 30));
        assert_eq!(pace.due(315 * 1000 / 30), Some(Due { poc: 630, steady: true }));
    }

    #[test]
    fn a_pause_makes_the_rate_unsteady() {
        assert_eq!(paced([0, 40, 80, 500, 540]).due(580), Some(Due { poc: 10, steady: false }));
    }
}
