//! Gives each picture its time, its caps and a buffer.

use framemend::{
    Advice, Parity,
    timeline::{Playout, SECOND},
    transport::CLOCK_RATE,
};
use framemend_av::{Hdr, Picture};
use gst::{ClockTime, FlowError, prelude::*};
use gst_video::{VideoBufferFlags, VideoDecoder, VideoInfo, prelude::*};

use crate::{caps, output, receiver::Timing, side_data};

const TIME_BASE: [i32; 2] = [1, CLOCK_RATE as i32];
/// Until a stream says or shows how long its pictures last.
const USUAL_PERIOD: i64 = SECOND / 25;

/// What a flush ends.
#[derive(Default)]
pub(crate) struct Run {
    playout: Option<Playout>,
    /// The last picture's time, and its timestamp.
    last: Option<(i64, Option<i64>)>,
    period: Option<i64>,
    last_good: Option<gst::Buffer>,
}

#[derive(Default)]
pub(crate) struct Presenter {
    upstream: Option<gst::Caps>,
    negotiated: Option<(VideoInfo, Hdr)>,
    hdr: Hdr,
    pub(crate) run: Run,
}

impl Presenter {
    pub(crate) fn set_upstream(&mut self, caps: gst::Caps) {
        (self.upstream, self.negotiated, self.hdr) = (Some(caps), None, Hdr::default());
    }

    /// Whether a picture has gone out since the last flush, and with it the segment.
    pub(crate) fn has_begun(&self) -> bool {
        self.run.last.is_some()
    }

    /// By the caps, or else by the stream. 0 if neither says.
    pub(crate) fn frame_rate(&self, declared: Option<[i32; 2]>) -> gst::Fraction {
        let given = self
            .upstream
            .as_ref()
            .and_then(|caps| caps.structure(0)?.get::<gst::Fraction>("framerate").ok());
        let [frames, seconds] = declared.unwrap_or([0, 1]);
        given.filter(|rate| rate.numer() > 0).unwrap_or(gst::Fraction::new(frames, seconds))
    }

    /// A picture's time and duration. `dts` is the earliest that is still unused.
    pub(crate) fn time<F>(
        &mut self,
        picture: &framemend::recovery::Picture<F>,
        timing: Timing,
        rate: gst::Fraction,
        dts: Option<ClockTime>,
    ) -> [ClockTime; 2] {
        let Run { playout, last, period, .. } = &mut self.run;
        let ticks = picture
            .timestamp
            .zip(last.and_then(|last| last.1))
            .map(|(own, last)| own.saturating_sub(last));
        let step = ticks.map(|ticks| {
            if timing == Timing::Buffers {
                ticks
            } else {
                framemend::timeline::nanoseconds(ticks, TIME_BASE)
            }
        });
        *period = step.filter(|step| (1..=SECOND).contains(step)).or(*period);
        let declared = (SECOND * i64::from(rate.denom())).checked_div(rate.numer().into());
        let period = declared.or(*period).unwrap_or(USUAL_PERIOD);
        let time = match timing {
            Timing::Buffers => picture.timestamp.unwrap_or_else(|| {
                let next = last.map_or(0, |last| last.0.saturating_add(period));
                dts.map_or(next, |dts| next.max(dts.nseconds() as i64))
            }),
            Timing::Rtp => {
                playout.get_or_insert(Playout::exact(TIME_BASE)).place(&picture.stamp, period)
            }
            Timing::Multiplex => {
                playout.get_or_insert(Playout::smooth(TIME_BASE)).place(&picture.stamp, period)
            }
        };
        *last = Some((time, picture.timestamp));
        [time, period].map(|each| ClockTime::from_nseconds(each.max(0) as u64))
    }

    pub(crate) fn negotiate(
        &mut self,
        element: &VideoDecoder,
        picture: &Picture,
        rate: gst::Fraction,
    ) -> Result<VideoInfo, FlowError> {
        let upstream = self.upstream.as_ref().and_then(|caps| caps.structure(0));
        let Some(info) = caps::info_for(picture, rate, upstream) else {
            gst::element_error!(
                element,
                gst::StreamError::Format,
                ["GStreamer has no format for {}", picture.buffer.layout()]
            );
            return Err(FlowError::NotNegotiated);
        };
        self.hdr = Hdr::of(&picture.buffer).or(std::mem::take(&mut self.hdr));
        let changed = self.negotiated.as_ref().is_none_or(|(old, hdr)| {
            *old != info || old.colorimetry() != info.colorimetry() || *hdr != self.hdr
        });
        if changed || element.src_pad().needs_reconfigure() {
            let mut caps = info.to_caps().map_err(|_| FlowError::NotNegotiated)?;
            side_data::add_hdr(caps.make_mut(), &self.hdr, upstream);
            let mut state =
                element.set_output_state(info.format(), info.width(), info.height(), None)?;
            state.set_info(info.clone());
            state.set_caps(&caps);
            // An unlinked pad is no reason to stop: the push says what is wrong.
            if element.negotiate(state).is_err() && element.src_pad().is_linked() {
                let flushing = element.src_pad().pad_flags().contains(gst::PadFlags::FLUSHING);
                return Err(if flushing { FlowError::Flushing } else { FlowError::NotNegotiated });
            }
            self.negotiated = Some((info.clone(), self.hdr.clone()));
            self.run.last_good.take_if(|_| changed);
        }
        Ok(info)
    }

    /// `strides` says that the peer takes any. With `hold`, a doubtful picture is the last good one.
    pub(crate) fn buffer(
        &mut self,
        picture: &Picture,
        info: &VideoInfo,
        strides: bool,
        hold: bool,
    ) -> gst::Buffer {
        let doubtful = picture.report.advice == Advice::Freeze;
        let mut buffer =
            self.run.last_good.clone().filter(|_| hold && doubtful).unwrap_or_else(|| {
                let shared = strides.then(|| output::shared(&picture.buffer, info)).flatten();
                shared.unwrap_or_else(|| output::copied(&picture.buffer, info))
            });
        if !doubtful {
            self.run.last_good = hold.then(|| buffer.clone());
        }
        let own = buffer.make_mut();
        own.set_flags(if doubtful {
            gst::BufferFlags::CORRUPTED
        } else {
            gst::BufferFlags::empty()
        });
        match picture.first_field {
            Some(Parity::Top) => {
                own.set_video_flags(VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF)
            }
            Some(Parity::Bottom) => own.set_video_flags(VideoBufferFlags::INTERLACED),
            None => {}
        }
        buffer
    }
}
