//! Opens an input by what is in it, and reads it on a thread of its own.

mod choice;
mod container;
mod event;
mod filter;
mod pipe;
mod sdp;
mod sniff;
mod socket;
mod sound;
mod survey;

use std::{
    collections::VecDeque,
    io::{Cursor, Read},
    sync::mpsc::Sender,
    time::{Duration, Instant},
};

pub(crate) use choice::Video;
pub(crate) use event::Event;
use framemend::transport::{self, Payload};
use framemend_av::Input;
use framemend_tools::{
    capture::{Capture, Datagram},
    failure::{At, Result, bail},
    files::{self, is_standard, read_some},
    sdp::Session,
    text,
};
pub(crate) use sound::Sound;

use self::{
    choice::choose,
    event::{Chunk, Events, Path},
    filter::Sieve,
    pipe::Pipe,
    sniff::{Kind, sniff},
    survey::Survey,
};
use crate::arguments::Arguments;

/// How long other streams are waited for once one is known, and how much is held back meanwhile.
const SURVEY_TIME: Duration = Duration::from_millis(20);
const SURVEY_BYTES: usize = 24 << 20;
/// A pipe that gives nothing for so long, while it is waited for, has had an outage.
const STALL: Duration = Duration::from_millis(500);

type Reader = Box<dyn Read + Send>;

pub(crate) struct Source {
    pub(crate) name: String,
    /// Its length, if it is a file.
    pub(crate) len: Option<u64>,
    /// It comes as it is sent, so a late packet is not waited for long.
    pub(crate) live: bool,
    /// `None` unless it comes over a network.
    listening_since: Option<Instant>,
    /// Since when the input has been waited for, and when a stall last ended.
    waiting_since: Option<Instant>,
    stalled: Option<Instant>,
    pub(crate) video: Video,
    /// What was read to find the video, and is still to be decoded.
    backlog: VecDeque<Event>,
    events: Events,
    sieve: Sieve,
    passed: VecDeque<Event>,
    /// Takes a copy of MPEG-TS, for its sound.
    copy: Option<Sender<Vec<u8>>>,
}

impl Source {
    /// The input's sound goes to `sound`, if that is given.
    pub(crate) fn open(arguments: &Arguments, sound: Option<Sender<Sound>>) -> Result<Self> {
        let mut source = Self::find_video(arguments, sound.clone())?;
        if let (Some(sound), Input::Ts { pid } | Input::Rtp { payload: Payload::Ts, pid, .. }) =
            (sound, &source.video.input)
        {
            source.copy = Some(sound::from_ts(*pid, sound).at(&source.name)?);
        }
        Ok(source)
    }

    fn find_video(arguments: &Arguments, sound: Option<Sender<Sound>>) -> Result<Self> {
        let wanted = arguments.stream.map(usize::from);
        let session = arguments.sdp.as_deref().map(|path| {
            let mut input = files::Input::open(path)?;
            read_session(&input.read_all()?, &input.name)
        });
        let session = session.transpose()?.unwrap_or_default();
        if let Some(url) = arguments.input.to_str().filter(|path| socket::is_url(path)) {
            let (listening_since, events) =
                (Some(Instant::now()), socket::listen(url, socket::address(url)?)?);
            let source = Self::surveyed(url.into(), None, events, Survey::new(session), wanted)?;
            return Ok(Self { listening_since, ..source });
        }
        let (name, len, mut reader) = open_file(arguments)?;
        let (kind, start) = sniff(&mut reader).at(&name)?;
        let reader: Reader = Box::new(Cursor::new(start).chain(reader));
        Ok(match kind {
            Kind::AnnexB => {
                let video = choose(&name, vec![Video::of(Input::AnnexB).into()], wanted)?;
                Self::new(name.clone(), len, video, read_bytes(name, reader))
            }
            Kind::Ts => {
                let events = read_bytes(name.clone(), reader);
                Self::surveyed(name, len, events, Survey::new(session), wanted)?
            }
            Kind::Capture if len.is_some() => {
                // A stream may begin anywhere in a capture.
                let (mut survey, mut capture) = (Survey::new(session), Capture::new(&name, reader));
                while let Some(Datagram { from, to, payload }) = capture.next_datagram()? {
                    survey.add(Some(Path { from, to }), &payload);
                }
                survey.whole = true;
                let video = survey
                    .choose(&name, wanted)
                    .map_err(|failure| failure.adding(&capture.warnings()))?;
                Self::new(name.clone(), len, video, read_capture(&name, open_file(arguments)?.2))
            }
            Kind::Capture => {
                let events = read_capture(&name, reader);
                Self::surveyed(name, len, events, Survey::new(session), wanted)?
            }
            Kind::Container(format) => {
                let file = len.map(|_| files::Input::open(&arguments.input)).transpose()?;
                let (video, events) =
                    container::open(&name, &format, file.ok_or(reader), wanted, sound)?;
                Self::new(name, len, video, events)
            }
            Kind::Session if is_standard(&arguments.input) => {
                bail!(
                    Data,
                    "{name} is an SDP file, which is followed only if the command line names it"
                )
            }
            Kind::Session => {
                let mut bytes = Vec::new();
                reader.take(1 << 20).read_to_end(&mut bytes).at(&name)?;
                let (address, video) =
                    sdp::choose_stream(&read_session(&bytes, &name)?, &name, wanted)?;
                let (listening_since, events) =
                    (Some(Instant::now()), socket::listen(&name, address)?);
                Self { listening_since, ..Self::new(name, None, video, events) }
            }
            Kind::List(format) => {
                bail!(
                    Data,
                    "{name} is a list of other files or addresses ({format}), which is never followed"
                )
            }
            Kind::Unknown => bail!(
                Data,
                "{name} has no H.264 or HEVC pictures: it is not a raw stream, MPEG-TS, a capture or a container"
            ),
        })
    }

