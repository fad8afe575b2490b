//! The decoding loop.

use std::{
    iter::from_fn,
    time::{Duration, Instant},
};

use framemend::{
    Advice, Loss, LossMap, PictureInfo, Settings,
    feedback::{Abilities, Policy},
    stream::{Codec, CodedPicture, Coverage, Stream, Structure},
    transport::Counts,
};

use crate::{
    damage::Inspector,
    error::{Error, Result},
    ffi::{codec::Context, frame::Frame},
    input::{Feed, Input},
    mender::{Job, Mender},
    picture::Picture,
    queue::Queue,
    start::{Fate, Start},
    threads::{self, Threads},
};

/// Warnings that nobody takes must not pile up.
const MOST_WARNINGS: usize = 256;

/// How many pictures past a missing one the next to arrive may be, for its motion to count.
const FOLLOWING: usize = 8;

/// For so many pictures after a loss, libavcodec exports its vectors, which costs it some time.
const WATCHFUL: i64 = 250;

/// Take the defaults, and edit them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How pictures are repaired.
    pub settings: Settings,
    /// In a stream joined late, leave out the pictures before the first keyframe or recovery point,
    /// unless none comes in 300. Otherwise they come out, advised `Freeze`. Default: `true`.
    pub wait_for_keyframe: bool,
    /// How long [`Decoder::tick`] lets a late packet be waited for. Default: 100 ms.
    pub patience: Duration,
    /// How long a request for a keyframe is given before it is made again. Default: 500 ms.
    pub round_trip: Duration,
    /// libavcodec's slice and wavefront threads, for a recording. Every count gives the same bytes.
    /// They serve intact stretches only, and where one ends some seconds of it are decoded again,
    /// which a live stream cannot wait for. Default: `None`.
    pub decoding_threads: Option<usize>,
    /// Ticks a second of the timestamps given to [`Decoder::send`], by which a break is told from a
    /// loss. Default: `None`.
    pub clock_rate: Option<i64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            wait_for_keyframe: true,
            patience: Duration::from_millis(100),
            round_trip: Duration::from_millis(500),
            decoding_threads: None,
            clock_rate: None,
        }
    }
}

/// Decodes one H.264 or HEVC stream, and repairs it in the prediction loop.
pub struct Decoder {
    input: Input,
    options: Options,
    feed: Feed,
    stream: Stream,
    ended: bool,
    /// Since when packets have been held back, and how many had been used by then.
    waiting: Option<(Instant, u64)>,
    start: Start,
    /// Opened by the first picture.
    context: Option<Context>,
    /// The codec of the last picture.
    codec: Option<Codec>,
    threads: Threads,
    /// Parameter sets that came with pictures that were left out.
    owed_sets: bool,
    /// How many packets libavcodec has had, and the last buffer that it decoded into.
    packets: i64,
    last: Option<Frame>,
    /// The packet up to which vectors are wanted.
    watchful_until: i64,
    mender: Mender,
    queue: Queue,
    policy: Policy,
    opened: Instant,
    wants_keyframe: bool,
    warnings: Vec<String>,
}

impl Decoder {
    /// # Errors
    /// An option is out of range, or what `input` says of the stream is malformed or unsupported.
    pub fn new(input: Input, options: Options) -> Result<Self> {
        let mut stream = Stream::new();
        options.clock_rate.into_iter().for_each(|rate| stream.set_clock_rate(rate));
        Ok(Self {
            feed: Feed::open(&input, &mut stream)?,
            input,
            options,
            stream,
            ended: false,
            waiting: None,
            start: Start::new(options.wait_for_keyframe),
            context: None,
            codec: None,
            threads: Threads::new(options.decoding_threads),
            owed_sets: false,
            packets: 0,
            last: None,
            watchful_until: 0,
            mender: Mender::new(options.settings)?,
            queue: Queue::default(),
            policy: Policy::new(options.round_trip.as_millis() as u64, Abilities::default()),
            opened: Instant::now(),
            wants_keyframe: false,
            warnings: Vec::new(),
        })
    }

    /// Takes more of the input. `timestamp` is that of the next picture to begin, on any clock; RTP
    /// and TS bring their own. Nothing is decoded until [`Self::receive`].
    ///
    /// # Errors
    /// The input has ended, is beyond a limit, or is scrambled or interleaved.
    pub fn send(&mut self, data: &[u8], timestamp: Option<i64>) -> Result<()> {
        self.feed.send(data, timestamp, &mut self.stream)
    }

    /// Has the picture with this timestamp decoded and not given out, as an edit list may want.
    pub fn discard(&mut self, timestamp: i64) {
        self.queue.discarded.insert(timestamp);
    }

