//! Display order: finds the picture order counts that are missing, and gives each a stand-in.

use std::collections::{BTreeSet, VecDeque};

use super::{CodedPicture, h264, hevc};

/// How many pictures after one can still come before it in display order.
pub(super) const LOOKAHEAD: usize = 20;
/// More pictures than this missing at once are taken for a jump in the stream, not for a loss.
pub(super) const LONGEST_GAP: usize = 256;

/// A picture as its codec's parser sees it.
#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) picture: CodedPicture,
    /// Its picture order count. `None` for a missing reference that only the others can place.
    pub(super) count: Option<i64>,
    /// Counts start again with it.
    pub(super) rebases: bool,
    /// It is an I or P picture, and so is shown after all that were decoded before it.
    pub(super) anchor: bool,
    /// The stream may have pictures out of display order.
    pub(super) reorders: bool,
    /// A hole in the counts would be a lost picture that nothing else shows.
    pub(super) counts_tell: bool,
    /// The decoder's state after it.
    pub(super) maker: Maker,
}

/// What a stand-in stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Key,
    Reference,
    Disposable,
}

#[derive(Clone, Debug)]
pub(super) enum Maker {
    H264(h264::Maker),
    Hevc(hevc::Maker),
}

impl Maker {
    fn write(&self, picture: &mut CodedPicture, count: i64, role: Role) {
        match self {
            Self::H264(maker) => maker.write(picture, count, role),
            Self::Hevc(maker) => maker.write(picture, count, role),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Sequencer {
    queue: VecDeque<Arrival>,
    /// The last picture given out, without its data.
    last: Option<Arrival>,
    /// The latest counts given out since they started again.
    seen: BTreeSet<i64>,
    /// What turns a count into a time that never starts again, and the latest such time.
    base: i64,
    latest_time: Option<i64>,
    /// The count's step from one picture to the next, if it has been a steady one.
    step: Option<i64>,
    /// A B picture has been a reference, so references are not in display order either.
    pyramid: bool,
}

impl Sequencer {
    pub(super) fn push(&mut self, arrival: Arrival) {
        self.queue.push_back(arrival);
    }

    pub(super) fn next(&mut self, at_end: bool) -> Option<CodedPicture> {
        let front = self.queue.front();
        let unplaced = self.queue.iter().take_while(|arrival| arrival.count.is_none()).count();
        let wanted =
            unplaced + if front.is_some_and(|front| front.reorders) { LOOKAHEAD } else { 1 };
        if !at_end && self.queue.len() < wanted && self.ahead().count() == self.queue.len() {
            return None;
        }
        self.learn_step();
        if let Some(stand_in) = self.disposable_stand_in() {
            return Some(self.release(stand_in));
        }
        let count = self.queue.front()?.count.unwrap_or_else(|| self.place_reference(unplaced));
        let arrival = self.queue.pop_front()?;
        Some(self.release(Arrival { count: Some(count), ..arrival }))
    }

    /// The queued pictures that share the first one's counts.
    fn ahead(&self) -> impl Iterator<Item = &Arrival> {
        let rest = self.queue.iter().skip(1).take_while(|arrival| !arrival.rebases);
        self.queue.front().into_iter().chain(rest)
    }

    /// The counts given out and those about to be, unless they start again first.
    fn known(&self) -> BTreeSet<i64> {
        let ahead = self.queue.iter().take_while(|arrival| !arrival.rebases);
        ahead.filter_map(|arrival| arrival.count).chain(self.seen.iter().copied()).collect()
    }

    fn learn_step(&mut self) {
        let known = self.known();
        let steps = || known.iter().zip(known.iter().skip(1)).map(|(a, b)| b - a);
        if let Some(least) = steps().min().filter(|_| known.len() > 3) {
            let steady = 2 * steps().filter(|&step| step == least).count() >= known.len();
            self.step = (steady && steps().all(|step| step % least == 0)).then_some(least);
        }
    }

    /// The missing counts under `end`, ascending.
    fn holes(&self, end: i64) -> Vec<i64> {
        let (known, step) = (self.known(), self.step.unwrap_or(2));
        let bounds = || known.range(..end).copied().chain([end]);
        let gaps = bounds()
            .zip(bounds().skip(1))
            .filter(|(from, to)| to - from <= step * (LONGEST_GAP as i64 + 1));
        gaps.flat_map(|(from, to)| (from + step..to).step_by(step as usize)).collect()
    }

    /// The count of the first of `missing` references that are next in decoding order.
    fn place_reference(&self, missing: usize) -> i64 {
        let step = self.step.unwrap_or(2);
        let anchor = self.ahead().find_map(|arrival| arrival.count.filter(|_| arrival.anchor));
        let end = anchor.unwrap_or_else(|| self.known().last().map_or(0, |last| last + 2 * step));
        // References are the latest of the pictures around them; the holes before are disposable.
        let holes = self.holes(end);
        let place = if self.pyramid {
            holes.last()
        } else {
            holes.get(holes.len().saturating_sub(missing))
        };
        place.copied().unwrap_or_else(|| self.seen.last().map_or(0, |last| last + 1))
    }

    /// A stand-in for a picture that was no reference, if one is due before the next.
    fn disposable_stand_in(&self) -> Option<Arrival> {
        let last = self.last.as_ref().filter(|last| last.counts_tell && self.step.is_some())?;
        let latest = *self.seen.last()?;
        let end = match self.queue.front().filter(|next| !next.rebases) {
            None => latest,
            Some(next) if !next.reorders => next.count?,
            Some(next) if next.anchor && next.count.is_some_and(|count| count > latest) => latest,
            Some(next) if next.picture.info.number.is_none() => next.count?.min(latest),
            Some(_) => return None,
        };
        let count = *self.holes(end).first()?;
        let mut picture = last.picture.clone();
        (picture.missing, picture.info.number, picture.info.restarts, picture.info.intra) =
            (true, None, false, false);
        Some(Arrival {
            picture,
            count: Some(count),
            rebases: false,
            anchor: false,
            maker: last.maker.clone(),
            ..*last
        })
    }

    fn release(&mut self, mut arrival: Arrival) -> CodedPicture {
        let count = arrival.count.unwrap_or(0);
        if arrival.rebases {
            // Pictures that are shown before a keyframe may follow it.
            let leading =
                self.queue.iter().take_while(|next| !next.rebases).filter_map(|next| next.count);
            let first = leading.fold(count, i64::min);
            self.base =
                self.latest_time.map_or(0, |latest| latest + self.step.unwrap_or(2)) - first;
            self.seen.clear();
        }
        self.seen.insert(count);
        if self.seen.len() > 3 * LOOKAHEAD {
            self.seen.pop_first();
        }
        let mut picture = CodedPicture::default();
        (picture.info, picture.syntax) = (arrival.picture.info, arrival.picture.syntax);
        picture.crop_origin = arrival.picture.crop_origin;
        std::mem::swap(&mut picture, &mut arrival.picture);
        picture.info.time = self.base + count;
        self.latest_time = self.latest_time.max(Some(picture.info.time));
        self.pyramid |= !arrival.anchor && !picture.missing && picture.info.number.is_some();
        if picture.missing {
            match (&self.last, picture.info.number) {
                (Some(last), Some(_)) if !picture.info.restarts => {
                    last.maker.write(&mut picture, count, Role::Reference)
                }
                (Some(last), None) => last.maker.write(&mut picture, count, Role::Disposable),
                _ => arrival.maker.write(&mut picture, count, Role::Key),
            }
        }
        self.last = Some(arrival);
        picture
    }
}

/// The full picture order count whose low `bits` are `low` and which is nearest to `near`.
pub(super) fn unwrap_count(low: u32, bits: u32, near: i64) -> i64 {
    let wrap = 1 << bits;
    let ahead = (i64::from(low) - near).rem_euclid(wrap);
    near + if ahead > wrap / 2 { ahead - wrap } else { ahead }
}
