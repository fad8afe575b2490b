//! Fixed-point weights. Integers keep the result the same on every machine.

/// A weight of one.
pub(crate) const ONE: i32 = 256;

/// `ONE / (1 + x / half)`: one at zero, a half at `half`, and never quite nothing. `half` is
/// under 1024.
#[inline(always)]
pub(crate) fn falloff(x: i32, half: i32) -> i32 {
    static TABLE: [u16; 1024] = {
        let (mut table, mut i) = ([0; 1024], 0);
        while i < table.len() {
            table[i] = (8 * ONE as usize / (8 + i)) as u16;
            i += 1;
        }
        table
    };
    static RATES: [u32; 1024] = {
        let (mut table, mut half) = ([8 << 16; 1024], 1);
        while half < table.len() {
            table[half] /= half as u32;
            half += 1;
        }
        table
    };
    let eighths = (u64::from(x as u32) * u64::from(RATES[half as usize % 1024])) >> 16;
    TABLE[eighths.min(1023) as usize].into()
}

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

/// Divides by multiplying. Good to one part in 2000, which suits weights and small vectors.
#[derive(Clone, Copy)]
pub(crate) struct Divisor {
    inverse: i64,
    shift: u32,
}

impl Divisor {
    /// Divisors under 1 count as 1.
    #[inline]
    pub(crate) fn new(divisor: i64) -> Self {
        static INVERSES: [u16; 1024] = {
            let (mut table, mut i) = ([0; 1024], 0);
            while i < table.len() {
                table[i] = ((1 << 27) / (2049 + 2 * i)) as u16;
                i += 1;
            }
            table
        };
        let shift = divisor.max(1).ilog2();
        let mantissa = (divisor.max(1) as u64) << (63 - shift) >> 53;
        Self { inverse: INVERSES[mantissa as usize % 1024].into(), shift }
    }

    /// The nearest quotient, which must fit.
    #[inline]
    pub(crate) fn divide(self, dividend: i64) -> i32 {
        let twice = ((i128::from(dividend) * i128::from(self.inverse)) >> 15) as i64 >> self.shift;
        ((twice + 1) >> 1) as i32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn divisor_agrees_with_division() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let divisor = rng.i64(1..1 << 48) >> rng.u32(0..48) | 1;
            let quotient = rng.i32(-900..900);
            assert_eq!(Divisor::new(divisor).divide(divisor * i64::from(quotient)), quotient);
        }
    }

    #[test]
    fn falloff_halves_at_its_half() {
        assert_eq!([0, 16, 48].map(|x| falloff(x, 16)), [ONE, ONE / 2, ONE / 4]);
        assert!(falloff(i32::MAX, 1) > 0);
    }
}
