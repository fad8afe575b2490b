//! Holds a recording's damaged pictures back, until the next keyframe can correct them.

use std::collections::VecDeque;

use framemend::{Affected, Hindsight, Loss, LossMap, Settings};

use crate::{decoder::Picture, error::Result};

/// No more pictures than this are held, and no more bytes of them. The oldest then go uncorrected.
const MOST_HELD: (usize, usize) = (250, 512 << 20);
/// The keyframe, and the pictures after it that show its motion.
const AFTER: usize = 3;

/// Takes a [`Decoder`](crate::Decoder)'s pictures, and gives them out again in the same order.
///
/// ```
/// use framemend_av::{Decoder, Error, Lookahead, Picture};
///
/// fn corrected(decoder: &mut Decoder, lookahead: &mut Lookahead) -> Result<Vec<Picture>, Error> {
///     while let Some(picture) = decoder.receive()? {
///         lookahead.push(picture)?;
///     }
///     Ok(std::iter::from_fn(|| lookahead.pop()).collect())
/// }
/// ```
#[derive(Debug)]
pub struct Lookahead {
    hindsight: Hindsight,
    /// First those that may go, then an unbroken run of affected ones, then any from a keyframe on.
    pictures: VecDeque<Picture>,
    free: usize,
    after: usize,
}

impl Lookahead {
    /// # Errors
    /// A setting is out of range.
    pub fn new(settings: Settings) -> Result<Self> {
        Ok(Self {
            hindsight: Hindsight::new(settings)?,
            pictures: VecDeque::new(),
            free: 0,
            after: 0,
        })
    }

    /// Takes the next picture.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn push(&mut self, picture: Picture) -> Result<()> {
        let layout = picture.buffer.layout();
        if self.pictures.back().is_some_and(|last| last.buffer.layout() != layout) {
            self.end()?;
        }
        let holding = self.pictures.len() > self.free;
        self.after += usize::from(holding && (self.after > 0 || is_keyframe(&picture)));
        let held = self.after > 0 || is_affected(&picture);
        self.pictures.push_back(picture);
        if !held || self.after == AFTER {
            return self.correct();
        }
        let most = MOST_HELD.0.min(MOST_HELD.1 / layout.packed_len()).max(AFTER);
        self.free = self.free.max(self.pictures.len().saturating_sub(most));
        Ok(())
    }

    /// Lets every picture go.
    ///
    /// # Errors
    /// Memory ran out.
    pub fn end(&mut self) -> Result<()> {
        self.correct()?;
        self.free = self.pictures.len();
        Ok(())
    }

    /// The next picture that is done with.
    pub fn pop(&mut self) -> Option<Picture> {
        self.free = self.free.checked_sub(1)?;
        self.pictures.pop_front()
    }

    /// Ends the run. A new one begins with the affected pictures at the end of those after it.
    fn correct(&mut self) -> Result<()> {
        let held = &mut self.pictures.make_contiguous()[self.free..];
        let (run, after) = held.split_at_mut(held.len() - std::mem::take(&mut self.after));
        if !after.is_empty() {
            let losses = run.iter().map(shown_loss).collect::<Result<Vec<_>>>()?;
            let mut affected = Vec::new();
            for (Picture { buffer: frame, report, .. }, loss) in run.iter_mut().zip(&losses) {
                frame.unshare()?;
                affected.push(Affected { picture: frame.view_mut(), loss, report });
            }
            let views: Vec<_> = after.iter().map(|picture| picture.buffer.view()).collect();
            self.hindsight.correct(&mut affected, &views)?;
        }
        let next_run = after.iter().rev().take_while(|picture| is_affected(picture)).count();
        self.free = self.pictures.len() - next_run;
        Ok(())
    }
}

/// Interlaced pictures have two moments, which one vector cannot follow.
fn is_affected(Picture { report, first_field, .. }: &Picture) -> bool {
    (report.lost_blocks > 0 || report.inherited) && first_field.is_none()
}

fn is_keyframe(Picture { report, intra, .. }: &Picture) -> bool {
    *intra && 2 * report.lost_blocks < report.blocks
}

/// A picture's loss without the macroblocks that were cropped away.
fn shown_loss(Picture { buffer: frame, loss, .. }: &Picture) -> Result<LossMap> {
    let (grid, coded) = (frame.layout().grid(), loss.grid().columns());
    let mut shown = LossMap::new(grid);
    for address in 0..grid.blocks() {
        let kind = loss.blocks().get(address / grid.columns() * coded + address % grid.columns());
        shown.mark(address..=address, kind.copied().unwrap_or(Loss::None))?;
    }
    Ok(shown)
}
