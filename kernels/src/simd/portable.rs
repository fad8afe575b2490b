use bytemuck::cast;
use wide::{i16x8, i32x4, u8x16, u16x8, u32x4};

use super::{Lanes, Simd};

/// The vectors that `wide` picks at compile time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

type V = [i16x8; 2];

/// Evaluates an expression on both halves of the named vectors, seen as the given types.
macro_rules! halves {
    ($($vector:ident: $type:ty),* => $body:expr) => {[
        { $(let $vector: $type = cast($vector[0]);)* cast($body) },
        { $(let $vector: $type = cast($vector[1]);)* cast($body) },
    ]};
}

macro_rules! lanewise {
    ($($name:ident($a:ident, $b:ident): $type:ty => $body:expr,)*) => {$(
        #[inline(always)]
        fn $name(self, $a: V, $b: V) -> V {
            halves!($a: $type, $b: $type => $body)
        }
    )*};
}

impl Lanes for Portable {
    type V = V;

    lanewise! {
        add(a, b): i16x8 => a + b,
        sub(a, b): i16x8 => a - b,
        min(a, b): i16x8 => a.min(b),
        max(a, b): i16x8 => a.max(b),
        and(a, b): i16x8 => a & b,
        mul_round(a, b): i16x8 => a.mul_scale_round(b),
    }

    #[inline(always)]
    fn splat(self, value: i16) -> V {
        [i16x8::splat(value); 2]
    }

    #[inline(always)]
    fn shl(self, a: V, bits: u32) -> V {
        halves!(a: i16x8 => a << bits)
    }

    #[inline(always)]
    fn shr_unsigned(self, a: V, bits: u32) -> V {
        halves!(a: u16x8 => a >> bits)
    }

    #[inline(always)]
    fn join_rows(self, [[low, high], _]: [[&[u8; 16]; 2]; 2]) -> V {
        [cast(*low), cast(*high)]
    }

    #[inline(always)]
    fn widen(self, bytes: V) -> V {
        halves!(bytes: u8x16 => i16x8::from_u8x16_low(bytes))
    }

    #[inline(always)]
    fn filter_bytes<const N: usize>(self, bytes: V, taps: &[i8; N]) -> V {
        let (runs, mut sum): ([u128; 2], _) = (cast(bytes), self.splat(0));
        for (i, &tap) in taps.iter().enumerate() {
            let from = |run: u128| (u128::from_le(run) >> (8 * i)).to_le();
            let samples = self.widen(cast(runs.map(from)));
            sum = halves!(sum: i16x8, samples: i16x8 => sum + samples * i16::from(tap));
        }
        sum
    }
}

impl Simd for Portable {
    lanewise! {
        add_saturating(a, b): u16x8 => a.saturating_add(b),
        distance(a, b): u16x8 => a.saturating_sub(b) | b.saturating_sub(a),
        accumulate(sums, a): u32x4 => sums + (a & u32x4::splat(0xffff)) + (a >> 16),
    }

    #[inline(always)]
    fn narrow(self, [low, high]: V) -> [u8; 16] {
        u8x16::narrow_i16x8(low, high).to_array()
    }

    #[inline(always)]
    fn shr(self, a: V, bits: u32) -> V {
        halves!(a: i16x8 => a >> bits)
    }

    #[inline(always)]
    fn dot(self, sums: V, a: V, b: V) -> V {
        halves!(sums: i32x4, a: i16x8, b: i16x8 => sums + a.dot(b))
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [V; 4]) -> [[i32; 4]; 2] {
        halves!(a: i32x4, b: i32x4, c: i32x4, d: i32x4 => {
            let [a, b, c, d] = i32x4::transpose([a, b, c, d]);
            a + b + c + d
        })
    }

    #[inline(always)]
    fn sad_bytes(self, sums: V, a: V, b: V) -> V {
        halves!(sums: u16x8, a: u8x16, b: u8x16 => {
            let distances: u16x8 = cast(a.saturating_sub(b) | b.saturating_sub(a));
            sums + (distances & u16x8::splat(0xff)) + (distances >> 8)
        })
    }

    #[inline(always)]
    fn sad_totals(self, sums: V) -> [u32; 4] {
        let pairs: [[u32; 2]; 4] = cast(self.accumulate(self.splat(0), sums));
        pairs.map(|[a, b]| a + b)
    }
}
