//! Whether a sender's marker bit and timestamps can be taken to part pictures (RFC 6184, 5.1).
//!
//! Some senders mark every slice. Believing those would cut each picture short, so a marker
//! saves the wait for the next picture only once slice headers have borne such markers out.

use super::{Assembler, Prefix};
use crate::stream::picture::Place;

/// A sender that fits slices to packets makes none longer than this.
const PACKET_BYTES: usize = 1500;

#[derive(Debug, Default)]
pub(super) struct Markers {
    /// The length of the last slice, and whether it had the marker, which a hole after it hides.
    last: Option<(usize, Option<bool>)>,
    /// The longest slice that had it and did end its picture.
    longest: usize,
    /// A slice inside a picture came without it, or with it.
    withheld: bool,
    misplaced: bool,
}

impl Markers {
    /// Takes a marker. Returns whether to believe it.
    pub(super) fn mark(&mut self) -> bool {
        let Some((len, Some(marked))) = &mut self.last else { return false };
        *marked = true;
        // Pictures of one slice prove nothing of a slice that may have been ended for its length.
        let short = 4 * *len <= 3 * self.longest || *len <= self.longest.min(PACKET_BYTES / 2);
        let had_room = self.longest > PACKET_BYTES || short;
        !self.misplaced && (self.withheld || had_room)
    }

    pub(super) fn hole(&mut self) {
        self.last = self.last.map(|(len, _)| (len, None));
    }

    /// Takes a slice, and whether it is of the last one's picture. Returns whether it is the first
    /// to show that markers are misplaced.
    fn slice(&mut self, len: usize, goes_on: bool) -> bool {
        match (self.last.replace((len, Some(false))), goes_on) {
            (Some((_, Some(true))), true) => return !std::mem::replace(&mut self.misplaced, true),
            (Some((_, Some(false))), true) => self.withheld = true,
            (Some((len, Some(true))), false) => self.longest = self.longest.max(len),
            // It may not have ended its picture, so it vouches only for slices as short.
            (Some((len, None)), false) => {
                self.longest = self.longest.max(len.min(PACKET_BYTES / 2))
            }
            _ => {}
        }
        false
    }
}

impl Assembler {
    /// Slice headers outrank markers and timestamps. `goes_on` is whether they say that a slice is
    /// of the last one's picture.
    pub(super) fn learn_slicing(&mut self, len: usize, goes_on: bool, place: Place) {
        let Prefix { units, timestamp, link, .. } = &mut self.prefix;
        if self.markers.slice(len, goes_on) {
            units.warn(place, "the marker bit is set inside pictures, and is ignored from here on");
        }
        let own = self.current.as_ref().filter(|current| current.parts.len() == 1);
        let retimed =
            timestamp.zip(own.and_then(|own| own.claim.timestamp)).is_some_and(|(a, b)| a != b);
        if goes_on && retimed && link.hole.is_none() && !self.stamps_slices {
            self.stamps_slices = true;
            units.warn(
                place,
                "timestamps change inside pictures, so they are not used to count them",
            );
        }
    }
}
