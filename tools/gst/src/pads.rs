//! What happens at an element's pads.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use framemend::{Advice, Parity};
use framemend_av::{Decoder, Input, Picture};
use gst::{ClockTime, EventView, FlowError, FlowSuccess, prelude::*};
use gst_video::{VideoBufferFlags, VideoInfo, prelude::*};

use crate::{
    caps, output,
    properties::{OnFreeze, Properties},
    timing::Timing,
};

type Flow = Result<FlowSuccess, FlowError>;

/// What the streaming thread works on.
#[derive(Default)]
struct State {
    decoder: Option<(Decoder, Input)>,
    upstream: Option<gst::Caps>,
    /// The pictures' format, and whether the peer takes any strides.
    negotiated: Option<(VideoInfo, bool)>,
    /// Events that must not overtake the caps, which only the first picture tells.
    held_events: Vec<gst::Event>,
    segment: gst::FormattedSegment<ClockTime>,
    timing: Timing,
    last_good: Option<gst::Buffer>,
    continuous: bool,
}

pub(crate) struct Pads {
    pub(crate) sink: gst::Pad,
    pub(crate) source: gst::Pad,
    state: Mutex<State>,
    properties: Mutex<Properties>,
    /// In nanoseconds: how long pictures wait to be put in order.
    latency: AtomicU64,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn failure(element: &gst::Element, error: &framemend_av::Error) -> FlowError {
    gst::element_error!(element, gst::StreamError::Decode, ["{error}"]);
    FlowError::Error
}

impl Pads {
    pub(crate) fn new(sink: gst::Pad, source: gst::Pad) -> Self {
        Self {
            sink,
            source,
            state: Mutex::default(),
            properties: Mutex::default(),
            latency: 0.into(),
        }
    }

    pub(crate) fn properties(&self) -> MutexGuard<'_, Properties> {
        lock(&self.properties)
    }

    pub(crate) fn stop(&self) {
        *lock(&self.state) = State::default();
        self.latency.store(0, Relaxed);
    }

    pub(crate) fn chain(&self, element: &gst::Element, buffer: &gst::Buffer) -> Flow {
        let state = &mut *lock(&self.state);
        // A file source gives no caps.
        if state.decoder.is_none() {
            self.configure(element, state, Input::AnnexB)?;
        }
        let (decoder, _) = state.decoder.as_mut().ok_or(FlowError::NotNegotiated)?;
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        let nanoseconds = |time: ClockTime| i64::try_from(time.nseconds()).ok();
        state.timing.arrival =
            buffer.pts().or(buffer.dts()).and_then(nanoseconds).or(state.timing.arrival);
        let sent = decoder
            .send(&bytes, buffer.pts().and_then(nanoseconds))
            .and_then(|()| decoder.tick(Instant::now()));
        sent.map_err(|error| failure(element, &error))?;
        self.push_pictures(element, state)
    }

    pub(crate) fn sink_event(&self, element: &gst::Element, mut event: gst::Event) -> bool {
        if !event.is_serialized() {
            return self.source.push_event(event);
        }
        let state = &mut *lock(&self.state);
        match event.view() {
            EventView::Caps(caps) => {
                let configured = caps
                    .caps()
                    .structure(0)
                    .map(|own| self.configure(element, state, caps::input_for(own)));
                state.upstream = Some(caps.caps_owned());
                return matches!(configured, Some(Ok(_)));
            }
            EventView::Segment(segment) => {
                let timed =
                    segment.segment().downcast_ref::<ClockTime>().cloned().unwrap_or_default();
                // The pictures that wait belong to the old segment.
                if state.continuous
                    && timed != state.segment
                    && segment.segment().format() == gst::Format::Time
                {
                    _ = self.drain(element, state);
                }
                event = gst::event::Segment::builder(&timed).seqnum(event.seqnum()).build();
                state.segment = timed;
            }
            EventView::FlushStop(_) => {
                state
                    .held_events
                    .retain(|held| held.is_sticky() && held.type_() != gst::EventType::Segment);
                return self.restart(element, state).is_ok() && self.source.push_event(event);
            }
            EventView::Eos(_) | EventView::SegmentDone(_) => {
                _ = self.drain(element, state);
                self.release_events(state);
                return self.source.push_event(event);
            }
            // A jitter buffer has waited for the packet already.
            EventView::CustomDownstream(_) if event.has_name("GstRTPPacketLost") => {
                return Self::stop_waiting(state);
            }
            _ => {}
        }
        if state.negotiated.is_none() && event.type_() != gst::EventType::StreamStart {
            state.held_events.retain(|held| held.is_sticky() || held.type_() != event.type_());
            state.held_events.push(event);
            return true;
        }
        self.source.push_event(event)
    }