    /// Takes new extradata for the [`Input::Packets`] that follow. Other inputs take parameter sets
    /// with start codes.
    ///
    /// # Errors
    /// It is malformed.
    pub fn reconfigure(&mut self, extradata: &[u8]) -> Result<()> {
        self.feed.configure(extradata, &mut self.stream)?;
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
        let Some(transport) = self.feed.transport() else { return Ok(None) };
        let used = transport.counts().received;
        let since =
            self.waiting.filter(|waiting| waiting.1 == used).map_or(now, |waiting| waiting.0);
        if now >= since + self.options.patience {
            transport.flush(&mut self.stream)?;
        }
        self.waiting = transport.is_waiting().then_some((since, used));
        Ok(self.waiting.map(|_| since + self.options.patience))
    }

    /// Says that no more input will come, so that the last pictures can be received.
    ///
    /// # Errors
    /// As [`Self::send`].
    pub fn end(&mut self) -> Result<()> {
        let ended = std::mem::replace(&mut self.ended, true);
        match self.feed.transport().filter(|_| !ended) {
            Some(transport) => transport.end(&mut self.stream)?,
            None => self.stream.end(),
        }
        Ok(())
    }

    /// Forgets everything but the parameter sets, as after a seek or an end.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn flush(&mut self) -> Result<()> {
        let mut fresh = Self::new(self.input.clone(), self.options)?;
        if let Some(codec) = self.codec {
            fresh.stream.push(&self.mender.inspector.sets.to_annex_b(codec))?;
            fresh.stream.end_picture();
        }
        *self = fresh;
        Ok(())
    }

    /// The next picture in display order. `None` until more is sent, or for good after [`Self::end`].
    ///
    /// # Errors
    /// libavcodec cannot decode the stream, a picture is beyond the limits, or memory ran out.
    pub fn receive(&mut self) -> Result<Option<Picture>> {
        loop {
            if let Some(picture) = self.queue.pop(self.mender.concealer())? {
                return Ok(Some(picture));
            }
            if let Some((coded, fate)) = self.start.ready.pop_front() {
                // The picture that showed this one to be missing has come, and its motion helps.
                let all_missing = |start: &Start| {
                    start.ready.len() < FOLLOWING
                        && start.ready.iter().all(|(next, _)| next.missing)
                };
                while coded.missing && all_missing(&self.start) && self.read()? {}
                self.decode(&coded, fate)?;
            } else if self.read()? {
                continue;
            } else if !self.ended {
                return Ok(None);
            } else if self.start.give_up() {
                self.warn(["the stream has no keyframe".into()]);
            } else {
                let last = self.stream.last_warnings();
                self.warn(last);
                self.context.iter_mut().for_each(Context::end);
                self.collect_outputs();
                self.queue.settle(i64::MAX);
                return self.queue.pop(self.mender.concealer());
            }
        }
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
        self.stream.codec()
    }

    /// Pictures a second, as a fraction, if the stream says.
    pub fn frame_rate(&self) -> Option<[i32; 2]> {
        self.context.as_ref()?.frame_rate()
    }

    /// How many decoded pictures are waiting for others that are shown before them.
    pub fn delay(&self) -> usize {
        self.queue.len()
    }

    /// For RTP and TS, what became of the packets.
    pub fn counts(&self) -> Option<Counts> {
        if let Feed::Transport(transport) = &self.feed { Some(transport.counts()) } else { None }
    }

    /// Takes the next coded picture from the stream. Returns whether there was one.
    fn read(&mut self) -> Result<bool> {
        let Some(mut coded) = self.stream.next_picture()? else { return Ok(false) };
        self.warn(std::mem::take(&mut coded.warnings));
        let skipped = self.start.push(coded);
        self.warn(
            (skipped > 0)
                .then(|| format!("{skipped} pictures before the first keyframe are left out")),
        );
        Ok(true)
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.warnings.extend(warnings);
        self.warnings.truncate(MOST_WARNINGS);
    }

    fn decode(&mut self, coded: &CodedPicture, fate: Fate) -> Result<()> {
        let codec = coded.codec;
        if self.codec.replace(codec).is_some_and(|last| last != codec) {
            self.close_codec();
        }
        self.mender.inspector.sets.note(coded);
        if let Some(tool) = coded.rare_tool.filter(|_| self.last.is_none()) {
            return Err(Error::unsupported(format!(
                "the stream has {tool}, which libavcodec cannot decode"
            )));
        }
        let coverage =
            (fate != Fate::Skip).then(|| self.mender.inspector.foresee_loss(coded)).flatten();
        let unfit = coverage.is_some() || threads::is_unfit(codec, coded);
        if unfit {
            self.give_up_threads(codec)?;
        }
        if fate == Fate::Skip {
            self.owed_sets = true;
            return Ok(());
        }
        self.packets += 1;
        let habits = self.mender.inspector.habits;
        let mut decoded = self.decode_once(coded, coverage.as_ref(), fate)?;
        let intact = !unfit && decoded.as_ref().is_some_and(|(_, loss)| loss.is_intact());
        if !intact && self.give_up_threads(codec)? {
            self.mender.inspector.habits = habits;
            decoded = self.decode_once(coded, coverage.as_ref(), fate)?;
        }
        let outputs: Vec<_> = from_fn(|| self.context.as_mut()?.output()).collect();
        if let Some((mut frame, loss)) = decoded {
            if !loss.is_intact() && self.mender.uses_vectors() {
                self.watchful_until = self.packets + WATCHFUL;
            }
            let output = outputs.iter().find(|(tag, _)| *tag == self.packets).map(|(_, own)| own);
            self.repair(coded, fate, (&mut frame, output), loss)?;
            self.last = Some(frame);
        }
        outputs.into_iter().for_each(|(tag, output)| self.queue.attach(tag, output));
        self.queue.settle(coded.settled);
        let sets = &self.mender.inspector.sets;
        if intact && let Some(next) = self.threads.keep(codec, sets, coded, self.packets)? {
            self.context.iter_mut().for_each(Context::end);
            self.collect_outputs();
            self.context = Some(next);
        }
        Ok(())
    }

    fn close_codec(&mut self) {
        self.context.iter_mut().for_each(Context::end);
        self.collect_outputs();
        (self.context, self.threads) = (None, Threads::new(self.options.decoding_threads));
        self.mender.inspector = Inspector::default();
    }

    /// Returns whether they were in use.
    fn give_up_threads(&mut self, codec: Codec) -> Result<bool> {
        let Some(context) = self.threads.give_up(codec)? else { return Ok(false) };
        self.context = Some(context);
        Ok(true)
    }

    /// The buffer that a picture is in, if there is to be one, and what is wrong in it.
    fn decode_once(
        &mut self,
        coded: &CodedPicture,
        coverage: Option<&Coverage<'_>>,
        fate: Fate,
    ) -> Result<Option<(Frame, LossMap)>> {
        let completed =
            coverage.map(|coverage| self.mender.complete(coded, coverage)).transpose()?;
        let (codec, data) = (coded.codec, completed.as_ref().unwrap_or(&coded.data));
        let context = match &mut self.context {
            Some(context) => context,
            closed => closed.insert(self.threads.open(codec)?),
        };
        let with_sets = std::mem::take(&mut self.owed_sets)
            .then(|| [&self.mender.inspector.sets.to_annex_b(codec)[..], data].concat());
        let (data, structure) = (with_sets.as_ref().unwrap_or(data), coded.geometry.structure);
        context.export_vectors(self.packets <= self.watchful_until);
        let buffer = context.decode(data, structure, self.packets)?.buffer;
        let second = matches!(structure, Structure::Field { second: true, .. });
        let decoded = (buffer.is_some() || second) && !coded.missing;
        let frame = match (buffer, &self.last) {
            (Some(buffer), _) => buffer,
            (None, Some(last)) if second => last.share()?,
            (None, Some(last)) if !coded.hidden && fate == Fate::Show => last.blank()?,
            (None, _) => return Ok(None),
        };
        let mut loss = LossMap::new(frame.layout().grid());
        match decoded {
            true => loss = self.mender.find_loss(coded, coverage, &frame)?,
            false => loss.fill(Loss::All),
        }
        Ok(Some((frame, loss)))
    }

    fn repair(
        &mut self,
        coded: &CodedPicture,
        fate: Fate,
        (frame, output): (&mut Frame, Option<&Frame>),
        loss: LossMap,
    ) -> Result<()> {
        let (mut info, mut warnings) = (coded.info, Vec::new());
        // Pictures that lead the first keyframe predict from what came before it.
        info.joined |= coded.unrooted && !info.intra && !coded.missing;
        let mut following: Vec<_> = self
            .start
            .ready
            .iter()
            .map(|(next, _)| next)
            .take(if coded.missing { FOLLOWING } else { 0 })
            .collect();
        following
            .truncate(following.iter().position(|next| !next.missing).map_or(0, |first| first + 1));
        let job = Job { coded, info: &info, following: &following, output };
        let repaired = self.mender.repair(job, frame, loss, &mut warnings)?;
        self.warn(warnings);
        if let Some((report, loss)) = repaired.filter(|_| fate == Fate::Show) {
            self.consult(&info, &loss, report.advice);
            if !coded.hidden
                && !coded.timestamp.is_some_and(|own| self.queue.discarded.remove(&own))
            {
                self.queue.push(coded, self.packets, frame.share()?, report, loss);
            }
        }
        Ok(())
    }

    fn consult(&mut self, info: &PictureInfo, loss: &LossMap, advice: Advice) {
        let now = self.opened.elapsed().as_millis() as u64;
        self.wants_keyframe |= self.policy.decide(now, info, loss, advice).is_some();
    }

    fn collect_outputs(&mut self) {
        while let Some((tag, output)) = self.context.as_mut().and_then(Context::output) {
            self.queue.attach(tag, output);
        }
    }
}
