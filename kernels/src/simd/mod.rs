//! The vector operations that the kernels are written in, with a thin file per instruction set.
//!
//! [`Lanes`] is what interpolation needs, on vectors of one row of a tile or two. [`Simd`] adds the
//! rest, for vectors of one row. Code that uses either must be `#[inline(always)]` and free of
//! closures, or it is compiled for the baseline CPU without a word of warning.

use bytemuck::Pod;

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;

pub(crate) use portable::Portable;
#[cfg(target_arch = "aarch64")]
pub(crate) use pulp::aarch64::Neon as Native;
#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::V3 as Native;

/// Unless a method says otherwise, a row is sixteen signed 16-bit lanes, and arithmetic wraps.
///
/// Methods that move rows take two. Where a vector holds one, the second is not touched.
pub(crate) trait Lanes: Copy {
    type V: Pod;
    /// How many rows a vector holds.
    const ROWS: usize = size_of::<Self::V>() / 32;

    fn splat(self, value: i16) -> Self::V;
    /// The rows that have these halves.
    fn join_rows(self, halves: [[&[u8; 16]; 2]; 2]) -> Self::V;
    /// Zero-extends the first eight bytes of each half.
    fn widen(self, bytes: Self::V) -> Self::V;
    /// Eight outputs of a filter of two or six taps over the bytes of each half.
    fn filter_bytes<const N: usize>(self, bytes: Self::V, taps: &[i8; N]) -> Self::V;

    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub(self, a: Self::V, b: Self::V) -> Self::V;
    fn min(self, a: Self::V, b: Self::V) -> Self::V;
    fn max(self, a: Self::V, b: Self::V) -> Self::V;
    fn and(self, a: Self::V, b: Self::V) -> Self::V;
    /// [`crate::tile::mul_round`]. `b` must not be -32768.
    fn mul_round(self, a: Self::V, b: Self::V) -> Self::V;
    fn shl(self, a: Self::V, bits: u32) -> Self::V;
    fn shr_unsigned(self, a: Self::V, bits: u32) -> Self::V;

    #[inline(always)]
    fn store_rows(self, rows: &mut [[i16; 16]], [first, _]: [usize; 2], a: Self::V) {
        rows[first] = bytemuck::cast(a);
    }

    /// `from + (to - from) * weight / 32768`.
    #[inline(always)]
    fn mix(self, from: Self::V, to: Self::V, weight: Self::V) -> Self::V {
        self.add(from, self.mul_round(self.sub(to, from), weight))
    }
}

pub(crate) trait Simd: Lanes {
    /// Saturates each lane to a byte.
    fn narrow(self, a: Self::V) -> [u8; 16];
    /// `|a - b|` of unsigned lanes.
    fn distance(self, a: Self::V, b: Self::V) -> Self::V;
    /// Of unsigned lanes.
    fn add_saturating(self, a: Self::V, b: Self::V) -> Self::V;
    fn shr(self, a: Self::V, bits: u32) -> Self::V;

    /// Adds each half's products to the 32-bit lanes of that half of `sums`.
    fn dot(self, sums: Self::V, a: Self::V, b: Self::V) -> Self::V;
    /// Adds each half's unsigned lanes to the 32-bit lanes of that half of `sums`.
    fn accumulate(self, sums: Self::V, a: Self::V) -> Self::V;
    /// For each half, the totals of the 32-bit lanes of four vectors.
    fn totals(self, sums: [Self::V; 4]) -> [[i32; 4]; 2];

    /// Adds the distances of 32 bytes to `sums`, which has room for sixteen such calls.
    fn sad_bytes(self, sums: Self::V, a: Self::V, b: Self::V) -> Self::V;
    /// What [`Self::sad_bytes`] summed, for each run of eight bytes.
    fn sad_totals(self, sums: Self::V) -> [u32; 4];

    /// For each half, what [`Self::sad_bytes`] summed in each of four vectors.
    #[inline(always)]
    fn sad_halves(self, [a, b, c, d]: [Self::V; 4]) -> [[i32; 4]; 2] {
        let zero = self.splat(0);
        self.totals([
            self.accumulate(zero, a),
            self.accumulate(zero, b),
            self.accumulate(zero, c),
            self.accumulate(zero, d),
        ])
    }

    /// The row with these two halves.
    #[inline(always)]
    fn join(self, low: &[u8; 16], high: &[u8; 16]) -> Self::V {
        self.join_rows([[low, high]; 2])
    }

    #[inline(always)]
    fn load(self, lanes: &[i16; 16]) -> Self::V {
        bytemuck::cast(*lanes)
    }

    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; 32]) -> Self::V {
        bytemuck::cast(*bytes)
    }

    #[inline(always)]
    fn lanes(self, a: Self::V) -> [i16; 16] {
        bytemuck::cast(a)
    }
}
