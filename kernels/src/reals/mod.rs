//! Arithmetic on eight blocks at once, for code that works on vectors and weights, not on pixels.
//!
//! Such code is written once over [`Reals`], as if for one block, and has flags where it would
//! branch. Only operations that IEEE 754 defines exactly are offered, so as long as no NaN arises,
//! every level gives the same bits. `plain` is the reference.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use crate::{Kernels, level::Backend};

/// Implements the operators for a wrapper that has `From<f32>`.
macro_rules! operators {
    ($type:ident: $($trait:ident::$name:ident($a:ident, $b:ident) => $body:expr,)*) => {
        $(impl<T: Into<$type>> std::ops::$trait<T> for $type {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: T) -> Self {
                let ($a, $b) = (self.0, other.into().0);
                Self($body)
            }
        })*

        impl std::ops::AddAssign for $type {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;
mod portable;

/// How many numbers are in [`Reals`].
pub const LANES: usize = 8;

/// An `f32` in each of [`LANES`] lanes. A *flag* is one that is 1 or 0.
pub trait Reals:
    Copy
    + From<f32>
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f32, Output = Self>
    + Sub<f32, Output = Self>
    + Mul<f32, Output = Self>
    + Div<f32, Output = Self>
{
    /// The lesser.
    fn min(self, other: impl Into<Self>) -> Self;
    /// The greater.
    fn max(self, other: impl Into<Self>) -> Self;
    /// The magnitude.
    fn abs(self) -> Self;
    /// The greatest integer that is no greater.
    fn floor(self) -> Self;
    /// The square root of what is not negative.
    fn sqrt(self) -> Self;
    /// The flag of its being less than `other`.
    fn below(self, other: impl Into<Self>) -> Self;
    /// `then` where it is positive, and elsewhere `otherwise`.
    fn select(self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self;
    /// Whether it is positive in any lane.
    fn any(self) -> bool;
    /// From its lanes.
    fn from_array(lanes: [f32; LANES]) -> Self;
    /// Its lanes.
    fn to_array(self) -> [f32; LANES];
    /// The nearest integers, which must fit. Ties go to the even one.
    fn rounded(self) -> [i32; LANES];
    /// Takes four integers for each lane, and gives each of the four in all lanes.
    fn from_records(records: [[i32; 4]; LANES]) -> [Self; 4];
    /// The reverse, with each rounded.
    fn to_records(fields: [Self; 4]) -> [[i32; 4]; LANES];
}

/// Work that is generic over [`Reals`]. `run` and all that it calls with them must be
/// `#[inline(always)]` and free of closures, or it is compiled for the baseline CPU, and is slow.
pub trait Lanewise {
    /// What it gives.
    type Output;

    /// Does it.
    fn run<R: Reals>(self) -> Self::Output;
}

impl Kernels {
    /// Runs `work` with this level's [`Reals`].
    #[inline]
    pub fn lanewise<W: Lanewise>(self, work: W) -> W::Output {
        match self.backend {
            Backend::Scalar => apart::<plain::Plain, W>(work),
            #[cfg(target_arch = "x86_64")]
            Backend::Native(simd) => vectorize!(simd, work.run::<avx2::Avx2>()),
            // On AArch64 these are NEON's.
            _ => apart::<portable::Portable, W>(work),
        }
    }
}

/// Keeps a level that is seldom used out of its caller's code and stack.
#[inline(never)]
fn apart<R: Reals, W: Lanewise>(work: W) -> W::Output {
    work.run::<R>()
}
