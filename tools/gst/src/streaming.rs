//! What the streaming thread does: buffers to the receiver, and its pictures to the presenter.
//!
//! The base class makes a frame of each buffer. A picture goes out in the frame that it began in,
//! which brings that buffer's metas, QoS and reverse play. A lost picture began in none, and
//! only a buffer can make one. So it is pushed here, with the base class's clipping and discarding.

use std::sync::{
    Arc, Mutex, MutexGuard,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use framemend_av::{Error, Input, Picture};
use gst::{ClockTime, EventView, FlowError, FlowSuccess, prelude::*};
use gst_video::{VideoCaptionMeta, VideoCodecFrame, VideoDecoder, prelude::*};

use crate::{
    caps,
    intake::{Flow, Inlet, Intake},
    presenter::Presenter,
    properties::{OnFreeze, Properties},
    receiver::{Receiver, Timing, Upstream, ask_for_keyframe, lock},
    side_data,
};

/// Older frames than so many are taken to have no picture.
const MOST_FRAMES: u32 = 512;

/// The base class has it from GStreamer 1.20 on.
const DISCARDS: &str = "discard-corrupted-frames";

#[derive(Default)]
pub(crate) struct Streaming {
    inlet: Mutex<Inlet>,
    presenter: Mutex<Presenter>,
    properties: Mutex<Properties>,
    /// How long pictures wait to be put in order.
    holding: Mutex<ClockTime>,
    /// The running time of the last picture to have lost something.
    last_repair: Mutex<Option<ClockTime>>,
    /// The peer takes any strides.
    strides: AtomicBool,
}

impl Intake for Streaming {
    type Element = VideoDecoder;

    fn inlet(&self) -> MutexGuard<'_, Inlet> {
        lock(&self.inlet)
    }

    fn open(&self, element: &VideoDecoder, input: Input) -> Flow {
        let upstream = Upstream::of(element.sink_pad());
        let (options, patience) = {
            let own = self.properties();
            (own.options(), own.patience)
        };
        let receiver = Receiver::new(input, upstream, options, patience).map_err(|error| {
            gst::element_error!(element, gst::StreamError::Format, ["{error}"]);
            FlowError::NotNegotiated
        })?;
        self.inlet().receiver = Some(receiver);
        self.declare_latency(element);
        Ok(FlowSuccess::Ok)
    }

    /// An error is fatal only once `max-errors` have come in a row.
    fn fail(element: &VideoDecoder, error: &Error) -> Flow {
        gst_video::video_decoder_error!(element, 1, gst::StreamError::Decode, ["{error}"])
    }

    fn push_ready(&self, element: &VideoDecoder, _: bool) -> Flow {
        loop {
            let mut inlet = self.inlet();
            let Some(receiver) = &mut inlet.receiver else { return Ok(FlowSuccess::Ok) };
            let (timing, decoder) = (receiver.timing(), &mut receiver.decoder);
            let (picture, rate, delay) = (decoder.receive(), decoder.frame_rate(), decoder.delay());
            let wants_keyframe = receiver.account(&mut self.properties());
            drop(inlet);
            if wants_keyframe {
                ask_for_keyframe(element.sink_pad());
            }
            match picture {
                Ok(Some(picture)) => self.push(element, &picture, timing, rate, delay)?,
                Ok(None) => return Ok(FlowSuccess::Ok),
                Err(error) => return Self::fail(element, &error),
            };
        }
    }

    fn restart(&self) {
        (lock(&self.presenter).run, *lock(&self.last_repair)) = Default::default();
    }
}

