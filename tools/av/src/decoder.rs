//! The library's loop on libavcodec, with the wall clock.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use framemend::{
    Method, Parity,
    recovery::{self, Options, Output, Recovery},
    stream::{Codec, Stream},
    transport::Counts,
};

use crate::{
    backend::Libavcodec,
    coded::{Coded, Sequence},
    error::Result,
    ffi::frame::{Frame, Writable},
    input::Input,
};

/// A decoded picture, repaired if it needed it, and cropped. Its frame's own `pts` means nothing.
pub type Picture = recovery::Picture<Frame>;

/// The same, with no frame if it [was not decoded](Options::decodes).
pub type Entry = recovery::Picture<Option<Frame>>;

/// Warnings that nobody takes must not pile up.
const MOST_WARNINGS: usize = 256;

/// Decodes one H.264 or HEVC stream, and repairs it in the prediction loop.
pub struct Decoder {
    input: Input,
    options: Options,
    threads: usize,
    recovery: Recovery<Libavcodec>,
    /// Where the loop's time begins. A caller's first tick may be for a packet that came earlier.
    origin: Instant,
    /// That of the last picture that arrived, which a lost one takes.
    first_field: Option<Parity>,
    sequence: Option<Arc<Sequence>>,
    coded: Vec<Coded>,
    wants_keyframe: bool,
    warnings: Vec<String>,
}

impl Decoder {
    /// # Errors
    /// An option is out of range, or what `input` says of the stream is malformed or unsupported.
    pub fn new(input: Input, options: Options) -> Result<Self> {
        Self::with_threads(input, options, 1)
    }

