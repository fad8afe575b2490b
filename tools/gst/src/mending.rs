//! What a mender's streaming thread does: buffers to the receiver, and its access units downstream.

use std::sync::{Arc, Mutex, MutexGuard};

use framemend::{
    stream::Codec,
    timeline::{SECOND, nanoseconds, ticks},
    transport::CLOCK_RATE,
};
use framemend_av::{Coded, Decodes, Error, Input, Schedule};
use gst::{ClockTime, EventView, FlowError, FlowSuccess, prelude::*};

use crate::{
    caps, format,
    presenter::Presenter,
    properties::Properties,
    receiver::{Receiver, Timing, Upstream, ask_for_keyframe, lock, sniff, wake_at},
};

type Flow = Result<FlowSuccess, FlowError>;

/// What goes downstream, once no lock is held.
enum Item {
    Event(gst::Event),
    Buffer(gst::Buffer),
}

#[derive(Default)]
struct State {
    receiver: Option<Receiver>,
    schedule: Option<Schedule>,
    /// The first bytes of a stream without caps, until they show what it is.
    unknown: Vec<u8>,
    presenter: Presenter,
    /// The caps that were sent, and whether their units have lengths.
    caps: Option<(gst::Caps, bool)>,
    /// Events that must not come before caps.
    early: Vec<gst::Event>,
    /// How long the last picture lasts.
    period: ClockTime,
    wants_keyframe: bool,
}

pub(crate) struct Mending {
    pub(crate) sink: gst::Pad,
    pub(crate) src: gst::Pad,
    state: Mutex<State>,
    properties: Mutex<Properties>,
}

impl Mending {
    pub(crate) fn new(sink: gst::Pad, src: gst::Pad) -> Self {
        Self { sink, src, state: Mutex::default(), properties: Mutex::default() }
    }

    pub(crate) fn properties(&self) -> MutexGuard<'_, Properties> {
        lock(&self.properties)
    }

    pub(crate) fn stop(&self) {
        *lock(&self.state) = State::default();
    }

    pub(crate) fn latency(&self) -> ClockTime {
        let patience = lock(&self.state).receiver.as_ref().map_or(0, |own| own.patience.as_nanos());
        ClockTime::from_nseconds(patience as u64)
    }

    fn fail(&self, error: &Error) -> FlowError {
        self.sink
            .parent_element()
            .inspect(|element| gst::element_error!(element, gst::StreamError::Decode, ["{error}"]));
        FlowError::Error
    }

    fn with_receiver<T: Default>(
        &self,
        step: impl FnOnce(&mut Receiver) -> Result<T, Error>,
    ) -> Result<T, FlowError> {
        let result = lock(&self.state).receiver.as_mut().map_or_else(|| Ok(T::default()), step);
        result.map_err(|error| self.fail(&error))
    }

    pub(crate) fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            EventView::Caps(caps) => {
                let input = caps.caps().structure(0).map(caps::input_for);
                let configured = input.is_some_and(|input| self.configure(input).is_ok());
                lock(&self.state).presenter.set_upstream(caps.caps_owned());
                return configured;
            }
            EventView::CustomDownstream(_) if event.has_name("GstRTPPacketLost") => {
                lock(&self.state).receiver.iter_mut().for_each(Receiver::stop_waiting);
                return true;
            }
            EventView::Segment(own) if own.segment().format() != gst::Format::Time => {
                let segment = gst::FormattedSegment::<ClockTime>::new();
                return self.sink_event(
                    gst::event::Segment::builder(&segment).seqnum(event.seqnum()).build(),
                );
            }
            EventView::Eos(_) | EventView::StreamStart(_) | EventView::SegmentDone(_) => {
                _ = self.drain()
            }
            EventView::FlushStop(_) => _ = self.flush(),
            _ if event.is_serialized() && lock(&self.state).caps.is_none() => {
                lock(&self.state).early.extend(event.is_sticky().then_some(event));
                return true;
            }
            _ => {}
        }
        self.src.push_event(event)
    }

    fn configure(&self, input: Input) -> Flow {
        if self.with_receiver(|receiver| receiver.adapt(&input))? {
            return Ok(FlowSuccess::Ok);
        }
        self.drain()?;
        let (upstream, mut options) = (Upstream::of(&self.sink), self.properties().options());
        // A viewer cannot wait for a decoder to catch up at a loss.
        let is_watched =
            upstream != Upstream::File && options.settings.method != framemend::Method::Vectors;
        options.decodes = if is_watched { Decodes::All } else { Decodes::Damaged };
        options.coded = &[Codec::H264, Codec::Hevc];
        let receiver = Receiver::new(input, upstream, options, self.properties().patience);
        lock(&self.state).receiver = Some(receiver.map_err(|error| self.fail(&error))?);
        self.sink
            .parent_element()
            .inspect(|own| _ = own.post_message(gst::message::Latency::builder().src(own).build()));
        Ok(FlowSuccess::Ok)
    }

    pub(crate) fn chain(self: &Arc<Self>, buffer: &gst::Buffer) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        if lock(&self.state).receiver.is_some() {
            self.with_receiver(|receiver| receiver.send(&bytes, buffer))?;
        } else {
            lock(&self.state).unknown.extend_from_slice(&bytes);
            self.identify(buffer, false)?;
        }
        self.advance()
    }

    /// Begins a stream without caps, if it can be told.
    fn identify(&self, buffer: &gst::BufferRef, at_end: bool) -> Flow {
        let Some(input) = sniff(&lock(&self.state).unknown, at_end) else {
            return Ok(FlowSuccess::Ok);
        };
        let start = std::mem::take(&mut lock(&self.state).unknown);
        self.configure(input)?;
        self.with_receiver(|receiver| receiver.send(&start, buffer)).map(|()| FlowSuccess::Ok)
    }

    fn advance(self: &Arc<Self>) -> Flow {
        if let Some((deadline, element)) =
            self.with_receiver(Receiver::tick)?.zip(self.sink.parent_element())
        {
            wake_at(&element, self, deadline, |this, _| {
                lock(&this.state).receiver.iter_mut().for_each(|receiver| receiver.alarm = None);
                _ = this.advance();
            });
        }
        self.push_units(false)
    }

    fn drain(&self) -> Flow {
        if !lock(&self.state).unknown.is_empty() {
            self.identify(&gst::Buffer::new(), true)?;
        }
        self.with_receiver(|receiver| receiver.decoder.end())?;
        let pushed = self.push_units(true);
        self.flush().and(pushed)
    }

    fn flush(&self) -> Result<(), FlowError> {
        let mut state = lock(&self.state);
        (state.schedule, state.unknown, state.presenter.run) = Default::default();
        drop(state);
        self.with_receiver(|receiver| receiver.decoder.flush())
    }

    fn push_units(&self, at_end: bool) -> Flow {
        loop {
            let step = lock(&self.state).step(&mut self.properties(), &self.src, at_end);
            let (items, has_more) = step.map_err(|error| self.fail(&error))?;
            if std::mem::take(&mut lock(&self.state).wants_keyframe) {
                ask_for_keyframe(&self.sink);
            }
            for item in items {
                match item {
                    Item::Event(event) => _ = self.src.push_event(event),
                    Item::Buffer(buffer) => _ = self.src.push(buffer)?,
                }
            }
            if !has_more {
                return Ok(FlowSuccess::Ok);
            }
        }
    }
}

