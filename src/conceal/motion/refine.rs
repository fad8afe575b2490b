//! From whole-sample vectors to sub-sample ones, each with its tensor.
//!
//! Near its match, a block differs from its prediction by the gradient times the shift that is
//! left. Least squares over the block's samples gives that shift: one Lucas-Kanade step.

use framemend_kernels::{Moments, SUBSAMPLES};

use super::{
    estimate::{Motion, error_of_sad},
    search::Found,
    vector::{Tensor, Vector},
    vectors::{Tensors, Vectors},
};
use crate::conceal::{
    fixed::share,
    lanes::{LANES, Lanewise, Reals, TO_Q8, fields, not, padded, q8},
    tuning::Tuning,
};

/// Reads from the SADs what a refinement would measure.
pub(super) fn rough(tuning: &Tuning, found: &Found) -> Motion {
    let (sad, [across, down]) = (found.sad, found.slopes.map(i32::from));
    let hold = |slope: i32| share(slope, tuning.rough_slope_sad + sad * 4 / 3);
    Motion {
        vector: found.estimate(),
        tensor: Tensor { xx: hold(across), xy: 0, yy: hold(down) },
        error: error_of_sad(sad),
        texture: error_of_sad(across + sad / 2) + error_of_sad(down + sad / 2),
        distinct: found.distinct,
        ..Motion::STILL
    }
}

/// Takes the step for up to [`LANES`] blocks. Each one's vector is the step alone.
pub(super) struct Step<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) moments: &'a [Moments],
}

impl Lanewise for Step<'_> {
    type Output = [Motion; LANES];

    #[inline(always)]
    fn run<R: Reals>(self) -> Self::Output {
        const MEAN: f32 = 1.0 / 256.0;
        let (tuning, moments) = (self.tuning, padded(self.moments));
        let [xx, xy, yy, xd]: [R; 4] = fields(&moments, |m| [m.xx, m.xy, m.yy, m.xd]);
        let [yd, dd, d, _]: [R; 4] = fields(&moments, |m| [m.yd, m.dd, m.d, 0]);
        let gradients = Tensors { xx: xx * MEAN, xy: xy * MEAN, yy: yy * MEAN };
        let (pull, before) = (Vectors { x: xd, y: yd } * MEAN, dd * MEAN);

        // In samples. The linear model is good for one or so.
        let damped = gradients
            .plus_identity(before * q8(tuning.error_damping_q8) + tuning.block_damping_mse as f32);
        let step = damped.inverse().project(pull).limited(1.5);
        let slope = gradients.project(step) - pull * 2.0;
        let error = (before + slope.x * step.x + slope.y * step.y).max(0.0).min((1 << 22) as f32);

        // The tensor is `H / (H + noise)`, with `H` the gradients' matrix. The last term keeps the
        // faint texture along a strong edge from counting.
        let noise =
            error + tuning.texture_noise_mse as f32 + gradients.trace() * q8(tuning.edge_noise_q8);
        let loose = gradients.plus_identity(noise).inverse();
        let (xx, yy) = (not(loose.xx * noise) * TO_Q8, not(loose.yy * noise) * TO_Q8);
        let xy = loose.xy * noise * -TO_Q8;
        let step = step * (q8(tuning.step_gain_q8) * SUBSAMPLES as f32);

        let first = R::to_records([step.x, step.y, xx, xy]);
        let second = R::to_records([yy, error, gradients.trace(), d * MEAN]);
        std::array::from_fn(|lane| {
            let ([x, y, xx, xy], [yy, error, texture, d]) = (first[lane], second[lane]);
            let (vector, tensor) = (Vector { x, y }, Tensor { xx, xy, yy });
            Motion { vector, tensor, error, texture, brightening: d as i16, ..Motion::STILL }
        })
    }
}
