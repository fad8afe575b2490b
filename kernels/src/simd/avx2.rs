use std::arch::x86_64::{__m128i, __m256i};

use bytemuck::cast;
use pulp::x86::V3;

use super::{Lanes, Simd};

/// The shuffle that pairs each of eight bytes with the next.
pub(super) const NEIGHBOURS: [u8; 16] = [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8];

macro_rules! lanewise {
    ($($name:ident => $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $name(self, a: __m256i, b: __m256i) -> __m256i {
            self.avx2.$intrinsic(a, b)
        }
    )*};
}

macro_rules! shifts {
    ($($name:ident => $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $name(self, a: __m256i, bits: u32) -> __m256i {
            self.avx2.$intrinsic(a, self.sse2._mm_cvtsi32_si128(bits as i32))
        }
    )*};
}

impl Lanes for V3 {
    type V = __m256i;

    lanewise! {
        add => _mm256_add_epi16,
        sub => _mm256_sub_epi16,
        min => _mm256_min_epi16,
        max => _mm256_max_epi16,
        and => _mm256_and_si256,
        mul_round => _mm256_mulhrs_epi16,
    }

    shifts! {
        shl => _mm256_sll_epi16,
        shr_unsigned => _mm256_srl_epi16,
    }

    #[inline(always)]
    fn splat(self, value: i16) -> __m256i {
        self.avx._mm256_set1_epi16(value)
    }

    #[inline(always)]
    fn join_rows(self, [[low, high], _]: [[&[u8; 16]; 2]; 2]) -> __m256i {
        self.avx._mm256_set_m128i(cast(*high), cast(*low))
    }

    #[inline(always)]
    fn widen(self, bytes: __m256i) -> __m256i {
        self.avx2._mm256_unpacklo_epi8(bytes, self.splat(0))
    }

    #[inline(always)]
    fn filter_bytes<const N: usize>(self, bytes: __m256i, taps: &[i8; N]) -> __m256i {
        let (mut order, mut sum) = (cast([NEIGHBOURS; 2]), self.splat(0));
        for &pair in taps.as_chunks::<2>().0 {
            let pairs = self.avx2._mm256_shuffle_epi8(bytes, order);
            sum = self.add(sum, self.avx2._mm256_maddubs_epi16(pairs, self.splat(cast(pair))));
            order = self.add(order, self.splat(0x0202));
        }
        sum
    }
}

impl Simd for V3 {
    lanewise! {
        add_saturating => _mm256_adds_epu16,
    }

    shifts! {
        shr => _mm256_sra_epi16,
    }

    #[inline(always)]
    fn narrow(self, a: __m256i) -> [u8; 16] {
        let [low, high]: [__m128i; 2] = cast(a);
        cast(self.sse2._mm_packus_epi16(low, high))
    }

    #[inline(always)]
    fn distance(self, a: __m256i, b: __m256i) -> __m256i {
        self.sub(self.avx2._mm256_max_epu16(a, b), self.avx2._mm256_min_epu16(a, b))
    }

    #[inline(always)]
    fn dot(self, sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_add_epi32(sums, self.avx2._mm256_madd_epi16(a, b))
    }

    #[inline(always)]
    fn accumulate(self, sums: __m256i, a: __m256i) -> __m256i {
        let even = self.and(a, self.avx._mm256_set1_epi32(0xffff));
        let odd = self.avx2._mm256_srli_epi32::<16>(a);
        self.avx2._mm256_add_epi32(sums, self.avx2._mm256_add_epi32(even, odd))
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [__m256i; 4]) -> [[i32; 4]; 2] {
        let avx2 = self.avx2;
        cast(avx2._mm256_hadd_epi32(avx2._mm256_hadd_epi32(a, b), avx2._mm256_hadd_epi32(c, d)))
    }

    #[inline(always)]
    fn sad_bytes(self, sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_add_epi32(sums, self.avx2._mm256_sad_epu8(a, b))
    }

    #[inline(always)]
    fn sad_halves(self, [a, b, c, d]: [__m256i; 4]) -> [[i32; 4]; 2] {
        // Each sum has 64 bits to itself, so two vectors go into one.
        let avx2 = self.avx2;
        let ab = avx2._mm256_or_si256(a, avx2._mm256_slli_epi64::<32>(b));
        let cd = avx2._mm256_or_si256(c, avx2._mm256_slli_epi64::<32>(d));
        cast(avx2._mm256_add_epi32(
            avx2._mm256_unpacklo_epi64(ab, cd),
            avx2._mm256_unpackhi_epi64(ab, cd),
        ))
    }

    #[inline(always)]
    fn sad_totals(self, sums: __m256i) -> [u32; 4] {
        let [low, high] = cast(sums);
        cast(self.sse._mm_shuffle_ps::<0b10_00_10_00>(low, high))
    }
}
