//! Where pictures wait for a program that reads them at its own pace.

use std::{
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use framemend_av::Picture;
use framemend_tools::failure::{Failure, Result};

use super::pacing::Timed;

/// A picture, and its place in its video.
#[derive(Debug)]
#[non_exhaustive]
pub struct Shown {
    /// Its samples and its report.
    pub picture: Picture,
    /// How many came before it, whether they were read or not.
    pub index: u64,
    /// Since the first picture.
    pub seconds: f64,
    /// Pictures a second, as a fraction.
    pub frame_rate: [i32; 2],
    /// How many were passed over since the last that was read.
    pub skipped: u64,
}

#[derive(Default)]
struct Slot {
    shown: Option<Shown>,
    /// A new picture replaces one that waits. `None` until that is decided.
    is_live: Option<bool>,
    /// No more are put.
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Mailbox {
    slot: Mutex<Slot>,
    changed: Condvar,
}

impl Mailbox {
    fn lock(&self) -> MutexGuard<'_, Slot> {
        self.slot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The first to say decides.
    pub(crate) fn set_live(&self, is_live: bool) {
        self.lock().is_live.get_or_insert(is_live);
    }

    pub(crate) fn is_live(&self) -> bool {
        self.lock().is_live == Some(true)
    }

    pub(super) fn put(&self, index: u64, timed: Timed<Picture>) -> Result<()> {
        let is_full =
            |slot: &mut Slot| slot.shown.is_some() && slot.is_live != Some(true) && !slot.is_closed;
        let mut slot =
            self.changed.wait_while(self.lock(), is_full).unwrap_or_else(PoisonError::into_inner);
        if slot.is_closed {
            return Err(Failure::ClosedPipe);
        }
        let Timed { picture, seconds, frame_rate, .. } = timed;
        let skipped = slot.shown.as_ref().map_or(0, |unread| unread.skipped + 1);
        slot.shown = Some(Shown { picture, index, seconds, frame_rate, skipped });
        self.changed.notify_all();
        Ok(())
    }

    /// Waits so long for one. The error says that no more will come.
    pub(crate) fn take(&self, patience: Duration) -> Result<Option<Shown>> {
        let is_empty = |slot: &mut Slot| slot.shown.is_none() && !slot.is_closed;
        let waited = self.changed.wait_timeout_while(self.lock(), patience, is_empty);
        let (mut slot, _) = waited.unwrap_or_else(PoisonError::into_inner);
        self.changed.notify_all();
        match slot.shown.take() {
            None if slot.is_closed => Err(Failure::ClosedPipe),
            shown => Ok(shown),
        }
    }

    pub(crate) fn close(&self) {
        self.lock().is_closed = true;
        self.changed.notify_all();
    }
}
