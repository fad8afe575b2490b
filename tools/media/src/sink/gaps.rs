//! Finds footage that is missing, with no pictures made for it. A pause alone is no evidence of that.

use std::collections::VecDeque;

use framemend::timeline::{SECOND, nanoseconds};

use super::pacing::Timed;
use crate::source::{Evidence, Pace};

/// A network that brings no picture for so many seconds has had an outage.
const OUTAGE: f64 = 1.0;
const MOST_HOLES: usize = 4096;

/// In seconds, from the first picture's time. A clock that went back leaves its length unknown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub(super) start: f64,
    pub(super) length: Option<f64>,
}

#[derive(Clone, Copy)]
struct Last {
    /// Its time as it was sent, in nanoseconds.
    sent: i64,
    /// When it ends, and how long it lasts.
    end: f64,
    period: f64,
}

pub(super) struct Gaps {
    time_base: [i32; 2],
    pace: Pace,
    /// These two are in nanoseconds on the input's clock.
    holes: VecDeque<i64>,
    cut_off: Option<i64>,
    last: Option<Last>,
}

fn rounded(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

impl Gaps {
    pub(super) fn new(time_base: [i32; 2], pace: Pace) -> Self {
        Self { time_base, pace, holes: VecDeque::new(), cut_off: None, last: None }
    }

    pub(super) fn note(&mut self, evidence: Evidence) {
        match evidence {
            Evidence::Hole(timestamp) => {
                // The first are kept for the gap that they begin, and the last for where it ends.
                self.holes.truncate(MOST_HOLES);
                self.holes.push_back(nanoseconds(timestamp, self.time_base));
            }
            Evidence::CutOff(end) => self.cut_off = Some(end),
            Evidence::Flaw | Evidence::Lost(_) => {}
        }
    }

    /// Takes each picture, and returns the gap before it.
    pub(super) fn before(&mut self, timed: &Timed) -> Option<Gap> {
        let (sent, period) =
            (nanoseconds(timed.picture.timestamp.unwrap_or(0), self.time_base), timed.period());
        let last = self.last.replace(Last { sent, end: timed.seconds + period, period })?;
        self.holes.retain(|&hole| hole > last.sent - SECOND);
        let length = timed.seconds - last.end;
        let proven = self.holes.iter().any(|&hole| hole <= sent + SECOND)
            || (self.pace == Pace::Network && length > OUTAGE);
        let length = match timed.jump {
            _ if length > period / 2.0 && (proven || timed.jump.is_some()) => Some(length),
            Some(jump) => Some(jump - period).filter(|&length| length > 0.0),
            None => return None,
        };
        Some(Gap { start: rounded(last.end), length: length.map(rounded) })
    }

    /// The gap after the last picture.
    pub(super) fn after(&self) -> Option<Gap> {
        let Last { sent, end, period } = self.last?;
        let beyond = |time: i64| time.saturating_sub(sent) as f64 / 1e9;
        let lengths = self
            .holes
            .iter()
            .map(|&hole| beyond(hole))
            .chain(self.cut_off.map(|end| beyond(end) - period));
        let length = lengths.reduce(f64::max).filter(|&length| length > 0.75 * period)?;
        Some(Gap { start: rounded(end), length: Some(rounded(length)) })
    }
}
