//! Motion vectors, and two ways to average them.

use std::ops::{Add, Sub};

use framemend_kernels::SUBSAMPLES;

use crate::fixed::{Divisor, ONE};

/// From a block to its match in a reference, in [`SUBSAMPLES`] of luma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Vector {
    pub(crate) x: i32,
    pub(crate) y: i32,
}

impl Vector {
    pub(crate) const ZERO: Self = Self { x: 0, y: 0 };
    /// The longest component, which keeps sums of squares within 32 bits.
    pub(crate) const LIMIT: i32 = 512 * SUBSAMPLES;

    pub(crate) fn from_samples([x, y]: [i32; 2]) -> Self {
        Self { x: x * SUBSAMPLES, y: y * SUBSAMPLES }
    }

    /// From a codec's quarter samples.
    pub(crate) fn from_quarters([x, y]: [i16; 2]) -> Self {
        Self { x: i32::from(x) * SUBSAMPLES / 4, y: i32::from(y) * SUBSAMPLES / 4 }
    }

    /// The median of a codec's four vectors for a block.
    pub(crate) fn median([a, b, c, d]: [[i16; 2]; 4]) -> Self {
        let middle = |axis: usize| {
            let [a, b, c, d] = [a, b, c, d].map(|vector| i32::from(vector[axis]));
            (a.min(b).max(c.min(d)) + a.max(b).min(c.max(d))) * SUBSAMPLES / 8
        };
        Self { x: middle(0), y: middle(1) }
    }

    /// The nearest whole samples.
    pub(crate) fn samples(self) -> [i32; 2] {
        self.rounded(4)
    }

    /// The nearest whole 8x8 cells.
    pub(crate) fn cells(self) -> [i32; 2] {
        self.rounded(7)
    }

    /// The macroblock nearest to where the vector leads from `place`.
    pub(crate) fn lead(self, place: [i32; 2]) -> [i32; 2] {
        let [x, y] = self.rounded(8);
        [place[0] + x, place[1] + y]
    }

    fn rounded(self, bits: u32) -> [i32; 2] {
        [(self.x + (1 << bits >> 1)) >> bits, (self.y + (1 << bits >> 1)) >> bits]
    }

    pub(crate) fn limited(self, most: i32) -> Self {
        Self { x: self.x.max(-most).min(most), y: self.y.max(-most).min(most) }
    }

    /// The vector times a weight, which may be negative or above [`ONE`].
    pub(crate) fn scaled(self, weight: i32) -> Self {
        let [x, y] = Self { x: self.x * weight, y: self.y * weight }.rounded(8);
        Self { x, y }
    }

    /// The city-block length.
    pub(crate) fn length(self) -> i32 {
        self.x.abs() + self.y.abs()
    }

    pub(crate) fn squares(self) -> [i32; 2] {
        [self.x * self.x, self.y * self.y]
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y }
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }
}

/// An area's structure tensor, scaled to weights: how firmly its texture holds its vector, by direction.
/// A corner holds it every way, an edge only across itself, and a flat area not at all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tensor {
    pub(crate) xx: i16,
    pub(crate) xy: i16,
    pub(crate) yy: i16,
}

impl Tensor {
    pub(crate) const IDENTITY: Self = Self { xx: ONE as i16, xy: 0, yy: ONE as i16 };

    /// The part of a difference between vectors that the area can tell.
    pub(crate) fn project(self, v: Vector) -> Vector {
        let (xx, xy, yy) = (i32::from(self.xx), i32::from(self.xy), i32::from(self.yy));
        let [x, y] = Vector { x: xx * v.x + xy * v.y, y: xy * v.x + yy * v.y }.rounded(8);
        Vector { x, y }
    }

    /// How much its vector says, up to [`ONE`]. One without texture says `flat`, beside up to 512 more.
    pub(crate) fn weight(self, flat: i32) -> i32 {
        ONE * (flat + self.trace()) / (flat + 2 * ONE)
    }

    /// From 0 to twice [`ONE`].
    pub(crate) fn trace(self) -> i32 {
        i32::from(self.xx) + i32::from(self.yy)
    }
}

/// Finds the vector that areas agree on, when each has a say only where its [`Tensor`] holds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LeastSquares {
    matrix: [i64; 3],
    pull: [i64; 2],
}

