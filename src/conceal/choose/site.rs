//! What choosing takes.

use crate::{
    conceal::{holes::Holes, measure::scene::Scene},
    motion::estimate::Motion,
    tuning::Tuning,
};

/// One lost block, and all that is known around it.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(crate) tuning: &'a Tuning,
    pub(crate) scene: &'a Scene,
    pub(crate) holes: &'a Holes,
    pub(crate) place: [i32; 2],
}

impl<'a> Site<'a> {
    pub(crate) fn beside(&self, [dx, dy]: [i32; 2]) -> [i32; 2] {
        [self.place[0] + dx, self.place[1] + dy]
    }

    /// The block of the nearest reference whose content comes here, if it keeps moving as it did.
    pub(crate) fn source(&self) -> Option<&'a Motion> {
        let past = &self.scene.past;
        past.upstream(self.place, past.at(self.place)?.vector + self.scene.shift)
    }
}
