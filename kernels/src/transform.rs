//! The forward transform and the quantiser of a square block.
//!
//! With a basis `B`, the coefficients of samples `X` are `B X Bᵀ`. Each is multiplied by its own
//! scale, and its size, plus a rounding, is cut to a whole number. A block of 4x4 is a quarter of one
//! of 8x8, whose basis then has two small ones along its diagonal.

use crate::{Kernels, LANES, Lanewise, Reals};

/// No level is larger, so that every profile's codes can spell it.
const MOST_LEVEL: f32 = 2000.0;
const MOST_SIDE: usize = 32;

/// A basis, and the scale of each coefficient. All are in raster order.
#[derive(Clone, Debug)]
pub struct Quantiser {
    side: usize,
    basis: Vec<f32>,
    transposed: Vec<f32>,
    scales: Vec<f32>,
    rounding: f32,
}

impl Quantiser {
    /// For blocks of 4, 8, 16 or 32 a side. `basis` takes a frequency and a sample's place, and
    /// `scale` the frequencies across and down. `rounding` is 0.5 for the nearest level.
    pub fn new(
        side: usize,
        basis: impl Fn(usize, usize) -> f32,
        scale: impl Fn(usize, usize) -> f32,
        rounding: f32,
    ) -> Self {
        assert!(matches!(side, 4 | 8 | 16 | 32), "no transform has a side of {side}");
        let whole = side.max(LANES);
        let table = |entry: &dyn Fn(usize, usize) -> f32| {
            (0..whole * whole).map(|at| entry(at / whole, at % whole)).collect()
        };
        let diagonal = |row: usize, column: usize| {
            if row / side == column / side { basis(row % side, column % side) } else { 0.0 }
        };
        Self {
            side: whole,
            basis: table(&diagonal),
            transposed: table(&|row, column| diagonal(column, row)),
            scales: table(&|row, column| scale(column % side, row % side)),
            rounding,
        }
    }

    /// That of the samples and the levels, which is 8 at least.
    pub fn side(&self) -> usize {
        self.side
    }
}

impl Kernels {
    /// Writes the levels of a block's samples, and returns whether any is not 0.
    pub fn quantise(self, quantiser: &Quantiser, samples: &[f32], levels: &mut [i16]) -> bool {
        let len = quantiser.side * quantiser.side;
        let (samples, levels) = (&samples[..len], &mut levels[..len]);
        match self.level() {
            crate::Level::Scalar => reference(quantiser, samples, levels),
            _ => self.lanewise(Vector { quantiser, samples, levels }),
        }
        levels.iter().fold(0, |any, level| any | level) != 0
    }
}

fn reference(quantiser: &Quantiser, samples: &[f32], levels: &mut [i16]) {
    let Quantiser { side, basis, transposed, scales, rounding } = quantiser;
    let product = |a: &[f32], b: &[f32]| -> Vec<f32> {
        let entry = |at: usize| {
            (0..*side).fold(0.0, |sum, k| sum + a[at / side * side + k] * b[k * side + at % side])
        };
        (0..side * side).map(entry).collect()
    };
    for ((level, coefficient), scale) in
        levels.iter_mut().zip(product(&product(basis, samples), transposed)).zip(scales)
    {
        let size = (coefficient.abs() * scale + rounding).floor().min(MOST_LEVEL) as i16;
        *level = if coefficient > 0.0 { size } else { -size };
    }
}

struct Vector<'a> {
    quantiser: &'a Quantiser,
    samples: &'a [f32],
    levels: &'a mut [i16],
}

impl Lanewise for Vector<'_> {
    type Output = ();

    #[inline(always)]
    fn run<R: Reals>(self) {
        match self.quantiser.side {
            8 => vector::<R, 1>(self),
            16 => vector::<R, 2>(self),
            _ => vector::<R, { MOST_SIDE / LANES }>(self),
        }
    }
}

/// A row is `N` vectors. Each row of a product is a sum of the right factor's, so nothing is transposed.
#[inline(always)]
fn vector<R: Reals, const N: usize>(Vector { quantiser, samples, levels }: Vector<'_>) {
    let rows = levels.chunks_exact_mut(N * LANES).zip(quantiser.scales.chunks_exact(N * LANES));
    for ((levels, scales), basis) in rows.zip(quantiser.basis.chunks_exact(N * LANES)) {
        let (down, mut weights) = (weighted_rows::<R, N>(basis, samples), [[0.0; LANES]; N]);
        for part in 0..N {
            weights[part] = down[part].to_array();
        }
        let coefficients = weighted_rows::<R, N>(weights.as_flattened(), &quantiser.transposed);
        let parts = levels.as_chunks_mut::<LANES>().0.iter_mut().zip(scales.as_chunks().0);
        for ((levels, &scales), coefficient) in parts.zip(coefficients) {
            let size = (coefficient.abs() * R::from_array(scales) + quantiser.rounding)
                .floor()
                .min(MOST_LEVEL);
            let signed = coefficient.select(size, R::from(0.0) - size).rounded();
            for lane in 0..LANES {
                levels[lane] = signed[lane] as i16;
            }
        }
    }
}

#[inline(always)]
fn weighted_rows<R: Reals, const N: usize>(weights: &[f32], matrix: &[f32]) -> [R; N] {
    let mut sums = [R::from(0.0); N];
    for (&weight, row) in weights.iter().zip(matrix.as_chunks::<LANES>().0.as_chunks::<N>().0) {
        for part in 0..N {
            sums[part] += R::from_array(row[part]) * weight;
        }
    }
    sums
}
