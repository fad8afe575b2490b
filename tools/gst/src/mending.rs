//! What a mender's streaming thread does: buffers to the receiver, and its access units downstream.

use std::sync::{Mutex, MutexGuard};

use framemend::{
    stream::Codec,
    timeline::{SECOND, nanoseconds, ticks},
    transport::CLOCK_RATE,
};
use framemend_av::{Coded, Decodes, Error, Input, Schedule};
use gst::{ClockTime, EventView, FlowError, FlowSuccess, prelude::*};

use crate::{
    caps, format,
    intake::{Flow, Inlet, Intake},
    presenter::Presenter,
    properties::Properties,
    receiver::{Receiver, Timing, Upstream, ask_for_keyframe, lock},
};

/// What goes downstream, once no lock is held.
enum Item {
    Event(gst::Event),
    Buffer(gst::Buffer),
}

#[derive(Default)]
struct State {
    schedule: Option<Schedule>,
    presenter: Presenter,
    /// The caps that were sent.
    caps: Option<gst::Caps>,
    /// Events that must not come before caps.
    early: Vec<gst::Event>,
    /// How long the last picture lasts.
    period: ClockTime,
    wants_keyframe: bool,
}

pub(crate) struct Mending {
    pub(crate) sink: gst::Pad,
    pub(crate) src: gst::Pad,
    inlet: Mutex<Inlet>,
    state: Mutex<State>,
    properties: Mutex<Properties>,
}

impl Mending {
    pub(crate) fn new(sink: gst::Pad, src: gst::Pad) -> Self {
        let (inlet, state, properties) = Default::default();
        Self { sink, src, inlet, state, properties }
    }

    pub(crate) fn properties(&self) -> MutexGuard<'_, Properties> {
        lock(&self.properties)
    }

    pub(crate) fn stop(&self) {
        (*self.inlet(), *lock(&self.state)) = Default::default();
    }

    pub(crate) fn latency(&self) -> ClockTime {
        let patience = self.inlet().receiver.as_ref().map_or(0, |own| own.patience.as_nanos());
        ClockTime::from_nseconds(patience as u64)
    }

    pub(crate) fn sink_event(&self, element: &gst::Element, event: gst::Event) -> bool {
        match event.view() {
            EventView::Caps(caps) => {
                let input = caps.caps().structure(0).map(caps::input_for);
                let configured = input.is_some_and(|input| self.configure(element, input).is_ok());
                lock(&self.state).presenter.set_upstream(caps.caps_owned());
                return configured;
            }
            EventView::CustomDownstream(_) if event.has_name("GstRTPPacketLost") => {
                self.inlet().receiver.iter_mut().for_each(Receiver::stop_waiting);
                return true;
            }
            EventView::Segment(own) if own.segment().format() != gst::Format::Time => {
                let segment = gst::FormattedSegment::<ClockTime>::new();
                return self.sink_event(
                    element,
                    gst::event::Segment::builder(&segment).seqnum(event.seqnum()).build(),
                );
            }
            EventView::Eos(_) | EventView::StreamStart(_) | EventView::SegmentDone(_) => {
                _ = self.drain(element)
            }
            EventView::FlushStop(_) => _ = self.flush(element),
            _ if event.is_serialized() && lock(&self.state).caps.is_none() => {
                lock(&self.state).early.extend(event.is_sticky().then_some(event));
                return true;
            }
            _ => {}
        }
        self.src.push_event(event)
    }
}

impl Intake for Mending {
    type Element = gst::Element;

    fn inlet(&self) -> MutexGuard<'_, Inlet> {
        lock(&self.inlet)
    }

    fn open(&self, element: &gst::Element, input: Input) -> Flow {
        let (upstream, mut options) = (Upstream::of(&self.sink), self.properties().options());
        // A viewer cannot wait for a decoder to catch up at a loss.
        let is_watched =
            upstream != Upstream::File && options.settings.method != framemend::Method::Vectors;
        options.decodes = if is_watched { Decodes::All } else { Decodes::Damaged };
        (options.coded, options.follow_damage) = (&[Codec::H264, Codec::Hevc], false);
        let patience = self.properties().patience;
        match Receiver::new(input, upstream, options, patience) {
            Ok(receiver) => self.inlet().receiver = Some(receiver),
            Err(error) => return Self::fail(element, &error),
        }
        _ = element.post_message(gst::message::Latency::builder().src(element).build());
        Ok(FlowSuccess::Ok)
    }

    fn fail(element: &gst::Element, error: &Error) -> Flow {
        gst::element_error!(element, gst::StreamError::Decode, ["{error}"]);
        Err(FlowError::Error)
    }

    fn restart(&self) {
        let state = &mut *lock(&self.state);
        (state.schedule, state.presenter.run) = Default::default();
    }

    fn push_ready(&self, element: &gst::Element, at_end: bool) -> Flow {
        loop {
            let step = lock(&self.state).step(
                &mut self.inlet(),
                &mut self.properties(),
                &self.src,
                at_end,
            );
            let (items, has_more) = match step {
                Ok(step) => step,
                Err(error) => return Self::fail(element, &error),
            };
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
        inlet: &mut Inlet,
        properties: &mut Properties,
        src: &gst::Pad,
        at_end: bool,
    ) -> Result<(Vec<Item>, bool), Error> {
        let Some(receiver) = &mut inlet.receiver else { return Ok((Vec::new(), false)) };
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
                if self.caps.as_ref().is_none_or(|old| old.to_string() != own.to_string()) {
                    let events = [gst::event::Caps::new(self.caps.insert(own))]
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
        let mut flags = gst::BufferFlags::MARKER;
        flags.set(gst::BufferFlags::DELTA_UNIT, !unit.is_keyframe);
        flags.set(gst::BufferFlags::DECODE_ONLY, unit.order.is_none());
        let mut buffer = gst::Buffer::from_mut_slice(match &self.caps {
            Some(caps) => format::convert(unit, caps),
            None => unit.data,
        });
        let (own, [pts, dts]) =
            (buffer.make_mut(), times.map(|own| ClockTime::from_nseconds(own.max(0) as u64)));
        own.set_pts(pts);
        own.set_dts(dts);
        own.set_duration(self.period);
        own.set_flags(flags);
        buffer
    }
}
