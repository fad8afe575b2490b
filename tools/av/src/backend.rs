//! libavcodec, as the library's loop wants a decoder.

use std::collections::VecDeque;

use framemend::{
    BlockMotion,
    recovery::{Backend, MotionQuery, Packet},
    stream::{Codec, Structure},
};

use crate::{
    error::{Error, Result},
    ffi::{
        codec::{Context, Decoded, Purpose},
        frame::Writable,
    },
    threads::{self, Threads},
    vectors,
};

pub(crate) struct Libavcodec {
    /// Opened by the first picture.
    context: Option<Context>,
    threads: Threads,
    outputs: VecDeque<(i64, Writable)>,
    /// Pictures a second, as a fraction, if the stream says.
    pub(crate) frame_rate: Option<[i32; 2]>,
}

impl Libavcodec {
    pub(crate) fn new(threads: Option<usize>) -> Self {
        Self {
            context: None,
            threads: Threads::new(threads),
            outputs: VecDeque::new(),
            frame_rate: None,
        }
    }

    fn collect_outputs(&mut self) {
        while let Some((index, output)) = self.context.as_mut().and_then(Context::output) {
            self.outputs.push_back((index, Writable(output)));
        }
    }

    fn drain(&mut self) {
        self.context.iter_mut().for_each(Context::end);
        self.collect_outputs();
    }

    /// Returns whether they were in use.
    fn give_up_threads(&mut self, codec: Codec) -> Result<bool> {
        let Some(context) = self.threads.give_up(codec)? else { return Ok(false) };
        self.context = Some(context);
        self.outputs.clear();
        Ok(true)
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
        if threads::is_unfit(packet) {
            self.give_up_threads(coded.codec)?;
        }
        let context = match &mut self.context {
            Some(context) => context,
            closed => closed.insert(self.threads.open(coded.codec)?),
        };
        context.export_vectors(packet.wants_motion);
        let decoded = context.decode(packet.data, coded.geometry.structure, packet.index)?;
        self.frame_rate = context.frame_rate().or(self.frame_rate);
        self.collect_outputs();
        Ok(decoded.buffer.map(Writable))
    }

    fn reject(&mut self, packet: &Packet<'_>) -> Result<bool> {
        self.give_up_threads(packet.coded.codec)
    }

    fn accept(&mut self, packet: &Packet<'_>) -> Result<()> {
        if !threads::is_unfit(packet)
            && let Some(next) = self.threads.keep(packet)?
        {
            self.drain();
            self.context = Some(next);
        }
        Ok(())
    }

    fn output(&mut self) -> Option<(i64, Writable)> {
        self.outputs.pop_front()
    }

    fn close(&mut self) {
        self.drain();
        (self.context, self.threads) = (None, Threads::new(self.threads.count));
    }

    fn probe(&mut self, data: &[u8], structure: Structure) -> Result<Option<(Writable, bool)>> {
        // A decoder that has run before would bring its vectors along.
        let Decoded { buffer, failed } =
            Context::open(Codec::H264, Purpose::Probe)?.decode(data, structure, 0)?;
        Ok(buffer.map(|buffer| (Writable(buffer), failed)))
    }

    fn exported_motion(
        &self,
        output: &Writable,
        time: i64,
        references: &[i64],
        blocks: &mut Vec<BlockMotion>,
    ) {
        if !output.0.motion_vectors().is_empty() {
            vectors::exported(&output.0, time, references, blocks);
        }
    }

    fn parse_motion(&mut self, query: &MotionQuery<'_>) -> Result<Vec<BlockMotion>> {
        vectors::read(query)
    }
}
