//! From a whole-sample vector to sub-sample ones, each with its tensor.

use framemend_kernels::{Moments, SUBSAMPLES, Source, Tile};

use super::{
    estimate::{Match, Motion, STEP_SQUARED, error_of_sad},
    estimator::{Effort, Estimator},
    search::{ALL, Found, Quarters, total},
    vector::{Tensor, Vector, solve},
};
use crate::{
    fixed::{Divisor, ONE, falloff},
    tuning::Tuning,
};

/// Refines what a search found for some quarters.
pub(super) fn after(
    estimator: &Estimator<'_>,
    at: [i32; 2],
    found: &Found,
    quarters: Quarters,
) -> Motion {
    let motion = match estimator.effort {
        Effort::Rough => rough(estimator.tuning, found),
        _ => from(estimator, at, found.estimate(), quarters),
    };
    Motion { distinct: found.distinct, ..motion }
}

/// Takes a decoder's vector. That is chosen to save bits, so it is refined if there is time.
pub(super) fn known(estimator: &Estimator<'_>, at: [i32; 2], vector: Vector) -> Motion {
    if estimator.effort != Effort::Rough {
        return from(estimator, at, vector, ALL);
    }
    let whole = Match { vector, tensor: Tensor::IDENTITY, brightening: 0 };
    Motion { whole, cells: [whole; 4], ..Motion::default() }
}

/// Reads from the SADs what a refinement would measure.
fn rough(tuning: &Tuning, found: &Found) -> Motion {
    let sad = total(found.sads, ALL);
    let [across, down] = found.slopes.map(i32::from);
    let tensor = |slope: i32| (ONE - falloff(slope, tuning.rough_slope + sad * 4 / 3)) as i16;
    let tensor = Tensor { xx: tensor(across), xy: 0, yy: tensor(down) };
    let whole = Match { vector: found.estimate(), tensor, brightening: 0 };
    let texture = error_of_sad(across + sad / 2) + error_of_sad(down + sad / 2);
    Motion {
        whole,
        cells: [whole; 4],
        divided: false,
        error: error_of_sad(sad),
        texture,
        distinct: false,
    }
}

/// Takes a Lucas-Kanade step from `start`: for the quarters together, then for each.
fn from(estimator: &Estimator<'_>, at: [i32; 2], mut start: Vector, quarters: Quarters) -> Motion {
    let Estimator { kernels, tuning, picture, reference, .. } = *estimator;
    let (x, y) = (at[0] * SUBSAMPLES, at[1] * SUBSAMPLES);
    let (mut block, mut predicted) = (Tile::default(), Tile::default());
    kernels.predict(&mut block, &Source::square(picture), [x, y], [0; 2]);
    let mut may_repeat = true;
    loop {
        kernels.predict(
            &mut predicted,
            &Source::square(reference),
            [x + start.x, y + start.y],
            [0; 2],
        );
        let moments = kernels.moments(&block, &predicted);
        let system = System::mean(&moments, quarters);
        let step = system.step(Vector::ZERO, tuning.block_damping + system.dd / 24);
        if may_repeat && step.length() > SUBSAMPLES {
            (start, may_repeat) = (start + step, false);
            continue;
        }
        let error = system.error(step);
        let whole = system.matched(start + step, tuning.texture_noise + error);
        let mut cells = [whole; 4];
        // Where one vector leaves little unexplained, the cells have nothing to add.
        let divided = error > (system.xx + system.yy) / 16 + STEP_SQUARED;
        if divided {
            for (cell, moments) in cells.iter_mut().zip(&moments) {
                let system = System::of(moments);
                let step = system.step(step, tuning.cell_damping + system.dd / 4);
                *cell = system.matched(start + step, tuning.texture_noise + system.dd);
            }
        }
        return Motion {
            whole,
            cells,
            divided,
            error,
            texture: system.xx + system.yy,
            distinct: false,
        };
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
    #[inline(always)]
    fn of(m: &Moments) -> Self {
        Self::mean(std::array::from_ref(m), 1)
    }

    #[inline(always)]
    fn mean<const N: usize>(cells: &[Moments; N], chosen: Quarters) -> Self {
        let mut sums = [0; 7];
        for (_, m) in cells.iter().enumerate().filter(|(i, _)| chosen >> i & 1 == 1) {
            for (sum, value) in sums.iter_mut().zip([m.xx, m.xy, m.yy, m.xd, m.yd, m.dd, m.d]) {
                *sum += value;
            }
        }
        let inverse = [0, 1024, 512, 341, 256][chosen.count_ones() as usize];
        let mean = |i: usize| ((i64::from(sums[i]) * inverse + (1 << 15)) >> 16) as i32;
        Self {
            xx: mean(0),
            xy: mean(1),
            yy: mean(2),
            xd: mean(3),
            yd: mean(4),
            dd: mean(5),
            d: mean(6),
        }
    }

    /// The least-squares step, drawn towards `prior` as firmly as a texture of `stiffness` would.
    #[inline(always)]
    fn step(&self, prior: Vector, stiffness: i32) -> Vector {
        let pull = |sum: i32, prior: i32| i64::from(sum * SUBSAMPLES + stiffness * prior);
        let matrix = [(self.xx + stiffness).into(), self.xy.into(), (self.yy + stiffness).into()];
        // The linear model is good for a sample or so.
        solve(matrix, [pull(self.xd, prior.x), pull(self.yd, prior.y)]).limited(SUBSAMPLES * 3 / 2)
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
    #[inline(always)]
    fn matched(&self, vector: Vector, noise: i32) -> Match {
        // Its last term keeps the faint texture along a strong edge from counting.
        let noise = noise + (self.xx + self.yy) / 5;
        let [xx, xy, yy] = [i64::from(self.xx + noise), self.xy.into(), (self.yy + noise).into()];
        let (determinant, noise) =
            (Divisor::new(xx * yy - xy * xy), i64::from(noise) * i64::from(ONE));
        let loose = |cofactor: i64| determinant.divide(noise * cofactor).clamp(-ONE, ONE);
        let tensor = Tensor {
            xx: (ONE - loose(yy)) as i16,
            xy: loose(xy) as i16,
            yy: (ONE - loose(xx)) as i16,
        };
        Match { vector: vector.limited(Vector::LIMIT), tensor, brightening: self.d as i16 }
    }
}
