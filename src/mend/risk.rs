//! How wrong new blocks are likely to be, from bits and vectors alone.

use super::plan::Plan;
use crate::{
    LossMap,
    bitstream::{filling::Wanted, slices::Slices},
    conceal::motion::estimate::STEP_SQUARED,
    stream::CodedPicture,
};

/// The mean squared error of a block that is predicted from nothing.
const BLIND: f32 = 2000.0;
/// Fitted to the true error, as are the two roots.
const SCALE: f32 = 6.4;
const LEAST_SPEED: f32 = 1.0;
/// The quantiser's step at the first six QPs.
const STEPS: [f32; 6] = [0.625, 0.6875, 0.8125, 0.875, 1.0, 1.125];

#[derive(Debug, Default)]
pub(super) struct Risk {
    /// What the sender could not predict lately: its bits for a sample, times its step squared.
    surprise: Option<f32>,
}

impl Risk {
    /// Takes a picture that came whole.
    pub(super) fn learn(&mut self, picture: &CodedPicture, slices: &Slices) {
        let Some(qp) = slices.headers.qp().filter(|_| !picture.info.intra) else { return };
        let (qp, [width, height]) = (qp.clamp(0, 51) as usize, picture.geometry.size);
        let step = STEPS[qp % 6] * (1 << (qp / 6)) as f32;
        let own = (8 * picture.data.len()) as f32 / (width * height) as f32 * step * step;
        self.surprise = Some(self.surprise.map_or(own, |last| (3.0 * last + own) / 4.0));
    }

    /// Of the lost blocks, in `STEP_SQUARED`.
    pub(super) fn error(&self, plan: &Plan, wanted: &Wanted, loss: &LossMap) -> i32 {
        let (columns, mut sum, mut count) = (loss.grid().columns(), 0.0, f32::MIN_POSITIVE);
        for address in loss.runs().flat_map(|(run, _)| run) {
            let [x, y] =
                wanted.at([address % columns * 16, address / columns * 16]).mv[0].map(f32::from);
            (sum, count) = (sum + (x.abs() + y.abs() + LEAST_SPEED).sqrt(), count + 1.0);
        }
        let error = if plan.is_inter() {
            SCALE * self.surprise.unwrap_or(10.0).sqrt() * sum / count
        } else {
            BLIND
        };
        (error.min(BLIND) * STEP_SQUARED as f32) as i32
    }
}
