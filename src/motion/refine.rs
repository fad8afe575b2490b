//! From a whole-sample vector to sub-sample ones, each with its tensor.

use framemend_kernels::{Layer, Moments, SUBSAMPLES, Source, Tile};

use super::{
    estimate::{Motion, error_of_sad},
    estimator::Estimator,
    search::Found,
    vector::{Tensor, Vector, solve},
};
use crate::{
    fixed::{Divisor, ONE, share},
    tuning::Tuning,
};

/// Reads from the SADs what a refinement would measure.
pub(super) fn rough(tuning: &Tuning, found: &Found) -> Motion {
    let (sad, [across, down]) = (found.sad, found.slopes.map(i32::from));
    let hold = |slope: i32| share(slope, tuning.rough_slope + sad * 4 / 3) as i16;
    Motion {
        vector: found.estimate(),
        tensor: Tensor { xx: hold(across), xy: 0, yy: hold(down) },

        brightening: 0,
        error: error_of_sad(sad),
        texture: error_of_sad(across + sad / 2) + error_of_sad(down + sad / 2),
        distinct: found.distinct,
    }
}

/// Takes a Lucas-Kanade step from `start`. The tiles are scratch.
pub(super) fn refined(
    estimator: &Estimator<'_>,
    at: [i32; 2],
    start: Vector,
    [block, predicted]: &mut [Tile; 2],
) -> Motion {
    let Estimator { kernels, tuning, picture, reference, .. } = *estimator;

    let (x, y) = (at[0] * SUBSAMPLES, at[1] * SUBSAMPLES);

    kernels.predict(block, &Source::square(picture), [x, y], [0; 2]);
    let (source, position) = (&Source::square(reference), [x + start.x, y + start.y]);
    let softness = (tuning.sharp_refinement > 0).then_some([0; 2]);
    kernels.blend(predicted, &[Layer { source, position, softness, weights: Default::default() }]);
    let system = System::new(&kernels.moments(block, predicted));
    let step = system.step(tuning.block_damping + system.dd / 24);
    let error = system.error(step);
    Motion {
        vector: (start + step).limited(Vector::LIMIT),
        tensor: system.tensor(tuning.texture_noise + error),
        brightening: system.d as i16,
        error,
        texture: system.xx + system.yy,
        distinct: false,
    }
}

/// [`Moments`] as means over samples: the normal equations of the shift that is left.
#[derive(Clone, Copy)]
struct System {
    xx: i32,
    xy: i32,
    yy: i32,
    xd: i32,
    yd: i32,
    dd: i32,
    d: i32,
}

impl System {
    fn new(quarters: &[Moments; 4]) -> Self {
        let mean = |sum: fn(&Moments) -> i32| (quarters.iter().map(sum).sum::<i32>() + 128) >> 8;
        Self {
            xx: mean(|m| m.xx),
            xy: mean(|m| m.xy),
            yy: mean(|m| m.yy),
            xd: mean(|m| m.xd),
            yd: mean(|m| m.yd),
            dd: mean(|m| m.dd),
            d: mean(|m| m.d),
        }
    }

    /// The least-squares step, held back as firmly as a texture of `damping` would.
    fn step(&self, damping: i32) -> Vector {
        let matrix = [self.xx + damping, self.xy, self.yy + damping].map(i64::from);
        // The linear model is good for a sample or so.
        solve(matrix, [self.xd, self.yd].map(|sum| i64::from(sum * SUBSAMPLES)))
            .limited(SUBSAMPLES * 3 / 2)
    }

    /// The mean squared difference after a step.
    fn error(&self, step: Vector) -> i32 {
        let [xx, xy, yy, xd, yd, x, y, unit] =
            [self.xx, self.xy, self.yy, self.xd, self.yd, step.x, step.y, SUBSAMPLES]
                .map(i64::from);
        let change = xx * x * x + 2 * xy * x * y + yy * y * y - 2 * unit * (xd * x + yd * y);
        (i64::from(self.dd) + change / (unit * unit)).clamp(0, 1 << 22) as i32
    }

    /// The tensor is `H / (H + noise)`, with `H` the matrix of gradients.
    fn tensor(&self, noise: i32) -> Tensor {
        // Its last term keeps the faint texture along a strong edge from counting.
        let noise = noise + (self.xx + self.yy) / 5;
        let [xx, xy, yy] = [i64::from(self.xx + noise), self.xy.into(), (self.yy + noise).into()];
        let (determinant, noise) =
            (Divisor::new(xx * yy - xy * xy), i64::from(noise) * i64::from(ONE));
        let loose = |cofactor: i64| determinant.divide(noise * cofactor).clamp(-ONE, ONE);
        Tensor { xx: (ONE - loose(yy)) as i16, xy: loose(xy) as i16, yy: (ONE - loose(xx)) as i16 }
    }
}
