//! The decoder, set up for what is upstream.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use framemend::transport::Payload;
use framemend_av::{Decoder, Error, Input, Options};
use gst::{ClockTime, prelude::*};

use crate::properties::Properties;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Upstream {
    /// Every picture is wanted, and no packet is late.
    File,
    /// It has waited for late packets already.
    JitterBuffer,
    Network,
}

impl Upstream {
    pub(crate) fn of(pad: &gst::Pad) -> Self {
        let mut latency = gst::query::Latency::new();
        let (live, least, _) =
            if pad.peer_query(&mut latency) { latency.result() } else { Default::default() };
        let is_seekable = |format| {
            let mut seeking = gst::query::Seeking::new(format);
            pad.peer_query(&mut seeking) && seeking.result().0
        };
        match live {
            true if least > ClockTime::ZERO => Self::JitterBuffer,
            false if [gst::Format::Bytes, gst::Format::Time].into_iter().any(is_seekable) => {
                Self::File
            }
            _ => Self::Network,
        }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn ask_for_keyframe(sink: &gst::Pad) {
    sink.push_event(gst_video::UpstreamForceKeyUnitEvent::builder().all_headers(true).build());
}

/// Where pictures' times come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    /// Each picture's buffer has its own.
    Buffers,
    Rtp,
    Multiplex,
}

pub(crate) struct Receiver {
    pub(crate) decoder: Decoder,
    pub(crate) input: Input,
    pub(crate) upstream: Upstream,
    /// How long a late packet is waited for.
    pub(crate) patience: Duration,
    /// The deadline that a timer is set for.
    pub(crate) alarm: Option<Instant>,
}

impl Receiver {
    /// `patience` is the property, if it is set.
    pub(crate) fn new(
        input: Input,
        upstream: Upstream,
        mut options: Options,
        patience: Option<Duration>,
    ) -> Result<Self, Error> {
        options.live = upstream != Upstream::File;
        options.patience = match (&input, upstream) {
            (Input::AnnexB | Input::Packets { .. }, _) | (_, Upstream::File) => Duration::ZERO,
            (_, Upstream::JitterBuffer) => patience.unwrap_or_default(),
            (_, Upstream::Network) => options.patience,
        };
        let threads = match options.settings.threads {
            1 if upstream == Upstream::File => framemend_av::threads_for_files(),
            asked => asked,
        };
        let decoder = Decoder::with_threads(input.clone(), options, threads)?;
        Ok(Self { decoder, input, upstream, patience: options.patience, alarm: None })
    }

    /// Returns whether it can go on with another input. New parameter sets need no new decoder,
    /// which would have no references.
    pub(crate) fn adapt(&mut self, input: &Input) -> Result<bool, Error> {
        match (&self.input, input) {
            (Input::Packets { codec: known, .. }, Input::Packets { codec, extradata })
                if known == codec =>
            {
                self.decoder.reconfigure(extradata).map(|()| true)
            }
            (known, _) => Ok(known == input),
        }
    }

    /// Logs its warnings and counts its packets. Returns whether to ask for a keyframe.
    pub(crate) fn account(&mut self, properties: &mut Properties) -> bool {
        self.decoder
            .take_warnings()
            .iter()
            .for_each(|warning| gst::info!(gst::CAT_DEFAULT, "{warning}"));
        let asks = properties.count_packets(self.decoder.counts().unwrap_or_default())
            | self.decoder.wants_keyframe();
        properties.statistics.keyframe_requests += u64::from(asks);
        asks
    }

    pub(crate) fn timing(&self) -> Timing {
        match self.input {
            Input::Ts { .. } | Input::Rtp { payload: Payload::Ts, .. } => Timing::Multiplex,
            Input::Rtp { .. } => Timing::Rtp,
            _ => Timing::Buffers,
        }
    }

    pub(crate) fn send(&mut self, bytes: &[u8], buffer: &gst::BufferRef) -> Result<(), Error> {
        let nanoseconds = |time: ClockTime| i64::try_from(time.nseconds()).ok();
        // The start of a file has a time, and the rest has none.
        let is_timed = self.upstream != Upstream::File || self.timing() == Timing::Rtp;
        self.decoder
            .set_arrival(buffer.pts().or(buffer.dts()).filter(|_| is_timed).and_then(nanoseconds));
        self.decoder.send(bytes, buffer.pts().and_then(nanoseconds))
    }

    /// Ends a wait that has run out. Returns the deadline of any other, unless a timer is set for it.
    pub(crate) fn tick(&mut self) -> Result<Option<Instant>, Error> {
        if self.upstream == Upstream::File {
            return Ok(None);
        }
        let deadline = self.decoder.tick(Instant::now())?;
        Ok(deadline.filter(|&deadline| self.alarm.replace(deadline) != Some(deadline)))
    }

    /// Takes note that a jitter buffer has given up on a packet.
    pub(crate) fn stop_waiting(&mut self) {
        (self.upstream, self.patience) = (Upstream::JitterBuffer, Duration::ZERO);
        self.decoder.set_patience(Duration::ZERO);
    }
}