    pub(crate) fn source_query(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&self.source, Some(element), query);
        if let (true, gst::QueryViewMut::Latency(latency)) = (answered, query.view_mut()) {
            let ((live, least, most), own) =
                (latency.result(), ClockTime::from_nseconds(self.latency.load(Relaxed)));
            latency.set(live, least + own, most.map(|most| most + own));
        }
        answered
    }

    fn stop_waiting(state: &mut State) -> bool {
        let after_any_patience = Instant::now() + Duration::from_secs(3600);
        state.decoder.iter_mut().all(|(decoder, _)| decoder.tick(after_any_patience).is_ok())
    }

    /// New parameter sets need no new decoder, which would have no references.
    fn configure(&self, element: &gst::Element, state: &mut State, input: Input) -> Flow {
        let result = match (&mut state.decoder, &input) {
            (
                Some((decoder, Input::Packets { codec: old, .. })),
                Input::Packets { codec, extradata },
            ) if old == codec => decoder.reconfigure(extradata),
            (Some((_, old)), _) if *old == input => Ok(()),
            _ => {
                self.drain(element, state)?;
                let options = self.properties().options();
                Decoder::new(input.clone(), options)
                    .map(|decoder| state.decoder = Some((decoder, input)))
            }
        };
        result.map(|()| FlowSuccess::Ok).map_err(|error| failure(element, &error))
    }

    fn drain(&self, element: &gst::Element, state: &mut State) -> Flow {
        state
            .decoder
            .iter_mut()
            .try_for_each(|(decoder, _)| decoder.end())
            .map_err(|error| failure(element, &error))?;
        let pushed = self.push_pictures(element, state);
        self.restart(element, state).and(pushed)
    }

    fn restart(&self, element: &gst::Element, state: &mut State) -> Flow {
        (state.timing, state.last_good, state.continuous) = (Timing::default(), None, false);
        let flushed = state.decoder.iter_mut().try_for_each(|(decoder, _)| decoder.flush());
        flushed.map(|()| FlowSuccess::Ok).map_err(|error| failure(element, &error))
    }

    fn release_events(&self, state: &mut State) {
        state.held_events.drain(..).for_each(|event| _ = self.source.push_event(event));
    }

    fn push_pictures(&self, element: &gst::Element, state: &mut State) -> Flow {
        while let Some((decoder, input)) = &mut state.decoder {
            let picture = decoder.receive().map_err(|error| failure(element, &error))?;
            decoder
                .take_warnings()
                .iter()
                .for_each(|warning| gst::info!(gst::CAT_DEFAULT, obj = element, "{warning}"));
            self.properties().statistics.packets = decoder.counts().unwrap_or_default();
            if decoder.wants_keyframe() {
                self.properties().statistics.keyframe_requests += 1;
                self.sink.push_event(
                    gst_video::UpstreamForceKeyUnitEvent::builder().all_headers(true).build(),
                );
            }
            let Some(picture) = picture else { break };
            let declared = state
                .upstream
                .as_ref()
                .and_then(|caps| caps.structure(0)?.get::<gst::Fraction>("framerate").ok());
            let own =
                decoder.frame_rate().map(|[frames, seconds]| gst::Fraction::new(frames, seconds));
            let rate = declared
                .filter(|rate| rate.numer() > 0)
                .or(own)
                .unwrap_or(gst::Fraction::new(0, 1));
            let duration = (1_000_000_000 * i64::from(rate.denom()))
                .checked_div(rate.numer().into())
                .unwrap_or(40_000_000);
            let waiting = duration * decoder.delay() as i64;
            if self.latency.fetch_max(waiting as u64, Relaxed) < waiting as u64 {
                _ = element.post_message(gst::message::Latency::builder().src(element).build());
            }
            let time =
                state.timing.stamp(&picture, matches!(input, Input::Rtp { .. }), duration, waiting);
            self.negotiate(element, state, &picture, rate)?;
            self.push(
                state,
                &picture,
                [time, duration].map(|each| ClockTime::from_nseconds(each as u64)),
            )?;
        }
        Ok(FlowSuccess::Ok)
    }

    fn negotiate(
        &self,
        element: &gst::Element,
        state: &mut State,
        picture: &Picture,
        rate: gst::Fraction,
    ) -> Flow {
        let Some(info) = caps::info_for(
            picture,
            rate,
            state.upstream.as_ref().and_then(|caps| caps.structure(0)),
        ) else {
            gst::element_error!(
                element,
                gst::StreamError::Format,
                ["GStreamer has no format for {}", picture.frame.layout()]
            );
            return Err(FlowError::NotNegotiated);
        };
        let changed = state
            .negotiated
            .as_ref()
            .is_none_or(|(old, _)| *old != info || old.colorimetry() != info.colorimetry());
        if self.source.check_reconfigure() || changed {
            let caps = info.to_caps().map_err(|_| FlowError::NotNegotiated)?;
            self.source.push_event(gst::event::Caps::new(&caps));
            let mut query = gst::query::Allocation::new(Some(&caps), false);
            let strides = self.source.peer_query(&mut query)
                && query.find_allocation_meta::<gst_video::VideoMeta>().is_some();
            (state.negotiated, state.last_good) =
                (Some((info, strides)), state.last_good.take().filter(|_| !changed));
            self.release_events(state);
        }
        Ok(FlowSuccess::Ok)
    }

    fn push(&self, state: &mut State, picture: &Picture, [time, duration]: [ClockTime; 2]) -> Flow {
        let (info, strides) = state.negotiated.as_ref().ok_or(FlowError::NotNegotiated)?;
        let hold = self.properties().on_freeze == OnFreeze::Hold;
        self.properties().statistics.add(&picture.report);
        // After a seek, the pictures before its target are only decoded.
        if state.segment.clip(time, time.saturating_add(duration)).is_none() {
            return Ok(FlowSuccess::Ok);
        }
        let doubtful = picture.report.advice == Advice::Freeze;
        let mut buffer =
            state.last_good.clone().filter(|_| hold && doubtful).unwrap_or_else(|| {
                let shared = strides.then(|| output::shared(&picture.frame, info)).flatten();
                shared.unwrap_or_else(|| output::copied(&picture.frame, info))
            });
        if !doubtful {
            state.last_good = hold.then(|| buffer.clone());
        }
        let own = buffer.make_mut();
        own.set_pts(time);
        own.set_duration(duration);
        let flag = |set: bool, flag| if set { flag } else { gst::BufferFlags::empty() };
        own.set_flags(
            flag(doubtful, gst::BufferFlags::CORRUPTED)
                | flag(!std::mem::replace(&mut state.continuous, true), gst::BufferFlags::DISCONT),
        );
        match picture.first_field {
            Some(Parity::Top) => {
                own.set_video_flags(VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF)
            }
            Some(Parity::Bottom) => own.set_video_flags(VideoBufferFlags::INTERLACED),
            None => {}
        }
        self.source.push(buffer)
    }
}
