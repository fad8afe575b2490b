//! Helpers for code that works on [`LANES`] blocks at once.
//!
//! Tables hold integers. A stage looks up a record for each block, turns the records into one
//! [`Reals`] for each of their fields, computes, and turns the results back. Weights, which are out
//! of [`ONE`] in a table, are out of 1 here.

pub(crate) use framemend_kernels::{LANES, Lanewise, Reals};

use super::fixed::ONE;

/// What turns a table's weight into a lane's, and back.
pub(crate) const FROM_Q8: f32 = 1.0 / ONE as f32;
pub(crate) const TO_Q8: f32 = ONE as f32;

/// A table's weight as a lane's.
#[inline(always)]
pub(crate) fn q8(weight: i32) -> f32 {
    weight as f32 * FROM_Q8
}

/// What `find` gives for each lane's address. A negative one becomes one that no table has.
#[inline(always)]
pub(crate) fn look_up<'a, T>(
    addresses: impl Reals,
    find: impl Fn(usize) -> &'a T,
) -> [&'a T; LANES] {
    let addresses = addresses.rounded();
    let mut found = [find(addresses[0] as usize); LANES];
    for lane in 1..LANES {
        found[lane] = find(addresses[lane] as usize);
    }
    found
}

/// Four fields of each lane's record. They load as one if they lie side by side.
#[inline(always)]
pub(crate) fn fields<R: Reals, T>(records: &[&T; LANES], read: impl Fn(&T) -> [i32; 4]) -> [R; 4] {
    let mut read_fields = [[0; 4]; LANES];
    for lane in 0..LANES {
        read_fields[lane] = read(records[lane]);
    }
    R::from_records(read_fields)
}

/// Up to [`LANES`] items, the last repeated to fill the lanes.
#[inline(always)]
pub(crate) fn padded<T>(items: &[T]) -> [&T; LANES] {
    std::array::from_fn(|lane| &items[lane.min(items.len() - 1)])
}

/// One at zero, a half at `half`, and never quite nothing.
#[inline(always)]
pub(crate) fn falloff<R: Reals>(x: R, half: i32) -> R {
    (R::from(half as f32) / (x + half as f32)).max(FROM_Q8)
}

/// `part / (part + rest)`. `rest` must be positive.
#[inline(always)]
pub(crate) fn share<R: Reals>(part: R, rest: R) -> R {
    part / (part + rest)
}

/// One less a flag or a weight.
#[inline(always)]
pub(crate) fn not<R: Reals>(flag: R) -> R {
    R::from(1.0) - flag
}
