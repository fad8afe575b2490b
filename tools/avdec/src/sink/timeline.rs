//! Gives every picture a time that never goes back, and finds the frame rate.

use std::collections::VecDeque;

use framemend_av::Picture;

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

pub(super) struct Timed {
    pub(super) picture: Picture,
    /// Its time on the input's clock.
    pub(super) ticks: i64,
    /// Its time after the first picture's, to the microsecond.
    pub(super) seconds: f64,
    /// The seconds of a break before it.
    pub(super) jump: Option<f64>,
    pub(super) frame_rate: [i32; 2],
}

pub(super) struct Timeline {
    /// The seconds in a tick.
    time_base: [i32; 2],
    live: bool,
    /// The rate once it is settled, and what the stream itself says.
    frame_rate: Option<[i32; 2]>,
    declared: Option<[i32; 2]>,
    held: VecDeque<Picture>,
    /// The ticks of the first picture and of the last, and what is added to timestamps since they went back.
    span: Option<(f64, f64)>,
    offset: f64,
}

fn ratio([above, below]: [i32; 2]) -> f64 {
    f64::from(above) / f64::from(below)
}

impl Timeline {
    pub(super) fn new(time_base: [i32; 2], frame_rate: Option<[i32; 2]>, live: bool) -> Self {
        let frame_rate = frame_rate.filter(|&rate| is_plausible(rate));
        Self {
            time_base,
            live,
            frame_rate,
            declared: None,
            held: VecDeque::new(),
            span: None,
            offset: 0.0,
        }
    }

    pub(super) fn push(&mut self, picture: Picture, declared: Option<[i32; 2]>) {
        self.declared = self.declared.or(declared);
        self.held.push_back(picture);
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<Timed> {
        self.frame_rate = self.frame_rate.or_else(|| self.find_rate(at_end));
        let (frame_rate, picture) = (self.frame_rate?, self.held.pop_front()?);
        let (tick, own) =
            (ratio(self.time_base), picture.timestamp.map(|stamp| stamp as f64 + self.offset));
        let (first, ticks) = match self.span {
            None => (own.unwrap_or(0.0), own.unwrap_or(0.0)),
            Some((first, last)) => (
                first,
                own.filter(|&own| own > last).unwrap_or(last + 1.0 / ratio(frame_rate) / tick),
            ),
        };
        // A timestamp that is only a little out of order must not shift all after it.
        self.offset +=
            own.map_or(0.0, |own| if (ticks - own) * tick > 0.25 { ticks - own } else { 0.0 });
        self.span = Some((first, ticks));
        let seconds = |ticks: f64| (ticks * tick * 1e6).round() / 1e6;
        Some(Timed {
            jump: picture.jump.map(|jump| seconds(jump as f64)),
            picture,
            ticks: ticks.round() as i64,
            seconds: seconds(ticks - first),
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
