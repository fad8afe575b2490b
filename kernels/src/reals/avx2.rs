use std::arch::x86_64::{__m128, __m256, _CMP_LT_OQ};

use bytemuck::cast;
use pulp::{core_arch::x86::Avx, x86::V3};

use super::{LANES, Reals};

#[derive(Clone, Copy)]
pub(super) struct Avx2(__m256);

#[inline(always)]
fn avx() -> Avx {
    // SAFETY: the type is private, and is only named by `Kernels::lanewise` with the token in hand.
    unsafe { V3::new_unchecked() }.avx
}

impl From<f32> for Avx2 {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self(avx()._mm256_set1_ps(value))
    }
}

operators! { Avx2:
    Add::add(a, b) => avx()._mm256_add_ps(a, b),
    Sub::sub(a, b) => avx()._mm256_sub_ps(a, b),
    Mul::mul(a, b) => avx()._mm256_mul_ps(a, b),
    Div::div(a, b) => avx()._mm256_div_ps(a, b),
}

impl Avx2 {
    #[inline(always)]
    fn positive(self) -> __m256 {
        avx()._mm256_cmp_ps::<_CMP_LT_OQ>(Self::from(0.0).0, self.0)
    }

    #[inline(always)]
    fn from_halves(low: [i32; 4], high: [i32; 4]) -> __m256 {
        avx()._mm256_cvtepi32_ps(avx()._mm256_set_m128i(cast(high), cast(low)))
    }
}

/// Transposes the low halves, and the high halves.
#[inline(always)]
fn transpose([a, b, c, d]: [__m256; 4]) -> [__m256; 4] {
    let (ab_low, ab_high) = (avx()._mm256_unpacklo_ps(a, b), avx()._mm256_unpackhi_ps(a, b));
    let (cd_low, cd_high) = (avx()._mm256_unpacklo_ps(c, d), avx()._mm256_unpackhi_ps(c, d));
    [
        avx()._mm256_shuffle_ps::<0x44>(ab_low, cd_low),
        avx()._mm256_shuffle_ps::<0xee>(ab_low, cd_low),
        avx()._mm256_shuffle_ps::<0x44>(ab_high, cd_high),
        avx()._mm256_shuffle_ps::<0xee>(ab_high, cd_high),
    ]
}

impl Reals for Avx2 {
    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        Self(avx()._mm256_min_ps(self.0, other.into().0))
    }

    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        Self(avx()._mm256_max_ps(self.0, other.into().0))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(avx()._mm256_andnot_ps(Self::from(-0.0).0, self.0))
    }

    #[inline(always)]
    fn floor(self) -> Self {
        Self(avx()._mm256_floor_ps(self.0))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(avx()._mm256_sqrt_ps(self.0))
    }

    #[inline(always)]
    fn below(self, other: impl Into<Self>) -> Self {
        let less = avx()._mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.into().0);
        Self(avx()._mm256_and_ps(less, Self::from(1.0).0))
    }

    #[inline(always)]
    fn select(self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self(avx()._mm256_blendv_ps(otherwise.into().0, then.into().0, self.positive()))
    }

    #[inline(always)]
    fn any(self) -> bool {
        avx()._mm256_movemask_ps(self.positive()) != 0
    }

    #[inline(always)]
    fn from_array(lanes: [f32; LANES]) -> Self {
        Self(cast(lanes))
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn rounded(self) -> [i32; LANES] {
        cast(avx()._mm256_cvtps_epi32(self.0))
    }

    #[inline(always)]
    fn from_records([a, b, c, d, e, f, g, h]: [[i32; 4]; LANES]) -> [Self; 4] {
        let [a, b, c, d] = transpose([
            Self::from_halves(a, e),
            Self::from_halves(b, f),
            Self::from_halves(c, g),
            Self::from_halves(d, h),
        ]);
        [Self(a), Self(b), Self(c), Self(d)]
    }

    #[inline(always)]
    fn to_records([a, b, c, d]: [Self; 4]) -> [[i32; 4]; LANES] {
        let rounded = cast([a.rounded(), b.rounded(), c.rounded(), d.rounded()]);
        let [a, e, b, f, c, g, d, h]: [__m128; LANES] = cast(transpose(rounded));
        cast([a, b, c, d, e, f, g, h])
    }
}
