//! Takes the source's events through the decoder, and its pictures to the writer.

use std::time::{Duration, Instant};

use framemend_av::{Decoder, Lookahead, Options, Picture};
use framemend_tools::{
    failure::Result,
    progress::{self, ProgressBar},
};

use crate::{
    arguments::Arguments,
    failure,
    sink::{Inbox, Outputs, Writer},
    source::{Event, Pace, Source},
};

/// A bad link must not fill the terminal: after so many warnings, they are only counted.
pub(crate) const MOST_WARNINGS: u64 = 50;
/// A recording that is further behind the network drops pictures.
const LONGEST_LAG: Duration = Duration::from_secs(2);

pub(crate) struct Job {
    pub(crate) source: Source,
    pub(crate) decoder: Decoder,
    lookahead: Option<Lookahead>,
    pub(crate) writer: Writer,
    pub(crate) bar: ProgressBar,
    pub(crate) warnings: u64,
    /// It encodes what cannot wait.
    hurried: bool,
    /// How long the last chunk had waited.
    lag: Duration,
}

impl Job {
    pub(crate) fn open(arguments: &Arguments) -> Result<Self> {
        let (outputs, inbox) = (Outputs::create(arguments)?, Inbox::new());
        let source = Source::open(arguments, arguments.muxer().map(|_| inbox.sound()))?;
        let mut options = Options::default();
        (options.settings.method, options.settings.threads) =
            (arguments.method, arguments.threads.into());
        options.decoding_threads = (source.pace == Pace::File).then_some(options.settings.threads);
        options.patience = arguments.patience();
        options.keep_originals = arguments.copy || arguments.preview.is_some();
        let [seconds, ticks] = source.video.time_base.map(i64::from);
        options.clock_rate = ticks.checked_div(seconds);
        let decoder = Decoder::new(source.video.input.clone(), options);
        let lookahead = arguments.lookahead.then(|| Lookahead::new(options.settings)).transpose();
        // The writer must be there before the source is dropped, to take the end of its sound.
        let writer = Writer::spawn(outputs, &source, inbox);
        match decoder.and_then(|decoder| Ok((decoder, lookahead?))) {
            Ok((decoder, lookahead)) => Ok(Self {
                decoder,
                lookahead,
                writer,
                bar: progress::bar(source.len),
                hurried: source.pace == Pace::Network && arguments.muxer().is_some(),
                source,
                warnings: 0,
                lag: Duration::ZERO,
            }),
            Err(error) => writer.finish(false).and(Err(failure(&source.name, &error))),
        }
    }

    pub(crate) fn decode_all(&mut self) -> Result<()> {
        let mut deadline = None;
        loop {
            let event = self.source.next(deadline)?;
            let (ended, mut now) = (matches!(event, Event::End), Instant::now());
            let taken = match event {
                Event::Data(chunk) => {
                    self.bar.set_position(chunk.position);
                    chunk
                        .timestamp
                        .filter(|_| chunk.discard)
                        .into_iter()
                        .for_each(|time| self.decoder.discard(time));
                    (now, self.lag) = (chunk.arrived, now.saturating_duration_since(chunk.arrived));
                    self.decoder.set_arrival(self.source.arrival(&chunk));
                    self.decoder.set_live(self.source.is_paced());
                    self.decoder.send(&chunk.data, chunk.timestamp)
                }
                Event::Extradata(extradata) => self.decoder.reconfigure(&extradata),
                Event::Warning(warning) => {
                    self.warn(&warning);
                    Ok(())
                }
                Event::Evidence(evidence) => {
                    self.writer.note(evidence)?;
                    Ok(())
                }
                Event::Idle => Ok(()),
                Event::End => self.decoder.end(),
            };
            let ticked = taken.and_then(|()| {
                if self.source.pace != Pace::File && !ended {
                    self.decoder.tick(now)
                } else {
                    Ok(None)
                }
            });
            deadline = ticked.map_err(|error| failure(&self.source.name, &error))?;
            self.pass_pictures()?;
            if ended {
                return self.look_ahead(Lookahead::end);
            }
        }
    }

    fn pass_pictures(&mut self) -> Result<()> {
        loop {
            let picture = self.decoder.receive();
            self.decoder.take_warnings().iter().for_each(|warning| self.warn(warning));
            let Some(picture) = picture.map_err(|error| failure(&self.source.name, &error))? else {
                return Ok(());
            };
            match self.lookahead {
                Some(_) => self.look_ahead(|lookahead| lookahead.push(picture))?,
                None => self.write(picture)?,
            }
        }
    }

    /// Takes a step with the lookahead, if there is one, and writes what it lets go.
    fn look_ahead(
        &mut self,
        step: impl FnOnce(&mut Lookahead) -> Result<(), framemend_av::Error>,
    ) -> Result<()> {
        let Some(lookahead) = &mut self.lookahead else { return Ok(()) };
        step(lookahead).map_err(|error| failure(&self.source.name, &error))?;
        while let Some(picture) = self.lookahead.as_mut().and_then(Lookahead::pop) {
            self.write(picture)?;
        }
        Ok(())
    }

    fn write(&mut self, picture: Picture) -> Result<()> {
        let dropped = self.writer.dropped;
        self.writer.write(
            picture,
            self.decoder.frame_rate(),
            self.hurried && self.lag > LONGEST_LAG,
        )?;
        if (dropped, self.writer.dropped) == (0, 1) {
            let what = "the encoder cannot keep up, so pictures are dropped; --copy encodes only what is damaged";
            self.bar.suspend(|| progress::warn(what));
        }
        Ok(())
    }

    fn warn(&mut self, warning: &str) {
        self.warnings += 1;
        if self.warnings <= MOST_WARNINGS {
            self.bar.suspend(|| progress::warn(format_args!("{}: {warning}", self.source.name)));
        }
    }
}
