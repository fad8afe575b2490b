//! Opens an input by what is in it.

use std::{
    collections::VecDeque,
    fs::{self, File},
    io::{Cursor, Read},
    path::Path as FilePath,
    time::{Duration, Instant},
};

use framemend_av::Input;
use framemend_tools::{
    capture::{Capture, Datagram},
    failure::{At, Failure, Result, bail},
    files::{self, is_standard, read_some},
    sdp::Session,
    text,
};

use super::{
    Pace, SoundOutput, Source, Stop, Url,
    choice::{Video, Wanted, choose},
    chunk::{Chunk, Path},
    container,
    description::choose_stream,
    event::{Event, Events},
    network::{QUEUED, bytes::Connection, rtsp, udp::Listener},
    pipe::Pipe,
    salvage, sdp,
    sniff::{Kind, MOST_BYTES, sniff},
    survey::Survey,
};
use crate::options::Options;

/// How long other streams are waited for once one is known, and how much is held back meanwhile.
const SURVEY_TIME: Duration = Duration::from_millis(20);
const SURVEY_BYTES: usize = 24 << 20;

type Reader = Box<dyn Read + Send>;

struct Opened {
    name: String,
    /// Its length, if it is a file.
    len: Option<u64>,
    pace: Pace,
    reader: Reader,
}

/// Its length, if it is a file.
pub(crate) fn file_len(input: &FilePath) -> Option<u64> {
    let metadata = fs::metadata(input).ok().filter(|_| !is_standard(input))?;
    metadata.is_file().then_some(metadata.len())
}

fn kind_of_file(input: &FilePath) -> Option<Kind> {
    file_len(input).and_then(|_| Some(sniff(&mut File::open(input).ok()?).ok()?.0))
}

fn has_hidden_video(input: &FilePath) -> bool {
    let mut start = Vec::new();
    let read =
        File::open(input).and_then(|file| file.take(4 * MOST_BYTES as u64).read_to_end(&mut start));
    read.is_ok() && salvage::has_video(&start)
}

/// Whether what it gives can be had only once.
pub(crate) fn is_live(input: &FilePath) -> bool {
    let is_pipe = fs::metadata(input).is_ok_and(|own| !own.is_file() && !own.is_dir());
    is_standard(input)
        || is_pipe
        || Url::of(input).is_some()
        || kind_of_file(input) == Some(Kind::Session)
}

pub(crate) fn may_have_video(input: &FilePath) -> bool {
    !matches!(kind_of_file(input), Some(Kind::Unknown | Kind::List(_)))
}

/// Takes `sound` if the input is a container.
pub(super) fn find_video(
    input: &FilePath,
    (options, stop): (&Options, &Stop),
    wanted: Wanted,
    sound: &mut Option<SoundOutput>,
) -> Result<Source> {
    let session = options.sdp.as_deref().map(|path| {
        let mut input = files::Input::open(path)?;
        read_session(&input.read_all()?, &input.name)
    });
    let session = session.transpose()?.unwrap_or_default();
    let Some(url) = Url::of(input) else {
        return by_content(input, (options, stop), wanted, open_file(input, stop)?, session, sound);
    };
    let (name, scheme) = (url.to_string(), url.scheme.clone());
    let connection = match scheme.as_str() {
        "udp" | "rtp" => {
            let listener = Listener::of(&url)?;
            let fec = if options.fec || listener.has_fec {
                listener.bind_fec(&name)?
            } else {
                Vec::new()
            };
            let events = listener.listen(&name, fec, stop.clone())?;
            let source = surveyed(name, None, events, Survey::new(session), wanted)?;
            return Ok(Source { pace: Pace::Network, ..source });
        }
        "rtsp" | "rtsps" => {
            let (video, events) = rtsp::open(&url, (options, stop), wanted, sound.is_some())?;
            let source = Source::new(name, None, vec![video], events);
            return Ok(Source { pace: Pace::Network, is_camera: true, ..source });
        }
        "srt" | "rist" | "tcp" | "http" => Connection::open(url, options, stop.clone())?,
        _ => {
            bail!(
                Usage,
                "{name}: the addresses that can be read are udp, rtsp, rtsps, srt, rist, tcp and http"
            )
        }
    };
    let pace = if matches!(scheme.as_str(), "srt" | "rist") { Pace::Network } else { Pace::Pipe };
    let is_broadcast = !connection.has_end();
    let opened = Opened { name, len: None, pace, reader: Box::new(connection) };
    Ok(Source {
        is_broadcast,
        ..by_content(input, (options, stop), wanted, opened, session, sound)?
    })
}