impl State {
    /// Receives a picture. Returns what is ready, and whether there was one.
    fn step(
        &mut self,
        properties: &mut Properties,
        src: &gst::Pad,
        at_end: bool,
    ) -> Result<(Vec<Item>, bool), Error> {
        let Some(receiver) = &mut self.receiver else { return Ok((Vec::new(), false)) };
        let (picture, timing) = (receiver.decoder.receive_any()?, receiver.timing());
        self.wants_keyframe |= receiver.account(properties);
        let time_base = [1, if timing == Timing::Buffers { SECOND } else { CLOCK_RATE } as i32];
        let schedule = self
            .schedule
            .get_or_insert_with(|| Schedule::new(time_base, receiver.upstream != Upstream::File));
        receiver.decoder.take_coded().into_iter().for_each(|coded| schedule.push(coded));
        let rate = self.presenter.frame_rate(receiver.decoder.frame_rate());
        if let Some(picture) = &picture {
            properties.statistics.add(&picture.report);
            let times = self.presenter.time(picture, timing, rate, None);
            let [time, period] = times.map(|own| ticks(own.nseconds() as i64, time_base));
            schedule.place(picture, time, period);
            self.period = times[1];
        }
        let mut items = Vec::new();
        for (coded, times) in schedule.take(at_end && picture.is_none()) {
            if coded.unit.is_keyframe || coded.unit.begins_sequence {
                let own = format::negotiate(src, &coded, rate);
                // Buffers in caps are the same only if they are one.
                if self.caps.as_ref().is_none_or(|(old, _)| old.to_string() != own.0.to_string()) {
                    let events = [gst::event::Caps::new(&self.caps.insert(own).0)]
                        .into_iter()
                        .chain(self.early.drain(..));
                    items.extend(events.map(Item::Event));
                }
            }
            items.push(Item::Buffer(
                self.buffer(coded, times.map(|own| nanoseconds(own, time_base))),
            ));
        }
        Ok((items, picture.is_some()))
    }

    fn buffer(&self, Coded { unit, .. }: Coded, times: [i64; 2]) -> gst::Buffer {
        let has_lengths = self.caps.as_ref().is_some_and(|(_, own)| *own);
        let mut buffer = gst::Buffer::from_mut_slice(if has_lengths {
            format::with_lengths(&unit.data)
        } else {
            unit.data
        });
        let (own, [pts, dts]) =
            (buffer.make_mut(), times.map(|own| ClockTime::from_nseconds(own.max(0) as u64)));
        own.set_pts(pts);
        own.set_dts(dts);
        own.set_duration(self.period);
        own.set_flags(if unit.is_keyframe {
            gst::BufferFlags::MARKER
        } else {
            gst::BufferFlags::MARKER | gst::BufferFlags::DELTA_UNIT
        });
        buffer
    }
}
