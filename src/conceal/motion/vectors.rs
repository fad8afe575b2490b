//! Vectors, tensors and their averages, for [`LANES`](crate::conceal::lanes::LANES) blocks at once.

use std::ops::{Add, Mul, Sub};

use framemend_kernels::{BLOCK, SUBSAMPLES};

use super::vector::Vector;
use crate::{
    conceal::lanes::{FROM_Q8, Reals},
    picture::format::Grid,
};

/// A [`Vector`] in each lane; or a column and row, or a variance on each axis.
#[derive(Clone, Copy)]
pub(crate) struct Vectors<R> {
    pub(crate) x: R,
    pub(crate) y: R,
}

impl<R: Reals> Vectors<R> {
    #[inline(always)]
    pub(crate) fn both(value: impl Into<R>) -> Self {
        let value = value.into();
        Self { x: value, y: value }
    }

    #[inline(always)]
    pub(crate) fn all([x, y]: [i32; 2]) -> Self {
        Self { x: R::from(x as f32), y: R::from(y as f32) }
    }

    #[inline(always)]
    pub(crate) fn of(Vector { x, y }: Vector) -> Self {
        Self::all([x, y])
    }

    /// The city-block length.
    #[inline(always)]
    pub(crate) fn length(self) -> R {
        self.x.abs() + self.y.abs()
    }

    #[inline(always)]
    pub(crate) fn squares(self) -> Self {
        Self { x: self.x * self.x, y: self.y * self.y }
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> R {
        self.x + self.y
    }

    #[inline(always)]
    pub(crate) fn limited(self, most: impl Into<R>) -> Self {
        let most: R = most.into();
        let least = R::from(0.0) - most;
        Self { x: self.x.max(least).min(most), y: self.y.max(least).min(most) }
    }

    /// This where `flag` is set, and elsewhere `other`.
    #[inline(always)]
    pub(crate) fn where_else(self, flag: R, other: Self) -> Self {
        Self { x: flag.select(self.x, other.x), y: flag.select(self.y, other.y) }
    }

    /// The nearest whole numbers of `unit`.
    #[inline(always)]
    pub(crate) fn in_whole(self, unit: f32) -> Self {
        let scale = 1.0 / unit;
        Self { x: (self.x * scale + 0.5).floor(), y: (self.y * scale + 0.5).floor() }
    }

    /// The macroblock nearest to where the vector leads from `place`.
    #[inline(always)]
    pub(crate) fn lead(self, place: Self) -> Self {
        place + self.in_whole((BLOCK as i32 * SUBSAMPLES) as f32)
    }
}

impl<R: Reals> Add for Vectors<R> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y }
    }
}

impl<R: Reals> Sub for Vectors<R> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }
}

impl<R: Reals, T: Into<R>> Mul<T> for Vectors<R> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        let factor: R = factor.into();
        Self { x: self.x * factor, y: self.y * factor }
    }
}

/// A symmetric matrix in each lane. As a [`Tensor`](super::vector::Tensor), it is out of 1.
#[derive(Clone, Copy)]
pub(crate) struct Tensors<R> {
    pub(crate) xx: R,
    pub(crate) xy: R,
    pub(crate) yy: R,
}

impl<R: Reals> Tensors<R> {
    #[inline(always)]
    pub(crate) fn from_q8(xx: R, xy: R, yy: R) -> Self {
        Self { xx: xx * FROM_Q8, xy: xy * FROM_Q8, yy: yy * FROM_Q8 }
    }

    #[inline(always)]
    pub(crate) fn project(self, Vectors { x, y }: Vectors<R>) -> Vectors<R> {
        Vectors { x: self.xx * x + self.xy * y, y: self.xy * x + self.yy * y }
    }

    #[inline(always)]
    pub(crate) fn trace(self) -> R {
        self.xx + self.yy
    }

    /// How much its vector says, up to 1. One without texture says `flat_q8`, beside up to 512 more.
    #[inline(always)]
    pub(crate) fn weight(self, flat_q8: i32) -> R {
        let flat = flat_q8 as f32 * FROM_Q8;
        (self.trace() + flat) * (1.0 / (flat + 2.0))
    }

