//! Mends with less effort while a live input gets ahead, so that no picture is lost for want of CPU.

use std::time::{Duration, Instant};

use framemend::Method;

/// How far behind `best` gives way to `fast`, and any to `vectors`.
pub(crate) const LAGS: [Duration; 2] = [Duration::from_millis(500), Duration::from_millis(1500)];
/// After so long with no lag, the method that was asked for is tried again.
const CALM: Duration = Duration::from_secs(30);

pub(crate) struct Effort {
    asked: Method,
    used: Method,
    last_lag: Instant,
}

impl Effort {
    pub(crate) fn new(asked: Method, now: Instant) -> Self {
        Self { asked, used: asked, last_lag: now }
    }

    /// Takes how long a packet has waited. Returns the method to change to, if any.
    pub(crate) fn adjust(&mut self, lag: Duration, now: Instant) -> Option<Method> {
        self.last_lag = if lag > LAGS[0] { now } else { self.last_lag };
        let method = match self.used {
            _ if lag > LAGS[1] => Method::Vectors,
            Method::Best if lag > LAGS[0] => Method::Fast,
            _ if now.saturating_duration_since(self.last_lag) > CALM => self.asked,
            used => used,
        };
        (std::mem::replace(&mut self.used, method) != method).then_some(method)
    }
}

#[test]
fn effort_falls_with_the_lag_and_comes_back_after_a_calm() {
    let start = Instant::now();
    let mut effort = Effort::new(Method::Best, start);
    let steps = [(0, 100), (1, 600), (2, 700), (3, 1600), (4, 600), (20, 0), (35, 0), (36, 0)];
    let changes = steps.map(|(at, lag)| {
        effort.adjust(Duration::from_millis(lag), start + Duration::from_secs(at))
    });
    assert_eq!(
        changes,
        [
            None,
            Some(Method::Fast),
            None,
            Some(Method::Vectors),
            None,
            None,
            Some(Method::Best),
            None
        ]
    );
}
