//! Keeps sound and subtitles with the pictures.
//!
//! The pictures' times fall into epochs, each with one offset from the sender's clock. A track stays
//! in its epoch while its own timestamps go on. Where they jump, it takes the first epoch that has
//! pictures there, and waits for the pictures if they have not come so far.

use std::collections::{BTreeMap, VecDeque};

use super::{DISORDER, ONE_SECOND, Time, limited};

/// How long a track may begin before an epoch's pictures, and go on after them.
const LEAD: Time = 10 * ONE_SECOND;
const TRAIL: Time = ONE_SECOND;
/// A track waits for the pictures with at most so many packets: half a minute of most sound.
const MOST_HELD: usize = 1500;
/// One wild timestamp may be that of so many packets of sound, which were sent as one.
const WILD_RUN: usize = 48;
const MOST_EPOCHS: usize = 256;

#[derive(Clone, Copy, Debug)]
struct Epoch {
    number: u64,
    offset: Time,
    /// The times of its first and last pictures.
    first: Time,
    last: Time,
}

impl Epoch {
    /// With as many wraps as bring a time nearest to the pictures.
    fn offset_for(&self, sent: Time, wrap: Option<Time>) -> Time {
        let ahead = self.last - self.offset - sent;
        self.offset + wrap.map_or(0, |wrap| (ahead + wrap / 2).div_euclid(wrap) * wrap)
    }
}

#[derive(Debug)]
struct Held<T> {
    sent: Time,
    duration: Option<Time>,
    packet: T,
}

/// Where a track has got to.
#[derive(Clone, Copy, Debug)]
struct Position {
    epoch: u64,
    offset: Time,
    /// The times of its last packet, and of the next if nothing is missing.
    last: Time,
    due: Time,
}

#[derive(Debug)]
struct Track<T> {
    held: VecDeque<Held<T>>,
    position: Option<Position>,
}

/// Gives times to the packets, of type `T`, of tracks that share the pictures' clock. All times
/// are in nanoseconds.
#[derive(Debug)]
pub struct Followers<T> {
    wrap: Option<Time>,
    epochs: VecDeque<Epoch>,
    tracks: BTreeMap<usize, Track<T>>,
}

impl<T> Followers<T> {
    /// A broadcaster's clock has a `wrap`, which the tracks may count otherwise than the pictures.
    pub fn new(wrap: Option<i64>) -> Self {
        Self {
            wrap: wrap.filter(|&wrap| wrap > 0).map(Time::from),
            epochs: VecDeque::new(),
            tracks: BTreeMap::new(),
        }
    }

    /// Takes note that the picture sent at one time is shown at another.
    pub fn lead(&mut self, sent: i64, time: i64) {
        let (time, offset) = (Time::from(time), Time::from(time) - Time::from(sent));
        match self.epochs.back_mut() {
            Some(epoch) if (epoch.offset - offset).abs() < DISORDER / 2 => epoch.last = time,
            last => {
                let number = last.map_or(0, |last| last.number + 1);
                self.epochs.drain(..self.epochs.len().saturating_sub(MOST_EPOCHS));
                self.epochs.push_back(Epoch { number, offset, first: time, last: time });
            }
        }
    }

    /// Takes a track's next packet. It has a duration if the next is to follow at once, as in sound.
    pub fn push(&mut self, track: usize, sent: i64, duration: Option<i64>, packet: T) {
        let track =
            self.tracks.entry(track).or_insert(Track { held: VecDeque::new(), position: None });
        track.held.push_back(Held {
            sent: sent.into(),
            duration: duration.map(Time::from),
            packet,
        });
    }

    /// A packet whose time is known, and what to add to its timestamps. That is `None` if there is
    /// no room for it, as where two recordings overlap. `at_end`, nothing is waited for.
    pub fn pop(&mut self, at_end: bool) -> Option<(T, Option<i64>)> {
        self.tracks.values_mut().find_map(|track| track.pop(&self.epochs, self.wrap, at_end))
    }
}

impl<T> Track<T> {
    fn pop(
        &mut self,
        epochs: &VecDeque<Epoch>,
        wrap: Option<Time>,
        at_end: bool,
    ) -> Option<(T, Option<i64>)> {
        // What was broadcast long before the first picture is no part of the recording.
        let is_early = |held: &Held<T>| {
            let is_before =
                |epoch: &Epoch| held.sent + epoch.offset_for(held.sent, wrap) < epoch.first - LEAD;
            !epochs.is_empty() && epochs.iter().all(is_before)
        };
        if wrap.is_some() && self.position.is_none() && is_early(self.held.front()?) {
            return Some((self.held.pop_front()?.packet, None));
        }
        let (epoch, offset, lasts) =
            self.place(epochs, wrap, at_end || self.held.len() > MOST_HELD)?;
        let Held { sent, duration, packet } = self.held.pop_front()?;
        let (time, old) = (sent + offset, self.position);
        // Subtitles may share a time.
        let overlaps = old.filter(|old| time < old.last + Time::from(duration.is_some()));
        let (last, due) =
            overlaps.map_or((time, time + duration.unwrap_or(0)), |old| (old.last, old.due));
        let kept = old.filter(|_| !lasts).map_or(offset, |old| old.offset);
        self.position = Some(Position { epoch, offset: kept, last, due });
        Some((packet, overlaps.is_none().then_some(limited(offset))))
    }

    /// The first packet's epoch and offset, and whether that holds for the next too. `None` to wait.
    fn place(
        &self,
        epochs: &VecDeque<Epoch>,
        wrap: Option<Time>,
        hurry: bool,
    ) -> Option<(u64, Time, bool)> {
        let &Held { sent, duration, .. } = self.held.front()?;
        if let (Some(Position { epoch, offset, last, due }), Some(duration)) =
            (self.position, duration)
        {
            let time = sent + offset;
            if (last + 1..=due + duration / 2).contains(&time) {
                return Some((epoch, offset, true));
            }
            let mut expected = due;
            let returns = self.held.iter().take(WILD_RUN).any(|held| {
                let own = expected;
                expected += held.duration.unwrap_or(duration);
                (held.sent + offset - own).abs() <= duration / 2
            });
            match time - due {
                _ if returns => return Some((epoch, due - sent, false)),
                _ if self.held.len() < WILD_RUN && !hurry => return None,
                gap if (-DISORDER..ONE_SECOND).contains(&gap) => {
                    return Some((epoch, offset, true));
                }
                _ => {}
            }
        }
        let offset_in = |epoch: &Epoch| epoch.offset_for(sent, wrap);
        let fits = |epoch: &&Epoch| {
            let time = sent + offset_in(epoch);
            let goes_on = |own: Position| {
                epoch.number > own.epoch || (epoch.number == own.epoch && time >= own.last)
            };
            self.position.is_none_or(goes_on)
                && (epoch.first - LEAD..=epoch.last + TRAIL).contains(&time)
        };
        if let Some(epoch) = epochs.iter().find(fits) {
            return Some((epoch.number, offset_in(epoch), true));
        }
        // The pictures have not been there. Unless they have stopped, the jump is this track's alone.
        let latest = epochs.back().filter(|_| hurry)?;
        let due = self.position.map_or(latest.first, |own| own.due);
        let own = sent + offset_in(latest);
        let keeps = (wrap.is_none() && self.position.is_none())
            || (own >= due && (wrap.is_none() || own < latest.last + LEAD));
        Some((latest.number, if keeps { offset_in(latest) } else { due - sent }, true))
    }
}
