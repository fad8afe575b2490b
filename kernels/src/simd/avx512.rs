use std::arch::x86_64::{__m256i, __m512i};

use bytemuck::cast;
use pulp::x86::{V3, V4};

use super::{Lanes, avx2::NEIGHBOURS};

macro_rules! lanewise {
    ($($name:ident => $set:ident.$intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $name(self, a: __m512i, b: __m512i) -> __m512i {
            self.$set.$intrinsic(a, b)
        }
    )*};
}

impl Lanes for V4 {
    type V = __m512i;

    lanewise! {
        add => avx512bw._mm512_add_epi16,
        sub => avx512bw._mm512_sub_epi16,
        min => avx512bw._mm512_min_epi16,
        max => avx512bw._mm512_max_epi16,
        and => avx512f._mm512_and_si512,
        mul_round => avx512bw._mm512_mulhrs_epi16,
    }

    #[inline(always)]
    fn shl(self, a: __m512i, bits: u32) -> __m512i {
        self.avx512bw._mm512_sllv_epi16(a, self.splat(bits as i16))
    }

    #[inline(always)]
    fn shr_unsigned(self, a: __m512i, bits: u32) -> __m512i {
        self.avx512bw._mm512_srlv_epi16(a, self.splat(bits as i16))
    }

    #[inline(always)]
    fn splat(self, value: i16) -> __m512i {
        self.avx512f._mm512_set1_epi16(value)
    }

    #[inline(always)]
    fn join_rows(self, [first, second]: [[&[u8; 16]; 2]; 2]) -> __m512i {
        let narrow: V3 = *self;
        cast([narrow.join_rows([first; 2]), narrow.join_rows([second; 2])])
    }

    #[inline(always)]
    fn widen(self, bytes: __m512i) -> __m512i {
        self.avx512bw._mm512_unpacklo_epi8(bytes, self.splat(0))
    }

    #[inline(always)]
    fn filter_bytes<const N: usize>(self, bytes: __m512i, taps: &[i8; N]) -> __m512i {
        let (mut order, mut sum) = (cast([NEIGHBOURS; 4]), self.splat(0));
        for &pair in taps.as_chunks::<2>().0 {
            let pairs = self.avx512bw._mm512_shuffle_epi8(bytes, order);
            sum = self.add(sum, self.avx512bw._mm512_maddubs_epi16(pairs, self.splat(cast(pair))));
            order = self.add(order, self.splat(0x0202));
        }
        sum
    }

    #[inline(always)]
    fn store_rows(self, rows: &mut [[i16; 16]], [first, second]: [usize; 2], a: __m512i) {
        let [low, high]: [__m256i; 2] = cast(a);
        (rows[first], rows[second]) = (cast(low), cast(high));
    }
}