    fn new(name: String, len: Option<u64>, video: Video, events: Events) -> Self {
        let (live, sieve) = (len.is_none(), Sieve::new(video.filter.clone()));
        let (backlog, passed) = Default::default();
        Self {
            name,
            len,
            live,
            listening_since: None,
            waiting_since: None,
            stalled: None,
            video,
            backlog,
            events,
            sieve,
            passed,
            copy: None,
        }
    }

    /// Reads on until the video is known.
    fn surveyed(
        name: String,
        len: Option<u64>,
        events: Events,
        mut survey: Survey,
        wanted: Option<usize>,
    ) -> Result<Self> {
        let (mut backlog, mut bytes, mut deadline) = (VecDeque::new(), 0, None);
        while !matches!(backlog.back(), Some(Event::End | Event::Idle)) {
            let event = events.next(deadline)?;
            if let Event::Data(chunk) = &event {
                survey.add(chunk.path, &chunk.data);
                bytes += chunk.data.len() + size_of::<Event>();
            }
            backlog.push_back(event);
            let (ready, full) = (survey.is_ready(wanted), bytes >= SURVEY_BYTES);
            if ready && deadline.is_none() {
                deadline = Some(Instant::now() + SURVEY_TIME);
            }
            let late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if (ready && (len.is_some() || late)) || (full && survey.has_video()) {
                break;
            }
            // With no video yet, the oldest goes.
            while bytes >= SURVEY_BYTES
                && let Some(oldest) = backlog.pop_front()
            {
                bytes -= if let Event::Data(chunk) = oldest {
                    chunk.data.len() + size_of::<Event>()
                } else {
                    0
                };
            }
        }
        let video = survey.choose(&name, wanted)?;
        Ok(Self { backlog, ..Self::new(name, len, video, events) })
    }

    /// Whether pictures that are missing now are past their time. A pipe may hold a whole file, so
    /// it has to have stalled.
    pub(crate) fn is_paced(&self) -> bool {
        self.listening_since.is_some()
            || self.stalled.is_some_and(|when| when.elapsed() < 2 * STALL)
    }

    /// When a chunk arrived, in nanoseconds, if that says anything of when it was sent.
    pub(crate) fn arrival(&self, chunk: &Chunk) -> Option<i64> {
        self.listening_since
            .map(|start| chunk.arrived.saturating_duration_since(start).as_nanos() as i64)
    }

    /// The next event that bears on the video. [`Event::Idle`] if none comes by `deadline`.
    pub(crate) fn next(&mut self, deadline: Option<Instant>) -> Result<Event> {
        let waiting_since = *self.waiting_since.get_or_insert_with(Instant::now);
        while self.passed.is_empty() {
            match self.backlog.pop_front().map_or_else(|| self.events.next(deadline), Ok)? {
                Event::Data(chunk) => self.sieve.push(chunk, &mut self.passed),
                event => self.passed.push_back(event),
            }
        }
        let event = self.passed.pop_front().unwrap_or(Event::Idle);
        if !matches!(event, Event::Idle) {
            self.waiting_since = None;
            self.stalled =
                (self.live && waiting_since.elapsed() > STALL).then(Instant::now).or(self.stalled);
        }
        match (&event, &self.copy, &self.video.input) {
            (Event::Data(chunk), Some(copy), Input::Rtp { .. }) => {
                _ = transport::Source::of(&chunk.data)
                    .map(|(_, payload)| copy.send(survey::ts_packets(payload).to_vec()));
            }
            (Event::Data(chunk), Some(copy), _) => _ = copy.send(chunk.data.clone()),
            (Event::End, ..) => self.copy = None,
            _ => {}
        }
        Ok(event)
    }
}

/// The input's name, its length if it is a file, and its bytes.
fn open_file(arguments: &Arguments) -> Result<(String, Option<u64>, Reader)> {
    let files::Input { name, reader, len } = files::Input::open(&arguments.input)?;
    let file = reader.into_inner();
    let endless = file.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    Ok((name, len, if endless { Box::new(Pipe::spawn(file)) } else { Box::new(file) }))
}

fn read_session(bytes: &[u8], name: &str) -> Result<Session> {
    text::decode(bytes).and_then(|text| Session::parse(&text)).at(name)
}

fn read_bytes(name: String, mut reader: Reader) -> Events {
    Events::spawn(8, move |send| {
        let (mut buffer, mut position) = (vec![0; 1 << 16], 0);
        while let len @ 1.. = read_some(&mut reader, &mut buffer).at(&name)? {
            position += len as u64;
            send(Event::Data(Chunk::new(buffer[..len].to_vec(), position)))?;
        }
        Ok(())
    })
}

fn read_capture(name: &str, reader: Reader) -> Events {
    let mut capture = Capture::new(name, reader);
    Events::spawn(1024, move |send| {
        while let Some(Datagram { from, to, payload }) = capture.next_datagram()? {
            let path = Some(Path { from, to });
            send(Event::Data(Chunk { path, ..Chunk::new(payload, capture.offset()) }))?;
        }
        capture.warnings().into_iter().try_for_each(|warning| send(Event::Warning(warning)))
    })
}
