//! The overlapped blend of several predictions.

use crate::{
    Kernels, Nodes, SUBSAMPLES, Shape, Source, Tile,
    predict::words,
    simd::Simd,
    surface::{Surface, surface_reference},
    tile::mul_round,
    window::{Margin, Window, bytes},
};

/// One prediction in a blend.
#[derive(Clone, Copy, Debug)]
pub struct Layer<'a> {
    /// Where it is taken from.
    pub source: &'a Source<'a>,
    /// Its top left there, in [`SUBSAMPLES`].
    pub position: [i32; 2],
    /// As for [`Kernels::predict`], or `None` for bilinear interpolation at a third of the cost.
    pub softness: Option<[u8; 2]>,
    /// Its share of the blend, out of 32768.
    pub weights: Nodes,
}

impl Kernels {
    /// The weighted sum of the layers' predictions. The first takes whatever share the others
    /// leave, so its own weights are not read and layers that agree blend to exactly their value.
    ///
    /// Panics if there is no layer. The layers must have one shape.
    pub fn blend(self, tile: &mut Tile, layers: &[Layer<'_>]) {
        self.predict_layer(tile, &layers[0]);
        if layers.len() == 1 {
            return;
        }
        let (first, mut other, shape) = (*tile, *tile, layers[0].source.shape());
        for layer in &layers[1..] {
            self.predict_layer(&mut other, layer);
            dispatch!(self, add_reference(tile, &first, &other, &layer.weights, shape), |simd| {
                add_vector(simd, tile, &first, &other, &layer.weights, shape)
            })
        }
    }

    #[inline]
    fn predict_layer(self, tile: &mut Tile, &Layer { source, position, softness, .. }: &Layer<'_>) {
        match softness {
            Some(softness) => self.predict(tile, source, position, softness),
            None => dispatch!(self, linear_reference(tile, source, position), |simd| {
                by_sample_size!(
                    source.planes[0].coding(),
                    linear_vector(simd, tile, source, position)
                )
            }),
        }
    }
}

fn add_reference(tile: &mut Tile, first: &Tile, other: &Tile, weights: &Nodes, shape: Shape) {
    for y in 0..shape.rows() {
        for (x, sample) in tile.0[y].iter_mut().enumerate() {
            let weight = surface_reference(weights, shape, x, y);
            *sample = sample.wrapping_add(mul_round(other.0[y][x] - first.0[y][x], weight));
        }
    }
}

#[inline(always)]
fn add_vector<S: Simd>(
    s: S,
    tile: &mut Tile,
    first: &Tile,
    other: &Tile,
    weights: &Nodes,
    shape: Shape,
) {
    let weights = Surface::new(s, weights, shape);
    for y in 0..shape.rows() {
        let change = s.mul_round(s.sub(s.load(&other.0[y]), s.load(&first.0[y])), weights.row(y));
        tile.0[y] = s.lanes(s.add(s.load(&tile.0[y]), change));
    }
}

/// A position's whole samples, and its fraction out of 32768.
#[inline(always)]
fn split(position: i32) -> (i32, i16) {
    (
        position.div_euclid(SUBSAMPLES),
        (position.rem_euclid(SUBSAMPLES) * (32768 / SUBSAMPLES)) as i16,
    )
}

fn linear_reference(tile: &mut Tile, source: &Source<'_>, position: [i32; 2]) {
    let ((left, across), (top, down), shape) =
        (split(position[0]), split(position[1]), source.shape());
    let between = |a: i16, b: i16, fraction| a + mul_round(b - a, fraction);
    for (y, row) in (top..).zip(&mut tile.0[..shape.rows()]) {
        for (lane, sample) in row.iter_mut().enumerate() {
            let (plane, x) = (&source.planes[lane / 8], left + (lane % shape.columns()) as i32);
            let line = |y| between(plane.sample(x, y), plane.sample(x + 1, y), across);
            *sample = between(line(y), line(y + 1), down);
        }
    }
}

#[inline(always)]
fn linear_vector<S: Simd, const B: usize>(
    s: S,
    tile: &mut Tile,
    source: &Source<'_>,
    position: [i32; 2],
) {
    let ((x, across), (y, down), rows) =
        (split(position[0]), split(position[1]), source.shape().rows());
    let mut margins = (Margin::<B>::new(), Margin::<B>::new());
    let left = Window::clamped(&source.planes[0], x, y, rows + 1, &mut margins.0);
    let right =
        Window::clamped(&source.planes[1], x + source.right_offset(), y, rows + 1, &mut margins.1);
    let (up, tap) = (8 - source.planes[0].coding().extra_bits(), (across >> 9) as i8);
    let mut above = s.splat(0);
    for y in 0..rows + 1 {
        let (left, right) = (left.row(y), right.row(y));
        let line = match B {
            1 => s.filter_bytes(bytes(left, 0), bytes(right, 0), &[64 - tap, tap]),
            _ => s.mix(words(s, left, right, 0, up), words(s, left, right, 1, up), s.splat(across)),
        };
        if y > 0 {
            tile.0[y - 1] = s.lanes(s.mix(above, line, s.splat(down)));
        }
        above = line;
    }
}