    #[inline(always)]
    pub(crate) fn plus_identity(self, times: R) -> Self {
        Self { xx: self.xx + times, xy: self.xy, yy: self.yy + times }
    }

    /// It must be positive definite.
    #[inline(always)]
    pub(crate) fn inverse(self) -> Self {
        // Rounding must not take a thin ellipse's determinant to nothing.
        let product = self.xx * self.yy;
        let scale = R::from(1.0) / (product - self.xy * self.xy).max(product * 1e-6);
        Self { xx: self.yy * scale, xy: (R::from(0.0) - self.xy) * scale, yy: self.xx * scale }
    }
}

/// Finds the vector that areas agree on, when each has a say only where its tensor holds.
#[derive(Clone, Copy)]
pub(crate) struct LeastSquares<R> {
    pub(crate) matrix: Tensors<R>,
    pub(crate) pull: Vectors<R>,
}

impl<R: Reals> LeastSquares<R> {
    /// It begins with a vote of this weight for no motion.
    #[inline(always)]
    pub(crate) fn new(weight: f32) -> Self {
        let (weight, zero) = (R::from(weight), R::from(0.0));
        Self { matrix: Tensors { xx: weight, xy: zero, yy: weight }, pull: Vectors::both(zero) }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, vector: Vectors<R>, tensor: Tensors<R>, weight: R) {
        self.matrix.xx += tensor.xx * weight;
        self.matrix.xy += tensor.xy * weight;
        self.matrix.yy += tensor.yy * weight;
        self.pull = self.pull + tensor.project(vector) * weight;
    }

    /// The sum of the weights, each counted as far as its tensor holds.
    #[inline(always)]
    pub(crate) fn weight(&self) -> R {
        self.matrix.trace() * 0.5
    }

    #[inline(always)]
    pub(crate) fn vector(&self) -> Vectors<R> {
        // Rounded tensors can leave the matrix just short of positive definite.
        let firm = self.matrix.plus_identity(self.matrix.trace() * FROM_Q8);
        firm.inverse().project(self.pull).limited(Vector::LIMIT as f32)
    }
}

/// Gathers the weighted mean and variance of vectors.
#[derive(Clone, Copy)]
pub(crate) struct Spread<R> {
    pub(crate) weight: R,
    sums: Vectors<R>,
    squares: Vectors<R>,
}

impl<R: Reals> Spread<R> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { weight: R::from(0.0), sums: Vectors::both(0.0), squares: Vectors::both(0.0) }
    }

    /// Adds a vector that is itself uncertain by `variance`.
    #[inline(always)]
    pub(crate) fn add(&mut self, vector: Vectors<R>, variance: Vectors<R>, weight: R) {
        self.weight += weight;
        self.sums = self.sums + vector * weight;
        self.squares = self.squares + (vector.squares() + variance) * weight;
    }

    /// The mean, and on each axis the variance around it. Both are 0 if nothing was added.
    #[inline(always)]
    pub(crate) fn summary(&self) -> (Vectors<R>, Vectors<R>) {
        let scale = R::from(1.0) / self.weight.max(1e-9);
        let mean = self.sums * scale;
        let Vectors { x, y } = self.squares * scale - mean.squares();
        (mean, Vectors { x: x.max(0.0), y: y.max(0.0) })
    }
}

/// The address nearest to each column and row.
#[inline(always)]
pub(crate) fn nearest<R: Reals>(grid: Grid, Vectors { x, y }: Vectors<R>) -> R {
    let [columns, rows] = [grid.columns() as f32, grid.rows() as f32];
    y.max(0.0).min(rows - 1.0) * columns + x.max(0.0).min(columns - 1.0)
}

/// The address of each column and row, or -1 if the grid lacks it.
#[inline(always)]
pub(crate) fn address<R: Reals>(grid: Grid, Vectors { x, y }: Vectors<R>) -> R {
    let [columns, rows] = [grid.columns() as f32, grid.rows() as f32];
    let margin = (x + 1.0).min(y + 1.0).min(R::from(columns) - x).min(R::from(rows) - y);
    margin.select(y * columns + x, -1.0)
}