    /// With libavcodec's frame threads, if the options [allow that](Options::allow_delay). Each but
    /// the first delays the pictures by one. Every count gives the same bytes.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn with_threads(input: Input, options: Options, threads: usize) -> Result<Self> {
        let (mut stream, threads) =
            (Stream::new(), if options.allow_delay() { threads } else { 1 });
        let framing = input.framing(&mut stream)?;
        let mut recovery = Recovery::new(Libavcodec::new(threads), stream, framing, options)?;
        if let Input::Packets { extradata, .. } = &input {
            recovery.handle(recovery::Input::Extradata(extradata), Duration::ZERO)?;
        }
        let now = Instant::now();
        Ok(Self {
            input,
            options,
            threads,
            recovery,
            origin: now.checked_sub(Duration::from_secs(60)).unwrap_or(now),
            first_field: None,
            sequence: None,
            coded: Vec::new(),
            wants_keyframe: false,
            warnings: Vec::new(),
        })
    }

    fn handle(&mut self, input: recovery::Input<'_>) -> Result<()> {
        Ok(self.recovery.handle(input, self.origin.elapsed())?)
    }

    /// Takes more of the input. `timestamp` is that of the next picture to begin, on any clock; RTP
    /// and TS bring their own. Nothing is decoded until [`Self::receive`].
    ///
    /// # Errors
    /// The input has ended, is beyond a limit, or is scrambled or interleaved.
    pub fn send(&mut self, data: &[u8], timestamp: Option<i64>) -> Result<()> {
        self.handle(recovery::Input::Data(data, timestamp))
    }

    /// Says when the packets that follow arrived, in nanoseconds on any clock, for the pictures' stamps.
    pub fn set_arrival(&mut self, arrival: Option<i64>) {
        _ = self.handle(recovery::Input::Arrival(arrival));
    }

    /// Has the picture with this timestamp decoded and not given out, as an edit list may want.
    pub fn discard(&mut self, timestamp: i64) {
        _ = self.handle(recovery::Input::Discard(timestamp));
    }

    /// Takes new extradata for the [`Input::Packets`] that follow. Other inputs take parameter sets
    /// with start codes.
    ///
    /// # Errors
    /// It is malformed.
    pub fn reconfigure(&mut self, extradata: &[u8]) -> Result<()> {
        self.handle(recovery::Input::Extradata(extradata))?;
        if let Input::Packets { extradata: known, .. } = &mut self.input {
            extradata.clone_into(known);
        }
        Ok(())
    }

    /// For live RTP or TS: gives up on a missing packet once patience has run out. Call it after each
    /// [`Self::send`] with the time of arrival, and at the time that it returns if nothing has come.
    ///
    /// # Errors
    /// As [`Self::send`].
    pub fn tick(&mut self, now: Instant) -> Result<Option<Instant>> {
        self.recovery.handle(recovery::Input::Tick, now.saturating_duration_since(self.origin))?;
        Ok(self.recovery.deadline().and_then(|deadline| self.origin.checked_add(deadline)))
    }

    /// Changes [`Options::live`].
    pub fn set_live(&mut self, live: bool) {
        self.options.live = live;
        self.recovery.set_live(live);
    }

    /// As [`Recovery::set_method`].
    pub fn set_method(&mut self, method: Method) {
        self.options.settings.method = method;
        self.recovery.set_method(method);
    }

    /// Changes the count of [`Self::with_threads`], from the next IDR picture on.
    pub fn set_threads(&mut self, threads: usize) {
        self.threads = if self.options.allow_delay() { threads } else { 1 };
        self.recovery.backend_mut().set_threads(self.threads);
    }

    /// Changes [`Options::patience`].
    pub fn set_patience(&mut self, patience: Duration) {
        self.options.patience = patience;
        self.recovery.set_patience(patience);
    }

    /// Says that no more input will come, so that the last pictures can be received.
    ///
    /// # Errors
    /// As [`Self::send`].
    pub fn end(&mut self) -> Result<()> {
        self.handle(recovery::Input::End)
    }

    /// Forgets everything but the parameter sets, as after a seek or an end.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn flush(&mut self) -> Result<()> {
        let mut fresh = Self::with_threads(self.input.clone(), self.options, self.threads)?;
        fresh.handle(recovery::Input::ParameterSets(self.recovery.parameter_sets()))?;
        *self = fresh;
        Ok(())
    }

    /// The next picture in display order. `None` until more is sent, or for good after [`Self::end`].
    ///
    /// # Errors
    /// libavcodec cannot decode the stream, a picture is beyond the limits, or memory ran out.
    pub fn receive(&mut self) -> Result<Option<Picture>> {
        while let Some(entry) = self.receive_any()? {
            if let (entry, Some(frame)) = entry.with(()) {
                return Ok(Some(entry.with(frame).0));
            }
        }
        Ok(None)
    }

    /// As [`Self::receive`], with the pictures that were not decoded too.
    ///
    /// # Errors
    /// As [`Self::receive`].
    pub fn receive_any(&mut self) -> Result<Option<Entry>> {
        loop {
            match self.recovery.poll()? {
                Output::Picture(picture) => return self.publish(picture).map(Some),
                Output::Undecoded(picture) => return Ok(Some(picture.with(None).0)),
                Output::Coded(unit) => {
                    let known = self.sequence.take().filter(|_| !unit.begins_sequence);
                    let sequence = known.map_or_else(|| Sequence::of(&unit).map(Arc::new), Ok)?;
                    self.coded
                        .push(Coded { unit, sequence: self.sequence.insert(sequence).clone() });
                }
                Output::KeyframeRequest => self.wants_keyframe = true,
                Output::Warning(warning) => {
                    self.warnings.push(warning);
                    self.warnings.truncate(MOST_WARNINGS);
                }
                _ => return Ok(None),
            }
        }
    }

    fn publish(&mut self, picture: recovery::Picture<Writable>) -> Result<Entry> {
        let (Writable(frame), is_own) = (&picture.buffer, picture.crop.is_none());
        // Only libavcodec's own output says how a frame's fields are shown.
        if is_own && !picture.missing {
            self.first_field = frame.first_field();
        }
        let (mut picture, Writable(frame)) = picture.with(None);
        picture.buffer = Some(frame.cropped(picture.crop.take())?);
        picture.first_field = picture.first_field.filter(|_| !is_own).or(self.first_field);
        Ok(picture)
    }

    /// The mended stream as far as it has been received, if [that is wanted](Options::coded).
    pub fn take_coded(&mut self) -> Vec<Coded> {
        std::mem::take(&mut self.coded)
    }

    /// Whether the feedback policy has asked for a keyframe since this was last called.
    pub fn wants_keyframe(&mut self) -> bool {
        std::mem::take(&mut self.wants_keyframe)
    }

    /// What has been wrong with the input since this was last called, each with its place.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// The codec, once a parameter set has shown it.
    pub fn codec(&self) -> Option<Codec> {
        self.recovery.codec()
    }

    /// Pictures a second, as a fraction, if the stream says.
    pub fn frame_rate(&self) -> Option<[i32; 2]> {
        self.sequence.as_ref().and_then(|own| own.frame_rate).or(self.recovery.backend().frame_rate)
    }

    /// How many decoded pictures are waiting for others that are shown before them.
    pub fn delay(&self) -> usize {
        self.recovery.delay()
    }

    /// For RTP and TS, what became of the packets.
    pub fn counts(&self) -> Option<Counts> {
        self.recovery.counts()
    }

    /// As [`Transport::take_multiplex`](framemend::transport::Transport::take_multiplex).
    pub fn take_multiplex(&mut self) -> Vec<u8> {
        self.recovery.take_multiplex()
    }
}