impl LeastSquares {
    /// What an area adds for a vector of up to 200 each way and a weight of up to 4096, scaled to
    /// 16 bits so that many can be weighted again and summed at once.
    pub(crate) fn terms(vector: Vector, tensor: Tensor, weight: i32) -> [i16; 8] {
        let [xx, xy, yy] =
            [tensor.xx, tensor.xy, tensor.yy].map(|part| i32::from(part) * weight / ONE);
        let pull = [xx * vector.x + xy * vector.y, xy * vector.x + yy * vector.y];
        [xx, xy, yy, (pull[0] + 32) >> 6, (pull[1] + 32) >> 6, 0, 0, 0].map(|term| term as i16)
    }

    /// From the sums of such terms, each times a weight.
    pub(crate) fn from_sums([xx, xy, yy, x, y, ..]: [i32; 8]) -> Self {
        Self { matrix: [xx, xy, yy].map(i64::from), pull: [x, y].map(|sum| i64::from(sum) << 6) }
    }

    #[inline]
    pub(crate) fn add(&mut self, vector: Vector, tensor: Tensor, weight: i32) {
        let weight = i64::from(weight);
        let (xx, xy, yy) =
            (tensor.xx as i64 * weight, tensor.xy as i64 * weight, tensor.yy as i64 * weight);
        let (x, y) = (i64::from(vector.x), i64::from(vector.y));
        self.matrix = [self.matrix[0] + xx, self.matrix[1] + xy, self.matrix[2] + yy];
        self.pull = [self.pull[0] + xx * x + xy * y, self.pull[1] + xy * x + yy * y];
    }

    /// The sum of the weights, each counted as far as its tensor holds.
    pub(crate) fn weight(&self) -> i32 {
        ((self.matrix[0] + self.matrix[2]) / i64::from(2 * ONE)).min(1 << 30) as i32
    }

    pub(crate) fn vector(&self) -> Vector {
        let excess = (self.matrix[0] + self.matrix[2]).max(1).ilog2().saturating_sub(20);
        let [xx, xy, yy] = self.matrix.map(|sum| sum >> excess);
        // Rounded tensors can leave the matrix just short of positive definite.
        let firmer = 1 + (xx + yy) / 256;
        solve([xx + firmer, xy, yy + firmer], self.pull.map(|sum| sum >> excess))
    }
}

/// Solves a symmetric, positive definite 2x2 system.
#[inline]
pub(super) fn solve([xx, xy, yy]: [i64; 3], [x, y]: [i64; 2]) -> Vector {
    let determinant = Divisor::new(xx * yy - xy * xy);
    Vector { x: determinant.divide(yy * x - xy * y), y: determinant.divide(xx * y - xy * x) }
        .limited(Vector::LIMIT)
}

/// Gathers the weighted mean and variance of vectors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    weight: i64,
    sums: [i64; 2],
    squares: [i64; 2],
}

impl Spread {
    /// Adds a vector that is itself uncertain by `variance`.
    #[inline]
    pub(crate) fn add(&mut self, vector: Vector, variance: [i32; 2], weight: i32) {
        let weight = i64::from(weight);
        self.weight += weight;
        for (axis, v) in [vector.x, vector.y].into_iter().enumerate() {
            self.sums[axis] += weight * i64::from(v);
            self.squares[axis] +=
                weight * (i64::from(v) * i64::from(v) + i64::from(variance[axis]));
        }
    }

    #[inline]
    pub(crate) fn mean(&self) -> Vector {
        let weight = Divisor::new(self.weight);
        Vector { x: weight.divide(self.sums[0]), y: weight.divide(self.sums[1]) }
    }

    /// The mean, and on each axis the variance around it, up to that of 64 samples.
    #[inline]
    pub(crate) fn summary(&self) -> (Vector, [i32; 2]) {
        let (weight, mean) = (Divisor::new(self.weight), self.mean());
        let variance = |axis: usize, mean: i64| {
            let squares = self.squares[axis] - mean * (2 * self.sums[axis] - mean * self.weight);
            weight.divide(squares).clamp(0, 1 << 20)
        };
        (mean, [variance(0, mean.x.into()), variance(1, mean.y.into())])
    }
}
