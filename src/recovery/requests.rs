//! When to ask the sender for a keyframe.

use std::time::Duration;

use crate::{
    Advice, LossMap, PictureInfo,
    feedback::{Abilities, Policy},
};

/// A keyframe's first packets may come so long before it can be seen to be one.
const GRACE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct Requests {
    policy: Policy,
    round_trip: Duration,
    /// When to ask next, while there is nothing to begin decoding at.
    next_plea: Option<Duration>,
    /// The time of the last input.
    pub(super) now: Duration,
    pub(super) due: bool,
}

impl Requests {
    pub(super) fn new(round_trip: Duration) -> Self {
        let policy = Policy::new(round_trip.as_millis() as u64, Abilities::default());
        Self { policy, round_trip, next_plea: None, now: Duration::ZERO, due: false }
    }

    /// Takes note that what has come cannot be shown: `surely`, or as far as can be told yet.
    pub(super) fn lack_entry(&mut self, surely: bool) {
        let first = if surely { self.now } else { self.now.saturating_add(GRACE) };
        if self.now >= *self.next_plea.get_or_insert(first) {
            (self.due, self.next_plea) =
                (true, Some(self.now.saturating_add(self.round_trip.max(GRACE))));
        }
    }

    /// Takes note of a picture that is shown.
    pub(super) fn consider(&mut self, info: &PictureInfo, loss: &LossMap, advice: Advice) {
        self.due |= self.policy.decide(self.now.as_millis() as u64, info, loss, advice).is_some();
    }
}
