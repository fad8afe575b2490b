//! One block's motion vector and structure tensor.

use std::ops::{Add, Sub};

use framemend_kernels::SUBSAMPLES;

use crate::conceal::fixed::ONE;

/// From a block to its match in a reference, in [`SUBSAMPLES`] of luma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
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
#[repr(C)]
pub(crate) struct Tensor {
    pub(crate) xx: i32,
    pub(crate) xy: i32,
    pub(crate) yy: i32,
}

impl Tensor {
    pub(crate) const IDENTITY: Self = Self { xx: ONE, xy: 0, yy: ONE };
    pub(crate) const ZERO: Self = Self { xx: 0, xy: 0, yy: 0 };

    /// The part of a difference between vectors that the area can tell.
    pub(crate) fn project(self, v: Vector) -> Vector {
        let Self { xx, xy, yy } = self;
        let [x, y] = Vector { x: xx * v.x + xy * v.y, y: xy * v.x + yy * v.y }.rounded(8);
        Vector { x, y }
    }

    /// From 0 to twice [`ONE`].
    pub(crate) fn trace(self) -> i32 {
        self.xx + self.yy
    }
}
