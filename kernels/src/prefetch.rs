//! Asking for samples before they are needed.
//!
//! Walking along a row of blocks reads dozens of lines at once, which is more streams than a CPU
//! follows by itself.

use crate::{Plane, plane::clamp};

const CACHE_LINE: usize = 64;

impl Plane<'_> {
    /// For a walk to the right in steps of `step` samples that is now at `at`: whenever it enters
    /// another cache line, asks for the one after the next, on each of `rows` rows.
    #[inline(always)]
    pub fn prefetch(&self, at: [i32; 2], step: usize, rows: usize) {
        let (geometry, x, y) =
            (&self.geometry, clamp(at[0], self.width()), clamp(at[1], self.height()));
        if x * geometry.coding.step() % CACHE_LINE < step * geometry.coding.step() {
            let first = self.data.as_ptr().wrapping_add(geometry.offset(x, y) + 2 * CACHE_LINE);
            (0..rows).for_each(|row| hint(first.wrapping_add(row.wrapping_mul(geometry.stride))));
        }
    }
}

#[inline(always)]
pub(crate) fn hint(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}
