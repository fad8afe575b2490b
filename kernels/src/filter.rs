//! The interpolation filters.
//!
//! Where a vector is uncertain, the best guess is the mean of the predictions around it. That mean
//! is itself a filter, so it costs no more than a sharp prediction: each filter here is a Lanczos
//! kernel averaged over a bell of positions, whose width is the filter's softness.

/// Positions between two samples. Quarter-sample vectors are multiples of four of them.
pub const SUBSAMPLES: i32 = 16;

/// Softness `s` stands for a standard deviation of `s / 8` samples, and is less than this.
pub const SOFTNESS_STEPS: u8 = 12;

/// Weights of the samples at -2 to +3, summing to 64.
pub(crate) type Taps = [i8; 6];

/// The taps for a position in [`SUBSAMPLES`]; `None` where the filter changes nothing.
#[inline(always)]
pub(crate) fn taps(position: i32, softness: u8) -> Option<&'static Taps> {
    let phase = (position & (SUBSAMPLES - 1)) as usize;
    let taps = &TABLE[usize::from(softness.min(SOFTNESS_STEPS - 1))][phase];
    (phase != 0 || taps[2] < 63).then_some(taps)
}

static TABLE: [[Taps; SUBSAMPLES as usize]; SOFTNESS_STEPS as usize] = {
    let mut table = [[[0; 6]; SUBSAMPLES as usize]; SOFTNESS_STEPS as usize];
    let mut i = 0;
    while i < SUBSAMPLES as usize * SOFTNESS_STEPS as usize {
        let (softness, phase) = (i / SUBSAMPLES as usize, i % SUBSAMPLES as usize);
        table[softness][phase] = design(phase as f64 / SUBSAMPLES as f64, softness as f64 / 8.0);
        i += 1;
    }
    table
};

const fn design(phase: f64, deviation: f64) -> Taps {
    // Running sums of the ideal taps: rounding those keeps both the gain and the phase true.
    let mut sums = [0.0; 7];
    let mut i = 0;
    while i < 6 {
        let x = i as f64 - 2.0 - phase;
        let near = lanczos(x - deviation) + lanczos(x + deviation);
        let far = lanczos(x - 2.0 * deviation) + lanczos(x + 2.0 * deviation);
        sums[i + 1] = sums[i] + 6.0 * lanczos(x) + 4.0 * near + far;
        i += 1;
    }
    let (mut taps, mut given) = ([0; 6], 0);
    i = 0;
    while i < 6 {
        let due = (64.0 * sums[i + 1] / sums[6] + 64.5) as i32 - 64;
        // 64 is 1.0, which a signed fraction cannot hold; the excess moves to the next tap.
        taps[i] = if due - given > 63 { 63 } else { (due - given) as i8 };
        given += taps[i] as i32;
        i += 1;
    }
    taps
}

const fn lanczos(x: f64) -> f64 {
    if x.abs() < 3.0 { sinc(x) * sinc(x / 3.0) } else { 0.0 }
}

/// By its power series, since `sin` is neither `const` nor the same on every platform.
const fn sinc(x: f64) -> f64 {
    let square = (x * std::f64::consts::PI) * (x * std::f64::consts::PI);
    let (mut sum, mut term, mut n) = (0.0, 1.0, 2.0);
    while n < 50.0 {
        sum += term;
        term *= -square / (n * (n + 1.0));
        n += 2.0;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_has_unit_gain_and_fits_a_lane() {
        for taps in TABLE.as_flattened() {
            let positive: i32 = taps.iter().map(|&tap| i32::from(tap.max(0))).sum();
            let negative: i32 = taps.iter().map(|&tap| i32::from(tap.min(0))).sum();
            assert_eq!(positive + negative, 64, "{taps:?}");
            // The worst case of both passes, on samples of 14 bits.
            assert!(positive * positive + negative * negative < 2 * 64 * 64, "{taps:?}");
        }
    }

    #[test]
    fn sharp_half_sample_filter_is_near_that_of_h264() {
        for (ours, h264) in TABLE[0][8].iter().zip([2, -10, 40, 40, -10, 2]) {
            assert!((ours - h264).abs() <= 1, "{:?}", TABLE[0][8]);
        }
    }
}
