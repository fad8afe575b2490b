//! Times the stages for `benches/stages.rs`. Without the `fitting` feature it does nothing.

/// The stages of a repair, in their order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stage {
    Holes,
    Measure,
    Guess,
    Plan,
    Render,
    Store,
    Deblock,
}

#[cfg(feature = "fitting")]
pub(crate) use running::Stopwatch;

#[cfg(feature = "fitting")]
mod running {
    use std::time::{Duration, Instant};

    use super::Stage;

    #[derive(Debug, Default)]
    pub(crate) struct Stopwatch {
        last: Option<Instant>,
        /// By [`Stage`], its name and all the time that it has taken.
        pub(crate) totals: [(String, Duration); Stage::Deblock as usize + 1],
    }

    impl Stopwatch {
        pub(crate) fn start(&mut self) {
            self.last = Some(Instant::now());
        }

        /// Charges the time since the last lap to `stage`.
        pub(crate) fn lap(&mut self, stage: Stage) {
            let (now, (name, total)) = (Instant::now(), &mut self.totals[stage as usize]);
            *total += now - self.last.replace(now).unwrap_or(now);
            if name.is_empty() {
                *name = format!("{stage:?}").to_lowercase();
            }
        }
    }
}

#[cfg(not(feature = "fitting"))]
#[derive(Debug, Default)]
pub(crate) struct Stopwatch {}

#[cfg(not(feature = "fitting"))]
impl Stopwatch {
    pub(crate) fn start(&mut self) {}

    pub(crate) fn lap(&mut self, _: Stage) {}
}