impl Streaming {
    pub(crate) fn properties(&self) -> MutexGuard<'_, Properties> {
        lock(&self.properties)
    }

    pub(crate) fn allow_strides(&self, allowed: bool) {
        self.strides.store(allowed, Relaxed);
    }

    pub(crate) fn stop(&self) {
        (*self.inlet(), *lock(&self.presenter)) = Default::default();
        (*lock(&self.holding), *lock(&self.last_repair)) = Default::default();
    }

    /// Returns the event for the base class, or else whether it has been dealt with.
    pub(crate) fn sink_event(
        &self,
        element: &VideoDecoder,
        event: gst::Event,
    ) -> Result<gst::Event, bool> {
        match event.view() {
            EventView::Caps(caps) => {
                let input = caps::input_for(caps.caps().structure(0).ok_or(false)?);
                let is_rtp = matches!(input, Input::Rtp { .. });
                self.configure(element, input).map_err(|_| false)?;
                lock(&self.presenter).set_upstream(caps.caps_owned());
                // The base class takes only the caps of video.
                Ok(if is_rtp {
                    gst::event::Caps::new(&gst::Caps::new_empty_simple("video/x-rtp"))
                } else {
                    event
                })
            }
            EventView::CustomDownstream(_) if event.has_name("GstRTPPacketLost") => {
                self.inlet().receiver.iter_mut().for_each(Receiver::stop_waiting);
                self.declare_latency(element);
                Err(true)
            }
            _ => Ok(event),
        }
    }

    /// Whether an event complains of a picture that was late for a loss, which is no reason to drop the next.
    pub(crate) fn excuses(&self, event: &gst::Event) -> bool {
        let EventView::Qos(qos) = event.view() else { return false };
        let (_, _, lateness, time) = qos.get();
        lateness > 0 && time.is_some() && time <= *lock(&self.last_repair)
    }

    fn declare_latency(&self, element: &VideoDecoder) {
        let patience =
            self.inlet().receiver.as_ref().map_or(0, |receiver| receiver.patience.as_nanos());
        let latency = ClockTime::from_nseconds(patience as u64) + *lock(&self.holding);
        if element.latency().0 != latency {
            element.set_latency(latency, latency);
        }
    }

    pub(crate) fn handle_frame(
        self: &Arc<Self>,
        element: &VideoDecoder,
        frame: VideoCodecFrame,
    ) -> Flow {
        let (buffer, number) =
            (frame.input_buffer_owned().ok_or(FlowError::Error)?, frame.system_frame_number());
        drop(frame);
        let is_stale = |oldest: &VideoCodecFrame| {
            number.wrapping_sub(oldest.system_frame_number()) > MOST_FRAMES
        };
        element
            .oldest_frame()
            .filter(is_stale)
            .into_iter()
            .for_each(|stale| element.release_frame(stale));
        self.take(element, &buffer)
    }

    /// `delay` is how many pictures wait behind it.
    fn push(
        &self,
        element: &VideoDecoder,
        picture: &Picture,
        timing: Timing,
        rate: Option<[i32; 2]>,
        delay: usize,
    ) -> Flow {
        self.properties().statistics.add(&picture.report);
        let (mut presenter, hold) =
            (lock(&self.presenter), self.properties().on_freeze == OnFreeze::Hold);
        // Only a frame takes a new segment downstream.
        let is_new = !presenter.has_begun() || element.input_segment() != element.output_segment();
        let needs_frame = is_new || element.input_segment().rate() < 0.0;
        let own = if timing == Timing::Buffers { picture.timestamp } else { picture.stamp.arrival };
        let frame = frame_for(element, own, needs_frame || (own.is_none() && !picture.missing));
        let rate = presenter.frame_rate(rate);
        let [time, duration] =
            presenter.time(picture, timing, rate, frame.as_ref().and_then(VideoCodecFrame::dts));
        let info = presenter.negotiate(element, picture, rate)?;
        let mut buffer = presenter.buffer(picture, &info, self.strides.load(Relaxed), hold);
        drop(presenter);
        let holding = (*lock(&self.holding)).max(duration * delay as u64);
        *lock(&self.holding) = holding;
        self.declare_latency(element);

        let segment = element.output_segment().downcast::<ClockTime>().unwrap_or_default();
        if picture.report.lost_blocks > 0 {
            *lock(&self.last_repair) = segment.to_running_time(time);
        }
        let input = frame.as_ref().and_then(VideoCodecFrame::input_buffer);
        if !picture.missing && input.is_none_or(|input| input.meta::<VideoCaptionMeta>().is_none())
        {
            side_data::add_captions(buffer.make_mut(), &picture.buffer);
        }
        side_data::add_damage(buffer.make_mut(), picture);
        if let Some(mut frame) = frame {
            frame.set_pts(time);
            frame.set_duration(duration);
            frame.set_output_buffer(buffer);
            return element.finish_frame(frame);
        }
        let is_discarded = buffer.flags().contains(gst::BufferFlags::CORRUPTED)
            && element.find_property(DISCARDS).is_some()
            && element.property(DISCARDS);
        if is_discarded
            || segment.rate() < 0.0
            || segment.clip(time, time.saturating_add(duration)).is_none()
        {
            return Ok(FlowSuccess::Ok);
        }
        buffer.make_mut().set_pts(time);
        buffer.make_mut().set_duration(duration);
        element.src_pad().push(buffer)
    }
}

/// The first frame with this time, or else the oldest if `any` will do. Earlier times will have no picture.
fn frame_for(element: &VideoDecoder, time: Option<i64>, any: bool) -> Option<VideoCodecFrame<'_>> {
    let time_of = |frame: &VideoCodecFrame| frame.pts().map(|pts| pts.nseconds() as i64);
    let mut frames = element.frames();
    let own = frames.iter().position(|frame| time.is_some() && time_of(frame) == time);
    let frame = frames.remove(own.or((any && !frames.is_empty()).then_some(0))?);
    frames.retain(|other| own.is_some() && time_of(other).is_some_and(|other| Some(other) <= time));
    frames.into_iter().for_each(|other| element.release_frame(other));
    Some(frame)
}
