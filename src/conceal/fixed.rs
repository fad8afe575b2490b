//! Weights as integers, which is how tables keep them.

/// A weight of one. The name of a number in this unit may end in `_q8`.
pub(crate) const ONE: i32 = 256;

/// `part / (part + rest)` as a weight. `rest` must be positive.
#[inline]
pub(crate) fn share(part: i32, rest: i32) -> i32 {
    (i64::from(part) * i64::from(ONE) / (i64::from(part) + i64::from(rest))) as i32
}

/// Rises evenly from nothing at `from` to [`ONE`] at `to`.
#[inline]
pub(crate) fn ramp(x: i32, from: i32, to: i32) -> i32 {
    (x.clamp(from, to) - from) * ONE / (to - from)
}
