//! When a sender that is not there is called again.

use std::{
    thread,
    time::{Duration, Instant},
};

use framemend_tools::{
    failure::{Failure, Result, bail},
    progress::warn,
};

use crate::source::stop::{POLL, Stop};

/// The pause before a call doubles from the first of these to the second.
const PAUSE: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(4)];
/// Cameras lock an account after about five refusals in half an hour. So many minutes follow each.
const MINUTES_AFTER_REFUSAL: [u64; 3] = [1, 15, 60];
/// A connection that lasts so long ends the backing off.
const STEADY: Duration = Duration::from_secs(10);

/// Why a call has failed.
pub(super) enum Setback {
    /// The sender may not be up yet.
    Passing(Failure),
    /// It ends the first call. Once a sender has played, it may pass as any other.
    Lasting(Failure),
    /// So does this one, of the password.
    Refusal(Failure),
}

impl Setback {
    /// A relay has no stream until its camera is up, and a misspelt path never has one. So that is
    /// waited for only if the user has asked to `wait`.
    pub(super) fn of_status(name: &str, status: u16, wait: bool) -> Self {
        let what = if status == 404 {
            "has no stream at that path".into()
        } else {
            format!("answers with the error {status}")
        };
        let failure = Failure::System(format!("{name} {what}"));
        match status {
            403 => Self::Refusal(failure),
            404 if wait => Self::Passing(failure),
            // 453 is RTSP's for too many clients.
            453 | 500.. => Self::Passing(failure),
            _ => Self::Lasting(failure),
        }
    }
}

impl From<Setback> for Failure {
    fn from(setback: Setback) -> Self {
        let (Setback::Passing(own) | Setback::Lasting(own) | Setback::Refusal(own)) = setback;
        own
    }
}

#[derive(Default)]
struct Backoff {
    failures: u32,
    refusals: usize,
}

impl Backoff {
    fn pause(&mut self, is_refusal: bool) -> Duration {
        if is_refusal {
            self.refusals += 1;
            return Duration::from_secs(60 * MINUTES_AFTER_REFUSAL[self.refusals.min(3) - 1]);
        }
        self.failures = self.failures.saturating_add(1);
        PAUSE[0].saturating_mul(2_u32.saturating_pow(self.failures - 1)).min(PAUSE[1])
    }
}

pub(super) struct Redial {
    name: String,
    /// How long a sender is tried, from when it last sent anything.
    patience: Duration,
    absent_since: Instant,
    connected: Instant,
    backoff: Backoff,
    /// The last cause that was warned of.
    said: String,
    stop: Stop,
}

impl Redial {
    pub(super) fn new(name: &str, patience: Duration, stop: &Stop) -> Self {
        let (now, backoff) = (Instant::now(), Backoff::default());
        Self {
            name: name.into(),
            patience,
            absent_since: now,
            connected: now,
            backoff,
            said: String::new(),
            stop: stop.clone(),
        }
    }

    pub(super) fn first<T>(&mut self, mut dial: impl FnMut() -> Result<T, Setback>) -> Result<T> {
        loop {
            match dial() {
                Ok(connection) => return Ok(self.connect(connection)),
                Err(Setback::Passing(why)) if !self.stop.is_due() && self.wait(&why, false) => {}
                Err(_) if self.stop.is_due() => {
                    bail!(Data, "{}: nothing came before the signal", self.name)
                }
                Err(setback) => return Err(setback.into()),
            }
        }
    }

    /// After a connection has ended, which may have `brought` something. `None` if the sender has gone.
    pub(super) fn again<T>(
        &mut self,
        why: &Failure,
        brought: bool,
        mut dial: impl FnMut() -> Result<T, Setback>,
    ) -> Result<Option<T>> {
        if brought {
            (self.absent_since, self.said) = (Instant::now(), String::new());
            if self.connected.elapsed() > STEADY {
                self.backoff = Backoff::default();
            }
        }
        let mut goes_on = self.wait(why, false);
        while goes_on {
            goes_on = match dial() {
                Ok(connection) => return Ok(Some(self.connect(connection))),
                Err(_) if self.stop.is_due() => false,
                Err(Setback::Passing(why)) => self.wait(&why, false),
                Err(setback) => {
                    let (is_refusal, why) =
                        (matches!(setback, Setback::Refusal(_)), setback.into());
                    if !self.wait(&why, is_refusal) && !self.stop.is_due() {
                        return Err(why);
                    }
                    !self.stop.is_due()
                }
            };
        }
        Ok(None)
    }

    fn connect<T>(&mut self, connection: T) -> T {
        (self.connected, self.backoff.refusals) = (Instant::now(), 0);
        connection
    }

    /// Returns whether to call again.
    fn wait(&mut self, why: &Failure, is_refusal: bool) -> bool {
        let (pause, left) = (
            self.backoff.pause(is_refusal),
            self.patience.saturating_sub(self.absent_since.elapsed()),
        );
        if left.is_zero() || (is_refusal && pause > left) {
            return false;
        }
        if is_refusal {
            warn(format_args!("{why}, so it is called again in {} min", pause.as_secs() / 60));
        } else if std::mem::replace(&mut self.said, why.to_string()) != self.said {
            warn(format_args!("{why}, so it is called again"));
        }
        let end = Instant::now() + pause.min(left);
        while Instant::now() < end && !self.stop.is_due() {
            thread::sleep(POLL);
        }
        !self.stop.is_due()
    }
}

#[test]
fn calls_back_off_and_a_refused_password_is_tried_rarely() {
    let mut backoff = Backoff::default();
    let pauses = [(); 7].map(|()| backoff.pause(false).as_millis());
    assert_eq!(pauses, [250, 500, 1000, 2000, 4000, 4000, 4000]);
    assert_eq!([(); 4].map(|()| backoff.pause(true).as_secs() / 60), [1, 15, 60, 60]);
}
