//! Relates the RTP clock of the sound to that of the video, which begins elsewhere.
//!
//! The sender's reports give the offset exactly, but may be late, missing or wrong. The order in
//! which packets come gives it roughly, and so tells whether to believe them.

use framemend::timeline::{SECOND, nanoseconds};

/// A clock that moves further between two packets may be another clock.
const JUMP: i64 = SECOND;
/// How far the order of packets may be from the truth: senders buffer one track more than another.
const ROUGHNESS: i64 = 3 * SECOND / 2;
/// Reports move the offset only by more than this, so that their jitter cuts no sound.
const STEP: i64 = SECOND / 50;
/// So many guesses are enough to check reports by, and so many are kept.
const GUESSES: [usize; 2] = [3, 256];

/// One stream's clock, unwrapped.
pub(super) struct Clock {
    rate: u32,
    /// The source and time of its last packet.
    last: Option<(u32, i64)>,
    /// Its last few reports, as streams may share a port. Each has a source, a timestamp, and the
    /// sender's own time in nanoseconds.
    reports: Vec<(u32, u32, i64)>,
}

impl Clock {
    pub(super) fn new(rate: u32) -> Self {
        Self { rate, last: None, reports: Vec::new() }
    }

    pub(super) fn note(&mut self, report: (u32, u32, i64)) {
        self.reports.insert(0, report);
        self.reports.truncate(4);
    }

    fn near(&self, timestamp: u32) -> i64 {
        let last = self.last.map_or(timestamp.into(), |last| last.1);
        last + i64::from(timestamp.wrapping_sub(last as u32) as i32)
    }

    pub(super) fn nanoseconds(&self, ticks: i64) -> i64 {
        nanoseconds(ticks, [1, self.rate as i32])
    }

    /// A packet's time in ticks, and whether the clock has jumped.
    pub(super) fn advance(&mut self, ssrc: u32, timestamp: u32) -> (i64, bool) {
        let ticks = self.near(timestamp);
        let last = self.last.replace((ssrc, ticks));
        (
            ticks,
            last.is_some_and(|last| {
                last.0 != ssrc || self.nanoseconds(ticks - last.1).abs() > JUMP
            }),
        )
    }

    /// How far it is ahead of the sender's own time.
    fn lead(&self) -> Option<i64> {
        let (ssrc, _) = self.last?;
        let &(_, timestamp, time) = self.reports.iter().find(|report| report.0 == ssrc)?;
        Some(self.nanoseconds(self.near(timestamp)).saturating_sub(time))
    }
}

/// What to add to the sound's times, in nanoseconds.
#[derive(Default)]
pub(super) struct Offset {
    value: Option<i64>,
    /// Nothing has jumped since the value was found.
    pub(super) is_settled: bool,
    guesses: Vec<i64>,
}

impl Offset {
    /// Takes the times of a picture and of the sound that came right after it.
    pub(super) fn observe(&mut self, picture: i64, sound: i64) {
        if !self.is_settled && self.guesses.len() < GUESSES[1] {
            self.guesses.push(picture.saturating_sub(sound));
        }
    }

    pub(super) fn unsettle(&mut self) {
        self.is_settled = false;
        self.guesses.clear();
    }

    /// `None` to wait for more. In a `hurry`, the best that is known.
    pub(super) fn get(&mut self, video: &Clock, sound: &Clock, hurry: bool) -> Option<i64> {
        let reported =
            video.lead().zip(sound.lead()).map(|(video, sound)| video.saturating_sub(sound));
        let within = |limit: i64, of: i64| move |own: &i64| own.abs_diff(of) < limit as u64;
        if !self.is_settled {
            self.guesses.sort_unstable();
            let Some(&rough) = self.guesses.get(self.guesses.len() / 2) else {
                return self.value.filter(|_| hurry);
            };
            let known = [self.value, reported].into_iter().flatten().find(within(ROUGHNESS, rough));
            let is_enough = known.is_some() && self.guesses.len() >= GUESSES[0];
            self.value = Some(known.unwrap_or(rough)).filter(|_| is_enough || hurry).or(self.value);
            self.is_settled = is_enough || hurry;
        }
        let value = self.value.filter(|_| self.is_settled)?;
        let moved =
            reported.filter(within(ROUGHNESS, value)).filter(|own| !within(STEP, value)(own));
        Some(*self.value.insert(moved.unwrap_or(value)))
    }
}
