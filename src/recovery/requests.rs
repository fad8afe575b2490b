//! When to ask the sender for a keyframe.

use std::time::Duration;

use crate::{
    Advice, LossMap, PictureInfo,
    feedback::{Abilities, Policy},
};

#[derive(Debug)]
pub(super) struct Requests {
    policy: Policy,
    /// The time of the last input.
    pub(super) now: Duration,
    pub(super) due: bool,
}

impl Requests {
    pub(super) fn new(round_trip: Duration) -> Self {
        let policy = Policy::new(round_trip.as_millis() as u64, Abilities::default());
        Self { policy, now: Duration::ZERO, due: false }
    }

    /// Takes note of a picture that is shown.
    pub(super) fn consider(&mut self, info: &PictureInfo, loss: &LossMap, advice: Advice) {
        self.due |= self.policy.decide(self.now.as_millis() as u64, info, loss, advice).is_some();
    }
}
