//! libavcodec, as the library's loop wants a decoder.

use std::collections::VecDeque;

use framemend::recovery::{Backend, Packet};

use crate::{
    error::{Error, Result},
    ffi::{codec::Context, frame::Writable},
};

pub(crate) struct Libavcodec {
    /// Opened by the first picture.
    context: Option<Context>,
    threads: usize,
    outputs: VecDeque<(i64, Writable)>,
    has_concealed: bool,
    /// Pictures a second, as a fraction, if the stream says.
    pub(crate) frame_rate: Option<[i32; 2]>,
}

impl Libavcodec {
    pub(crate) fn new(threads: usize) -> Self {
        Self {
            context: None,
            threads,
            outputs: VecDeque::new(),
            has_concealed: false,
            frame_rate: None,
        }
    }

    fn collect_outputs(&mut self) {
        while let Some((index, output)) = self.context.as_mut().and_then(Context::output) {
            self.has_concealed |= output.has_errors();
            self.outputs.push_back((index, Writable(output)));
        }
    }
}

/// As `av_image_check_size` has it. libavcodec would only say that it cannot read the slices.
fn check_size([width, height]: [usize; 2]) -> Result<()> {
    if (width + 128) * (height + 128) < i32::MAX as usize / 8 {
        return Ok(());
    }
    Err(Error::unsupported(format!(
        "a picture of {width}x{height} is more than libavcodec decodes: its limit is the area of 16240x16240"
    )))
}

impl Backend for Libavcodec {
    type Buffer = Writable;
    type Error = Error;

    fn decode(&mut self, packet @ &Packet { coded, .. }: &Packet<'_>) -> Result<Option<Writable>> {
        check_size(coded.geometry.size)?;
        self.context.take_if(|context| context.codec() != coded.codec);
        let context = match &mut self.context {
            Some(context) => context,
            closed => closed.insert(Context::open(coded.codec, self.threads)?),
        };
        let buffer = context.decode(packet.data, packet.index)?;
        self.frame_rate = context.frame_rate().or(self.frame_rate);
        self.collect_outputs();
        Ok(buffer.map(Writable))
    }

    fn has_concealed(&mut self) -> bool {
        std::mem::take(&mut self.has_concealed)
    }

    fn output(&mut self) -> Option<(i64, Writable)> {
        self.outputs.pop_front()
    }

    fn flush(&mut self) {
        self.context.iter_mut().for_each(Context::end);
        self.collect_outputs();
        self.context.iter_mut().for_each(Context::restart);
    }
}
