//! What did not arrive.

use std::ops::{Range, RangeInclusive};

use crate::{
    Grid,
    error::{Result, ensure},
};

/// How much of a macroblock is missing, from least to most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Loss {
    /// It arrived whole.
    #[default]
    None,
    /// Only AC coefficients are missing. What was decoded is kept.
    Detail,
    /// The residual is missing, but the vectors arrived. It is predicted from those, if the caller
    /// passes them as [`BlockMotion`](crate::BlockMotion), and otherwise concealed.
    Residual,
    /// Its header or vectors are missing, or all of it. It is concealed.
    All,
}

impl Loss {
    /// Whether the macroblock's samples are to be replaced.
    pub fn needs_repair(self) -> bool {
        self >= Self::Residual
    }
}

/// The [`Loss`] of each macroblock of one picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LossMap {
    grid: Grid,
    blocks: Vec<Loss>,
    /// How many blocks are not [`Loss::None`], so that an intact picture needs no scan.
    damaged: usize,
}

impl LossMap {
    /// A map with nothing lost.
    pub fn new(grid: Grid) -> Self {
        Self { grid, blocks: vec![Loss::None; grid.blocks()], damaged: 0 }
    }

    /// The macroblocks it describes.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// Each macroblock's loss, by address.
    pub fn blocks(&self) -> &[Loss] {
        &self.blocks
    }

    /// Whether everything arrived.
    pub fn is_intact(&self) -> bool {
        self.damaged == 0
    }

    /// Sets every macroblock to `loss`.
    pub fn fill(&mut self, loss: Loss) {
        self.blocks.fill(loss);
        self.damaged = if loss == Loss::None { 0 } else { self.blocks.len() };
    }

    /// Marks a run of addresses. A macroblock marked twice keeps the greater loss.
    ///
    /// # Errors
    /// The run is reversed or ends beyond the picture.
    pub fn mark(&mut self, addresses: RangeInclusive<usize>, loss: Loss) -> Result<()> {
        let (first, last) = addresses.into_inner();
        self.check(first, last)?;
        for block in &mut self.blocks[first..=last] {
            self.damaged += usize::from(*block == Loss::None && loss != Loss::None);
            *block = loss.max(*block);
        }
        Ok(())
    }

    /// Marks the rectangle between two addresses, both included.
    ///
    /// # Errors
    /// A corner is beyond the picture, or the second is above or left of the first.
    pub fn mark_rectangle(
        &mut self,
        top_left: usize,
        bottom_right: usize,
        loss: Loss,
    ) -> Result<()> {
        self.check(top_left, bottom_right)?;
        let columns = self.grid.columns();
        let (left, right) = (top_left % columns, bottom_right % columns);
        ensure!(
            left <= right,
            Invalid,
            "macroblock {bottom_right} is left of {top_left}, so they span no rectangle"
        );
        (top_left..=bottom_right)
            .step_by(columns)
            .try_for_each(|first| self.mark(first..=first + right - left, loss))
    }

    /// The runs of addresses that share a loss, leaving out those that arrived whole.
    pub fn runs(&self) -> impl Iterator<Item = (Range<usize>, Loss)> {
        let mut end = 0;
        let all = std::iter::from_fn(move || {
            let (start, loss) = (end, *self.blocks.get(end)?);
            end += leading(&self.blocks[start..], loss);
            Some((start..end, loss))
        });
        all.filter(|(_, loss)| *loss != Loss::None)
    }

    fn check(&self, first: usize, last: usize) -> Result<()> {
        ensure!(first <= last, Invalid, "macroblock {last} comes before {first}");
        let (grid, most) = (self.grid, self.blocks.len() - 1);
        ensure!(
            last <= most,
            Invalid,
            "macroblock {last} is beyond the picture, whose {grid} are 0 to {most}"
        );
        Ok(())
    }
}

/// How many of the first blocks have `loss`. Runs are long, so they are taken a vector at a time.
fn leading(blocks: &[Loss], loss: Loss) -> usize {
    let alike = |chunk: &&[Loss; 32]| chunk.iter().fold(true, |all, &each| all & (each == loss));
    let whole = 32 * blocks.as_chunks().0.iter().take_while(alike).count();
    whole + blocks[whole..].iter().take_while(|&&each| each == loss).count()
}
