//! Gets the decoder's vectors for a repair, and no sooner than one needs them.

use super::{
    backend::{Backend, Buffer, MotionQuery},
    job::Job,
};
use crate::{BlockMotion, LossMap, Receiver};

/// An intact picture whose vectors the decoder has exported.
struct Unread<F> {
    output: F,
    time: i64,
    references: Vec<i64>,
}

pub(super) struct Vectors<F> {
    /// By address, for the picture in hand. Empty if there are none.
    pub(super) blocks: Vec<BlockMotion>,
    /// The last picture and the one before. Most are never the source of a repair.
    unread: [Option<Unread<F>>; 2],
    /// Every picture's are wanted at once, to follow errors by.
    pub(super) eager: bool,
}

impl<F: Buffer> Vectors<F> {
    pub(super) fn new() -> Self {
        Self { blocks: Vec::new(), unread: [None, None], eager: false }
    }

    /// Lets go of the pictures so far.
    pub(super) fn flush(&mut self) {
        self.unread = [None, None];
    }

    /// Takes the exported vectors of the picture that `frames` is given next, and those of the
    /// pictures that its repair draws on. `references` are the times that it may predict from.
    pub(super) fn take_exported<B: Backend<Buffer = F>>(
        &mut self,
        backend: &B,
        &Job { coded, output, .. }: &Job<'_, F>,
        references: &[i64],
        loss: &LossMap,
        frames: &mut Receiver<F>,
    ) -> Result<(), B::Error> {
        // Only a picture that has no border is extrapolated from the last but one too.
        let whole = || loss.blocks().iter().all(|loss| loss.needs_repair());
        let wanted = if loss.is_intact() { 0 } else { 1 + usize::from(whole()) };
        for (back, unread) in (0..).zip(&mut self.unread[..wanted]) {
            if let Some((unread, blocks)) = unread.take().zip(frames.motion_mut(back)) {
                backend.exported_motion(&unread.output, unread.time, &unread.references, blocks);
            }
        }
        self.unread = [None, self.unread[0].take()];
        self.blocks.clear();
        let (Some(output), time) = (output.filter(|_| !coded.missing), coded.info.time) else {
            return Ok(());
        };
        if loss.is_intact() && !self.eager {
            let references = references.to_vec();
            self.unread[0] = Some(Unread { output: output.share()?, time, references });
            return Ok(());
        }
        backend.exported_motion(output, time, references, &mut self.blocks);
        for (run, _) in loss.runs() {
            self.blocks.get_mut(run).unwrap_or_default().fill(BlockMotion::Unknown);
        }
        Ok(())
    }

    /// Gets those of the picture after a missing one, or else of the picture itself. That costs a
    /// decode, which only a large loss is worth.
    pub(super) fn parse<B: Backend<Buffer = F>>(
        &mut self,
        backend: &mut B,
        &Job { coded, info, following, .. }: &Job<'_, F>,
        references: &[i64],
        loss: &LossMap,
        parameter_sets: &[u8],
    ) -> Result<(), B::Error> {
        let lost = || loss.runs().map(|(run, _)| run.len()).sum::<usize>();
        if loss.is_intact() || 4 * lost() < loss.blocks().len() {
            return Ok(());
        }
        let own = MotionQuery { coded, stand_ins: &[], parameter_sets, references };
        match following.split_last() {
            Some((next, between)) if info.number.is_some() => {
                let mut stand_ins = [&[coded], between].concat();
                stand_ins.retain(|each| each.info.number.is_some());
                let mut times = references.to_vec();
                times.extend(stand_ins.iter().map(|each| each.info.time));
                let query =
                    MotionQuery { coded: next, stand_ins: &stand_ins, references: &times, ..own };
                self.blocks = backend.parse_motion(&query)?;
            }
            _ if coded.missing => {}
            _ => self.blocks = backend.parse_motion(&own)?,
        }
        Ok(())
    }
}
