//! Decides which coded pictures are decoded, and which of those are shown.

use std::{collections::VecDeque, mem::replace};

use super::options::Options;
use crate::{bitstream::Structure, stream::CodedPicture};

/// With no keyframe in this many pictures, or bytes, they are shown for what they are.
const MOST_WAITING: (usize, usize) = (300, 32 << 20);
/// How many pictures past a missing one the next to arrive may be, for its motion to count.
const FOLLOWING: usize = 8;
/// More pictures missing in a row than this, or for more than half a second, are an outage.
const LONGEST_BURST: usize = 12;
/// So many references are made at the end of an outage. Few encoders predict from more.
const NEEDED: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Show,
    /// Later pictures count on it, but it is not to be seen.
    Decode,
    /// It is in an outage or before the stream was joined, and is made only so that the stream is valid.
    Hold,
    /// Only its parameter sets are of use.
    Skip,
}

/// How the stream was joined.
#[derive(Debug)]
enum Entry {
    /// The pictures before the first keyframe are left out, as FFmpeg does, unless they are all there is.
    Awaited {
        pictures: Vec<CodedPicture>,
        bytes: usize,
    },
    AtKeyframe,
    Anywhere,
}

#[derive(Debug)]
pub(super) struct Admission {
    pub(super) live: bool,
    /// The stream is given out.
    is_coded: bool,
    /// How many pictures are held back, for other threads to parse meanwhile.
    ahead: usize,
    entry: Entry,
    /// A picture has been given to the decoder.
    has_begun: bool,
    ready: VecDeque<(CodedPicture, Fate)>,
}

impl Admission {
    pub(super) fn new(options: &Options) -> Self {
        let entry = match options.wait_for_keyframe {
            true => Entry::Awaited { pictures: Vec::new(), bytes: 0 },
            false => Entry::Anywhere,
        };
        let ahead = if options.parsers > 1 { (4 * options.parsers).min(64) } else { 0 };
        Self {
            live: options.live,
            is_coded: !options.coded.is_empty(),
            ahead,
            entry,
            has_begun: false,
            ready: VecDeque::new(),
        }
    }

    pub(super) fn push(&mut self, picture: CodedPicture, warnings: &mut Vec<String>) {
        let fate = match (&mut self.entry, picture.unrooted) {
            (Entry::Awaited { pictures, bytes }, true) => {
                *bytes += picture.data.len();
                pictures.push(picture);
                if pictures.len() >= MOST_WAITING.0 || *bytes >= MOST_WAITING.1 {
                    self.enter(Entry::Anywhere, if self.live { Fate::Skip } else { Fate::Show });
                }
                return;
            }
            (Entry::Awaited { .. }, false) => {
                if let count @ 1.. = self.enter(Entry::AtKeyframe, Fate::Skip) {
                    warnings
                        .push(format!("{count} pictures before the first keyframe are left out"));
                }
                Fate::Show
            }
            (Entry::AtKeyframe, true) => Fate::Decode,
            _ => Fate::Show,
        };
        self.ready.push_back((picture, fate));
    }

    /// At the end of the stream. Returns whether any picture was still waiting for a keyframe.
    pub(super) fn end(&mut self) -> bool {
        self.enter(Entry::Anywhere, Fate::Show) > 0
    }

    pub(super) fn awaits_keyframe(&self) -> bool {
        matches!(&self.entry, Entry::Awaited { pictures, .. } if !pictures.is_empty())
    }

    /// Ends the wait. Returns how many frames had waited.
    fn enter(&mut self, entry: Entry, fate: Fate) -> usize {
        let Entry::Awaited { pictures, .. } = replace(&mut self.entry, entry) else { return 0 };
        let frames = pictures.iter().filter(|picture| !picture.is_second_field()).count();
        self.ready.extend(pictures.into_iter().map(|picture| (picture, fate)));
        frames
    }

    /// Whether more of the stream would help with the next picture: the one that showed it to be
    /// missing has come, and its motion counts.
    pub(super) fn wants_more(&self) -> bool {
        let are_missing = || self.ready.iter().all(|(picture, _)| picture.missing);
        self.holds_back() || ((self.live || self.ready.len() <= FOLLOWING) && are_missing())
    }

    /// Whether the next picture is to wait until more have come.
    pub(super) fn holds_back(&self) -> bool {
        self.ready.len() < self.ahead
    }

    /// `clock_rate` is the ticks in a second of the timestamps.
    pub(super) fn pop(
        &mut self,
        clock_rate: Option<i64>,
        warnings: &mut Vec<String>,
    ) -> Option<(CodedPicture, Fate)> {
        if let Some(count) = self.outage(clock_rate).filter(|_| self.live) {
            warnings.push(format!("an outage: {count} pictures are missing, and are not made"));
            let renews = self
                .ready
                .get(count)
                .is_some_and(|(next, _)| next.info.restarts && next.info.intra);
            let mut needed = if renews { 0 } else { NEEDED };
            for (picture, fate) in self.ready.range_mut(..count).rev() {
                let is_needed = needed > 0 && picture.info.number.is_some();
                *fate = match (self.is_coded && !renews, is_needed) {
                    (true, _) => Fate::Hold,
                    (false, true) => Fate::Decode,
                    (false, false) => Fate::Skip,
                };
                needed -= usize::from(is_needed);
            }
        }
        if let Some((first, _)) = self.ready.front().filter(|(_, fate)| *fate != Fate::Skip)
            && !replace(&mut self.has_begun, true)
            && self.is_coded
        {
            let opening = first.opening().into_iter().rev();
            opening.for_each(|picture| self.ready.push_front((picture, Fate::Hold)));
        }
        self.ready.pop_front()
    }

    /// How many of the next pictures are missing, if they are an outage.
    fn outage(&self, clock_rate: Option<i64>) -> Option<usize> {
        let is_lost_frame = |(picture, fate): &&(CodedPicture, Fate)| {
            picture.missing
                && *fate == Fate::Show
                && !matches!(picture.geometry.structure, Structure::Field { .. })
        };
        let run = || self.ready.iter().take_while(is_lost_frame);
        let times = || run().filter_map(|(picture, _)| picture.timestamp);
        let ticks =
            times().max().zip(times().min()).map(|(last, first)| last.saturating_sub(first));
        let lasts = ticks.zip(clock_rate).is_some_and(|(ticks, rate)| ticks > rate / 2);
        Some(run().count()).filter(|&count| lasts || count > LONGEST_BURST)
    }

    /// The next pictures, up to the first that arrived. Empty unless that is near.
    pub(super) fn following(&self) -> Vec<&CodedPicture> {
        let next = || self.ready.iter().take(FOLLOWING).map(|(picture, _)| picture);
        next()
            .take(next().position(|picture| !picture.missing).map_or(0, |first| first + 1))
            .collect()
    }
}
