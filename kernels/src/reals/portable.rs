use bytemuck::cast;
use wide::{f32x8, i32x4, i32x8};

use super::{LANES, Reals};

#[derive(Clone, Copy)]
pub(super) struct Portable(f32x8);

impl From<f32> for Portable {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self(f32x8::splat(value))
    }
}

operators! { Portable:
    Add::add(a, b) => a + b,
    Sub::sub(a, b) => a - b,
    Mul::mul(a, b) => a * b,
    Div::div(a, b) => a / b,
}

impl Reals for Portable {
    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        Self(self.0.fast_min(other.into().0))
    }

    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        Self(self.0.fast_max(other.into().0))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs())
    }

    #[inline(always)]
    fn floor(self) -> Self {
        Self(self.0.floor())
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    #[inline(always)]
    fn below(self, other: impl Into<Self>) -> Self {
        Self(self.0.simd_lt(other.into().0) & f32x8::ONE)
    }

    #[inline(always)]
    fn select(self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self(self.0.simd_gt(f32x8::ZERO).select(then.into().0, otherwise.into().0))
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0.simd_gt(f32x8::ZERO).any()
    }

    #[inline(always)]
    fn from_array(lanes: [f32; LANES]) -> Self {
        Self(f32x8::from(lanes))
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        self.0.to_array()
    }

    #[inline(always)]
    fn rounded(self) -> [i32; LANES] {
        self.0.fast_round_int().to_array()
    }

    #[inline(always)]
    fn from_records(records: [[i32; 4]; LANES]) -> [Self; 4] {
        let [low, high] = cast::<_, [[i32x4; 4]; 2]>(records).map(i32x4::transpose);
        std::array::from_fn(|field| Self(cast::<_, i32x8>([low[field], high[field]]).round_float()))
    }

    #[inline(always)]
    fn to_records(fields: [Self; 4]) -> [[i32; 4]; LANES] {
        let halves: [[i32x4; 2]; 4] = cast(fields.map(Self::rounded));
        cast([0, 1].map(|half| i32x4::transpose(halves.map(|field| field[half]))))
    }
}
