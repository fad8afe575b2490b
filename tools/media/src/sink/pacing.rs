//! Finds the frame rate, and holds each picture until the timeline can place it.

use std::collections::VecDeque;

use framemend::timeline::{self, Timeline};
use framemend_av::{Entry, Picture};

/// How many pictures' timestamps show the frame rate: of a file, and of a live input.
const SAMPLE: (usize, usize) = (9, 2);
/// Rates that differ by less than this share are the same, with jitter.
const NEAR: f64 = 0.05;
const USUAL_RATES: [[i32; 2]; 13] = [
    [10, 1],
    [12, 1],
    [15, 1],
    [20, 1],
    [24, 1],
    [24000, 1001],
    [25, 1],
    [30, 1],
    [30000, 1001],
    [48, 1],
    [50, 1],
    [60, 1],
    [60000, 1001],
];

pub(super) struct Timed<P = Entry> {
    pub(super) picture: P,
    /// Its time on the input's clock.
    pub(super) ticks: i64,
    /// Its time after the first picture's, to the microsecond.
    pub(super) seconds: f64,
    /// The seconds of a break before it.
    pub(super) jump: Option<f64>,
    pub(super) frame_rate: [i32; 2],
}

impl Timed {
    /// `None` if it was not decoded.
    pub(super) fn decoded(self) -> Option<Timed<Picture>> {
        let Self { picture, ticks, seconds, jump, frame_rate } = self;
        let (picture, frame) = picture.with(());
        Some(Timed { picture: picture.with(frame?).0, ticks, seconds, jump, frame_rate })
    }

    /// How long a picture lasts, in seconds.
    pub(super) fn period(&self) -> f64 {
        1.0 / ratio(self.frame_rate)
    }
}

pub(super) struct Pacing {
    /// The seconds in a tick.
    time_base: [i32; 2],
    live: bool,
    /// A picture waits for the next, so that the last is known when it is written.
    pub(super) holds_last: bool,
    /// The rate once it is settled, and what the stream itself says.
    frame_rate: Option<[i32; 2]>,
    declared: Option<[i32; 2]>,
    held: VecDeque<Entry>,
    timeline: Timeline,
    /// The time of the first picture.
    first: Option<i64>,
}

fn ratio([above, below]: [i32; 2]) -> f64 {
    f64::from(above) / f64::from(below)
}

impl Pacing {
    pub(super) fn new(time_base: [i32; 2], frame_rate: Option<[i32; 2]>, live: bool) -> Self {
        let frame_rate = frame_rate.filter(|&rate| is_plausible(rate));
        Self {
            time_base,
            live,
            holds_last: false,
            frame_rate,
            declared: None,
            held: VecDeque::new(),
            timeline: Timeline::new(time_base),
            first: None,
        }
    }

    pub(super) fn push(&mut self, picture: Entry, declared: Option<[i32; 2]>) {
        self.declared = self.declared.or(declared);
        self.held.push_back(picture);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<Timed> {
        self.frame_rate = self.frame_rate.or_else(|| self.find_rate(at_end));
        let (frame_rate @ [frames, per], own) = (self.frame_rate?, self.held.front()?.stamp);
        let (period, next) =
            (timeline::nanoseconds(1, [per, frames]), self.held.get(1).map(|next| next.stamp));
        if next.is_none() && !at_end && (self.holds_last || self.timeline.wants_next(&own, period))
        {
            return None;
        }
        let (picture, time) =
            (self.held.pop_front()?, self.timeline.place(&own, next.as_ref(), period));
        let seconds = |nanoseconds: i64| (nanoseconds as f64 / 1e3).round() / 1e6;
        Some(Timed {
            jump: picture.jump.map(|jump| seconds(timeline::nanoseconds(jump, self.time_base))),
            picture,
            ticks: timeline::ticks(time, self.time_base),
            seconds: seconds(time - *self.first.get_or_insert(time)),
            frame_rate,
        })
    }

    /// What the stream declares, unless its timestamps say otherwise. `None` to wait for more of them.
    fn find_rate(&self, at_end: bool) -> Option<[i32; 2]> {
        let stamps: Vec<_> = self.held.iter().map_while(|picture| picture.timestamp).collect();
        let trusted = self.live && self.declared.is_some_and(is_plausible);
        let wanted = if self.live { SAMPLE.1 } else { SAMPLE.0 };
        if self.held.is_empty()
            || (!at_end && !trusted && stamps.len() == self.held.len() && stamps.len() < wanted)
        {
            return None;
        }
        let mut steps: Vec<_> = stamps
            .windows(2)
            .map(|pair| pair[1].saturating_sub(pair[0]))
            .filter(|&step| step > 0)
            .collect();
        steps.sort_unstable();
        let rates: Vec<_> =
            steps.iter().map(|&step| 1.0 / (step as f64 * ratio(self.time_base))).collect();
        let error = |rate: [i32; 2], measured: f64| (ratio(rate) / measured - 1.0).abs();
        let declared = self
            .declared
            .filter(|&declared| rates.iter().any(|&rate| error(declared, rate) < NEAR));
        let (None, Some(&median)) = (declared, rates.get(rates.len() / 2)) else {
            return Some(self.declared.unwrap_or([25, 1]));
        };
        let usual =
            USUAL_RATES.into_iter().min_by(|&a, &b| error(a, median).total_cmp(&error(b, median)));
        let exact = [(median * 100.0).round().clamp(1.0, 1e6) as i32, 100];
        Some(usual.filter(|&usual| error(usual, median) < NEAR).unwrap_or(exact))
    }
}

/// Some encoders write their clock's rate in place of the frame rate.
fn is_plausible(rate: [i32; 2]) -> bool {
    ratio(rate) <= 480.0
}
