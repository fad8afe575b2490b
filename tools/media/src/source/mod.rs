//! Reads an input on a thread of its own, and passes on what bears on its video.

mod choice;
mod chunk;
mod container;
mod description;
mod event;
mod filter;
mod network;
mod open;
mod pipe;
mod salvage;
mod sdp;
mod sniff;
mod sound;
mod sound_output;
mod stop;
mod survey;

use std::{
    collections::VecDeque,
    path::Path,
    time::{Duration, Instant},
};

pub(crate) use choice::Video;
pub(crate) use chunk::Chunk;
pub(crate) use event::{Event, Evidence};
use framemend_tools::failure::{At, Failure, Result};
pub use network::Url;
pub(crate) use open::{file_len, is_live, may_have_video};

use self::{choice::Wanted, event::Events, filter::Sieve, sound::Sound};
use crate::options::Options;
pub(crate) use sound_output::{Passed, SoundOutput};
pub(crate) use stop::Stop;

/// A pipe that gives nothing for so long, while it is waited for, has had an outage.
const STALL: Duration = Duration::from_millis(500);

/// What sets the pace at which an input comes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    File,
    /// Its writer waits for us. It may be live, or hold a whole file.
    Pipe,
    /// It comes as it is sent, and waits for nobody.
    Network,
}

pub(crate) struct Source {
    pub(crate) name: String,
    /// Its length, if it is a file.
    pub(crate) len: Option<u64>,
    pub(crate) pace: Pace,
    /// Its pictures change size only when it has been set up anew.
    pub(crate) is_camera: bool,
    /// It comes from a server that has not said where it ends.
    pub(crate) is_broadcast: bool,
    /// One at least. The first is the largest.
    pub(crate) videos: Vec<Video>,
    /// Why a live input ended, if that was a fault. What came before it is kept.
    pub(crate) failure: Option<Failure>,
    /// When the first chunk arrived.
    start: Option<Instant>,
    /// Since when the input has been waited for, and when a stall last ended.
    waiting_since: Option<Instant>,
    stalled: Option<Instant>,
    /// What was read to find the video, and is still to be decoded.
    backlog: VecDeque<Event>,
    events: Events,
    sieve: Sieve,
    passed: VecDeque<Event>,
    sound: Option<Sound>,
}

impl Source {
    /// It takes `several` videos if they go together. Its sound goes to `sound`, if that is given.
    pub(crate) fn open(
        input: &Path,
        (options, stop): (&Options, &Stop),
        several: bool,
        mut sound: Option<SoundOutput>,
    ) -> Result<Self> {
        let usual = if several { Wanted::Group } else { Wanted::Largest };
        let wanted = options.stream.map_or(usual, Wanted::Number);
        let mut source = open::find_video(input, (options, stop), wanted, &mut sound)?;
        if let Some(sound) = sound {
            source.sound = Sound::of(&source.videos, sound).at(&source.name)?;
        }
        Ok(source)
    }

    fn new(name: String, len: Option<u64>, videos: Vec<Video>, events: Events) -> Self {
        Self {
            name,
            len,
            pace: if len.is_some() { Pace::File } else { Pace::Pipe },
            sieve: Sieve::new(videos[0].filter.clone()),
            videos,
            is_camera: false,
            is_broadcast: false,
            failure: None,
            start: None,
            waiting_since: None,
            stalled: None,
            backlog: VecDeque::new(),
            events,
            passed: VecDeque::new(),
            sound: None,
        }
    }

    /// Has the sound read from the MPEG-TS that RTP has brought, if it is in that.
    pub(crate) fn read_multiplex(&self, take: impl FnOnce() -> Vec<u8>) {
        if let Some(sound) = &self.sound {
            sound.read_multiplex(take);
        }
    }

    pub(crate) fn end_sound(&mut self) {
        self.sound = None;
    }

    /// Whether pictures that are missing now are past their time.
    pub(crate) fn is_paced(&self) -> bool {
        self.pace == Pace::Network || self.stalled.is_some_and(|when| when.elapsed() < 2 * STALL)
    }

    /// When a chunk arrived, in nanoseconds, if that says anything of when it was sent.
    pub(crate) fn arrival(&mut self, chunk: &Chunk) -> Option<i64> {
        let since =
            chunk.arrived.saturating_duration_since(*self.start.get_or_insert(chunk.arrived));
        (self.pace == Pace::Network).then_some(since.as_nanos() as i64)
    }

    /// The next event that bears on the video. [`Event::Idle`] if none comes by `deadline`.
    pub(crate) fn next(&mut self, deadline: Option<Instant>) -> Result<Event> {
        let waiting_since = *self.waiting_since.get_or_insert_with(Instant::now);
        while self.passed.is_empty() {
            match self.backlog.pop_front().map_or_else(|| self.events.next(deadline), Ok) {
                Ok(Event::Data(chunk))
                    if self.sound.as_mut().is_some_and(|sound| sound.take(&chunk)) => {}
                Ok(Event::Data(chunk)) => {
                    self.sieve.push(chunk, |own| self.passed.push_back(Event::Data(own)))
                }
                Ok(event) => self.passed.push_back(event),
                Err(failure) if self.pace == Pace::File => return Err(failure),
                Err(failure) => {
                    self.failure = Some(failure);
                    self.passed.push_back(Event::End);
                }
            }
        }
        let event = self.passed.pop_front().unwrap_or(Event::Idle);
        if !matches!(event, Event::Idle) {
            self.waiting_since = None;
            let stalled = self.pace == Pace::Pipe && waiting_since.elapsed() > STALL;
            self.stalled = stalled.then(Instant::now).or(self.stalled);
        }
        match (&event, &mut self.sound) {
            (Event::Data(chunk), Some(sound)) => sound.follow(chunk),
            (Event::Restart(video), Some(sound)) => sound.restart(video),
            _ => {}
        }
        Ok(event)
    }
}
