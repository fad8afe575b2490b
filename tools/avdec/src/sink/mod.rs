//! Writes pictures and their reports, on a thread of its own.

mod check;
mod pacing;
mod recording;
mod y4m;

use std::{
    sync::mpsc::{Receiver, SyncSender, sync_channel},
    thread::{self, JoinHandle},
};

use framemend_av::{Picture, container::Encoding};
use framemend_tools::{
    failure::{At, Failure, Result},
    files::{Kind, Output, check_name},
    report::{self, Totals},
};

use self::{
    check::Check,
    pacing::{Pacing, Timed},
    recording::Recording,
    y4m::Y4m,
};
use crate::{
    arguments::Arguments,
    source::{Sound, Source},
};

/// The files, opened before anything is read so that a bad name is found at once.
pub(crate) struct Outputs {
    video: Output,
    report: Option<Output>,
    check: bool,
    recording: Option<(&'static str, Encoding)>,
}

impl Outputs {
    pub(crate) fn create(arguments: &Arguments) -> Result<Self> {
        let (check, recording) = (arguments.check, arguments.recording()?);
        if recording.is_none() {
            check_name(arguments.output(), Kind::Y4m);
        }
        let report = arguments.report.as_deref().map(Output::create).transpose()?;
        Ok(Self { video: Output::create(arguments.output())?, report, check, recording })
    }
}

/// A picture, and the frame rate that its stream declares. `None` is a good end.
type Message = Option<(Picture, Option<[i32; 2]>)>;

pub(crate) struct Writer {
    sender: SyncSender<Message>,
    thread: std::io::Result<JoinHandle<Result<Written>>>,
}

/// All is written, and nothing is in place yet.
#[derive(Default)]
pub(crate) struct Written {
    outputs: Vec<Output>,
    pub(crate) totals: Totals,
}

impl Written {
    pub(crate) fn commit(self) -> Result<Totals> {
        Output::commit(self.outputs).map(|()| self.totals)
    }
}

impl Writer {
    pub(crate) fn spawn(outputs: Outputs, source: &Source, sound: Receiver<Sound>) -> Self {
        let (sender, receiver) = sync_channel(2);
        let pacing = Pacing::new(source.video.time_base, source.video.frame_rate, source.live);
        let (name, input) = (source.name.clone(), source.video.clone());
        let write = move || {
            let video = match outputs.recording {
                Some(recording) => Video::Recording(Box::new(Recording::new(
                    outputs.video,
                    recording,
                    &input,
                    sound,
                )?)),
                None if outputs.check => Video::Check(Check::new(outputs.video)),
                None => Video::Y4m(Y4m::new(outputs.video, &name)),
            };
            Sink { video, report: outputs.report, totals: Totals::default() }.run(pacing, &receiver)
        };
        Self { sender, thread: thread::Builder::new().spawn(write) }
    }

    /// Fails if the thread has, and [`Self::finish`] then says why.
    pub(crate) fn write(&self, picture: Picture, frame_rate: Option<[i32; 2]>) -> Result<()> {
        self.sender.send(Some((picture, frame_rate))).map_err(|_| Failure::ClosedPipe)
    }

    /// Unless the input was read `whole`, the outputs are given up.
    pub(crate) fn finish(self, whole: bool) -> Result<Written> {
        if whole {
            _ = self.sender.send(None);
        }
        drop(self.sender);
        let joined = self.thread.at("cannot start a thread")?.join();
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

enum Video {
    Y4m(Y4m),
    Recording(Box<Recording>),
    Check(Check),
}

struct Sink {
    video: Video,
    report: Option<Output>,
    totals: Totals,
}

impl Sink {
    fn run(mut self, mut pacing: Pacing, messages: &Receiver<Message>) -> Result<Written> {
        for message in messages {
            let ended = message.is_none();
            message.into_iter().for_each(|(picture, frame_rate)| pacing.push(picture, frame_rate));
            while let Some(timed) = pacing.next(ended) {
                self.write(&timed)?;
            }
            if ended {
                let video = match self.video {
                    Video::Y4m(y4m) => y4m.output,
                    Video::Recording(recording) => recording.finish()?,
                    Video::Check(check) => check.finish()?,
                };
                let outputs = [video].into_iter().chain(self.report).collect();
                return Ok(Written { outputs, totals: self.totals });
            }
        }
        Ok(Written::default())
    }

    fn write(&mut self, timed: &Timed) -> Result<()> {
        let Picture { report, loss, .. } = &timed.picture;
        match &mut self.video {
            Video::Y4m(y4m) => y4m.write(timed)?,
            Video::Recording(recording) => recording.write(timed)?,
            Video::Check(check) => check.write(timed)?,
        }
        if let Some(output) = &mut self.report {
            let mut line = report::line(self.totals.pictures, report, loss);
            line["time"] = timed.seconds.into();
            line["inherited"] = report.inherited.into();
            if let Some(seconds) = timed.jump {
                line["break"] = seconds.into();
            }
            output.line(line)?;
        }
        self.totals.pictures += 1;
        self.totals.add(report);
        Ok(())
    }
}
