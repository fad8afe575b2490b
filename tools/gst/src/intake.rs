//! What every element does with its input: tell what it is, receive it, and end each wait in time.

use std::{
    sync::{Arc, MutexGuard},
    time::Instant,
};

use framemend::transport::Ts;
use framemend_av::{Error, Input};
use gst::{ClockTime, FlowError, FlowSuccess, prelude::*};

use crate::receiver::Receiver;

pub(crate) type Flow = Result<FlowSuccess, FlowError>;

/// Without caps, so many bytes tell MPEG-TS from a raw stream: one usual datagram.
const SNIFFED_BYTES: usize = 7 * 188;

#[derive(Default)]
pub(crate) struct Inlet {
    pub(crate) receiver: Option<Receiver>,
    /// The first bytes of a stream without caps, until they show what it is.
    unknown: Vec<u8>,
}

/// An element's streaming state. No lock is held while a buffer is pushed.
pub(crate) trait Intake: Send + Sync + 'static {
    type Element: IsA<gst::Element> + Send + Sync;

    fn inlet(&self) -> MutexGuard<'_, Inlet>;
    /// Puts a new receiver in the inlet.
    fn open(&self, element: &Self::Element, input: Input) -> Flow;
    fn fail(element: &Self::Element, error: &Error) -> Flow;
    /// Pushes all that the receiver has ready.
    fn push_ready(&self, element: &Self::Element, at_end: bool) -> Flow;
    /// Forgets the times of what was pushed.
    fn restart(&self);

    fn with_receiver<T: Default>(
        &self,
        element: &Self::Element,
        step: impl FnOnce(&mut Receiver) -> Result<T, Error>,
    ) -> Result<T, FlowError> {
        let result = self.inlet().receiver.as_mut().map_or_else(|| Ok(T::default()), step);
        result.or_else(|error| Self::fail(element, &error).map(|_| T::default()))
    }

    fn configure(&self, element: &Self::Element, input: Input) -> Flow {
        if self.with_receiver(element, |receiver| receiver.adapt(&input))? {
            return Ok(FlowSuccess::Ok);
        }
        if self.inlet().receiver.is_some() {
            self.drain(element)?;
        }
        self.open(element, input)
    }

    fn take(self: &Arc<Self>, element: &Self::Element, buffer: &gst::BufferRef) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| FlowError::Error)?;
        if self.inlet().receiver.is_some() {
            self.with_receiver(element, |receiver| receiver.send(&bytes, buffer))?;
        } else {
            self.inlet().unknown.extend_from_slice(&bytes);
            self.identify(element, buffer, false)?;
        }
        self.advance(element)
    }

    /// Begins a stream without caps, if it can be told.
    fn identify(
        &self,
        element: &Self::Element,
        buffer: &gst::BufferRef,
        at_end: bool,
    ) -> Result<(), FlowError> {
        let Some(input) = sniff(&self.inlet().unknown, at_end) else { return Ok(()) };
        let start = std::mem::take(&mut self.inlet().unknown);
        self.configure(element, input)?;
        self.with_receiver(element, |receiver| receiver.send(&start, buffer))
    }

    fn advance(self: &Arc<Self>, element: &Self::Element) -> Flow {
        if let Some(deadline) = self.with_receiver(element, Receiver::tick)? {
            self.wake_at(element, deadline);
        }
        self.push_ready(element, false)
    }

    /// Has a wait end on time, even if no buffer follows. The next buffer learns of any failure downstream.
    fn wake_at(self: &Arc<Self>, element: &Self::Element, deadline: Instant) {
        let (this, element, clock) =
            (Arc::downgrade(self), element.downgrade(), gst::SystemClock::obtain());
        let wait = deadline.saturating_duration_since(Instant::now());
        let time = clock.time() + ClockTime::from_nseconds(wait.as_nanos() as u64);
        _ = clock.new_single_shot_id(time).wait_async(move |_, _, _| {
            let Some((this, element)) = this.upgrade().zip(element.upgrade()) else { return };
            // The clock's thread must not block.
            element.call_async(move |element| {
                let Some(sink) = element.static_pad("sink") else { return };
                let _streaming = sink.stream_lock();
                this.inlet().receiver.iter_mut().for_each(|receiver| receiver.alarm = None);
                _ = this.advance(element);
            });
        });
    }

    fn drain(&self, element: &Self::Element) -> Flow {
        if !self.inlet().unknown.is_empty() {
            self.identify(element, &gst::Buffer::new(), true)?;
        }
        self.with_receiver(element, |receiver| receiver.decoder.end())?;
        let pushed = self.push_ready(element, true);
        self.flush(element).and(pushed)
    }

    fn flush(&self, element: &Self::Element) -> Result<(), FlowError> {
        self.restart();
        self.inlet().unknown.clear();
        self.with_receiver(element, |receiver| receiver.decoder.flush())
    }
}

/// What a stream without caps is, once its first bytes show it.
fn sniff(start: &[u8], at_end: bool) -> Option<Input> {
    match Ts::find_packets(start) {
        _ if start.len() < SNIFFED_BYTES && !at_end => {
            matches!(start, [0, 0, 0, 1, ..] | [0, 0, 1, ..0x80, ..]).then_some(Input::AnnexB)
        }
        Some(_) => Some(Input::Ts { pid: None }),
        None => Some(Input::AnnexB),
    }
}
