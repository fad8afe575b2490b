//! Weights at a block's nine nodes.

use std::ops::{AddAssign, Mul};

/// A value for each node in raster order, padded with zeros to a size that compilers vectorise.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weights(pub(crate) [u16; 16]);

/// Builds weights at compile time from an expression in a node's position, in luma samples.
macro_rules! at_nodes {
    (|$x:ident, $y:ident| $weight:expr) => {{
        let (mut weights, mut node) = ([0; 16], 0);
        while node < 9 {
            let ($x, $y) = (8 * (node as i32 % 3), 8 * (node as i32 / 3));
            weights[node] = $weight as u16;
            node += 1;
        }
        Weights(weights)
    }};
}

impl Weights {
    /// Spreads a factor for each 8x8 quarter, up to 256, over the nodes as a fraction of 65536.
    pub(crate) fn from_quarters(factors: [i32; 4]) -> Self {
        const fn part(node: i32, quarter: i32) -> i32 {
            2 - (node - 16 * quarter).abs() / 8
        }
        const PARTS: [Weights; 4] = [
            at_nodes!(|x, y| 63 * part(x, 0) * part(y, 0)),
            at_nodes!(|x, y| 63 * part(x, 1) * part(y, 0)),
            at_nodes!(|x, y| 63 * part(x, 0) * part(y, 1)),
            at_nodes!(|x, y| 63 * part(x, 1) * part(y, 1)),
        ];
        let mut sum = Self::default();
        for (part, factor) in PARTS.into_iter().zip(factors) {
            sum += part * factor;
        }
        sum
    }

    /// Each weight times a fraction of 65536.
    pub(crate) fn fraction(self, fractions: Self) -> Self {
        self.zip(fractions, |a, b| ((u32::from(a) * u32::from(b)) >> 16) as u16)
    }

    /// Each weight times `factor / 256`, at most 1.
    pub(crate) fn scaled(self, factor: i32) -> Self {
        self.fraction(Self([(factor * 256).clamp(0, 65535) as u16; 16]))
    }

    pub(crate) fn total(self) -> i32 {
        self.0[..8].iter().map(|&weight| i32::from(weight)).sum::<i32>() + i32::from(self.0[8])
    }

    #[inline(always)]
    fn zip(mut self, other: Self, combine: impl Fn(u16, u16) -> u16) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(a, b)| *a = combine(*a, b));
        self
    }
}

impl AddAssign for Weights {
    fn add_assign(&mut self, other: Self) {
        *self = self.zip(other, u16::saturating_add);
    }
}

/// The products must fit.
impl Mul<i32> for Weights {
    type Output = Self;

    fn mul(self, factor: i32) -> Self {
        debug_assert!(
            self.0.iter().all(|&weight| u16::try_from(i32::from(weight) * factor).is_ok())
        );
        self.zip(Self([factor as u16; 16]), u16::wrapping_mul)
    }
}