fn by_content(
    input: &FilePath,
    (options, stop): (&Options, &Stop),
    wanted: Wanted,
    Opened { name, len, pace, mut reader }: Opened,
    session: Session,
    sound: &mut Option<SoundOutput>,
) -> Result<Source> {
    let (kind, start) = sniff(&mut reader).at(&name)?;
    let reader: Reader = Box::new(Cursor::new(start).chain(reader));
    let source = match kind {
        Kind::AnnexB => {
            let video = choose(&name, vec![Video::of(Input::AnnexB).into()], wanted)?;
            Source::new(name.clone(), len, video, read_bytes(name, reader, pace))
        }
        Kind::Ts => {
            let events = read_bytes(name.clone(), reader, pace);
            surveyed(name, len, events, Survey::new(session), wanted)?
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
            Source::new(
                name.clone(),
                len,
                video,
                read_capture(&name, open_file(input, stop)?.reader),
            )
        }
        Kind::Capture => {
            let events = read_capture(&name, reader);
            surveyed(name, len, events, Survey::new(session), wanted)?
        }
        Kind::Container(format) => {
            let bytes = len.map(|_| input).ok_or(reader);
            match container::open(&name, &format, bytes, wanted, sound.take()) {
                Ok((video, events)) => Source::new(name, len, video, events),
                Err(Failure::Data(why)) if len.is_some() && has_hidden_video(input) => {
                    let why =
                        why.trim_start_matches(&name).trim_start_matches([':', ' ']).to_owned();
                    // A codec that libavformat has no name for is no damage.
                    let event = if why.starts_with("track") { Event::Warning } else { Event::Flaw };
                    let events =
                        salvage::read(name.clone(), open_file(input, stop)?.reader, move |so| {
                            event(format!("{why}; {so}"))
                        });
                    Source::new(name, len, vec![Video::of(Input::AnnexB)], events)
                }
                Err(failure) => return Err(failure),
            }
        }
        Kind::Wrapped => {
            let events = salvage::read(name.clone(), reader, |so| {
                Event::Warning(format!("its format is unknown; {so}"))
            });
            Source::new(name, len, vec![Video::of(Input::AnnexB)], events)
        }
        Kind::Session if is_standard(input) || Url::of(input).is_some() => {
            bail!(
                Data,
                "{name} is an SDP file, which is followed only if the command line names it"
            )
        }
        Kind::Session => {
            let mut bytes = Vec::new();
            reader.take(1 << 20).read_to_end(&mut bytes).at(&name)?;
            let session = read_session(&bytes, &name)?;
            let mut video = choose_stream(&session, &name, wanted)?;
            let events = sdp::listen(
                &session,
                &name,
                &mut video,
                sound.is_some(),
                options.fec,
                stop.clone(),
            )?;
            return Ok(Source {
                pace: Pace::Network,
                ..Source::new(name, None, vec![video], events)
            });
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
    };
    Ok(Source { pace, ..source })
}

/// Reads on until the video is known.
fn surveyed(
    name: String,
    len: Option<u64>,
    events: Events,
    mut survey: Survey,
    wanted: Wanted,
) -> Result<Source> {
    let (mut backlog, mut bytes, mut deadline) = (VecDeque::new(), 0, None);
    while !matches!(backlog.back(), Some(Event::End | Event::Idle)) {
        let event = events.next(deadline)?;
        if let Event::Data(chunk) = &event {
            survey.add(chunk.path, &chunk.data);
            bytes += chunk.data.len() + size_of::<Event>();
        }
        backlog.push_back(event);
        let (ready, full) = (survey.is_ready(wanted.number()), bytes >= SURVEY_BYTES);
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
    Ok(Source { backlog, ..Source::new(name, len, video, events) })
}

fn open_file(input: &FilePath, stop: &Stop) -> Result<Opened> {
    let files::Input { name, reader, len } = files::Input::open(input)?;
    let file = reader.into_inner();
    let endless = file.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
    let reader: Reader =
        if endless { Box::new(Pipe::spawn(file, None, stop)) } else { Box::new(file) };
    Ok(Opened { name, len, pace: if len.is_some() { Pace::File } else { Pace::Pipe }, reader })
}

fn read_session(bytes: &[u8], name: &str) -> Result<Session> {
    text::decode(bytes).and_then(|text| Session::parse(&text)).at(name)
}

fn read_bytes(name: String, mut reader: Reader, pace: Pace) -> Events {
    Events::spawn(if pace == Pace::Network { QUEUED } else { 8 }, move |send| {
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
