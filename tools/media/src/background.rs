//! Reads or checks an input for a program that has its own loop and its own signals.

use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use framemend::Method;
use framemend_tools::{
    failure::{At, Result, bail},
    progress::ProgressBar,
};

use crate::{
    Options,
    job::{Outcome, run_among},
    sink::{Mailbox, Shown, Target},
    source::Stop,
};

/// So often, [`Background::close`] looks whether its job has let go of the input.
const CLOSING: (Duration, usize) = (Duration::from_millis(10), 200);

/// What a wait has given.
pub enum Progress {
    /// The next picture, or of a live input the newest.
    Picture(Box<Shown>),
    /// Nothing yet.
    Pending,
    /// The input has ended. Only the first wait after that has the outcome.
    Ended(Option<Outcome>),
}

/// A job on threads of its own. Dropping it stops them.
pub struct Background {
    mailbox: Arc<Mailbox>,
    stop: Arc<AtomicBool>,
    thread: Mutex<Option<JoinHandle<Result<Outcome>>>>,
}

/// It closes the mailbox even if the job panics.
struct Closer(Arc<Mailbox>);

impl Drop for Closer {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Background {
    /// Decodes an input. If it is `live`, pictures that are not taken in time are passed over. Unless
    /// that is said, all addresses are but a download of known length, and no file or pipe is.
    ///
    /// # Errors
    /// The method is `Vectors`, or no thread can be started.
    pub fn read(input: PathBuf, options: Options, live: Option<bool>) -> Result<Self> {
        if options.settings.method == Method::Vectors {
            bail!(Usage, "the method vectors mends a stream, and gives no repaired pictures");
        }
        let mailbox = Mailbox::default();
        live.into_iter().for_each(|live| mailbox.set_live(live));
        Self::start(input, options, mailbox, |mailbox| Target::Pictures(mailbox))
    }

    /// Checks an input, and gives only the outcome.
    ///
    /// # Errors
    /// No thread can be started.
    pub fn check(input: PathBuf, options: Options) -> Result<Self> {
        Self::start(input, options, Mailbox::default(), |_| Target::Stretches)
    }

    fn start(
        input: PathBuf,
        options: Options,
        mailbox: Mailbox,
        target: fn(&Arc<Mailbox>) -> Target<'_>,
    ) -> Result<Self> {
        let (mailbox, stop) = (Arc::new(mailbox), Arc::<AtomicBool>::default());
        let (closer, own) = (Closer(mailbox.clone()), Stop::WhenSet(stop.clone()));
        let run =
            move || run_among(&input, target(&closer.0), (&options, &own), &ProgressBar::hidden());
        let thread = thread::Builder::new().spawn(run).at("cannot start a thread")?;
        Ok(Self { mailbox, stop, thread: Mutex::new(Some(thread)) })
    }

    /// Whether pictures are passed over. It is known once one has come.
    pub fn is_live(&self) -> bool {
        self.mailbox.is_live()
    }

    fn take_thread(&self) -> Option<JoinHandle<Result<Outcome>>> {
        self.thread.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Waits no longer than `patience`.
    ///
    /// # Errors
    /// Why the job has failed, after the pictures that it gave.
    pub fn wait(&self, patience: Duration) -> Result<Progress> {
        let Ok(shown) = self.mailbox.take(patience) else {
            let joined = self.take_thread().map(JoinHandle::join).transpose();
            let outcome = joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            return outcome.transpose().map(Progress::Ended);
        };
        Ok(shown.map_or(Progress::Pending, |shown| Progress::Picture(Box::new(shown))))
    }

    /// Stops the job, and gives it a while to hang up and to free its ports.
    pub fn close(&self) {
        self.stop.store(true, Relaxed);
        self.mailbox.close();
        _ = self.mailbox.take(Duration::ZERO);
        let Some(thread) = self.take_thread() else { return };
        (0..CLOSING.1).take_while(|_| !thread.is_finished()).for_each(|_| thread::sleep(CLOSING.0));
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        self.mailbox.close();
    }
}
