//! What was done to a picture, and how far to trust it.

use super::motion::estimate::STEP_SQUARED;
use crate::picture::format::Grid;

/// Where a macroblock's samples came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// The decoder; it was left alone.
    #[default]
    Received,
    /// A spare reference picture, or a prediction that agrees with one.
    Spare,
    /// A reference, along the vectors that the caller passed for it.
    Vectors,
    /// References, along estimated motion.
    Motion,
    /// The same place in the nearest reference.
    Copy,
    /// The received samples around it.
    Spatial,
    /// Nowhere: with no reference and no received sample, it is mid-grey.
    Grey,
}

/// What a player should do with the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// Show it. Nothing was lost, or spares or a confident repair cover it.
    #[default]
    Show,
    /// Show it, and tell the sender: the repair will do for now, but its errors would spread.
    Refresh,
    /// The repair is doubtful: hold the last good picture, and ask the sender for a keyframe.
    Freeze,
}

/// The result of concealing one picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The picture's macroblocks.
    pub blocks: usize,
    /// How many of them were replaced.
    pub lost_blocks: usize,
    /// How good the replaced area is thought to be, or the whole picture if what it inherits is
    /// worse, from 0 to 100. It stands for a luma PSNR of 15 dB plus 0.3 dB a point. A picture that
    /// no loss has reached has 100.
    pub confidence: u8,
    /// What arrived is unlike every reference, so the holes were filled from the picture itself.
    pub scene_cut: bool,
    /// What to do with the picture.
    pub advice: Advice,
    /// It is predicted from pictures that were damaged, and no keyframe or refresh has come since.
    /// Confidence and advice allow for that.
    pub inherited: bool,
    by_source: [usize; 7],
    /// The mean squared error to expect over the whole picture, in `STEP_SQUARED`.
    pub(crate) error: i32,
}

/// A picture thought to be worse than this overall, 27 dB, is not worth showing.
const TOLERABLE_ERROR: i32 = 130 * STEP_SQUARED;

/// Inherited error under this overall, 38 dB, is not worth a keyframe.
const HARMLESS_ERROR: i32 = 10 * STEP_SQUARED;

/// A repair thought to be better than this, 36 dB, is about as good as what was lost.
const CONFIDENT: u8 = 70;

impl Report {
    pub(crate) fn new(grid: Grid) -> Self {
        let (blocks, advice) = (grid.blocks(), Advice::Show);
        let by_source = [blocks, 0, 0, 0, 0, 0, 0];
        Self {
            blocks,
            lost_blocks: 0,
            confidence: 100,
            scene_cut: false,
            advice,
            inherited: false,
            by_source,
            error: 0,
        }
    }

    /// How many macroblocks came from `source`.
    pub fn blocks_from(&self, source: Source) -> usize {
        self.by_source[source as usize]
    }

    pub(crate) fn count(&mut self, source: Source) {
        self.by_source[Source::Received as usize] -= 1;
        self.by_source[source as usize] += 1;
        self.lost_blocks += 1;
    }

    /// Concludes from the sum of the lost blocks' expected errors.
    pub(crate) fn judge(&mut self, error: i64, scene_cut: bool) {
        self.confidence = confidence(error / self.lost_blocks.max(1) as i64);
        self.error = (error / self.blocks as i64).min(255 * 255 * i64::from(STEP_SQUARED)) as i32;
        self.scene_cut = scene_cut;
        let invented = self.blocks_from(Source::Spatial) + self.blocks_from(Source::Grey);
        let doubtful = self.error > TOLERABLE_ERROR || (scene_cut && 8 * invented > self.blocks);
        self.advice = match (doubtful, self.confidence >= CONFIDENT) {
            (true, _) => Advice::Freeze,
            (false, true) => Advice::Show,
            (false, false) => Advice::Refresh,
        };
    }

    /// Allows for `error` over the whole picture, of which some is inherited.
    pub(crate) fn inherit(&mut self, error: i32) {
        self.inherited = true;
        self.confidence = self.confidence.min(confidence(error.into())).min(99);
        self.advise(match error {
            ..=HARMLESS_ERROR => Advice::Show,
            _ if error <= TOLERABLE_ERROR => Advice::Refresh,
            _ => Advice::Freeze,
        });
    }

    /// The mean squared error that its confidence stands for.
    pub(crate) fn expected_error(&self) -> i32 {
        let worst = (2056 * i64::from(STEP_SQUARED)) << 8;
        ((0..self.confidence).fold(worst, |error, _| error * 933 / 1000) >> 8) as i32
    }

    /// Takes in the judgement of one of the picture's two fields.
    pub(crate) fn add_field(&mut self, field: &Self) {
        self.confidence = self.confidence.min(field.confidence);
        self.scene_cut |= field.scene_cut;
        self.error += field.error / 2;
        self.advise(field.advice);
    }

    /// Keeps the graver advice.
    fn advise(&mut self, advice: Advice) {
        self.advice = std::cmp::max_by_key(self.advice, advice, |&advice| advice as u8);
    }
}

/// The points of 0.3 dB by which a mean squared error is better than 15 dB. Ten points halve it.
fn confidence(error: i64) -> u8 {
    let mut bound = (2056 * i64::from(STEP_SQUARED)) << 8;
    let within = |_: &u8| {
        bound = bound * 933 / 1000;
        error << 8 <= bound
    };
    (0..100).take_while(within).count() as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn confidence_follows_psnr() {
        // 255² / 10^(dB / 10) for 15, 24, 30 and 39 dB, a little on the good side.
        let errors = [2056, 255, 64, 8].map(|error| error * i64::from(STEP_SQUARED));
        assert_eq!(errors.map(confidence), [0, 30, 50, 80]);
        assert_eq!(confidence(0), 100);
    }
}
