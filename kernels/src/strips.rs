//! A tile's two strips of eight columns, as they lie in their planes.

use crate::{
    simd::Lanes,
    tile::Tile,
    window::{Window, bytes},
};

/// The rows that go into one vector: `y`, and if there is room, that half a block of `rows` further down.
#[inline(always)]
pub(crate) fn pair<S: Lanes>(y: usize, rows: usize) -> [usize; 2] {
    [y, y + rows - rows / S::ROWS]
}

pub(crate) struct Strips<'a, const B: usize> {
    pub(crate) left: Window<'a, B>,
    pub(crate) right: Window<'a, B>,
    /// The shift that takes a word to the top of its lane.
    pub(crate) up: u32,
}

impl<const B: usize> Strips<'_, B> {
    /// Sixteen bytes of each strip, from its sample `from` on.
    #[inline(always)]
    fn raw<S: Lanes>(&self, s: S, [first, second]: [usize; 2], from: usize) -> S::V {
        s.join_rows([
            [bytes(self.left.row(first), from), bytes(self.right.row(first), from)],
            [bytes(self.left.row(second), from), bytes(self.right.row(second), from)],
        ])
    }

    #[inline(always)]
    fn words<S: Lanes>(&self, s: S, rows: [usize; 2], from: usize) -> S::V {
        s.shr_unsigned(s.shl(self.raw(s, rows, from), self.up), 16 - Tile::BITS)
    }

    /// Their samples at a tile's precision.
    #[inline(always)]
    pub(crate) fn plain<S: Lanes>(&self, s: S, rows: [usize; 2]) -> S::V {
        match B {
            1 => s.shl(s.widen(self.raw(s, rows, 0)), Tile::BITS - 8),
            _ => self.words(s, rows, 0),
        }
    }

    /// The same, `fraction` out of 32768 of the way to the next sample.
    #[inline(always)]
    pub(crate) fn between<S: Lanes>(&self, s: S, rows: [usize; 2], fraction: i16) -> S::V {
        let tap = (fraction >> 9) as i8;
        match B {
            1 => s.filter_bytes(self.raw(s, rows, 0), &[64 - tap, tap]),
            _ => s.mix(self.words(s, rows, 0), self.words(s, rows, 1), s.splat(fraction)),
        }
    }

    /// The same, through six taps in 64ths, which take bytes to 14 bits exactly.
    #[inline(always)]
    pub(crate) fn filtered<S: Lanes>(&self, s: S, rows: [usize; 2], taps: &[i8; 6]) -> S::V {
        if B == 1 {
            return s.filter_bytes(self.raw(s, rows, 0), taps);
        }
        let mut sum = s.splat(0);
        for (i, &tap) in taps.iter().enumerate() {
            sum = s.add(sum, s.mul_round(self.words(s, rows, i), s.splat(i16::from(tap) << 9)));
        }
        sum
    }
}
