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
    pub(crate) fn even(weight: i32) -> Self {
        const ONES: Weights = at_nodes!(|_x, _y| 1);
        ONES * weight
    }

    /// How much a cell bears on each node, up to 256, given its centre in the block's samples.
    #[inline]
    pub(crate) fn around([x, y]: [i32; 2]) -> Self {
        const REACH: i32 = 14;
        static TENTS: [[Weights; 2]; 48] = {
            const fn tent(distance: i32) -> i32 {
                1 + if distance.abs() < REACH { (REACH - distance.abs()) * 15 / REACH } else { 0 }
            }
            let (mut tents, mut i) = ([[Weights([0; 16]); 2]; 48], 0);
            while i < tents.len() {
                let at = i as i32 - 16;
                tents[i] = [at_nodes!(|x, _y| tent(x - at)), at_nodes!(|_x, y| tent(y - at))];
                i += 1;
            }
            tents
        };
        let tent = |at: i32| &TENTS[(at + 16).clamp(0, 47) as usize];
        tent(x)[0].zip(tent(y)[1], u16::wrapping_mul)
    }

    /// How much each of the two facing cells of a received block bears on each node, up to 256.
    /// The block is 1 to [`Self::BORDER_STEPS`] away in one of the four directions.
    pub(crate) fn from_border(direction: usize, steps: i32) -> &'static [Self; 2] {
        const HALF: i32 = 56;
        static TABLE: [[[Weights; 2]; Weights::BORDER_STEPS as usize]; 4] = {
            let (mut table, mut i) =
                ([[[Weights([0; 16]); 2]; Weights::BORDER_STEPS as usize]; 4], 0);
            while i < 8 * Weights::BORDER_STEPS as usize {
                let (direction, cell, steps) = (i % 4, i / 4 % 2, i / 8);
                let (gap, along) = (4 + 16 * steps as i32, 4 + 8 * cell as i32);
                let [cx, cy] =
                    [[along, -gap], [along, 16 + gap], [-gap, along], [16 + gap, along]][direction];
                table[direction][steps][cell] =
                    at_nodes!(|x, y| 256 * HALF / (HALF + (x - cx).pow(2) + (y - cy).pow(2)));
                i += 1;
            }
            table
        };
        &TABLE[direction][steps as usize - 1]
    }

    pub(crate) const BORDER_STEPS: i32 = 3;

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
