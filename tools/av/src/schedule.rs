//! Gives each access unit the times at which it is shown and decoded.
//!
//! Units come in decoding order, and their pictures are placed on the timeline in display order. The
//! same times, some pictures late, serve as the times of decoding.

use std::collections::VecDeque;

use framemend::{
    recovery::Picture,
    timeline::{SECOND, ticks},
};

use crate::coded::Coded;

/// The reorder depth of a stream that does not say.
pub(crate) const USUAL_DEPTH: usize = 2;

/// A unit with its `pts` and its `dts`.
pub type Due = (Coded, [i64; 2]);

/// The last picture that was placed.
#[derive(Clone, Copy)]
struct Anchor {
    timestamp: Option<i64>,
    ticks: i64,
    period: i64,
}

/// Takes one video's access units and its pictures' times.
///
/// ```
/// use framemend_av::{Decoder, Due, Error, Schedule};
///
/// /// For a decoder whose options ask for `coded`, at 25 pictures a second.
/// fn timed(decoder: &mut Decoder, schedule: &mut Schedule) -> Result<Vec<Due>, Error> {
///     while let Some(picture) = decoder.receive_any()? {
///         decoder.take_coded().into_iter().for_each(|coded| schedule.push(coded));
///         schedule.place(&picture, picture.timestamp.unwrap_or(0), 3600);
///     }
///     Ok(schedule.take(false))
/// }
/// ```
pub struct Schedule {
    time_base: [i32; 2],
    is_eager: bool,
    waiting: VecDeque<(Coded, Option<i64>)>,
    /// Those that have not served for decoding yet, in order.
    times: VecDeque<i64>,
    /// How many of them are made up, to come before the first.
    lead: usize,
    anchor: Option<Anchor>,
    last_dts: Option<i64>,
}

impl Schedule {
    /// `time_base` is the seconds in a tick. If it `is_eager`, as for a viewer, a unit does not wait
    /// for the pictures that are shown before it.
    pub fn new(time_base: [i32; 2], is_eager: bool) -> Self {
        let (waiting, times) = Default::default();
        Self { time_base, is_eager, waiting, times, lead: 0, anchor: None, last_dts: None }
    }

    /// Takes the next unit.
    pub fn push(&mut self, coded: Coded) {
        self.waiting.push_back((coded, None));
    }

    /// Takes the next picture, with its time and how long it lasts.
    pub fn place<F>(&mut self, picture: &Picture<F>, time: i64, period: i64) {
        self.anchor =
            Some(Anchor { timestamp: picture.timestamp, ticks: time, period: period.max(1) });
        let is_it = |(coded, own): &(Coded, Option<i64>)| {
            coded.unit.order == picture.order && own.is_none()
        };
        self.waiting.iter().position(is_it).into_iter().for_each(|index| self.set(index, time));
    }

    fn set(&mut self, index: usize, time: i64) {
        self.waiting[index].1 = Some(time);
        self.times.insert(self.times.partition_point(|&other| other <= time), time);
    }

    /// The units that can be written. `at_end`, all.
    pub fn take(&mut self, at_end: bool) -> Vec<Due> {
        let Some(anchor) = self.anchor else { return Vec::new() };
        for index in 0..self.waiting.len() {
            let (Coded { unit, .. }, None) = &self.waiting[index] else { continue };
            let since =
                unit.timestamp.zip(anchor.timestamp).map(|(own, last)| own.saturating_sub(last));
            let is_near =
                since.is_some_and(|since| (1..ticks(SECOND, self.time_base)).contains(&since));
            if unit.order.is_none()
                || at_end
                || (self.is_eager && is_near && unit.reorder_depth != Some(0))
            {
                let since = since.unwrap_or_else(|| self.untimed(index, anchor.period));
                self.set(index, anchor.ticks.saturating_add(since));
            }
        }
        std::iter::from_fn(|| self.next(anchor.period)).collect()
    }

    /// How long after the last picture a unit with no timestamp is. At the start, those that have no
    /// picture come before the first that has.
    fn untimed(&self, index: usize, period: i64) -> i64 {
        let later = self.waiting.range(index..).take_while(|(coded, _)| coded.unit.order.is_none());
        match later.count() as i64 {
            count @ 1.. if self.last_dts.is_none() => period.saturating_mul(-count),
            _ => 1,
        }
    }

    fn next(&mut self, period: i64) -> Option<Due> {
        let (Coded { unit, .. }, pts) =
            self.waiting.front().and_then(|(coded, own)| Some((coded, (*own)?)))?;
        while self.lead < unit.reorder_depth.unwrap_or(USUAL_DEPTH) && self.last_dts.is_none() {
            self.times.push_front(self.times[0].saturating_sub(period));
            self.lead += 1;
        }
        // A stream may reorder more than it says.
        let ahead = self
            .waiting
            .iter()
            .zip(0..)
            .filter_map(|((_, own), steps)| Some(own.as_ref()?.saturating_sub(steps)));
        let dts = ahead.chain(self.times.pop_front()).fold(pts, i64::min);
        let dts = *self
            .last_dts
            .insert(self.last_dts.map_or(dts, |last| dts.max(last.saturating_add(1))));
        self.waiting.pop_front().map(|(coded, _)| (coded, [pts.max(dts), dts]))
    }
}
