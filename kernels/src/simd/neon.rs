use std::arch::aarch64::{int8x16_t, int16x8_t, int32x4_t, uint8x16_t, uint16x8_t};

use bytemuck::cast;
use pulp::aarch64::Neon;

use super::{Lanes, Simd};

type V = [int16x8_t; 2];

/// Applies an intrinsic to both halves, reinterpreting lanes as it needs.
macro_rules! halves {
    ($simd:ident.$intrinsic:ident($($vector:expr),*)) => {[
        cast($simd.neon.$intrinsic($(cast($vector[0])),*)),
        cast($simd.neon.$intrinsic($(cast($vector[1])),*)),
    ]};
}

macro_rules! lanewise {
    ($($name:ident => $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $name(self, a: V, b: V) -> V {
            halves!(self.$intrinsic(a, b))
        }
    )*};
}

impl Lanes for Neon {
    type V = V;

    lanewise! {
        add => vaddq_s16,
        sub => vsubq_s16,
        min => vminq_s16,
        max => vmaxq_s16,
        and => vandq_s16,
        mul_round => vqrdmulhq_s16,
    }

    #[inline(always)]
    fn splat(self, value: i16) -> V {
        [self.neon.vdupq_n_s16(value); 2]
    }

    #[inline(always)]
    fn shl(self, a: V, bits: u32) -> V {
        halves!(self.vshlq_s16(a, self.splat(bits as i16)))
    }

    #[inline(always)]
    fn shr_unsigned(self, a: V, bits: u32) -> V {
        halves!(self.vshlq_u16(a, self.splat(-(bits as i16))))
    }

    #[inline(always)]
    fn join_rows(self, [[low, high], _]: [[&[u8; 16]; 2]; 2]) -> V {
        [cast(*low), cast(*high)]
    }

    #[inline(always)]
    fn widen(self, bytes: V) -> V {
        let low: [[u8; 8]; 2] = halves!(self.vget_low_u8(bytes));
        halves!(self.vmovl_u8(low))
    }

    #[inline(always)]
    fn filter_bytes<const N: usize>(self, [low, high]: V, taps: &[i8; N]) -> V {
        match taps[..] {
            [near, far] => {
                [between(self, cast(low), [near, far]), between(self, cast(high), [near, far])]
            }
            _ => [filter_half(self, cast(low), taps), filter_half(self, cast(high), taps)],
        }
    }
}

impl Simd for Neon {
    lanewise! {
        add_saturating => vqaddq_u16,
        distance => vabdq_u16,
        accumulate => vpadalq_u16,
    }

    #[inline(always)]
    fn narrow(self, [low, high]: V) -> [u8; 16] {
        cast(self.neon.vcombine_u8(self.neon.vqmovun_s16(low), self.neon.vqmovun_s16(high)))
    }

    #[inline(always)]
    fn shr(self, a: V, bits: u32) -> V {
        halves!(self.vshlq_s16(a, self.splat(-(bits as i16))))
    }

    #[inline(always)]
    fn dot(self, sums: V, a: V, b: V) -> V {
        [dot_half(self, sums[0], a[0], b[0]), dot_half(self, sums[1], a[1], b[1])]
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [V; 4]) -> [[i32; 4]; 2] {
        let (ab, cd): (V, V) = (halves!(self.vpaddq_s32(a, b)), halves!(self.vpaddq_s32(c, d)));
        halves!(self.vpaddq_s32(ab, cd))
    }

    #[inline(always)]
    fn sad_bytes(self, sums: V, a: V, b: V) -> V {
        let distances: V = halves!(self.vabdq_u8(a, b));
        halves!(self.vpadalq_u8(sums, distances))
    }

    #[inline(always)]
    fn sad_totals(self, sums: V) -> [u32; 4] {
        let [low, high]: [uint16x8_t; 2] = cast(sums);
        cast(self.neon.vpaddlq_u16(self.neon.vpaddq_u16(low, high)))
    }
}

#[inline(always)]
fn dot_half(Neon { neon }: Neon, sums: int16x8_t, a: int16x8_t, b: int16x8_t) -> int16x8_t {
    let sums: int32x4_t = neon.vmlal_s16(cast(sums), neon.vget_low_s16(a), neon.vget_low_s16(b));
    cast(neon.vmlal_high_s16(sums, a, b))
}

/// Two taps are never negative.
#[inline(always)]
fn between(Neon { neon }: Neon, samples: uint8x16_t, taps: [i8; 2]) -> int16x8_t {
    let [near, far] = [neon.vdup_n_u8(taps[0] as u8), neon.vdup_n_u8(taps[1] as u8)];
    let next = neon.vget_low_u8(neon.vextq_u8::<1>(samples, samples));
    cast(neon.vmlal_u8(neon.vmull_u8(neon.vget_low_u8(samples), near), next, far))
}

/// Widening multiplies want both sides signed, so the samples lose 128 and the sum starts with it.
#[inline(always)]
fn filter_half<const N: usize>(
    Neon { neon }: Neon,
    samples: int8x16_t,
    taps: &[i8; N],
) -> int16x8_t {
    let mut signed: int8x16_t = neon.veorq_s8(samples, neon.vdupq_n_s8(i8::MIN));
    let mut sum = neon.vdupq_n_s16(128 * 64);
    for &tap in taps {
        sum = neon.vmlal_s8(sum, neon.vget_low_s8(signed), neon.vdup_n_s8(tap));
        signed = neon.vextq_s8::<1>(signed, signed);
    }
    sum
}
